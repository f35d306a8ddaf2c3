"""One run on a penalised model: from any start to a KKT point."""

from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np

from bdca_repro.solver import clock
from bdca_repro.solver.candidate import Candidate, Stop
from bdca_repro.solver.checks import Array
from bdca_repro.solver.errors import TimeIsUpError
from bdca_repro.solver.objectives.losses import Loss
from bdca_repro.solver.objectives.penalised import Penalised, Penalty
from bdca_repro.solver.objectives.penalties import L1
from bdca_repro.solver.polish import feasibility
from bdca_repro.solver.polish.run import Run
from bdca_repro.solver.problem import Problem
from bdca_repro.solver.qp import by_daqp, convex, kkt
from bdca_repro.solver.qp.model import Constraints
from bdca_repro.solver.sparse import working_set
from bdca_repro.solver.sparse.refinement import free_support

_STAGE_ERROR = 1e-3  # the KKT error at which a stage that only leads to the next one ends
_MOST_STAGE_ITERATIONS = 200
_SPARE_COLUMNS = 10  # beyond two for each row, that may move to make a start feasible
_FAR_ABOVE = 1e3  # times a loss's value at 0
_SLIGHT = 1e3  # times the penalty's slope, for the loss's; a usual path of lassos ends there
_MOST_LASSOS = 12
_FEW_ROWS = 0.1  # for each sample; with more, each lasso takes about as long as the whole solve
_BESIDE_A_CAP = 1e-9  # the share of |x| within which a penalty's cap counts as reached


def solve(run: Run) -> None:
    """Give a run that has only a start its end."""
    cast(Penalised, run.problem.objective).smooth.forget()
    for step in (
        enter,
        _step_from_near_zero,
        _follow_the_path,
        _approach_in_stages,
        _descend_past_caps,
    ):
        if run.is_open:
            run.apply(step)


def enter(run: Run) -> None:
    """Begin at a feasible point near the start, or end the run because the set is empty."""
    start = run.candidate.start
    x = sparse_projection(run.problem, np.where(np.abs(start) < kkt.SPECK, 0.0, start))
    if x is None:
        feasibility.make_feasible(run)
    else:
        run.begin_at(x, working_set.SOLVED_BY)


def sparse_projection(problem: Problem, point: Array) -> Array | None:
    """Project the point while moving few of its zeros, those with the steepest slopes first."""
    if not problem.region.is_explicit:
        return problem.region.project(point)
    given, objective = problem.constraints_at(point), cast(Penalised, problem.objective)
    if kkt.is_feasible(given, x := given.clip(point)):
        return x
    slopes = np.abs(objective.without_penalty(x).gradient) / objective.smooth.scales
    order = np.argsort(-np.where(point != 0, np.inf, slopes), kind="stable")
    count = np.count_nonzero(point) + 2 * len(given.b) + _SPARE_COLUMNS
    while True:
        clock.check()
        columns, y = np.sort(order[:count]), x.copy()
        y[columns] = 0.0
        bounds = given.lower[columns], given.upper[columns]
        part = Constraints(given.A[:, columns], given.b - given.A @ y, given.equal, *bounds)
        y[columns] = convex.project(point[columns], part).x
        if kkt.is_feasible(given, y):
            return y
        if count >= len(x):
            return None
        count *= 4


def solved_with(
    problem: Problem,
    run: Run,
    penalty: Penalty,
    x: Array,
    stop_at_error: float | None = _STAGE_ERROR,
    on_time_limit: Callable[[Array], object] | None = None,
) -> Candidate:
    """Return where the model leads from the feasible x under another penalty. Nobody watches.

    If time runs out, `on_time_limit` gets the last point before the error is raised.
    """
    other = replace(problem, objective=cast(Penalised, problem.objective).with_penalty(penalty))
    start = Candidate(x, other.value(x), Stop.UNFINISHED, x)
    rule = run.rule._replace(max_iter=_MOST_STAGE_ITERATIONS, target=-np.inf)
    stage = Run(other, start, rule, run.engine)
    stage.apply(lambda stage: working_set.descend(stage, stop_at_error))
    run.update(products=run.candidate.products + stage.candidate.products)
    if clock.is_up():
        if on_time_limit:
            on_time_limit(stage.x)
        raise TimeIsUpError
    return stage.candidate


