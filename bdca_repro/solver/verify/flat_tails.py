"""The check for a DC objective that levels off as x moves outward, as exp(−x) does.

The gradient and all of its terms then die away together, so that it never becomes small beside
them. It is held against its terms at the start instead.
"""

import numpy as np

from bdca_repro.solver.checks import Array
from bdca_repro.solver.objectives import differences
from bdca_repro.solver.objectives.dc import DC
from bdca_repro.solver.problem import Problem
from bdca_repro.solver.qp import kkt

_FURTHER = 0.05  # the share of the run's path by which the check looks beyond x
_STILL_FLAT = 1e3 * kkt.ACCURACY

CAVEAT = "The gradient died away as x moved outward, so the infimum may not be attained."


def terms_at_start(objective: DC, start: Array) -> Array:
    """Return |∇g| + |∂h| there. They are capped at 1, so that a steep start excuses nothing."""
    return np.minimum(np.abs(differences.finite_part(objective.derivatives(start))).sum(axis=0), 1)


def extra_terms(at_start: Array, start: Array, x: Array) -> Array:
    """Dividing by |x| keeps out a slope like that of −log x, which dies away but has no bottom."""
    has_moved_outward = np.abs(x).max() > np.abs(start).max()
    return has_moved_outward * at_start / np.maximum(np.abs(x), 1.0)


def reexamine(problem: Problem, point: kkt.Point, start: Array) -> kkt.Point:
    """Return the point, measured with the extra terms if it fails without them and they apply."""
    objective, given = problem.objective, point.constraints
    if point.holds() or not (isinstance(objective, DC) and given.open_ended.any()):
        return point
    extra = extra_terms(terms_at_start(objective, start), start, point.x) * given.open_ended
    # Beyond a minimum that is merely flat, as that of x⁴ is, the slope soon comes back.
    beyond = given.clip(point.x + _FURTHER * (point.x - start))
    there = differences.derivatives_near(objective, beyond)
    terms = point.terms + extra * (np.abs(there[0] - there[1]) <= _STILL_FLAT * extra)
    return kkt.examine(given, point.x, point.duals, point.gradient, terms.take, point.data + terms)
