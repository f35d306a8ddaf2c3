"""Seeded penalised models: wide or tall, with repeated or empty columns, in mixed units.

The judge has its own formulas for the losses and the penalties, and asks an LP for the best slope.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.special import expit

import bdca_repro
from bdca_repro import DC, L1Ball, LeastSquares, Logistic, Polyhedron, Quadratic, Simplex, Status
from bdca_repro.solver.checks import Array

KINDS = ("least squares", "logistic", "convex quadratic", "nonconvex quadratic", "functions")
SETS = ("free", "box", "simplex", "ℓ1 ball", "zero sum", "rows", "degenerate rows", "empty")
TOLERANCE = 1e-6  # on the slope of any feasible move of length 1, in the original units

# Each is a function of t = |x|, the weight and the second parameter.
PENALTIES: dict[str, Callable[[Any, Array, float], Any]] = {
    "L1": lambda t, a, _: a * t,
    "MCP": lambda t, a, g: np.where(t <= g * a, a * t - t**2 / (2 * g), g * a**2 / 2),
    "SCAD": lambda t, a, g: np.select(
        [t <= a, t <= g * a],
        [a * t, (2 * g * a * t - t**2 - a**2) / (2 * (g - 1))],
        a**2 * (g + 1) / 2,
    ),
    "CappedL1": lambda t, a, cap: a * np.minimum(t, cap),
    "LogPenalty": lambda t, a, eps: a * np.log1p(t / eps),
}


class Case(NamedTuple):
    """The solver sees the variables x/units, and the judge sees x."""

    kind: str
    A: Array
    b: Array
    penalty: str
    alpha: Array  # in the solver's units, as is the second parameter
    parameter: float
    set_name: str
    rows: tuple[Array, Array, Array, Array]  # A_ub, b_ub, A_eq, b_eq
    lower: Array
    upper: Array
    units: Array
    x0: Array | None
    is_sparse: bool


def generate(seed: int) -> Case:
    rng = np.random.default_rng([seed, 3])
    kind, set_name = KINDS[seed % len(KINDS)], str(rng.choice(SETS))
    n = int(rng.integers(2, 40))
    m = int(rng.integers(150, 200) if kind == "logistic" else rng.integers(2, 60))
    A = rng.normal(size=(m, n)) * (rng.random((m, n)) < rng.choice([0.4, 1])) + rng.choice([0, 3])
    if rng.random() < 0.3:
        A[:, -1] = rng.choice([0, 1, -2]) * A[:, 0]
    b = A @ (rng.normal(size=n) * (rng.random(n) < 0.3)) + rng.choice([0, 1]) * rng.normal(size=m)
    if kind == "logistic":
        b = np.where(np.tanh(b - np.median(b)) + 2 * rng.normal(size=m) > 0, 1.0, -1.0)

    rows: list[Any] = [np.zeros((0, n)), np.zeros(0), np.zeros((0, n)), np.zeros(0)]
    lower, upper = np.full(n, -np.inf), np.full(n, np.inf)
    if set_name in ("box", "rows", "degenerate rows") or kind == "nonconvex quadratic":
        lower = rng.choice([-2.0, -0.5, 0.0, 0.25], n, p=[0.4, 0.3, 0.25, 0.05])
        upper = lower + rng.choice([0.0, 0.5, 1.0, 3.0], n, p=[0.05, 0.25, 0.3, 0.4])
    inside = np.clip(rng.integers(-1, 2, n) * 0.5, lower, upper)
    if set_name in ("rows", "degenerate rows", "empty"):
        G = rng.integers(-2, 3, (int(rng.integers(2, n + 3)), n)) * (rng.random(n) < 0.7) * 1.0
        slack = rng.random(len(G)) * (set_name == "rows")
        G, sides = (
            np.vstack([G, G[0] + G[1]]),
            np.append(G @ inside + slack, (G[0] + G[1]) @ inside),
        )
        if set_name == "empty":
            G, sides = np.vstack([G, -G[-1]]), np.append(sides, -sides[-1] - 1)
        rows = [G[1:], sides[1:], G[:1], G[:1] @ inside]
    elif set_name == "zero sum":
        rows[2:], lower, upper = [np.ones((1, n)), np.zeros(1)], lower.clip(None, 0), upper.clip(0)
    elif set_name == "simplex":
        rows[2:], lower, upper = [np.ones((1, n)), np.ones(1)], np.zeros(n), np.full(n, np.inf)
    elif set_name == "ℓ1 ball":
        lower, upper = np.full(n, -np.inf), np.full(n, np.inf)

    has_units = set_name not in ("simplex", "ℓ1 ball") and kind != "functions"
    units = 10 ** (rng.uniform(-4, 4, n) * has_units * (rng.random() < 0.5))
    alpha = rng.choice([0.003, 0.03, 0.3]) * units * (rng.random(n) < rng.choice([0.8, 1]))
    penalty = str(rng.choice(list(PENALTIES)))
    parameter = float(rng.choice([1.5, 3, 30] if penalty in ("MCP", "SCAD") else [0.01, 0.5]))
    x0 = rng.normal(size=n) if rng.random() < 0.4 else None
    shape = set_name, (rows[0], rows[1], rows[2], rows[3]), lower, upper
    return Case(kind, A, b, penalty, alpha, parameter, *shape, units, x0, rng.random() < 0.3)


def _matrix(case: Case) -> Array:
    gram = case.A.T @ case.A / len(case.b)
    return gram - np.eye(len(gram)) * (case.kind == "nonconvex quadratic")


def smooth_part(case: Case, x: Array) -> tuple[float, Array]:
    A, b, m = case.A, case.b, len(case.b)
    if case.kind == "logistic":
        return np.logaddexp(0, -b * (A @ x)).mean(), -(b * expit(-b * (A @ x))) @ A / m
    if "quadratic" in case.kind:
        return float(x @ _matrix(case) @ x / 2 - b @ A @ x / m), _matrix(case) @ x - b @ A / m
    return np.mean((A @ x - b) ** 2) / 2, (A @ x - b) @ A / m


def _penalties(case: Case, x: Array) -> Array:
    return PENALTIES[case.penalty](np.abs(x / case.units), case.alpha, case.parameter)


def solve(case: Case, **options: Any) -> Any:
    units, form = case.units, sparse.csr_array if case.is_sparse else np.asarray
    smooth: Any
    if "quadratic" in case.kind:
        q = -case.b @ case.A / len(case.b)
        smooth = Quadratic(form(units[:, None] * _matrix(case) * units), units * q)
    elif case.kind == "functions":
        g = lambda x: smooth_part(case, x)[0], lambda x: smooth_part(case, x)[1]
        smooth = DC(*g, lambda x: 0.0, np.zeros_like)
    else:
        smooth = (Logistic if case.kind == "logistic" else LeastSquares)(
            form(case.A * units), case.b
        )
    parameters = (case.alpha, case.parameter)[: 1 if case.penalty == "L1" else 2]
    (G, h, E, e), bounds = case.rows, (case.lower / units, case.upper / units)
    region = {"simplex": Simplex(), "ℓ1 ball": L1Ball(1)}.get(case.set_name)
    region = region or Polyhedron(form(G * units), h, form(E * units), e, *bounds)
    x0 = None if case.x0 is None else case.x0 / units
    objective = smooth + getattr(bdca_repro, case.penalty)(*parameters)
    return bdca_repro.minimize(objective, x0, constraints=region, **options)


def grade(case: Case, result: Any) -> str:
    """Return "right", "false", or "no answer" where the result claims nothing."""
    if result.status in (Status.INFEASIBLE, Status.UNBOUNDED):
        is_right = result.status == Status.INFEASIBLE and case.set_name == "empty"
        return "right" if is_right else "false"
    if not result.success:
        return "no answer"
    x = result.x * case.units
    value = smooth_part(case, x)[0] + _penalties(case, x).sum()
    is_right = case.set_name != "empty" and np.isclose(result.fun, value, rtol=1e-8, atol=1e-10)
    return "right" if is_right and steepest_slope(case, x) >= -TOLERANCE else "false"


def steepest_slope(case: Case, x: Array) -> float:
    """Return the least directional derivative over feasible moves up − down; −∞ if x is outside.

    The penalty's one-sided slopes come from complex steps, just beside x on either side.
    """
    (G, h, E, e), gradient, t = case.rows, smooth_part(case, x)[1], np.abs(x / case.units)
    outward, inward = (
        PENALTIES[case.penalty](t * (1 + side * 1e-12) + 1e-30j, case.alpha, case.parameter).imag
        / (1e-30 * case.units)
        for side in (1, -1)
    )
    costs = [s * gradient + np.where(s * x >= 0, outward, -inward) for s in (1, -1)]
    room = [np.where(x < 0, -x, np.inf), np.where(x > 0, x, np.inf)]  # up to the kink at 0
    room = [np.minimum(room[0], case.upper - x), np.minimum(room[1], x - case.lower)]
    G, slack = np.hstack([G, -G]), h - G @ x
    if case.set_name == "ℓ1 ball":
        G, slack = np.where(np.r_[x, -x] >= 0, 1.0, -1.0)[None], np.array([1 - np.abs(x).sum()])
    misses = np.concatenate([-slack, np.abs(E @ x - e), -room[0], -room[1]])
    if misses.max() > 1e-9 * max(1.0, np.abs(x).max()):
        return -np.inf
    bounds = np.column_stack([np.zeros(2 * len(x)), np.concatenate(room).clip(0, 1)])
    cost = np.concatenate(costs)
    if (costs[0] + costs[1] < -1e-9).any():  # on a cap, a move up and down at once must not gain
        cost[: len(x)] = np.maximum(costs[0], -costs[1])
    best = linprog(cost, G, slack.clip(0), np.hstack([E, -E]), 0 * e, bounds=bounds)
    return float(best.fun) / max(1.0, np.abs(x).max())
