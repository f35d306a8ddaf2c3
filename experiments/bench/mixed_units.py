"""Seeded convex problems, each variable and row in a unit of its own, and their true answers."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from bdca_repro import Polyhedron, Quadratic, Status, minimize
from bdca_repro.solver.checks import Array

KINDS = ("linear", "definite", "singular", "nearly linear")
TOLERANCE = 1e-6


class Plain(NamedTuple):
    """A problem in units of about 1. The first `equalities` rows hold with equality."""

    kind: str
    Q: Array
    q: Array
    A: Array
    b: Array
    equalities: int
    lower: Array
    upper: Array
    status: Status  # by construction


def generate(seed: int) -> Plain:
    """Make a bounded problem; or for one seed in ten an empty one, and for another an unbounded."""
    rng, kind = np.random.default_rng(seed), KINDS[seed // 10 % len(KINDS)]
    n = int(rng.integers(2, 25))
    m, point = int(rng.integers(0, 2 * n)), rng.normal(size=n)
    A = rng.normal(size=(m, n)) * (rng.random((m, n)) < rng.choice([0.3, 1.0]))
    if rng.random() < 0.4:  # ties, zeros and degenerate vertices
        A, point = A.round(), point.round()
    equalities = int(rng.integers(0, min(m, n - 1) + 1) * (rng.random() < 0.6))
    slack = np.where(np.arange(m) < equalities, 0.0, rng.choice([0, 0.5, 2], m))
    lower = np.where(rng.random(n) < 0.7, point - rng.choice([0, 1, 3], n), -np.inf)
    upper = np.where(rng.random(n) < 0.5, point + rng.choice([0, 1, 3], n), np.inf)
    rank = {"linear": 0, "definite": n + 3}.get(kind, int(rng.integers(1, n)))
    factor = rng.normal(size=(rank, n)) * (1e-4 if kind == "nearly linear" else 1.0)
    if m and rng.random() < 0.3:  # a repeated row
        A, slack = np.vstack([A, 2 * A[0]]), np.append(slack, 2 * slack[0])

    # A cost that the multipliers of some rows and bounds balance keeps the problem bounded.
    duals = rng.normal(size=len(A)) * (rng.random(len(A)) < 0.6)
    duals[equalities:] = np.abs(duals[equalities:])
    pushes = rng.random((2, n)) * np.isfinite([lower, upper])
    q = pushes[0] - pushes[1] - A.T @ duals + factor.T @ rng.normal(size=rank)
    b, status = A @ point + slack, Status.CONVERGED
    if seed % 10 == 8 and m:
        weights = rng.integers(1, 3, len(A)) * (np.arange(len(A)) < 3)
        A, b = np.vstack([A, -weights @ A]), np.append(b, -weights @ b - rng.choice([1e-3, 1]))
        status = Status.INFEASIBLE
    elif seed % 10 == 9:  # the first two variables can grow together, for ever and at a profit
        A[:, 1], factor[:, 1], upper[:2], q[1] = -A[:, 0], -factor[:, 0], np.inf, -q[0] - 0.5
        b, status = A @ point + slack, Status.UNBOUNDED
    return Plain(kind, factor.T @ factor, q, A, b, equalities, lower, upper, status)


def true_value(problem: Plain) -> float:
    """Ask Clarabel, which the solver does not use. NaN if it cannot tell."""
    import clarabel

    identity, sides = np.eye(len(problem.q)), np.r_[problem.b, problem.upper, -problem.lower]
    finite = np.isfinite(sides)
    rows = sparse.csc_matrix(np.vstack([problem.A, identity, -identity])[finite])
    cones = [
        clarabel.ZeroConeT(problem.equalities),
        clarabel.NonnegativeConeT(finite.sum() - problem.equalities),
    ]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.tol_feas = False, 1e-10
    settings.tol_gap_abs = settings.tol_gap_rel = 1e-10
    Q = sparse.csc_matrix(np.triu(problem.Q))
    found = clarabel.DefaultSolver(Q, problem.q, rows, sides[finite], cones, settings).solve()
    return found.obj_val if "Solved" in str(found.status) else np.nan


def solve_in_units(problem: Plain, seed: int, decades: float = 6, **options: Any) -> Any:
    """Return `minimize`'s result, with x put back into the plain units."""
    rng, split = np.random.default_rng([seed, 1]), problem.equalities
    columns, rows = (
        np.power(10.0, rng.uniform(-decades, decades, size)) for size in problem.A.shape[::-1]
    )
    A, b = rows[:, None] * problem.A * columns, rows * problem.b
    bounds = problem.lower / columns, problem.upper / columns
    region = Polyhedron(A[split:], b[split:], A[:split], b[:split], *bounds)
    objective = Quadratic(columns[:, None] * problem.Q * columns, columns * problem.q)
    result = minimize(objective, constraints=region, **options)
    result.x = result.x * columns
    return result


def grade(problem: Plain, result: Any) -> str:
    """Return "right", "false", "no answer" where it claims nothing, or why Clarabel cannot tell."""
    if result.status not in (Status.CONVERGED, Status.INFEASIBLE, Status.UNBOUNDED):
        return "no answer"
    if result.status != problem.status or not result.success:
        return "right" if result.status == problem.status else "false"
    x, best = result.x, true_value(problem)
    excess = problem.A @ x - problem.b
    outside = np.r_[excess, -excess[: problem.equalities], x - problem.upper, problem.lower - x]
    gap = (0.5 * x @ problem.Q @ x + problem.q @ x - best) / max(1.0, abs(best))
    if np.isnan(best):
        return "no reference"
    round_off = 1e-14 * (np.abs(problem.A) @ np.abs(x)).max(initial=1e4)
    if gap < -TOLERANCE and outside.max() <= min(round_off, TOLERANCE):
        return "below the reference"
    return "right" if max(abs(gap), outside.max()) <= TOLERANCE else "false"
