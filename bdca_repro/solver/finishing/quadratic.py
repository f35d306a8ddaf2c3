"""Carry a run on a quadratic to a checked point, by the cheapest means that works."""

import itertools
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from bdca_repro.solver import verify
from bdca_repro.solver.checks import Array
from bdca_repro.solver.finishing import active_set, certificates, convex, curvature, factors, units
from bdca_repro.solver.finishing.course import Course, EndedError, Verdict
from bdca_repro.solver.finishing.faces import Face
from bdca_repro.solver.finishing.polish import polish
from bdca_repro.solver.model import SMALL, Model, as_dense
from bdca_repro.solver.outcome import Status
from bdca_repro.solver.verify import Point

# Runs more first-order iterations on a model from a point, and returns where they end.
FirstOrder = Callable[[Model, Array], Array]
# Up to this order, first-order steps reach round-off sooner than a Newton step is set up.
EXACT_BY_ITERATION = 5000
_PATIENCE = 4  # rounds without descent before a run has stalled


class Finisher:
    """Keeps what it learns of a problem, for all of its starts."""

    def __init__(self, model: Model, first_order: FirstOrder) -> None:
        self.model, self._first_order = model, first_order

    @cached_property
    def is_convex(self) -> bool:
        return curvature.is_convex(self.model)

    @cached_property
    def _one_step(self) -> Point | None:
        """With g = φ, DCA's first step is the answer, whatever the start."""
        if not self.is_convex or factors.kkt_work(self.model) > 100 * factors.AFFORDABLE:
            return None
        return convex.solve(self.model)

    @property
    def minimiser(self) -> Point | None:
        return self._one_step if self._one_step and self._one_step.holds() else None

    @cached_property
    def _even(self) -> tuple[units.Units, Model]:
        chosen = units.choose(self.model)
        return chosen, chosen.apply(self.model)

    def refine(self, course: Course, duals: Callable[[], Array]) -> Verdict:
        """Take Newton steps on the face where the run ended, and nothing more."""
        point = self._polished(course.x, duals)
        if point is None:
            raise EndedError(Status.STALLED)
        point = self._second_opinion(course, point)
        course.accept(point.x, self.model.value(point.x, point.gradient), last=True)
        if self.is_convex:
            return Verdict(point, "global")
        return Verdict(
            point, "local" if curvature.at(self.model, point).is_minimum else "stationary"
        )

    def finish(self, course: Course, duals: Callable[[], Array]) -> Verdict:
        model = self.model
        is_known = self.__dict__.get("_one_step") is not None
        point, x = (
            (None if is_known else self._polished(course.x, duals)) or self.minimiser,
            course.x,
        )
        if point is None and (near := self._one_step) and near.error < np.inf:
            x = near.x if model.value(near.x) < model.value(x) else x
        while True:
            point = self._second_opinion(course, point or self._descended(course, x))
            value = model.value(point.x, point.gradient)
            course.accept(point.x, value, last=True)
            if self.is_convex:
                return Verdict(point, "global")
            is_minimum, escape = curvature.at(model, point)
            if escape is not None:
                x = active_set.along(model, Face.of(model, point.x), point.x, escape)[0]
            if escape is None or not model.value(x) < value - self._blur(x, point.duals):
                return Verdict(point, "local" if is_minimum else "stationary")
            course.accept(x, model.value(x))
            point = None

    @cached_property
    def _near_point(self) -> Array:
        """A feasible point near 0. Raises with a proof that there is none, or with a ray."""
        x = certificates.any_point(self.model.constraints)
        if self.is_convex:
            certificates.look_for_ray(self.model, x)
        return x

    def _is_doubtful(self, point: Point) -> bool:
        model = self.model
        return verify.drowns_rows(model.constraints, point.x) or (
            self.is_convex and verify.drowns_slope(model, point)
        )

    def _second_opinion(self, course: Course, point: Point) -> Point:
        """Doubt a point that is far out, and prefer an equally good one that is not."""
        if not self._is_doubtful(point):
            return point
        start = self._near_point
        if self.is_convex and len(start) <= SMALL:
            try:
                nearer = self._descended(course, start)
            except EndedError as ended:
                if ended.status != Status.STALLED:
                    raise
            else:
                return point if self._is_doubtful(nearer) else nearer
        return point

    def _polished(self, x: Array, duals: Callable[[], Array]) -> Point | None:
        model = self.model
        if len(model.constraints.b) <= 1 and len(x) <= EXACT_BY_ITERATION:
            point = _as_it_is(model, x)
            if point.holds(0.1 * verify.ACCURACY):
                return point
        y = active_set.settled(model.constraints, x)
        face = Face.of(model, y)
        for guess, rounds in self._guesses(face, y, duals):
            point = polish(model, Face(face.held, face.rows | (guess != 0)), y, guess, rounds)
            if self._improves(point, x):
                return point
        return None

    def _guesses(
        self, face: Face, x: Array, duals: Callable[[], Array]
    ) -> Iterator[tuple[Array, int]]:
        """Yield ever better multipliers, each with the rounds that it deserves."""
        given = self.model.constraints
        if not len(given.b):
            yield given.b, 25
            return
        # At a degenerate vertex the smallest multipliers have wrong signs; a projection's have not.
        if face.rows.sum() + face.held.sum() <= len(x) <= 10 * SMALL:
            yield np.zeros(len(given.b)), 2
        yield duals(), 8
        if len(x) <= 10 * SMALL:
            yield active_set.steepest(given, x, self.model.gradient(x))[1], 3

    def _improves(self, point: Point, x: Array) -> bool:
        if not point.holds():
            return False
        d = point.x - x
        rise = float(d @ point.gradient) - 0.5 * float(d @ self.model.times(d)) if d.any() else 0.0
        plain = verify.ROUND_OFF * float(np.abs(x) @ np.abs(point.gradient - self.model.q))
        return rise <= plain or rise <= self._blur(x, point.duals)

    def _blur(self, x: Array, duals: Array) -> float:
        """Return by how much round-off, and x's own infeasibility, may have lowered its value."""
        model, given = self.model, self.model.constraints
        terms = np.abs(x) @ (model.term_sizes(x) + np.abs(model.q))
        return float(verify.ROUND_OFF * terms + 2 * np.abs(duals) @ np.abs(given.A @ x - given.b))

    def _descended(self, course: Course, x: Array) -> Point:
        model = self.model
        x = certificates.feasible_point(model.constraints, x)
        if model.value(x) < course.value - course.offset:
            course.accept(x, model.value(x))
        if self.is_convex:
            certificates.look_for_ray(model, x)
        (chosen, even), idle = self._even, 0
        while idle < _PATIENCE:
            before, duals = x, np.zeros(len(model.constraints.b))
            for reached, duals in self._round(even, x / chosen.columns):  # noqa: B007
                x = reached * chosen.columns
                if (value := model.value(x)) < course.value - course.offset:
                    course.accept(x, value)
            z = active_set.settled(even.constraints, x / chosen.columns)
            for guess in (duals, None):
                guess = (
                    active_set.steepest(even.constraints, z, even.gradient(z))[1]
                    if guess is None
                    else guess
                )
                point = chosen.restore(model, polish(even, Face.of(even, z), z, guess, 5))
                if self._improves(point, x):
                    return point
            if not np.abs(z).max() < 1e10:
                certificates.look_for_ray(model, before, [x - before, x])
            fell = model.value(x) < model.value(before) - self._blur(x, 0 * point.duals)
            idle = 0 if fell else idle + 1
        raise EndedError(Status.STALLED)

    def _round(self, even: Model, z: Array) -> Iterator[tuple[Array, Array]]:
        """Many constraints are found faster by first-order steps than one at a time."""
        is_large = len(z) > SMALL
        if is_large:
            z = self._first_order(even, z)
            yield z, np.zeros(len(even.constraints.b))
        try:
            yield from itertools.islice(active_set.descend(even, z), 20 if is_large else None)
        except certificates.UnboundedError as ray:
            columns = self._even[0].columns
            raise certificates.UnboundedError(columns * ray.x, columns * ray.d) from None


def _as_it_is(model: Model, x: Array) -> Point:
    """Examine x on a set with at most one row, whose multiplier is fitted to the free entries."""
    given, gradient = model.constraints, model.gradient(x)
    duals = np.zeros(len(given.b))
    if len(duals):
        row = as_dense(given.A)[0] * ((given.lower < x) & (x < given.upper))
        duals[0] = -(row @ gradient) / (row @ row or np.inf)
    return verify.examine(given, x, duals, gradient, model)
