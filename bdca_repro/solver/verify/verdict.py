"""Give a candidate its status. This is the only place that does.

The verifier believes nothing that a run says of itself. It evaluates the user's objective and
constraints afresh, solves nothing, and changes nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from bdca_repro.solver.bdca import rules
from bdca_repro.solver.candidate import Candidate, Stop
from bdca_repro.solver.checks import Array
from bdca_repro.solver.errors import NotFiniteError
from bdca_repro.solver.objectives.penalised import Penalised
from bdca_repro.solver.problem import Problem
from bdca_repro.solver.qp import kkt
from bdca_repro.solver.sets.curved import CurvedSet
from bdca_repro.solver.verify import (
    cancellation,
    certificates,
    curved,
    first_order,
    flat_tails,
    second_order,
)
from bdca_repro.solver.verify.status import Status

# A named method's iterate stands for a checked point if each entry is within this share of it. The
# distance is capped, or else an offset in x would loosen the check.
SAME_POINT, LARGEST_DISTANCE = 1e-7, 1e-6
# A point that is no answer is reported as infeasible if it misses a row by this share of its terms.
CLEAR_VIOLATION = 1e-8

# These stops claim nothing about the problem. Any other has stalled unless its claim is confirmed.
_WITHOUT_A_CLAIM = {
    Stop.ITERATION_LIMIT: Status.ITERATION_LIMIT,
    Stop.TIME_LIMIT: Status.TIME_LIMIT,
    Stop.CALLBACK: Status.STOPPED,
    Stop.NO_DESCENT: Status.NO_DESCENT,
    Stop.SUBPROBLEM_FAILED: Status.SUBPROBLEM_FAILED,
    Stop.NOT_FINITE: Status.SUBPROBLEM_FAILED,
    Stop.BAD_USER_SOLVER: Status.SUBPROBLEM_FAILED,
    Stop.NO_FEASIBLE_POINT: Status.SUBPROBLEM_FAILED,
}


class Verdict(NamedTuple):
    status: Status
    value: float = math.nan  # φ(x); NaN if there is no x to report
    gradient: Array | None = None
    point: kkt.Point | None = None  # the KKT point that passed the check
    optimality: str | None = None
    violation: float = 0.0  # of the worst row, if x is clearly not feasible
    finding: curved.Finding | None = None  # on a curved set, in the place of `point`


def verify(problem: Problem, candidate: Candidate, rule: rules.Rule) -> Verdict:
    """Check what the candidate's `stop` claims, under the user's stopping rule and target."""
    x, stop = candidate.x, candidate.stop
    if stop == Stop.EMPTY_SET and candidate.farkas is not None:
        is_empty = certificates.proves_empty(problem.constraints_at(x), candidate.farkas)
        return Verdict(Status.INFEASIBLE if is_empty else Status.SUBPROBLEM_FAILED)

    is_curved, claims_kkt = isinstance(problem.region, CurvedSet), stop == Stop.KKT_POINT
    point = _checked_kkt_point(problem, candidate) if claims_kkt and not is_curved else None
    value, gradient = _evaluate(problem, x, point)
    if math.isnan(value):
        return Verdict(_WITHOUT_A_CLAIM.get(stop, Status.SUBPROBLEM_FAILED))
    if point:
        optimality = second_order.optimality(problem, point)
        return Verdict(Status.CONVERGED, value, gradient, point, optimality)
    if claims_kkt and is_curved and (finding := curved.examine(problem, x, candidate.duals)):
        return Verdict(Status.CONVERGED, value, gradient, None, finding.optimality, finding=finding)

    status = _WITHOUT_A_CLAIM.get(stop, Status.STALLED)
    if stop == Stop.RAY and candidate.ray and certificates.proves_unbounded(problem, candidate.ray):
        status = Status.UNBOUNDED
    elif stop == Stop.TARGET and value < rule.target and _is_feasible(problem, x):
        status = Status.TARGET_REACHED
    elif stop == Stop.SHORT_STEP and rule.stop != rules.AUTO and _is_feasible(problem, x):
        status = Status.CONVERGED  # the paper's rules promise a short step, and no more
    return Verdict(
        status, value, gradient, violation=0.0 if is_curved else _clear_violation(problem, x)
    )


def _is_feasible(problem: Problem, x: Array) -> bool:
    if isinstance(problem.region, CurvedSet):
        return problem.region.contains(x)
    return kkt.is_feasible(problem.constraints_at(x), x)


def _clear_violation(problem: Problem, x: Array) -> float:
    given = problem.constraints_at(x)
    excess = given.A @ x - given.b
    violations = np.where(given.equal, np.abs(excess), excess)
    is_clear = violations > CLEAR_VIOLATION * (given.sizes @ np.abs(x) + np.abs(given.b) + 1)
    return float(violations[is_clear].max(initial=0.0))


def _checked_kkt_point(problem: Problem, candidate: Candidate) -> kkt.Point | None:
    x = candidate.x if candidate.polished_x is None else candidate.polished_x
    if candidate.duals is None:
        return None
    if x is not candidate.x and not is_same_point(problem, candidate.x, x):
        return None
    point = first_order.examine(problem, x, candidate.duals, candidate.sample_slopes)
    point = flat_tails.reexamine(problem, point, candidate.start)
    is_sound = point.holds() and not cancellation.still_falls(problem, point, candidate.start)
    return point if is_sound else None


def is_same_point(problem: Problem, iterate: Array, checked: Array) -> bool:
    """The iterate must be on the checked point's bounds too, for their multipliers to fit.

    A loss or a penalised objective is checked only at the very point that is returned. Where
    columns are nearly collinear, even the last digits of x matter to its value. So is any
    objective on a curved set.
    """
    if isinstance(problem.objective, Penalised) or isinstance(problem.region, CurvedSet):
        return False
    given = problem.constraints_at(checked)
    is_inside = (given.lower < checked) & (checked < given.upper)
    allowed = np.minimum(SAME_POINT * np.abs(checked), LARGEST_DISTANCE) * is_inside
    return bool((np.abs(iterate - checked) <= allowed).all())


def _evaluate(problem: Problem, x: Array, point: kkt.Point | None) -> tuple[float, Array | None]:
    """Return φ(x) and its gradient, or NaN if x is no point at which they exist."""
    if point and point.x is x and problem.objective.is_quadratic:
        return problem.model_at(x).value(x, point.gradient), point.gradient
    if not np.isfinite(x).all():
        return math.nan, None
    try:
        here = problem.objective.linearise(x)
    except NotFiniteError:
        return math.nan, None
    if here.value == math.inf:  # x has too many nonzeros
        return math.nan, None
    if point and point.x is x:  # at a kink, its subgradient is the one that fits the multipliers
        return here.value, np.where(np.isfinite(point.gradient), point.gradient, here.gradient)
    return here.value, here.gradient
