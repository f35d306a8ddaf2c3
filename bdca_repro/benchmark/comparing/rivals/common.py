"""What several methods share. An edit here outdates the stored runs of all that import it."""

import math

import numpy as np

from bdca_repro.benchmark.comparing.interface import Problem
from bdca_repro.solver.checks import Array

_ROUND_OFF = 1e-12  # of a point, relative to max(1, ‖x‖)


def coincide(x: Array, *others: Array) -> bool:
    """Tell whether the other points equal x to about round-off."""
    allowed = _ROUND_OFF * max(1.0, float(np.linalg.norm(x)))
    return allowed < math.inf and all(np.linalg.norm(other - x) <= allowed for other in others)


def trial_value(problem: Problem, x: Array) -> float:
    """Return φ(x), or +∞ in place of NaN and −∞, so that such a trial fails every test."""
    value = problem.value(x) if np.isfinite(x).all() else math.inf
    return value if math.isfinite(value) else math.inf


def is_unconstrained(problem: Problem) -> bool:
    bounds = problem.bounds
    return bounds is not None and bool(np.isinf([bounds.lb, bounds.ub]).all())


def solve_subproblem(problem: Problem, u: Array, rho: float) -> Array:
    """Solve the subproblem as accurately as `dca_point` does, so that no method pays more."""
    if problem.has_smooth_part:
        return problem.subproblem(u, rho, accuracy=1e-4)
    return problem.subproblem(u, rho)
