"""Turn what an engine reports into a status that `verify` stands behind."""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bdca_repro.solver import clock, rules, verify
from bdca_repro.solver.checks import Array
from bdca_repro.solver.engines.choose import first_order_engine
from bdca_repro.solver.finishing import certificates, convex, functions, quadratic
from bdca_repro.solver.finishing.course import Course, EndedError, Verdict
from bdca_repro.solver.model import Constraints, Model
from bdca_repro.solver.objectives.base import Objective
from bdca_repro.solver.objectives.dc import DC
from bdca_repro.solver.objectives.quadratic import Quadratic
from bdca_repro.solver.outcome import Observer, Outcome, Status, SubproblemError, unless_it_fails
from bdca_repro.solver.sets.base import FeasibleSet
from bdca_repro.solver.sets.polyhedron import Polyhedron

# A named method keeps its last iterate if no entry is further than this from a checked point's.
SAME_POINT = 1e-7
# First-order iterations between Newton steps, where each needs a sparse QP solved.
COSTLY_BUDGET = 40
_USE_AUTO = "The default method takes Newton steps, and may do better."


@dataclass
class Judge:
    objective: Objective
    region: FeasibleSet
    rule: rules.Rule  # as the user gave it
    is_auto: bool
    engine: str

    def conclude(self, so_far: Outcome, observer: Observer | None) -> Outcome:
        """Check a run's end, and for the default method carry it on until it passes."""
        course = Course(so_far, self.rule.max_iter, self.rule.target, observer)
        status, detail, verdict = so_far.status, "", None
        try:
            verdict = self._verdict_or_target(so_far, course)
            if verdict or course.value < self.rule.target:
                status = Status.CONVERGED if verdict else Status.TARGET_REACHED
        except SubproblemError as error:
            if error.status == Status.INFEASIBLE:
                return Outcome.without_point(len(so_far.x), error)
            status, detail = error.status, str(error)
        point, optimality = verdict or (None, None)
        reached = course.x, course.value, status, course.nit
        return Outcome(
            *reached, *so_far[4:7], detail, None, None, so_far.start, True, point, optimality
        )

    def _verdict_or_target(self, so_far: Outcome, course: Course) -> Verdict | None:
        try:
            return self._verdict(so_far, course)
        except certificates.UnboundedError as ray:
            if self.rule.target == -math.inf:
                raise
            points = (ray.x + 2.0**power * ray.d for power in range(-60, 500))
            x = next(
                (x for x in points if self.objective.linearise(x).value < self.rule.target), None
            )
            if x is None:
                raise
            with suppress(EndedError):
                course.accept(x, self.objective.linearise(x).value, last=True)
        except EndedError as ended:
            if ended.status != Status.TARGET_REACHED:
                raise
        self._make_feasible(course)
        if not course.value < self.rule.target:
            raise EndedError(Status.STALLED, "The value below target was at an infeasible point.")
        return None

    def _make_feasible(self, course: Course) -> None:
        if not np.array_equal(x := self._feasible(course.x), course.x):
            course.x, course.value = x, self.objective.linearise(x).value

    def _verdict(self, so_far: Outcome, course: Course) -> Verdict | None:
        if so_far.status == Status.TARGET_REACHED:
            raise EndedError(so_far.status)
        if so_far.status == Status.UNBOUNDED:
            self._look_for_ray(so_far)
            if not self.is_auto:
                raise EndedError(Status.STALLED, f"It seemed unbounded, but no ray is. {_USE_AUTO}")
            if not np.abs(so_far.x).max() < 1e30:
                course.x = self._entered(so_far)
                course.value = self.objective.linearise(course.x).value
        if self.is_auto:
            return self._finish(so_far, course)
        if self.rule.stop != rules.AUTO:  # the paper's rules promise a short step, and no more
            self._make_feasible(course)
            return None
        return self._refine(so_far, course)

    def _refine(self, so_far: Outcome, course: Course) -> Verdict:
        """A named method has to get there itself: only its last digits may be mended."""
        quiet = Course(so_far, math.inf, -math.inf, None)
        try:
            verdict = self._finish(so_far, quiet)
        except EndedError as ended:
            raise EndedError(ended.status, str(ended) or _USE_AUTO) from None
        moves = np.abs(quiet.x - so_far.x)
        size = max(np.abs(so_far.x).max(), np.abs(self._start(so_far)).max())
        if moves.max() > max(1e-5, 1e4 * self.rule.tol) * size:
            raise EndedError(Status.STALLED, _USE_AUTO)
        if (moves > SAME_POINT * np.abs(quiet.x)).any():
            course.x, course.value = quiet.x, quiet.value
        return verdict

    def _finish(self, so_far: Outcome, course: Course) -> Verdict:
        if isinstance(self.objective, DC):
            finisher = self._functions_finisher(self.objective)
            return finisher.finish(course, self._entered(so_far), 500 if self.is_auto else 10)

        def duals() -> Array:
            model = local.model
            if so_far.duals is not None and course.x is so_far.x:
                return so_far.sigma * so_far.duals
            with unless_it_fails():
                return self.region.duals(course.x, model.gradient(course.x), so_far.sigma)
            return np.zeros(len(model.constraints.b))

        # The ℓ1 ball and the piecewise objective are a quadratic program only near a point.
        local, at = self.finisher_at(course.x), course.x
        for _ in range(10 * len(course.x) + 10):
            course.offset = self.objective.offset(local.model)
            carry_on = local.finish if self.is_auto else local.refine
            point, optimality = carry_on(course, duals)
            if local is not self._fixed_finisher and point.x is not at:
                local, at = self.finisher_at(point.x), point.x
                point = verify.examine_quadratic(local.model, point.x, point.duals)
            if point.holds():
                return Verdict(point, self.objective.optimality(point.x, optimality))
        raise EndedError(Status.STALLED)

    def finisher_at(self, x: Array) -> quadratic.Finisher:
        if self._fixed_finisher:
            return self._fixed_finisher
        model = self.objective.model(x, Constraints.box(x, x))
        model.constraints = self.region.constraints(x, lambda: model.gradient(x))
        return quadratic.Finisher(model, _FirstOrder(self.engine))

    @cached_property
    def _fixed_finisher(self) -> quadratic.Finisher | None:
        if not (isinstance(self.objective, Quadratic) and self.region.is_explicit):
            return None
        origin = np.zeros(self.objective.n)
        model = self.objective.model(origin, self.region.constraints(origin, lambda: origin))
        return quadratic.Finisher(model, _FirstOrder(self.engine))

    def _functions_finisher(self, objective: DC) -> functions.Finisher:
        def first_order(x: Array) -> Array:
            return _iterate(objective, self.region, x, self.engine, 20)

        accuracy = max(verify.FUNCTION_ACCURACY, 10 * self.rule.tol)
        return functions.Finisher(objective, self.region, accuracy, first_order)

    def _look_for_ray(self, so_far: Outcome) -> None:
        """Raise if the objective is unbounded."""
        x, start = so_far.x, self._entered(so_far)
        if isinstance(self.objective, DC):
            self._functions_finisher(self.objective).require_ray(start, x)
        model = self.finisher_at(x).model
        has_diverged = not np.abs(x).max() < 1e30
        base = start if has_diverged else certificates.feasible_point(model.constraints, x)
        last_step = [] if so_far.direction is None else [so_far.direction]
        certificates.look_for_ray(model, base, [*last_step, x - start])

    def _start(self, so_far: Outcome) -> Array:
        return so_far.x if so_far.start is None else so_far.start

    def _entered(self, so_far: Outcome) -> Array:
        return self._feasible(self.region.enter(self._start(so_far)[None])[0])

    def _feasible(self, x: Array) -> Array:
        if not isinstance(self.region, Polyhedron):  # the other sets' projections are closed forms
            return x
        return certificates.feasible_point(self.region.constraints(x, lambda: x), x)

    def inside(self, start: Array) -> Array:
        """Move a start off the bounds, on which a user's function may not be finite."""
        x = self.region.enter(start[None])[0]
        centre = convex.centre(self.region.constraints(x, lambda: x))
        return 0.9 * x + 0.1 * centre


@dataclass
class _FirstOrder:
    engine: str

    def __call__(self, model: Model, x: Array) -> Array:
        region = Polyhedron.of(model.constraints).sized(len(x))
        return _iterate(Quadratic.of(model), region, x, self.engine, 1000)


def _iterate(objective: Objective, region: FeasibleSet, x: Array, engine: str, count: int) -> Array:
    sigma = objective.first_sigma(x, region)
    rule = rules.Rule(rules.BDCA, sigma, adaptive=True, tol=1e-12, max_iter=count)
    if objective.is_quadratic and region.has_costly_projection():
        rule = rule._replace(spectral=True, max_iter=COSTLY_BUDGET)
    runner = first_order_engine(objective, region, rule, len(x), engine)
    end = runner.run(x[None], clock.deadline(), None)[0]
    clock.check()
    return end.x if np.abs(end.x).max() < 1e30 else x
