"""Seeded fits to nearly collinear columns: powers of the year, time stamps, and near copies.

The judge works with 70 digits. It linearises the penalty at the answer, takes the loss's quadratic
model there, and minimises their sum by trying every face. At a KKT point that gains nothing.
"""

import itertools
from decimal import MAX_EMAX, MIN_EMIN, Decimal, localcontext
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

import bdca_repro
from bdca_repro import LeastSquares, Logistic, Polyhedron
from bdca_repro.solver.checks import Array
from experiments.bench.ugly_penalised import PENALTIES

KINDS = ("collinear least squares", "collinear logistic")
TOLERANCE = 1e-8  # on the gain, as a share of the value
_ROUND_OFF = 1e-14  # of the terms of Ax, which no program in float64 can avoid
_precise = np.vectorize(Decimal, otypes=[object])


class Case(NamedTuple):
    kind: str
    A: Array
    b: Array
    penalty: str
    alpha: Array
    rows: Array  # rows·x ≤ sides
    sides: Array
    is_equality: bool
    lower: Array
    max_nonzero: int | None
    x0: Array | None
    is_sparse: bool


def _columns(rng: np.random.Generator, m: int) -> Array:
    z, shape = np.sort(rng.random(m)), rng.choice(["years", "seconds", "copies", "offsets"])
    if shape == "years":
        return np.vander(1990.0 + np.round(rng.choice([20, 35]) * z), int(rng.integers(3, 6)))
    if shape == "seconds":
        span, powers = ((60, 2), (3600, 2), (86400, 2), (86400 * 30, 3))[rng.integers(4)]
        return np.vander(1.7e9 + np.round(span * z), powers)
    if shape == "copies":
        return z[:, None] + 10 ** rng.uniform(-11, -5) * rng.normal(size=(m, 3))
    return np.c_[np.ones(m), 10 ** rng.uniform(4, 9, 3) + rng.normal(size=(m, 3))]


def generate(seed: int) -> Case:
    rng = np.random.default_rng([seed, 4])
    kind, m = KINDS[seed % 2], int(rng.integers(80, 150) if seed % 2 else rng.integers(12, 80))
    A = _columns(rng, m)
    if A.shape[1] < 5:
        A = np.c_[A, rng.normal(size=m) * 10 ** rng.uniform(-3, 3)]
    n, lengths = A.shape[1], np.linalg.norm(A, axis=0)
    signal = np.linalg.qr(A)[0] @ rng.normal(size=n) * np.sqrt(m / n)
    b = signal + rng.choice([0, 1e-4, 0.1, 1]) * rng.normal(size=m)
    fit = np.linalg.lstsq(A / lengths, b)[0] / lengths
    if kind == KINDS[1]:
        b = np.where(0.7 * signal + rng.logistic(size=m) > 0, 1.0, -1.0)
    if n < 5 and rng.random() < 0.2:  # as where a table has one column in two units
        A, fit, n = np.c_[A, 4 * A[:, 0]], np.append(fit, fit[0] / 8), n + 1

    # Penalties and constraints are sized by the free fit, so that they matter.
    limit = int(rng.integers(2, n + 1)) if rng.random() < 0.2 else None
    alpha = (rng.random(n) < 0.6) * 10 ** rng.uniform(-4, -1) / np.abs(fit)
    alpha *= limit is None and rng.random() < 0.6
    has_bound = (rng.random(n) < 0.4) & (rng.random() < 0.4)
    lower = np.where(has_bound, np.minimum(rng.choice([0, 0.5, 2], n) * fit, 0), -np.inf)
    rows = np.array([A[0], A[-1] - A[0], rng.normal(size=n) / fit])
    rows = rows[rng.permutation(3)[: rng.choice([0, 0, 1, 2])]]
    is_equality = rng.random() < 0.5
    sides = np.zeros(len(rows))
    if not is_equality:
        sides += rng.choice([0.0, 0.2], len(rows))
    x0 = fit * rng.normal(size=n) if rng.random() < 0.2 else None
    region: tuple[Array, Array, bool, Array] = rows, sides, is_equality, lower
    penalty = str(rng.choice(["L1", "L1", *PENALTIES]))
    return Case(kind, A, b, penalty, alpha, *region, limit, x0, rng.random() < 0.2)


