"""Run one method on one problem: count its products, stop it, and measure where it ended."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple, NoReturn

import numpy as np

from bdca_repro.solver import checks
from bdca_repro.solver.bdca.rules import OVERFLOWING
from bdca_repro.solver.checks import Array
from bdca_repro.solver.errors import StepError
from bdca_repro.solver.objectives.base import Tangent
from bdca_repro.suite.compare.problems import Task
from bdca_repro.suite.compare.user_code import describe_error

# An iterate may be this far from the set, times max(1, ‖x‖∞). It is judged at its projection.
FEASIBILITY_TOL = 1e-6
# Far out on a falling ray, ‖d‖ ≤ tol·‖x‖ holds although d does not shrink. So d must also have
# shrunk to this share of the first.
LEAST_SHRINKAGE = 1e-4
_SAME_VALUE = 1e-12  # relatively
_CURVE_SPACING = 1.05  # the least ratio between the products of two points of a stored curve


class CurvePoint(NamedTuple):
    products: int
    objective: float
    step_norm: float  # ‖d‖, the length of the DCA step that the stopping rule measures


class Outcome(NamedTuple):
    status: str
    reason: str
    products: float = math.nan  # these are NaN where the run left nothing to measure
    cpu_seconds: float = math.nan
    objective: float = math.nan
    kkt_residual: float = math.nan
    curve: tuple[CurvePoint, ...] = ()


class RunEnded(BaseException):
    """Unwinds a method. It is no Exception, so that a method's own handlers let it pass."""


