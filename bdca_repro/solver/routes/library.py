"""One call to HiGHS, DAQP or PIQP solves the whole problem."""

from collections.abc import Iterator
from contextlib import suppress

from bdca_repro.solver.bdca import fast
from bdca_repro.solver.candidate import Candidate, Observer, Stop
from bdca_repro.solver.checks import Array
from bdca_repro.solver.errors import StepError
from bdca_repro.solver.polish import quadratic
from bdca_repro.solver.polish.run import Run
from bdca_repro.solver.problem import Options, Problem
from bdca_repro.solver.qp import by_daqp, convex, curvature, kkt
from bdca_repro.solver.routes.base import Route


def suits_convex_solver(problem: Problem, options: Options) -> bool:
    """Tell whether the default method hands the whole problem to HiGHS, DAQP or PIQP.

    They beat first-order steps on any LP, and on a convex QP unless it is large and the fast
    engine covers it well: with a dense Q, or on a box.
    """
    model = problem.model
    if not (
        model and options.is_default_method and options.rule.max_iter and options.engine != "fast"
    ):
        return False
    has_sparse_rows = not model.is_dense and len(model.constraints.b) > 0
    suits_bdca = problem.n > by_daqp.LARGEST_ORDER and not (model.is_linear or has_sparse_rows)
    if suits_bdca and fast.supports(problem.objective, problem.region):
        return False
    with suppress(StepError):  # if time is up, the run will say so
        return curvature.is_convex(model) and convex.is_affordable(model)
    return False


class ConvexRoute(Route):
    """One solve serves all starts. In the paper's terms it is one step of DCA, with g = φ."""

    def __init__(self, problem: Problem, options: Options, first_start: Array) -> None:
        super().__init__(problem, options, first_start)
        self._answer = self._run(first_start, None)
        self.fails_from_any_start = self._answer.stop != Stop.KKT_POINT

    def run(self, starts: Array, observer: Observer | None) -> Iterator[Candidate]:
        for start in starts:
            yield self._run(start, observer) if observer else self._answer

    def _run(self, start: Array, observer: Observer | None) -> Candidate:
        no_point = Candidate.without_point(start, Stop.UNFINISHED)._replace(products=1)
        run = Run(self.problem, no_point, self.options.rule, self.options.engine, observer)
        if observer:  # only then does anybody need the start's projection
            run.apply(_project_start)
        if run.is_open:
            run.apply(quadratic.solve_if_convex)
        return run.candidate


def _project_start(run: Run) -> None:
    constraints = run.problem.constraints_at(run.candidate.start)
    x = constraints.clip(run.candidate.start)
    x = x if kkt.is_feasible(constraints, x) else convex.project(run.candidate.start, constraints).x
    if kkt.is_feasible(constraints, x):
        run.begin_at(x, "none")
