"""Polish a run on a DC objective, by Newton steps with Hessians from differences."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np
from scipy import sparse

from bdca_repro.solver.bdca.engines import a_few_iterations
from bdca_repro.solver.candidate import Stop
from bdca_repro.solver.checks import Array
from bdca_repro.solver.objectives import consistency, differences
from bdca_repro.solver.objectives.dc import DC
from bdca_repro.solver.polish import active_set, rays
from bdca_repro.solver.polish.run import Run
from bdca_repro.solver.qp import convex, factors, kkt, newton
from bdca_repro.solver.qp.faces import Face
from bdca_repro.solver.qp.kkt import ACCURACY, ROUND_OFF, Point
from bdca_repro.solver.qp.matrices import Matrix
from bdca_repro.solver.qp.model import Constraints, Model
from bdca_repro.solver.verify import first_order

_MOST_STEPS = 500
_PATIENCE = 4  # steps without progress before a run has stalled
_AIM = 1e-4 * ACCURACY  # Newton steps are cheap near the end, and ill-conditioning shows in x
_DAMPING = 1e-4  # Marquardt's share of the diagonal
_ARMIJO = 1e-4
_LONGEST_BOOST = 1e12
_DYING_AWAY = 1e-7  # an entry below this share of its variable's scale may be on its way to 0
_LEAST_CURVATURE = 1e-9  # limits a step to 1e9 times the size of x, where g is linear

_POSSIBLE_CAUSES = (
    "g may have a kink, but must be smooth: move any |x| out of g, into an L1 penalty. "
    "Or grad_g may be inexact, or the minimum may not be attained in floating point."
)
_RAN_OFF = "The iterates ran off, but on no ray that could be checked. There may be no minimum."


class _Iterate(NamedTuple):
    x: Array
    value: float
    derivatives: Array  # of g and of h, which may be infinite on a bound
    gradient: Array
    constraints: Constraints
    magnitude: float  # |g| + |h|, to which the round-off in the value is proportional


def check_derivatives(run: Run, x: Array) -> None:
    """End the run as stalled if a derivative does not fit its function near x."""
    objective, start = cast(DC, run.problem.objective), run.candidate.start
    region, scales = run.problem.region, consistency.scales_of_variables(run.candidate.start, run.x)
    if complaint := consistency.wrong_derivative(objective, region, x, start, scales):
        run.end(Stop.STALLED, complaint)


def newton_by_differences(run: Run) -> None:
    """End the run at a KKT point, on a ray, or as stalled with what may be the cause."""
    best = _Newton(run).iterate()
    if run.is_open and not (best and best.holds()):
        rays.find_ray(run)
    if run.is_open and best and best.holds():
        run.propose_kkt_point(best.x, run.problem.value(best.x), best.duals)
    elif run.is_open:
        has_run_off = np.abs(run.x).max() > rays.far_out(run.candidate.start)
        run.end(Stop.STALLED, _RAN_OFF if has_run_off else _POSSIBLE_CAUSES)


class _Newton:
    def __init__(self, run: Run) -> None:
        self.run, self.problem, self.objective = run, run.problem, cast(DC, run.problem.objective)
        self.scales = consistency.scales_of_variables(run.candidate.start, run.x)

    def iterate(self) -> Point | None:
        """Move the run for as long as that gains. Return the best point since the last descent."""
        run = self.run
        if (here := self._evaluate(run.x)) is None:
            return None
        slope = differences.finite_part(here.gradient)
        duals, best, idle = active_set.steepest_descent(here.constraints, here.x, slope)[1], None, 0
        for count in range(_MOST_STEPS):
            if count in rays.ROUNDS_THAT_SEARCH:
                rays.find_ray(run)
            point, there, free = self._examine(here, duals), None, _free_variables(here, duals)
            aim = _AIM if len(free) <= differences.HESSIAN_ORDER else ACCURACY
            if run.is_open and not point.holds(aim):
                there, duals = self._step(here, duals, free)
                point = min(point, self._examine(here, duals), key=lambda found: found.error)
            # A step makes progress if it halves the KKT error, lowers φ beyond round-off, or still
            # moves x far. Near the end only the first can be seen, and in a flat valley the last.
            improved = best is None or point.error < 0.5 * best.error
            if best is None or point.error < best.error or not best.holds():
                best = point
            if there is None or point.holds(aim):
                break
            fell = there.value < run.candidate.value - 10 * ROUND_OFF * here.magnitude
            travelled = (np.abs(there.x - here.x) > 0.1 * np.abs(here.x)).any()
            idle = 0 if improved or fell or (travelled and not best.holds()) else idle + 1
            if idle >= _PATIENCE:
                break
            if there.value < run.candidate.value and not run.move(there.x, there.value):
                break
            here, best = there, None if fell else best
        return best

    def _evaluate(self, x: Array) -> _Iterate | None:
        """Return None outside the domain. A slope may be infinite only if it holds x on a bound."""
        g, h = (self.objective.call(name, x) for name in "gh")
        derivatives = self.objective.derivatives(x)
        gradient = derivatives[0] - derivatives[1]
        given = self.problem.constraints_at(x, gradient)
        holds = np.where(gradient > 0, x == given.lower, x == given.upper) & ~np.isnan(gradient)
        if not (np.isfinite(g - h) and (np.isfinite(gradient) | holds).all()):
            return None
        return _Iterate(x, g - h, derivatives, gradient, given, abs(g) + abs(h))

    def _examine(self, here: _Iterate, duals: Array) -> Point:
        """Examine an iterate, and its neighbour with zeros for the entries that are dying away."""
        point = first_order.examine(self.problem, here.x, duals)
        tiny = (np.abs(here.x) <= _DYING_AWAY * self.scales) & (here.x != 0)
        if not point.holds() and tiny.any():
            for zeroed in (tiny & (point.column_errors > ACCURACY), tiny):
                x = here.constraints.clip(np.where(zeroed, 0.0, here.x))
                if (
                    self._evaluate(x)
                    and (found := first_order.examine(self.problem, x, duals)).holds()
                ):
                    return found
        return point

    def _step(self, here: _Iterate, duals: Array, free: Any) -> tuple[_Iterate | None, Array]:
        """Return the next iterate, or None if no step descends, and the latest multipliers."""
        there = None
        for point, may_backtrack in self._directions(here, duals, free):
            duals = point.duals
            if there := self._line_search(here, point.x, duals, may_backtrack):
                break
        if len(free) > differences.HESSIAN_ORDER:
            loose, x = self.objective.for_default_method(), (there or here).x
            x = a_few_iterations(loose, self.problem.region, x, self.run.engine, 20)
            there = self._evaluate(x) or there
        return there, duals

    def _directions(self, here: _Iterate, duals: Array, free: Any) -> Iterator[tuple[Point, bool]]:
        """Yield the solutions of the quadratic subproblems, and whether each may be shortened."""
        x, gradient = here.x, differences.finite_part(here.gradient)
        for H, is_convex in self._hessians(here, gradient, free):
            # Where the functions are not finite on a bound, go only most of the way to it.
            for share in (1.0, 0.99):
                model = Model(H, gradient - H @ x, _part_of_the_way(here, share))
                point = newton.refine(model, Face.of(model.constraints, x), x, duals, 5)
                if is_convex and not point.holds():
                    point = convex.solve(model).point
                if point.holds() or (is_convex and point.infeasibility < np.inf):
                    yield point, share < 1
                if not point.holds():
                    break

    def _hessians(
        self, here: _Iterate, gradient: Array, free: Any
    ) -> Iterator[tuple[Matrix, bool]]:
        """Yield φ's Hessian for Newton's step, then g's for DCA's, and whether it is definite."""
        x, given, derivatives = here.x, here.constraints, here.derivatives
        floor = _LEAST_CURVATURE * np.abs(gradient) / np.maximum(np.abs(x), self.scales)
        if len(free) > differences.HESSIAN_ORDER:
            diagonal = differences.diagonal(self.objective, given, x, derivatives) + floor
            diagonal[diagonal == floor] += np.median(diagonal) or 1.0
            yield sparse.diags_array(diagonal, format="csr"), True
            return
        of_g, of_h = differences.hessians(self.objective, given, x, derivatives, self.scales, free)
        # A variable that its bound holds needs only some positive curvature.
        others = np.abs(gradient) / self.scales + (np.abs(of_g).max(initial=0.0) or 1.0)
        floor = floor[free]
        if of_h.any():
            yield _embedded(factors.shifted(of_g - of_h, floor), free, others), False
        yield _embedded(_made_definite(of_g, floor), free, others), True
        # Where g is flat in some direction, only a damped step stays on the face that x is on.
        damping = floor + _DAMPING * np.abs(of_g.diagonal())
        yield _embedded(_made_definite(of_g, damping), free, others), True

    def _line_search(
        self, here: _Iterate, y: Array, duals: Array, may_backtrack: bool
    ) -> _Iterate | None:
        """Armijo's rule, and then the boost: a full step is doubled for as long as that pays."""
        x, given, d, moving = here.x, here.constraints, y - here.x, y != here.x
        slope = float(here.gradient[moving] @ d[moving])
        noise = differences.value_and_noise(self.objective, given, x)[1]
        noise += np.abs(duals) @ np.abs(given.A @ x - given.b)
        if not moving.any() or slope > noise:
            return None
        for step in 0.25 ** np.arange(30 if may_backtrack else 1):
            there = self._evaluate(given.clip(y if step == 1 else x + step * d))
            if there and there.value <= here.value + _ARMIJO * step * slope + noise:
                break
        else:
            return None
        limit = active_set.ratio_test(given, x, d)[0] if step == 1 else 0.0
        while (step := 2 * step) <= min(limit, _LONGEST_BOOST):
            farther = self._evaluate(given.clip(x + step * d))
            is_lower = farther and farther.value < there.value - noise
            if not (farther and is_lower and kkt.is_feasible(given, farther.x)):
                break
            there = farther
        return there


