"""Carry a run on a DC objective to a KKT point, at about one gradient a step.

Each iteration finds y = P(x − ∇φ(x)/σ), with Barzilai and Borwein's σ. That tells the face to move
on, and L-BFGS gives the step within it.
"""

from typing import cast

import numpy as np

from bdca_repro.solver.bdca.rules import OVERFLOWING
from bdca_repro.solver.checks import Array
from bdca_repro.solver.errors import NotFiniteError
from bdca_repro.solver.objectives import differences
from bdca_repro.solver.objectives.base import Tangent
from bdca_repro.solver.objectives.dc import DC, derivative_sizes
from bdca_repro.solver.polish import rays
from bdca_repro.solver.polish.run import Run
from bdca_repro.solver.polish.secants import Secants, TangentSpace
from bdca_repro.solver.problem import Problem
from bdca_repro.solver.qp.faces import Face
from bdca_repro.solver.qp.kkt import ACCURACY, ROUND_OFF, TINY
from bdca_repro.solver.verify import first_order, flat_tails

_ARMIJO, _WOLFE = 1e-4, 0.9  # the usual constants of a quasi-Newton method's line search
_SHRINK, _GROW = 0.25, 4.0
_QUASI_NEWTON_TRIALS, _GRADIENT_TRIALS, _LONGER_TRIALS = 4, 30, 10
# Once the check can pass, a few more steps aim far below it, since ill-conditioning shows in x.
_AIM, _EXTRA_STEPS = 1e-4, 8
# A run has stalled after so many steps in a row that lower neither φ nor the KKT error, and this
# share of all its steps more: the longer a run takes, the slower its progress.
_PATIENCE, _PATIENCE_SHARE = 20, 0.3


def descend(run: Run) -> None:
    """End the run at a KKT point or on a ray, or else leave it open for Newton steps."""
    method, far_out = _QuasiNewton(run), rays.far_out(run.candidate.start)
    # By then the gradients that were spent would have paid for about ten Hessians.
    budget = 100 + 10 * min(run.problem.n, differences.HESSIAN_ORDER)
    least_error, idle, extra_steps, margin = np.inf, 0, 0, 1.0
    for count in range(budget):
        here, y = method.here, method.gradient_step()
        error = method.estimated_error(y) / margin
        extra_steps += error <= 1
        if error <= _AIM or (error <= 1 and extra_steps > _EXTRA_STEPS):
            if method.try_to_finish():
                return
            # The estimate was too low, so it must fall tenfold before the check is tried again.
            margin *= 0.1 * (error or 1.0)

        if not (method.step(y) and run.move(method.here.x, method.here.value, method.name)):
            break
        has_fallen = here.value - method.here.value > 10 * ROUND_OFF * here.magnitude
        idle = 0 if has_fallen or error * margin < 0.5 * least_error else idle + 1
        least_error = least_error if idle else error * margin
        if (size := np.abs(run.x).max()) > far_out:
            rays.find_ray(run, [run.x - here.x])
            far_out = rays.far_out(run.x)
        if not run.is_open or idle > _PATIENCE + _PATIENCE_SHARE * count or size > OVERFLOWING:
            break
    if run.is_open:
        method.try_to_finish()


class _QuasiNewton:
    def __init__(self, run: Run) -> None:
        self.run, self.problem, self.sigma = run, run.problem, run.candidate.sigma
        self.here = self.problem.objective.linearise(run.x)
        self.name = run.credited_with("quasi-Newton steps")
        objective, start = cast(DC, self.problem.objective), run.candidate.start
        self._terms_at_start = flat_tails.terms_at_start(objective, start)
        self._secants = Secants()
        self._space: TangentSpace | None = None

    def gradient_step(self) -> Array:
        return self.problem.region.project(self.here.x - self.here.gradient / self.sigma)

    def estimated_error(self, y: Array) -> float:
        """Foresee the KKT error as a share of what the check allows, with σ for the curvature."""
        here, sizes = self.here, derivative_sizes(self.here)
        extra = flat_tails.extra_terms(self._terms_at_start, self.run.candidate.start, here.x)
        slope = first_order.function_accuracy(self.problem) * sizes + ACCURACY * extra
        allowed = slope / self.sigma + differences.negligible_move(here.x)
        return float((np.abs(y - here.x) / (allowed + TINY)).max())

    def try_to_finish(self) -> bool:
        """End the run if the present point passes the check, and tell whether it did."""
        problem, here = self.problem, self.here
        duals = np.empty(0)
        if len(problem.constraints_at(here.x).b):
            duals = problem.region.duals(here.x, here.gradient, self.sigma)
        self.run.update(sigma=self.sigma)
        point = first_order.examine(problem, here.x, duals)
        if holds := flat_tails.reexamine(problem, point, self.run.candidate.start).holds():
            self.run.propose_kkt_point(here.x, here.value, duals)
            self.run.update(detail="" if point.holds() else flat_tails.CAVEAT)
        return holds

    def step(self, y: Array) -> bool:
        """Move to a lower point, along the quasi-Newton direction or else towards y."""
        problem, here, d = self.problem, self.here, y - self.here.x
        there, direction = None, self._secants.direction(self._face_of(y), here.gradient, d)
        if direction is not None:
            there = _line_search(problem, here, direction, _QUASI_NEWTON_TRIALS)
        if (there := there or _line_search(problem, here, d, _GRADIENT_TRIALS)) is None:
            return False
        step, change = there.x - here.x, there.gradient - here.gradient
        if (curvature := float(step @ change) / (float(step @ step) + TINY)) > 0:
            self._secants.add(step, change)
            self.sigma = curvature
        else:
            self.sigma *= _SHRINK
        self.here = there
        return True

    def _face_of(self, y: Array) -> TangentSpace:
        given = self.problem.constraints_at(y, self.here.gradient)
        face = Face.of(given, y)
        is_same = self._space and all(map(np.array_equal, face, self._space.face))
        if not (self._space and is_same and self.problem.region.is_explicit):
            self._space = TangentSpace(given, face)
        return self._space


def _line_search(problem: Problem, here: Tangent, d: Array, trials: int) -> Tangent | None:
    """Backtrack along P(x + t·d) from t = 1, or go further while the slope stays as steep."""
    for length in _SHRINK ** np.arange(trials):
        if there := _if_lower(problem, here, here.x + length * d):
            break
    else:
        return None
    if length < 1:
        return there
    for length in _GROW ** np.arange(1, 1 + _LONGER_TRIALS):
        step = there.x - here.x
        if there.gradient @ step > _WOLFE * (here.gradient @ step):
            break
        if (farther := _if_lower(problem, there, here.x + length * d)) is None:
            break
        there = farther
    return there


def _if_lower(problem: Problem, here: Tangent, point: Array) -> Tangent | None:
    """Return the objective at the point's projection, if that meets Armijo's rule.

    Where round-off hides the change in φ, the mean of the two slopes stands in for it, as in Hager
    and Zhang's approximate Wolfe conditions.
    """
    x = problem.region.project(point)
    step = x - here.x
    if not (slope := float(here.gradient @ step)) < 0:
        return None
    try:
        there = problem.objective.linearise(x)
    except NotFiniteError:
        return None
    change = there.value - here.value
    if abs(change) <= ROUND_OFF * here.magnitude:
        change = 0.5 * (slope + float(there.gradient @ step))
    return there if change <= _ARMIJO * slope else None
