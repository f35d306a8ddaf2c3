"""BDCA's iterations take each start near a KKT point."""

import math
from collections.abc import Iterator
from contextlib import suppress

from bdca_repro.solver.bdca import engines, rules
from bdca_repro.solver.bdca.reference import ReferenceEngine
from bdca_repro.solver.candidate import Candidate, Observer, Stop
from bdca_repro.solver.checks import Array
from bdca_repro.solver.errors import NotFiniteError, StepError
from bdca_repro.solver.polish import quadratic
from bdca_repro.solver.problem import Options, Problem
from bdca_repro.solver.qp import by_piqp
from bdca_repro.solver.routes.base import Route

# The default method hands over to Newton steps at this tolerance.
HANDOVER_TOL = 1e-6
_ROUND_OFF_TOL = 1e-15  # a tolerance that only round-off meets
_INWARD = 0.1  # the share of the way to the set's centre by which a start is moved off its bounds


class FirstOrderRoute(Route):
    """Algorithm 1, as the user set it, or with the default method's budget and tolerance."""

    def __init__(self, problem: Problem, options: Options, first_start: Array) -> None:
        super().__init__(problem, options, first_start)
        rule = (
            _rule_of_default_method(problem, options) if options.is_default_method else options.rule
        )
        self.rule = (
            rule._replace(sigma=self._first_sigma(first_start)) if math.isnan(rule.sigma) else rule
        )
        self._objective = problem.objective
        if options.is_default_method:
            self._objective = problem.objective.for_default_method()
        self._engine = engines.first_order_engine(
            self._objective, problem.region, self.rule, problem.n, options.engine
        )
        self.engine_name = self._engine.name

    def run(self, starts: Array, observer: Observer | None) -> Iterator[Candidate]:
        for end in self._engine.run(starts, observer):
            if end.stop == Stop.SUBPROBLEM_FAILED and self.engine_name == "fast":
                # The kernel's projection has no fallback, and the reference engine's has.
                end = self._go_on(end, end.x if end.has_point else end.start, observer)
            elif (
                end.stop == Stop.NOT_FINITE and not end.has_point and self.options.is_default_method
            ):
                with suppress(StepError):
                    end = self._go_on(end, self._moved_inside(end.start), observer)
            if end.stop == Stop.ITERATION_LIMIT and end.nit < self.options.rule.max_iter:
                end = end._replace(stop=Stop.UNFINISHED)
            yield end

    def _first_sigma(self, start: Array) -> float:
        objective, region = self.problem.objective, self.problem.region
        estimate = (
            objective.default_sigma if self.options.is_default_method else objective.first_sigma
        )
        with suppress(StepError):  # the run will meet the same error, and report it
            try:
                return estimate(start, region)
            except NotFiniteError:
                if self.options.is_default_method:
                    return estimate(self._moved_inside(start), region)
        return 1.0

    def _moved_inside(self, start: Array) -> Array:
        """Move a start off the bounds, on which a user's function may not be finite."""
        x = self.problem.region.enter(start[None])[0]
        return x + _INWARD * (by_piqp.interior_point(self.problem.constraints_at(x)) - x)

    def _go_on(self, so_far: Candidate, x: Array, observer: Observer | None) -> Candidate:
        """Continue a run from x with the reference engine."""
        sigma = so_far.sigma if so_far.has_point else self.rule.sigma
        rule = self.rule._replace(sigma=sigma, max_iter=self.rule.max_iter - so_far.nit)
        return ReferenceEngine(self._objective, self.problem.region, rule).go_on(
            so_far, x, observer
        )


def _rule_of_default_method(problem: Problem, options: Options) -> rules.Rule:
    """Stop BDCA early, since Newton steps get the last digits faster; unless they do not."""
    objective, region, rule = problem.objective, problem.region, options.rule
    is_cheap = objective.has_quadratic_pieces and region.projects_exactly and options.starts == 1
    if rule.target > -math.inf or rule.tol >= HANDOVER_TOL:
        tol = rule.tol
    elif is_cheap and problem.n <= quadratic.LARGEST_ORDER_WITHOUT_NEWTON:
        tol = _ROUND_OFF_TOL
    else:
        tol = HANDOVER_TOL
    max_iter = min(rule.max_iter, objective.first_order_budget(problem.n))
    # Of several runs only the best is polished, and the others' values are reported as they stand.
    rule = rule._replace(tol=tol, max_iter=max_iter, is_rechecked=options.starts == 1)
    return engines.with_default_steps(rule, objective, region)