def _free_variables(here: _Iterate, duals: Array) -> Any:
    """List the variables that no bound holds, given the rows' multipliers."""
    given, x = here.constraints, here.x
    reduced = here.gradient + given.transposed @ duals
    is_held = ((x == given.lower) & (reduced > 0)) | ((x == given.upper) & (reduced < 0))
    return np.flatnonzero(~is_held & (given.lower < given.upper))


def _embedded(block: Array, free: Any, diagonal: Array) -> Matrix:
    """Return the diagonal matrix, with the block in the rows and columns of the free variables."""
    diagonal = diagonal.copy()
    diagonal[free] = 0.0
    places = free.repeat(len(free)), np.tile(free, len(free))
    whole = sparse.csr_array((block.ravel(), places), (len(diagonal), len(diagonal)))
    whole = factors.shifted(whole, diagonal)
    return whole.toarray() if len(diagonal) <= differences.HESSIAN_ORDER else whole


def _part_of_the_way(here: _Iterate, share: float) -> Constraints:
    """Return the constraints on a step that takes `share` of the room to each bound."""
    x, given, free = here.x, here.constraints, np.isfinite(here.gradient)
    lower, upper = (
        np.where(free, side if share == 1 else x + share * (side - x), x)
        for side in (given.lower, given.upper)
    )
    return replace(given, lower=lower, upper=upper)


def _made_definite(H: Array, floor: Array) -> Array:
    """Differences of a convex function's gradient can come out slightly indefinite."""
    diagonal = np.abs(H.diagonal()) + floor
    diagonal[diagonal == 0] = diagonal.max(initial=0.0) or 1.0
    for share in 10.0 ** np.arange(-10, 5, 2):
        if len(H) and factors.definite(H, shifts := floor + share * diagonal):
            return factors.shifted(H, shifts)
    return np.diag(diagonal)
