"""Carry a run on from its first-order iterations, until it has something for the verifier."""

from functools import singledispatch

import numpy as np

from bdca_repro.solver.bdca import rules
from bdca_repro.solver.candidate import Candidate, Observer, Stop
from bdca_repro.solver.objectives.base import Objective
from bdca_repro.solver.objectives.dc import DC
from bdca_repro.solver.objectives.penalised import Penalised
from bdca_repro.solver.polish import (
    curved,
    feasibility,
    functions,
    kinks,
    quadratic,
    quasi_newton,
    rays,
    saddles,
)
from bdca_repro.solver.polish.run import Run, Step
from bdca_repro.solver.problem import Options, Problem
from bdca_repro.solver.sets.curved import CurvedSet
from bdca_repro.solver.verify import cancellation, first_order, flat_tails
from bdca_repro.solver.verify.verdict import is_same_point

# A named method has to converge by itself. Polishing may move its last iterate by this share of
# the iterates' size, or by 10⁴·tol if that is more, and in this many iterations.
LAST_DIGITS, MOST_MENDING_STEPS = 1e-5, 100
_TRY_THE_DEFAULT = "The default method may do better."


@singledispatch
def steps_for(objective: Objective) -> list[Step]:
    """List what to try, cheapest first, until one step finds a KKT point or a certificate."""
    return [
        quadratic.accept_as_it_is,
        quadratic.newton_on_face,
        quadratic.solve_if_convex,
        feasibility.make_feasible,
        quadratic.descend,
    ]


@steps_for.register
def _steps_for_functions(objective: DC) -> list[Step]:
    return [feasibility.make_feasible, _descend_on_functions]


@steps_for.register
def _steps_for_penalised(objective: Penalised) -> list[Step]:
    return []  # its route goes all the way


def _descend_on_functions(run: Run) -> None:
    """Hessians come last. A wrong derivative may be right at either end, so both are checked."""
    functions.check_derivatives(run, run.candidate.start)
    for step in (quasi_newton.descend, functions.newton_by_differences):
        if run.is_open:
            run.apply(step)
    if run.stop in (Stop.KKT_POINT, Stop.STALLED):
        functions.check_derivatives(run, run.x)


@singledispatch
def escape_for(objective: Objective) -> Step:
    """Return the step that leaves a KKT point which is no minimum."""
    return saddles.leave_saddle


@escape_for.register
def _escape_for_functions(objective: DC) -> Step:
    return kinks.leave_kink


def polish(
    problem: Problem, candidate: Candidate, options: Options, observer: Observer | None
) -> Candidate:
    """Return the candidate that the run ends with. One that has ended already is left as it is."""
    run = Run(problem, candidate, options.rule, options.engine, observer)
    if isinstance(problem.region, CurvedSet):
        _polish_on_curved_set(run, options)
        return run.candidate

    # A run that has failed to start, or has diverged, may have met an empty or unbounded problem.
    if run.stop == Stop.SUBPROBLEM_FAILED and not candidate.has_point:
        run.apply(feasibility.make_feasible)
    if run.stop == Stop.NOT_FINITE and not candidate.has_point:
        run.apply(feasibility.end_if_empty)
        return run.candidate
    if run.stop == Stop.DIVERGED:
        run.apply(rays.find_ray)

    # The default method goes on to a local minimum. A named one gets only its last digits.
    if options.is_default_method:
        (_find_local_minimum if options.leaves_saddles else _find_kkt_point)(run)
    elif run.stop == Stop.SHORT_STEP and options.rule.stop == rules.AUTO:
        mend_last_digits(run, _find_kkt_point)
    elif run.stop == Stop.DIVERGED:
        run.end(Stop.STALLED, f"It diverged, but no ray was found. {_TRY_THE_DEFAULT}")

    # Whatever the method, the run is to end with a feasible point, and below a target if it can.
    if run.stop == Stop.RAY:
        run.apply(rays.follow_to_target)
    if run.stop in (Stop.TARGET, Stop.SHORT_STEP):
        run.apply(feasibility.make_feasible)
    if run.stop == Stop.TIME_LIMIT:
        run.apply(feasibility.fall_back_on_start)
    return run.candidate


def _polish_on_curved_set(run: Run, options: Options) -> None:
    """Every iterate is feasible here, and no ray can be proved."""
    if run.stop == Stop.DIVERGED:
        run.end(Stop.STALLED, curved.RAN_OFF)
    elif options.is_default_method and run.candidate.has_point:
        while True:
            run.apply(curved.find_stationary_point)
            if run.stop == Stop.KKT_POINT and isinstance(run.problem.objective, DC):
                run.apply(kinks.leave_kink)
            if run.stop != Stop.UNFINISHED:
                return
    elif run.stop == Stop.SHORT_STEP and options.rule.stop == rules.AUTO:
        mend_last_digits(run, curved.find_stationary_point, curved.MOST_MENDING_STEPS)


def _find_local_minimum(run: Run) -> None:
    while True:
        _find_kkt_point(run)
        if run.stop == Stop.KKT_POINT:
            run.apply(escape_for(run.problem.objective))
        if not run.is_open:
            return


def _find_kkt_point(run: Run) -> None:
    """End the run: at a KKT point if possible, and otherwise with a certificate or as stalled."""
    # A step may reach the KKT point of one piece or orthant, from which the next one leads on.
    # Each variable may change its sign a few times; the limit only guards against a cycle.
    for _ in range(10 * run.problem.n + 10):
        for step in steps_for(run.problem.objective):
            if run.is_open:
                run.apply(step)
        if run.stop != Stop.KKT_POINT or run.candidate.duals is None:
            break
        end = run.candidate
        point = first_order.examine(run.problem, end.x, run.candidate.duals, end.sample_slopes)
        if (point := flat_tails.reexamine(run.problem, point, run.candidate.start)).holds():
            if cancellation.is_very_large(point):
                _rule_out_infeasibility_and_unboundedness(run)
            return
        run.reopen()
    if run.is_open:
        run.end(Stop.STALLED, run.candidate.detail)


def _rule_out_infeasibility_and_unboundedness(run: Run) -> None:
    """At a very large x, cancellation can hide a violated row or a slope."""
    for step in (feasibility.make_feasible, rays.find_ray):
        if run.stop == Stop.KKT_POINT:
            run.apply(step)


def mend_last_digits(run: Run, find_kkt_point: Step, steps: int = MOST_MENDING_STEPS) -> None:
    """Find the KKT point beside a named method's last iterate, which stays the answer if it can."""
    copy, last = run.unobserved_copy(steps), run.candidate
    copy.apply(find_kkt_point)
    found = copy.candidate
    size = max(np.abs(last.x).max(), np.abs(last.start).max())
    is_near = np.abs(found.x - last.x).max() <= max(LAST_DIGITS, 1e4 * run.rule.tol) * size
    if found.stop in (Stop.RAY, Stop.EMPTY_SET, Stop.TIME_LIMIT):
        run.end(found.stop, found.detail, ray=found.ray, farkas=found.farkas)
    elif found.stop != Stop.KKT_POINT or not is_near:
        run.end(Stop.STALLED, found.detail or _TRY_THE_DEFAULT)
    elif is_same_point(run.problem, last.x, found.x):
        run.end(Stop.KKT_POINT, duals=found.duals, polished_x=found.x)
    else:
        run.candidate = found._replace(nit=last.nit)
