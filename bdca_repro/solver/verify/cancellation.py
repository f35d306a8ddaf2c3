"""The guard against very large x, for every kind of objective.

The check allows each sum an error in proportion to its terms, and those grow with x. Far enough
out, the allowance hides a violated row or a slope, so that points pass on an empty set or on a
falling ray. Such a point must be tested for infeasibility and unboundedness before it is accepted.
"""

import numpy as np

from bdca_repro.solver.checks import Array
from bdca_repro.solver.errors import NotFiniteError
from bdca_repro.solver.problem import Problem
from bdca_repro.solver.qp.kkt import ACCURACY, ROUND_OFF, Point
from bdca_repro.solver.qp.model import Constraints

# A quantity is hidden once the check's allowance exceeds this share of it.
HIDDEN = 1e-3


def is_very_large(point: Point) -> bool:
    return hides_rows(point.constraints, point.x) or hides_slope(point)


def hides_rows(constraints: Constraints, x: Array) -> bool:
    """Tell whether the terms of some row hide its data: the side, and what the bounds force."""
    if not len(constraints.b):
        return False
    forced = constraints.sizes @ np.abs(constraints.clip(np.zeros(len(x))))
    data = forced + np.abs(constraints.significant_sides)
    excess = constraints.A @ x - constraints.b
    violation = np.where(constraints.equal, np.abs(excess), excess)
    # A violation that passes the check must be round-off, so it implies terms at least this large.
    implied_terms = violation / ROUND_OFF
    allowance = ACCURACY * (constraints.sizes @ np.abs(x) + implied_terms)
    return bool(((allowance > HIDDEN * data) & (data > 0)).any())


def hides_slope(point: Point) -> bool:
    """Tell whether the gradient's terms hide those that do not grow with x, on an unbounded set."""
    if not point.constraints.open_ended.any():
        return False
    sizes = np.abs(point.x)
    return bool(ACCURACY * (point.terms @ sizes) > HIDDEN * (np.abs(point.data) @ sizes) > 0)


def still_falls(problem: Problem, point: Point, start: Array) -> bool:
    """Tell whether a run that went very far from its start has stopped on a slope.

    At a stationary point, the slope along the run's path has vanished beside that at half way.
    On a falling ray the two are alike.
    """
    path = point.x - start
    if not (hides_slope(point) and point.terms @ np.abs(path) > point.terms @ np.abs(start)):
        return False
    try:
        half_way = problem.objective.linearise(point.x - 0.5 * path).gradient
    except NotFiniteError:
        return False
    return bool(abs(point.residual @ path) > HIDDEN * abs(half_way @ path))
