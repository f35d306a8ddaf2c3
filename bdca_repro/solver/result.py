"""What `minimize` returns. Every result has the same fields."""

import math
from contextlib import suppress

import numpy as np
from scipy.optimize import OptimizeResult

from bdca_repro.solver.candidate import Stop
from bdca_repro.solver.checks import Array
from bdca_repro.solver.errors import StepError
from bdca_repro.solver.pipeline import Answer
from bdca_repro.solver.problem import Problem
from bdca_repro.solver.sets.base import FeasibleSet
from bdca_repro.solver.verify.status import Status

_WHEN_MINIMISING = {"optimum": "minimum", "convex": "a convex problem", "below": "below"}
_WHEN_MAXIMISING = {"optimum": "maximum", "convex": "a concave objective", "below": "above"}

_BY_OPTIMALITY = {
    "global": "Converged to a KKT point of {convex}: a global {optimum}.",
    "local": "Converged to a local {optimum}, by a second-order test. More starts may do better.",
    "stationary": "Converged to a stationary point, which need not be a {optimum}.",
    None: "The step fell below tol. Only feasibility was checked; stop='auto' checks optimality.",
}
_BY_STATUS = {
    Status.TARGET_REACHED: "The objective fell below target.",
    Status.ITERATION_LIMIT: "Reached the iteration limit. Raise max_iter.",
    Status.TIME_LIMIT: "Reached the time limit before the search had ended. Allow more time.",
    Status.UNBOUNDED: "The objective is unbounded {below} along a feasible ray. Add constraints.",
    Status.INFEASIBLE: "The constraints are infeasible: no point satisfies them all.",
    Status.NO_DESCENT: (
        "The objective rose. Raise sigma or leave it out; for a DC objective, check that g and h "
        "are convex and that their derivatives are right."
    ),
    Status.SUBPROBLEM_FAILED: "The convex subproblem could not be solved.",
    Status.STOPPED: "The callback raised StopIteration.",
    Status.STALLED: "The run stalled at a point that does not pass the check of optimality.",
}
_ON_ITS_SUPPORT = (
    "Converged to a feasible point with {} nonzeros, of at most {}, that meets the KKT conditions "
    "on its support. Another support may be better, and more starts search for one."
)
_OFF_THE_ROWS = (
    "x is not feasible: it misses a row by {:.2g}. Projections lose accuracy where the variables' "
    "sizes differ widely."
)


class Result(OptimizeResult):
    def __repr__(self) -> str:
        # SciPy cannot print an empty dict.
        shown = {k: "{}" if isinstance(v, dict) and not v else v for k, v in self.items()}
        return repr(OptimizeResult(shown))


def assemble(answer: Answer, problem: Problem, maximise: bool) -> Result:
    """With `maximise`, the message speaks of the objective whose negative was minimised."""
    candidate, verdict = answer.candidate, answer.verdict
    message = _BY_STATUS.get(verdict.status) or _BY_OPTIMALITY[verdict.optimality]
    if verdict.finding:
        message = verdict.finding.message
    if verdict.optimality and problem.objective.max_nonzero is not None:
        message = _ON_ITS_SUPPORT.format(
            np.count_nonzero(candidate.x), problem.objective.max_nonzero
        )
    message = message.format_map(_WHEN_MAXIMISING if maximise else _WHEN_MINIMISING)
    detail = candidate.detail
    if candidate.stop == Stop.NO_FEASIBLE_POINT:  # which is no failure of a subproblem
        message = ""
    if verdict.violation:
        detail = f"{_OFF_THE_ROWS.format(verdict.violation)} {detail}"
    has_point = verdict.gradient is not None
    residual, multipliers = _residual_and_multipliers(answer, problem.region)
    result = Result(
        message=f"{message} {detail}".strip(),
        success=verdict.status.is_success,
        status=verdict.status,
        optimality=verdict.optimality,
        solved_by=candidate.solved_by,
        fun=verdict.value,
        x=candidate.x + (0.0 if has_point else math.nan),  # a copy, without negative zeros
        nit=candidate.nit,
        boosts=candidate.boosts,
        products=candidate.products,
        sigma=candidate.sigma,
        engine=answer.engine,
        kkt_residual=residual,
        multipliers=multipliers,
        funs=np.array(answer.values if has_point else [], dtype=float),
    )
    if answer.trace is not None:
        result.trace = answer.trace
    return result


def _residual_and_multipliers(
    answer: Answer, region: FeasibleSet
) -> tuple[float, dict[str, Array]]:
    """Without a checked KKT point they come from projections, for which time may be up."""
    x, sigma = answer.candidate.x, answer.candidate.sigma
    gradient, point = answer.verdict.gradient, answer.verdict.point
    residual, multipliers = math.nan, {}
    if gradient is not None and point:
        return region.checked_residual(x, gradient, point), region.name_multipliers(point)
    if gradient is not None and answer.verdict.finding:
        return region.residual(x, gradient), answer.verdict.finding.multipliers
    if gradient is not None:
        with suppress(StepError):
            unscaled = region.multipliers(x - gradient / sigma)
            multipliers = {name: sigma * values for name, values in unscaled.items()}
            residual = region.residual(x, gradient)
    return residual, multipliers