def is_too_dense(problem: Problem, x: Array) -> bool:
    """Tell whether x's support would make the working set far larger than the answer needs."""
    given, smooth = problem.constraints_at(x), cast(Penalised, problem.objective).smooth
    free = np.count_nonzero(free_support(given, x))
    most = min(smooth.rank + len(given.b), max(by_daqp.LARGEST_ORDER, problem.n // 2))
    return smooth.is_convex and bool(free > most)


def _is_far_out(problem: Problem, value: float) -> bool:
    """There a logistic loss has no curvature, and round-off leaves little of any loss."""
    is_loss = isinstance(cast(Penalised, problem.objective).base, Loss)
    return is_loss and value > _FAR_ABOVE * problem.value(np.zeros(problem.n))


def _step_from_near_zero(run: Run) -> None:
    """Take DCA's step from a dense or a far x. It is a weighted lasso, so any start will do."""
    problem, penalty = run.problem, cast(Penalised, run.problem.objective).penalty
    if is_too_dense(problem, run.x) or (run.x.any() and _is_far_out(problem, run.candidate.value)):
        sparse = sparse_projection(problem, np.zeros(problem.n))
        tangent = L1(penalty.slopes(np.abs(run.x)))
        if sparse is not None:
            _move_if_no_higher(
                run, solved_with(problem, run, tangent, sparse, stop_at_error=None).x
            )


def _follow_the_path(run: Run) -> None:
    """On wide data under a slight penalty, solve lassos with falling weights first.

    Otherwise the first working sets fit the data exactly, with any columns, and the way from there
    to the right columns is as long as that of the simplex method.
    """
    problem, objective, x = run.problem, cast(Penalised, run.problem.objective), run.x
    rank, rows = objective.smooth.rank, len(problem.constraints_at(x).b)
    if rank == problem.n or rows > _FEW_ROWS * rank:
        return
    weights = objective.penalty.slopes(np.abs(x))
    slopes = np.abs(objective.without_penalty(x).gradient)[weights > 0]
    factor = (slopes / weights[weights > 0]).max(initial=0.0)
    if not _SLIGHT < factor < np.inf:
        return
    for _ in range(_MOST_LASSOS):
        if (factor := factor / 10) <= 1 or working_set.is_saturated(problem, x):
            break
        x = solved_with(problem, run, L1(factor * weights), x, stop_at_error=None).x
        _move_if_no_higher(run, x)
        if not run.is_open:
            return


def _approach_in_stages(run: Run) -> None:
    """Solve with the penalty's milder forms first, if it has any."""
    objective, x = cast(Penalised, run.problem.objective), run.x
    # From 0, the longest step in one coordinate tells how large the answer's entries may be.
    steps = np.abs(objective.without_penalty(x).gradient) / objective.smooth.scales**2
    size = min(max(np.abs(x).max(), steps.max()), run.problem.region.extent)
    for milder in objective.penalty.milder_forms(size):
        x = solved_with(run.problem, run, milder, x).x
    if x is not run.x:
        if run.problem.value(x) > run.candidate.value:
            x = solved_with(run.problem, run, objective.penalty, x).x
        _move_if_no_higher(run, x)


def _descend_past_caps(run: Run) -> None:
    """At a concave kink of the penalty, such as a cap, either side's slope may give descent."""
    penalty = cast(Penalised, run.problem.objective).penalty
    while run.is_open:
        working_set.descend(run)
        end, t = run.candidate, np.abs(run.x)
        steeper, flatter = (penalty.slopes(t * (1 + side * _BESIDE_A_CAP)) for side in (-1, 1))
        if end.stop != Stop.KKT_POINT or np.allclose(flatter, steeper, rtol=1e-3, atol=0):
            return
        noise = kkt.ROUND_OFF * run.problem.objective.linearise(end.x).magnitude
        for slopes in (steeper, flatter):
            x = solved_with(run.problem, run, L1(slopes), end.x, stop_at_error=None).x
            if (value := run.problem.value(x)) < end.value - 10 * noise:
                run.move(x, value, working_set.SOLVED_BY)
                break


def _move_if_no_higher(run: Run, x: Array) -> None:
    there = run.problem.objective.linearise(x)
    noise = kkt.ROUND_OFF * there.magnitude
    if there.value <= run.candidate.value + noise and not np.array_equal(x, run.x):
        run.move(x, there.value, working_set.SOLVED_BY)
