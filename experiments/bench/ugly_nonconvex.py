"""Seeded nonconvex QPs with redundant rows, or started at a stationary point with decimal data.

Both are bounded and feasible. An LP judges the KKT conditions, and a search of the critical cone's
faces judges the claim of a local minimum.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import linprog

from bdca_repro import Polyhedron, Quadratic, Status, minimize
from bdca_repro.solver.checks import Array

KINDS = ("redundant rows", "stationary start")
TOLERANCE = 1e-8
_MOST_WEAK_CONSTRAINTS = 12  # whose subsets are enumerated


class Case(NamedTuple):
    """Minimise ½xᵀQx + qᵀx with Ax ≤ b and 0 ≤ x ≤ upper."""

    kind: str
    Q: Array
    q: Array
    A: Array
    b: Array
    upper: Array
    x0: Array | None


def generate(seed: int) -> Case:
    rng = np.random.default_rng([seed, 3])
    return (_with_redundant_rows, _with_stationary_start)[seed % 2](rng)


def _with_redundant_rows(rng: np.random.Generator) -> Case:
    """All rows meet in one point, and many are sums, copies or negatives of others."""
    n = int(rng.integers(3, 50))
    A = rng.integers(-3, 4, (n, n)) * (rng.random((n, n)) < 0.3) * rng.choice([1.0, 0.1])
    A = np.vstack([A, A[: n // 2] + A[n - n // 2 :], -A[: n // 4], A[:3]])
    B, b = rng.normal(size=(n, n)), A @ (0.5 * rng.integers(0, 3, n))
    return Case(KINDS[0], B + B.T, rng.normal(size=n), A.astype(float), b, np.ones(n), None)


def _with_stationary_start(rng: np.random.Generator) -> Case:
    """In decimal arithmetic most of x0's multipliers are zero. In binary they are round-off."""
    n = int(rng.integers(1, 6))
    B = rng.integers(-9, 10, (n, n)) * (rng.random((n, n)) < rng.choice([0.4, 1.0]))
    Q, upper = np.triu(B) + np.triu(B, 1).T, rng.integers(1, 40, n)
    x0 = np.choose(rng.integers(0, 3, n), [0 * upper, upper, rng.integers(0, upper + 1)])
    A = rng.integers(-3, 4, (int(rng.integers(0, n + 2)), n))
    slack = rng.choice([0, 0, 7], len(A))
    duals = rng.choice([0, 0, 30], len(A)) * (slack == 0)
    bound_duals = rng.choice([0, 0, 20], n) * (1 * (x0 == 0) - (x0 == upper))
    q = bound_duals - Q @ x0 - A.T @ duals
    b = A @ x0 + slack
    return Case(KINDS[1], Q / 10, q / 100, A.astype(float), b / 10, upper / 10, x0 / 10)


def solve(case: Case, **options: Any) -> Any:
    region = Polyhedron(case.A, case.b, lower=0, upper=case.upper)
    return minimize(Quadratic(case.Q, case.q), case.x0, constraints=region, **options)


def grade(case: Case, result: Any) -> str:
    """Return "right", "false", or "no answer" where the result claims nothing."""
    if result.status in (Status.INFEASIBLE, Status.UNBOUNDED):
        return "false"
    if not result.success:
        return "no answer"
    x, identity = result.x, np.eye(len(case.q))
    G, h = np.vstack([case.A, identity, -identity]), np.r_[case.b, case.upper, 0 * case.upper]
    gradient, slack = case.Q @ x + case.q, h - G @ x
    gap = gradient @ x - linprog(gradient, G, h, bounds=(None, None)).fun
    is_right = slack.min() >= -TOLERANCE and gap <= TOLERANCE * max(1.0, np.abs(gradient).sum())
    if result.optimality == "global":
        is_right &= np.linalg.eigvalsh(case.Q)[0] >= -TOLERANCE
    elif is_right and result.optimality == "local":
        is_right = not _has_negative_curvature(case.Q, gradient, G[slack <= TOLERANCE])
    return "right" if is_right else "false"


def _has_negative_curvature(Q: Array, gradient: Array, active: Array) -> bool:
    """Search the cone {d: active·d ≤ 0, gradient·d = 0} for a d with dᵀQd < 0.

    If there is one, there is one that is an eigenvector of Q on some face of the cone. With more
    than _MOST_WEAK_CONSTRAINTS inequalities, only faces that few of them define are searched.
    """
    if np.abs(gradient).max() > TOLERANCE:
        active = np.vstack([active, gradient / np.abs(gradient).max()])
    is_weak = _can_be_slack(active)
    tight, weak = active[~is_weak], active[is_weak]
    counts = range(len(weak) + 1 if len(weak) <= _MOST_WEAK_CONSTRAINTS else 3)
    for chosen in itertools.chain(*(itertools.combinations(weak, count) for count in counts)):
        basis = null_space(np.vstack([tight, *chosen, 0 * gradient]), rcond=TOLERANCE)
        values, vectors = np.linalg.eigh(basis.T @ Q @ basis)
        for d in (basis @ vectors[:, values < -TOLERANCE]).T:
            if any((weak @ (sign * d) <= TOLERANCE).all() for sign in (1, -1)):
                return True
    return False


def _can_be_slack(rows: Array) -> Any:
    """Tell which rows of a cone, rows·d ≤ 0, some d meets strictly."""
    m, n = rows.shape
    if not m:
        return np.zeros(0, bool)
    cost, bounds = np.r_[np.zeros(n), -np.ones(m)], [(-10, 10)] * n + [(0, 1)] * m
    return linprog(cost, np.hstack([rows, np.eye(m)]), np.zeros(m), bounds=bounds).x[n:] > 1e-4
