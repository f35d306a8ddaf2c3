"""The two ways from a start to a candidate: BDCA's iterations, or one call to a convex solver."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Protocol

from bdca_repro.solver.bdca import engines, fast, rules
from bdca_repro.solver.bdca.reference import ReferenceEngine
from bdca_repro.solver.candidate import Candidate, Iteration, Observer, Stop
from bdca_repro.solver.checks import Array
from bdca_repro.solver.errors import NotFiniteError, StepError
from bdca_repro.solver.polish import quadratic
from bdca_repro.solver.polish.run import Run
from bdca_repro.solver.problem import Options, Problem
from bdca_repro.solver.qp import by_daqp, by_piqp, convex, curvature, kkt

# The default method hands over to Newton steps at this tolerance.
HANDOVER_TOL = 1e-6
_ROUND_OFF_TOL = 1e-15  # a tolerance that only round-off meets
_INWARD = 0.1  # the share of the way to the set's centre by which a start is moved off its bounds


class Route(Protocol):
    engine_name: str
    fails_from_any_start: bool

    def __init__(self, problem: Problem, options: Options, first_start: Array) -> None: ...

    def run(self, starts: Array, observer: Observer | None) -> Iterator[Candidate]:
        """Yield a candidate for each row, leaving out those that time does not reach."""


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


class ConvexRoute:
    """One solve serves all starts. In the paper's terms it is one step of DCA, with g = φ."""

    engine_name = "reference"  # `result.engine` knows only this and "fast"

    def __init__(self, problem: Problem, options: Options, first_start: Array) -> None:
        self.problem, self.options = problem, options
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


class FirstOrderRoute:
    """Algorithm 1, as the user set it, or with the default method's budget and tolerance."""

    fails_from_any_start = False

    def __init__(self, problem: Problem, options: Options, first_start: Array) -> None:
        self.problem, self.options = problem, options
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

        def counted_on(now: Iteration) -> bool:
            is_repeat = now.nit == 0 and so_far.has_point
            now = now._replace(nit=so_far.nit + now.nit, products=so_far.products + now.products)
            return bool(observer and not is_repeat and observer(now))

        sigma = so_far.sigma if so_far.has_point else self.rule.sigma
        rule = self.rule._replace(sigma=sigma, max_iter=self.rule.max_iter - so_far.nit)
        engine = ReferenceEngine(self._objective, self.problem.region, rule)
        end = next(engine.run(x[None], counted_on))
        return end._replace(
            nit=so_far.nit + end.nit,
            boosts=so_far.boosts + end.boosts,
            products=so_far.products + end.products,
            start=so_far.start if so_far.has_point else end.start,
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
    # Spectral steps gain on a bounded box and on the simplex. With a few rows they make each
    # projection dearer, on a ray they run far out, and on the ℓ1 ball they end at higher values.
    is_box_or_simplex = region.projects_exactly and region.is_explicit and region.extent < math.inf
    spectral = is_box_or_simplex and objective.suits_spectral_steps()
    rule = rule._replace(tol=tol, max_iter=max_iter, spectral=spectral)
    return engines.sparing_projections(rule, objective, region)