class Referee:
    """Its own evaluations are free: they count neither as products nor as the method's time."""

    def __init__(self, task: Task, max_products: int, max_seconds: float) -> None:
        self.task, self.products = task, 0
        self._max_products, self._max_seconds = max_products, max_seconds
        self._region = task.constraints.sized(len(task.x0))
        self._ending: Outcome | None = None
        self._last: Tangent | None = None  # at the last iterate that was accepted
        self._curve: list[CurvePoint] = []
        self._lowest, self._iterates = math.inf, 0
        self._evaluated: tuple[Tangent, float] | None = None  # with the seconds that it took
        self._yields = False
        self._deadline, self._clock_origin = math.inf, time.process_time()

    def run(self, method: Callable[[Array], Any]) -> Outcome:
        """Run a generator of iterates, or a function that returns its last point."""
        with suppress(RunEnded), np.errstate(all="ignore"):
            self._deadline = time.monotonic() + self._max_seconds
            self._clock_origin = time.process_time()
            try:
                self.observe(self.task.x0)
                self._follow(method(self.task.x0.copy()))
            except NotImplementedError as error:
                self.end("not_applicable", " ".join(str(error).split()))
            except (Exception, SystemExit, KeyboardInterrupt) as error:
                self.end("error", describe_error(error))
        assert self._ending is not None
        return self._measured(self._ending)

    def _follow(self, answer: Any) -> NoReturn:
        if isinstance(answer, Iterator):
            self._yields = True
            for x in answer:
                self.observe(x)
        elif answer is None:
            self.end("error", "The method neither yielded a point nor returned one.")
        else:
            self.observe(getattr(answer, "x", answer))  # SciPy's solvers return a result
        self.end("gave_up", "The method ended before the stopping rule held.")

    def end(self, status: str, reason: str = "") -> NoReturn:
        """Only the first ending counts, whatever the method does afterwards."""
        seconds = max(0.0, time.process_time() - self._clock_origin)
        self._ending = self._ending or Outcome(status, reason, self.products, seconds)
        raise RunEnded

    def charge(self, x: Array, may_be_iterate: bool) -> Tangent:
        """Evaluate φ for the method, at the price of one product.

        A function that does not yield shows its iterates only by asking for their gradients. So the
        stopping rule is tested there, unless the point is infeasible or is not the lowest so far.
        """
        self._keep_limits()
        self.products += 1
        if may_be_iterate and not self._yields:
            self.observe(x, is_trial=True)
        if self._evaluated and np.array_equal(x, self._evaluated[0].x):
            self._clock_origin -= self._evaluated[1]  # the method pays as if it were not at hand
        return self._evaluate(x)

    def observe(self, point: Any, is_trial: bool = False) -> None:
        """Accept an iterate, and end the run if the stopping rule holds there."""
        began = time.process_time()
        try:
            ending = self._examine(point, is_trial)
        finally:
            self._clock_origin += time.process_time() - began
        if ending:
            self.end(*ending)
        if not is_trial:
            self._iterates += 1
            self._keep_limits()

    def _examine(self, point: Any, is_trial: bool) -> tuple[str, str] | None:
        """Return the status and the reason with which this point ends the run, if it does."""
        x = checks.vector("the method's point", point, len(self.task.x0), finite=False)
        if not (size := float(np.abs(x).max())) < OVERFLOWING:
            return None if is_trial else ("diverged", f"An iterate had an entry of size {size:g}.")
        feasible = self._region.project(x)
        if (distance := np.abs(x - feasible).max()) > FEASIBILITY_TOL * max(1.0, size):
            return None if is_trial else ("left_set", f"An iterate was {distance:.3g} outside.")
        here = self._evaluate(feasible)
        if is_trial and here.value > self._lowest + _SAME_VALUE * abs(self._lowest):
            return None
        self._last, self._lowest = here, min(self._lowest, here.value)
        step = self.task.objective.dca_step(here, self._region, self.task.sigma, None)
        self._extend_curve(here.value, math.sqrt(step.d2))
        if here.value < self.task.target:
            return "target_reached", ""
        return ("converged", "") if step.solved and self._is_short(math.sqrt(step.d2)) else None

    def _is_short(self, length: float) -> bool:
        """The paper's rule, for the last iterate. With a target, only that ends a run."""
        task, first = self.task, self._curve[0].step_norm
        assert self._last is not None
        if task.target > -math.inf or (self._iterates and length > LEAST_SHRINKAGE * first):
            return False
        # The floor lets a run end that converges to the origin.
        size = max(np.linalg.norm(self._last.x), task.tol * np.linalg.norm(task.x0))
        return bool(length <= task.tol * (size if task.is_relative else 1.0))

    def _keep_limits(self) -> None:
        if self._ending:
            raise RunEnded
        if self.products >= self._max_products or self._iterates > self._max_products:
            reason = f"It reached compare.max_products={self._max_products} products or iterates."
            self.end("product_limit", reason)
        if time.monotonic() > self._deadline:
            self.end("time_limit", f"It reached compare.max_seconds={self._max_seconds:g}.")

    def _evaluate(self, x: Array) -> Tangent:
        if not (self._evaluated and np.array_equal(x, self._evaluated[0].x)):
            began = time.process_time()
            self._evaluated = self.task.objective.linearise(x), time.process_time() - began
        return self._evaluated[0]

    def _extend_curve(self, value: float, step_norm: float) -> None:
        """Keep the start, the latest point, and between them a few for each factor in products."""
        curve = self._curve
        if len(curve) > 1 and curve[-1].products <= _CURVE_SPACING * curve[-2].products:
            curve.pop()
        curve.append(CurvePoint(self.products, self.task.reported(value), step_norm))

    def _measured(self, ending: Outcome) -> Outcome:
        """Add the value and the residual at the last accepted iterate, unless the run broke off."""
        if self._last is None or ending.status in ("left_set", "error", "not_applicable"):
            return ending
        residual = math.nan
        with suppress(StepError), np.errstate(all="ignore"):
            residual = self._region.residual(self._last.x, self._last.gradient)
        value = self.task.reported(self._last.value)
        return ending._replace(objective=value, kkt_residual=residual, curve=tuple(self._curve))