def solve(case: Case, **options: Any) -> Any:
    loss = Logistic if case.kind == KINDS[1] else LeastSquares
    objective: Any = loss(sparse.csr_array(case.A) if case.is_sparse else case.A, case.b)
    if case.alpha.any():
        parameters = (case.alpha, 3.0)[: 1 if case.penalty == "L1" else 2]
        objective += getattr(bdca_repro, case.penalty)(*parameters)
    names = ("A_eq", "b_eq") if case.is_equality else ("A_ub", "b_ub")
    region = Polyhedron(**dict(zip(names, (case.rows, case.sides), strict=True)), lower=case.lower)
    options |= {"max_nonzero": case.max_nonzero}
    return bdca_repro.minimize(objective, case.x0, constraints=region, **options)


def grade(case: Case, result: Any) -> str:
    """Return "right", "false", or "no answer" where the result claims nothing."""
    if not result.success:
        return "false" if result.status.name in ("INFEASIBLE", "UNBOUNDED") else "no answer"
    x, excess = result.x, case.rows @ result.x - case.sides
    excess = np.abs(excess) if case.is_equality else excess
    is_feasible = (x >= case.lower).all() and np.count_nonzero(x) <= (case.max_nonzero or len(x))
    is_feasible &= (excess <= 1e-11 * (np.abs(case.rows) @ np.abs(x) + case.sides)).all()
    with localcontext(prec=70, Emax=MAX_EMAX, Emin=MIN_EMIN):
        value, gain = _value_and_gain(case, x)
    blur = _ROUND_OFF * (np.linalg.norm(np.abs(case.A) @ np.abs(x)) / np.sqrt(len(case.b)) + 1)
    allowed = TOLERANCE * value + blur * (np.sqrt(value) + blur)
    return "right" if is_feasible and max(gain, abs(result.fun - value)) <= allowed else "false"


def _value_and_gain(case: Case, point: Array) -> tuple[float, float]:
    A, b, x, m = _precise(case.A), _precise(case.b), _precise(point), len(case.b)
    u = A @ x
    if case.kind == KINDS[1]:
        odds = np.exp(-b * u)
        loss = sum((1 + odd).ln() for odd in odds) / m
        slopes, curvatures = -b * odds / (1 + odds), odds / (1 + odds) ** 2
    else:
        loss, slopes, curvatures = (u - b) @ (u - b) / (2 * m), u - b, np.ones(m, object)
    gradient, H = slopes @ A / m, (A.T * curvatures) @ A / m
    H += np.diag(H.diagonal() * Decimal("1e-45"))  # for columns that are exactly dependent
    penalty = lambda t: PENALTIES[case.penalty](t, case.alpha, 3.0)  # noqa: E731
    weights = _precise(penalty(np.abs(point) + 1e-100j).imag * 1e100)  # by a complex step
    rows, sides = (_precise(a) if a.size else a for a in (case.rows, case.sides))

    def states(j: int) -> list[tuple[Any, int]]:
        """List the values at which x_j can be held, and the signs with which it can be free."""
        if case.max_nonzero and not point[j]:
            return [(0, 0)]
        found = [(None, 1), (None, -1), (0, 0)] if weights[j] else [(None, 0)]
        return found + [(Decimal(case.lower[j]), 0)] * bool(case.lower[j] > -np.inf)

    least = Decimal(0)
    subsets = itertools.product([True, False][: 2 - case.is_equality], repeat=len(sides))
    for chosen, active in itertools.product(
        itertools.product(*map(states, range(len(x)))), subsets
    ):
        free, on = np.array([held is None for held, _ in chosen]), np.array(active, bool)
        d = np.array(
            [
                Decimal(0) if held is None else held - own
                for (held, _), own in zip(chosen, x, strict=True)
            ]
        )
        C, signs = rows[on][:, free], np.array([sign for _, sign in chosen], object)
        slack = np.diag(np.full(len(C), Decimal("-1e-60"))) if len(C) else np.empty((0, 0))
        K = np.block([[H[free][:, free], C.T], [C, slack]])
        rhs = np.r_[-(gradient + weights * signs + H @ d)[free], (sides - rows @ (x + d))[on]]
        d[free] = _solved(K, rhs)[: free.sum()]
        excess = (rows @ (x + d) - sides).astype(float)
        is_inside = (np.abs(excess) if case.is_equality else excess) <= 1e-25
        if is_inside.all() and ((x + d).astype(float) >= case.lower).all():
            least = min(least, d @ (gradient + H @ d / 2) + weights @ (abs(x + d) - abs(x)))
    return float(loss) + penalty(np.abs(point)).sum(), -float(least)


def _solved(K: Any, rhs: Any) -> Any:
    """Gauss and Jordan's elimination. K is quasi-definite, so that it needs no pivoting."""
    table = np.column_stack([K, rhs])
    for i in range(len(table)):
        pivot_row = table[i] / table[i, i]
        table -= np.outer(table[:, i], pivot_row)
        table[i] = pivot_row
    return table[:, -1]
