"""Carry a run on a DC objective to a checked point, by Newton steps from differences."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bdca_repro.solver import verify
from bdca_repro.solver.checks import Array
from bdca_repro.solver.finishing import active_set, certificates, convex, derivatives, factors
from bdca_repro.solver.finishing.course import Course, EndedError, Verdict
from bdca_repro.solver.finishing.faces import Face
from bdca_repro.solver.finishing.polish import polish
from bdca_repro.solver.model import Constraints, Model
from bdca_repro.solver.objectives.dc import DC
from bdca_repro.solver.outcome import Status
from bdca_repro.solver.sets.base import FeasibleSet
from bdca_repro.solver.verify import Point

# Up to this many variables, whole Hessians are formed; above it, only g's diagonal.
HESSIAN_ORDER = 1000
_PATIENCE = 4  # steps without progress before a run has stalled
KINK = (
    "The likely cause is a kink in g, which must be smooth: write |x| as u + v with x = u − v "
    "and u, v ≥ 0. Otherwise grad_g may be inexact."
)


class _Place(NamedTuple):
    x: Array
    value: float
    slopes: Array  # the derivatives of g and of h, which may be infinite on a bound
    gradient: Array
    constraints: Constraints
    magnitude: float  # of the terms in the value


class Finisher:
    def __init__(
        self,
        objective: DC,
        region: FeasibleSet,
        accuracy: float,
        first_order: Callable[[Array], Array],
    ) -> None:
        self.objective, self.region = objective, region
        self.accuracy, self._first_order = accuracy, first_order

    def finish(self, course: Course, start: Array, most_steps: int) -> Verdict:
        self._reach = reach = np.maximum(np.abs(start), np.abs(course.x))
        reach[reach == 0] = reach.max() or 1.0
        self._require_fit(start)
        here = self._visit(course.x)
        if here is not None and not verify.is_feasible(here.constraints, here.x):
            here = self._visit(certificates.feasible_point(here.constraints, here.x))
        if here is None:
            raise EndedError(Status.STALLED, "A function or its derivative is not finite there.")
        slope = np.where(np.isfinite(here.gradient), here.gradient, 0.0)
        duals, best, idle = active_set.steepest(here.constraints, here.x, slope)[1], None, 0
        # As in `polish`, aim well below the accuracy that is promised.
        aim = self.accuracy * (1e-4 if len(here.x) <= HESSIAN_ORDER else 1.0)
        for _ in range(most_steps):
            point = self._examine(here, duals)
            if point.error > aim:
                there, duals = self._step(here, duals)
                point = min(point, self._examine(here, duals), key=lambda found: found.error)
            improved = best is None or point.error < 0.5 * best.error
            if best is None or point.error < best.error or not best.holds(self.accuracy):
                best = point
            if point.error <= aim or there is None:
                break
            fell = there.value < here.value - 1e-13 * here.magnitude
            travelled = (np.abs(there.x - here.x) > 0.1 * np.abs(here.x)).any()
            idle = (
                0 if improved or fell or (travelled and not best.holds(self.accuracy)) else idle + 1
            )
            best = None if fell else best
            if idle >= _PATIENCE:
                break
            if there.value < course.value:
                course.accept(there.x, there.value)
            if np.abs(there.x).max() > 1e30 * reach.max():
                self.require_ray(start, there.x)
            here = there
        self._require_fit(here.x)
        if best is None or not best.holds(self.accuracy):
            if np.abs(here.x).max() > 1e6 * np.abs(start).max() + 1e6:
                self.require_ray(start, here.x)
            raise EndedError(Status.STALLED, KINK)
        course.accept(best.x, self.objective.value(best.x), last=True)
        return Verdict(best, "stationary")

    def require_ray(self, start: Array, far: Array) -> None:
        """End a run that has gone far: as unbounded, if φ keeps falling along a feasible ray."""
        constraints = self.region.constraints(start, lambda: start)
        d = (far - start) / (np.abs(far - start).max() or 1.0)
        d = convex.solve(Model.nearest(d, verify.recession_cone(constraints))).x
        lengths = (1 + np.abs(start).max()) * 10.0 ** np.arange(10, 100, 10)
        if verify.is_endless(constraints, start, d):
            values = np.array([self.objective.value(start + length * d) for length in lengths])
            falls = np.diff(values[: max(3, np.isfinite(values).sum())])
            if ((falls < 0).all() and falls[-1] <= 0.99 * falls[0]) or values[0] == -np.inf:
                raise EndedError(Status.UNBOUNDED, "Its values were sampled along the ray.")
        raise EndedError(
            Status.STALLED, "The iterates ran off, but on no ray that could be checked."
        )

    def _require_fit(self, x: Array) -> None:
        if complaint := derivatives.misfit(self.objective, self.region, x, self._reach):
            raise EndedError(Status.STALLED, complaint)

    def _visit(self, x: Array) -> _Place | None:
        """Evaluate at x. A slope may be infinite only if it holds x on a bound."""
        g, h = (self.objective.call(name, x) for name in "gh")
        slopes = np.array([self.objective.call(name, x) for name in ("grad_g", "subgrad_h")])
        gradient = slopes[0] - slopes[1]
        given = self.region.constraints(x, lambda: gradient)
        holds = np.where(gradient > 0, x == given.lower, x == given.upper) & ~np.isnan(gradient)
        if not (np.isfinite(g - h) and (np.isfinite(gradient) | holds).all()):
            return None
        return _Place(x, g - h, slopes, gradient, given, abs(g) + abs(h))

    def _examine(self, here: _Place, duals: Array) -> Point:
        """Examine a place, and its neighbour with zeros for the entries that are dying away."""

        def at(place: _Place) -> Point:
            sizes = derivatives.term_sizes(self.objective, place.constraints, place.x, place.slopes)
            return verify.examine(place.constraints, place.x, duals, place.gradient, sizes)

        point = at(here)
        dust = (np.abs(here.x) <= 1e-7 * self._reach) & (here.x != 0)
        if not point.holds(self.accuracy) and dust.any():
            for zeroed in (dust & (point.column_errors > self.accuracy), dust):
                cleaned = self._visit(here.constraints.clip(np.where(zeroed, 0.0, here.x)))
                if cleaned and (found := at(cleaned)).holds(self.accuracy):
                    return found
        return point

    def _step(self, here: _Place, duals: Array) -> tuple[_Place | None, Array]:
        """Try Newton's step for φ, then DCA's with a quadratic for g, then first-order steps."""
        x, given, objective = here.x, here.constraints, self.objective
        # A trace of curvature keeps the step finite where g is linear.
        gradient = np.where(np.isfinite(here.gradient), here.gradient, 0.0)
        floor = 1e-9 * np.abs(gradient) / np.maximum(np.abs(x), self._reach)
        if len(x) <= HESSIAN_ORDER:
            of_g, of_h = derivatives.hessians(objective, given, x, here.slopes, self._reach)
            matrices = [_definite(of_g, floor)]
            if of_h.any():
                matrices.insert(0, factors.shifted(of_g - of_h, floor))
        else:
            diagonal = derivatives.diagonals(objective, given, x, here.slopes) + floor
            diagonal[diagonal == floor] += np.median(diagonal) or 1.0
            matrices = [sparse.diags_array(diagonal, format="csr")]

        there = None
        for H in matrices:
            # Where the functions are not finite on a bound, go only most of the way to it.
            for share in (1.0, 0.99):
                model = Model(H, gradient, _for_steps(here, share))
                face = Face.of(model, 0 * x)
                found = polish(model, face, 0 * x, duals, 5)
                if H is matrices[-1] and not found.holds():
                    found = convex.solve(model)
                if found.infeasibility < np.inf and (found.holds() or H is matrices[-1]):
                    duals = found.duals
                    there = self._search(here, found.x, duals, backtrack=share < 1)
                if there or not found.holds():
                    break
            if there:
                break
        if len(x) > HESSIAN_ORDER:
            there = self._visit(self._first_order((there or here).x)) or there
        return there, duals

    def _search(self, here: _Place, d: Array, duals: Array, backtrack: bool) -> _Place | None:
        x, given = here.x, here.constraints
        moving = d != 0
        slope = float(here.gradient[moving] @ d[moving])
        sizes = derivatives.term_sizes(self.objective, given, x, here.slopes)
        blur = 1e-14 * (here.magnitude + sizes @ np.abs(x)) + np.abs(duals) @ np.abs(
            given.A @ x - given.b
        )
        if not moving.any() or slope > blur:
            return None
        landed = np.where(
            d == given.lower - x, given.lower, np.where(d == given.upper - x, given.upper, x + d)
        )
        for step in 0.25 ** np.arange(30 if backtrack else 1):
            there = self._visit(given.clip(landed if step == 1 else x + step * d))
            if there and there.value <= here.value + 1e-4 * step * slope + blur:
                break
        else:
            return None
        # The boost: go on along d for as long as that pays.
        limit = active_set.room(given, x, d)[0] if step == 1 else 0.0
        while (step := 2 * step) <= min(limit, 1e12):
            farther = self._visit(given.clip(x + step * d))
            if not (farther and farther.value < there.value - blur):
                break
            if not verify.is_feasible(given, farther.x):
                break
            there = farther
        return there


def _for_steps(here: _Place, share: float) -> Constraints:
    """Return the constraints on a step from `here` that takes `share` of the room to each bound."""
    x, given, free = here.x, here.constraints, np.isfinite(here.gradient)
    settled = np.abs(verify.row_excess(given, x)) <= verify.ROUND_OFF
    bounds = (np.where(free, share * (side - x), 0.0) for side in (given.lower, given.upper))
    return Constraints(given.A, np.where(settled, 0.0, given.b - given.A @ x), given.equal, *bounds)


def _definite(H: Array, floor: Array) -> Array:
    """Differences of a convex function's gradient can come out slightly indefinite."""
    diagonal = np.abs(H.diagonal()) + floor
    diagonal[diagonal == 0] = diagonal.max() or 1.0
    for share in 10.0 ** np.arange(-10, 5, 2):
        if factors.definite(H, shifts := floor + share * diagonal):
            return factors.shifted(H, shifts)
    return np.diag(diagonal)
