"""The whole method, in the order in which things happen to a problem."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from bdca_repro.solver import multistart, splitting
from bdca_repro.solver.candidate import Candidate, Stop
from bdca_repro.solver.checks import Array
from bdca_repro.solver.monitor import Monitor
from bdca_repro.solver.polish.driver import polish
from bdca_repro.solver.problem import Options, Problem
from bdca_repro.solver.rescaling import Rescaling, rescale
from bdca_repro.solver.routes.choice import choose_route
from bdca_repro.solver.routes.first_order import FirstOrderRoute
from bdca_repro.solver.verify.verdict import Verdict, verify


class Answer(NamedTuple):
    candidate: Candidate
    verdict: Verdict
    values: list[float]  # of all runs
    engine: str
    trace: dict[str, Array] | None


def solve(problem: Problem, options: Options, report: Callable[[int], object]) -> Answer:
    """Solve a problem, and `report` the starts as they are finished.

    A named method goes through the same stages. It is not scaled, its route is always Algorithm 1,
    and polishing may mend only its last digits.
    """
    if splitting.is_needed(problem, options):  # then everything happens in u and v, for x = u − v
        split = splitting.Splitting(problem)
        x0 = problem.objective.natural_start(problem.n) if options.x0 is None else options.x0
        options = replace(options, x0=split.split(x0))
        return _solve(split.problem, options, report, split)
    return _solve(problem, options, report, None)


def _solve(
    problem: Problem,
    options: Options,
    report: Callable[[int], object],
    split: splitting.Splitting | None,
) -> Answer:
    # 1. Choose a route: HiGHS for an LP, DAQP or PIQP for most convex QPs, working sets for a loss
    #    or a penalty, Lanczos's method for a quadratic on a ball, and otherwise BDCA.
    chosen = choose_route(problem, options)

    # 2. Scale. BDCA needs variables of like size, while the other routes scale for themselves.
    is_scaled = options.is_default_method and chosen is FirstOrderRoute
    scaling = rescale(problem) if is_scaled else Rescaling(problem)
    scaled, changed = scaling.problem, scaling if scaling.scales else split
    restate = changed.in_users_terms if changed else None
    is_watched = options.callback or options.trace
    monitor = Monitor(options.callback, options.trace, restate) if is_watched else None

    # 3. The starts are x0, if it is given, and then mostly random points.
    starts = multistart.Starts(scaled, options, scaling.scaled_point(options.x0))
    route = chosen(scaled, options, starts.first)  # a library solves here, once for all starts
    count = 1 if route.fails_from_any_start else options.starts

    # 4. Iterate from each start. A run that ends without converging is polished at once, because
    #    its value cannot be compared with the others' yet. Stage 5 then leaves it as it is.
    def run(first_number: int, batch: Array) -> Iterator[Candidate]:
        for end in route.run(starts.improved(first_number, batch), monitor):
            has_converged = end.stop in (Stop.SHORT_STEP, Stop.KKT_POINT)
            yield end if has_converged else polish(scaled, end, options, monitor)

    is_compiled = route.engine_name == "fast"
    n_jobs = 1 if route.builds_on_earlier_runs else options.n_jobs
    runs = multistart.run_all(run, starts, count, n_jobs, is_compiled, monitor, report)

    # Only the best run goes through the last stages. Should it fail, the next best gets its turn.
    answers = []
    for number, candidate in runs.best_first():
        if monitor:
            monitor.resume(number, candidate.x)
        # 5. Polish: Newton steps to a KKT point and away from a saddle, or else a certificate.
        candidate = polish(scaled, candidate, options, monitor)
        # 6. Unscale.
        candidate = starts.credited(number, scaling.undo(candidate))
        # 7. Verify against the user's own data. Nothing before this line gives a status.
        verdict = verify(problem, candidate, options.rule)
        if split:
            candidate, verdict = split.undo(candidate, verdict, options)

        runs.values[number] = verdict.value if verdict.gradient is not None else candidate.value
        trace = monitor.trace(number) if monitor and options.trace else None
        answers.append(Answer(candidate, verdict, runs.values, route.engine_name, trace))
        if not verdict.status.is_failure:
            return answers[-1]
    return answers[0]
