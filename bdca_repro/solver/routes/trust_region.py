"""The default method's route for a quadratic on a ball, which leads to its global minimum."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import cast

import numpy as np

from bdca_repro.solver import clock
from bdca_repro.solver.candidate import Candidate, Observer, Stop
from bdca_repro.solver.checks import Array
from bdca_repro.solver.errors import TimeIsUpError
from bdca_repro.solver.polish.run import Run
from bdca_repro.solver.problem import Options, Problem
from bdca_repro.solver.qp.model import Model
from bdca_repro.solver.routes.library import ConvexRoute
from bdca_repro.solver.sets.ball import Ball
from bdca_repro.solver.sets.curved import norm
from bdca_repro.solver.trust_region import lanczos, more_sorensen
from bdca_repro.solver.trust_region.subproblem import Solution, free_model
from bdca_repro.solver.verify import curved

_Solver = Callable[[Array, float], Solution | None]  # which takes g and the radius
_CANCELLED = 1e-2  # an x this small beside its step from the centre has lost two digits


def is_trust_region_problem(problem: Problem, options: Options) -> bool:
    is_quadratic_on_ball = problem.objective.is_quadratic and isinstance(problem.region, Ball)
    return is_quadratic_on_ball and options.is_default_method and options.rule.max_iter > 0


class TrustRegionRoute(ConvexRoute):
    """As for a convex problem, one solve serves all starts and counts as one iteration."""

    def _run(self, start: Array, observer: Observer | None) -> Candidate:
        no_point = Candidate.without_point(start, Stop.UNFINISHED)._replace(products=1)
        run = Run(self.problem, no_point, self.options.rule, self.options.engine, observer)
        run.begin_at(self.problem.region.project(start), "none")
        if run.is_open:
            run.apply(_solve)
        return run.candidate


def _solve(run: Run) -> None:
    """End at the first answer that is proved, or else take the lowest.

    If that is no KKT point the run stays open, and polishing goes on from there.
    """
    problem, model, answers = run.problem, free_model(run.problem), []
    with suppress(TimeIsUpError):  # which is raised again once the best point is kept
        for name, solver in _solvers(model):
            if found := _point_from(solver, model, cast(Ball, problem.region)):
                x, duals = found
                answers.append((x, model.value(x), duals, name))
                is_kkt_point = curved.meets_kkt_conditions(problem, x, duals)
                if is_kkt_point and curved.is_convex_with(problem, duals):
                    run.propose_kkt_point(*answers[-1])
                    return
    if answers:
        x, value, duals, name = min(answers, key=lambda answer: answer[1])
        if not clock.is_up() and curved.meets_kkt_conditions(problem, x, duals):
            run.propose_kkt_point(x, value, duals, name)
            return
        if value < run.candidate.value:
            run.move(x, value, name)
    clock.check()


def _solvers(model: Model) -> Iterator[tuple[str, _Solver]]:
    """Yield what to try, cheapest first."""
    yield "Lanczos", partial(lanczos.solve, model)
    yield "Lanczos", partial(lanczos.solve, model, lowest=lanczos.lowest_eigenpair(model))
    yield "Moré-Sorensen", partial(more_sorensen.solve, model)


def _point_from(solver: _Solver, model: Model, ball: Ball) -> tuple[Array, Array] | None:
    """Return x, and μ as the only dual."""
    if (solution := solver(model.gradient(ball.center), ball.radius)) is None:
        return None
    step, mu = solution
    x = ball.center + step
    if mu == 0 and norm(x) < _CANCELLED * norm(step):
        # The ball holds the free minimum, which is found to more digits from the origin.
        again = solver(model.q, norm(step))
        x = again.step if again and again.mu == 0 and ball.contains(again.step) else x
    return ball.project(x), np.array([mu])
