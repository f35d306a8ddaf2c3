"""Run one method on one problem: count its products, stop it, and measure where it ended."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple, NoReturn

import numpy as np

from bdca_repro.benchmark.clock import run_clock
from bdca_repro.benchmark.config.user_code import describe_error
from bdca_repro.benchmark.instance import Instance
from bdca_repro.solver import checks
from bdca_repro.solver.checks import Array
from bdca_repro.solver.objectives.base import Objective, Tangent, projected_step

# An iterate may be this far from the set, times max(1, ‖x‖∞). It is judged at its projection.
FEASIBILITY_TOL = 1e-6
# Beyond this times max(1, ‖x₀‖∞), round-off in x would hide the gradient from the stopping rule.
FARTHEST = 1e12
_ROUND_OFF = 1e-12  # relatively
_CURVE_SPACING = 1.05  # the least ratio between the products of two points of a stored curve


class CurvePoint(NamedTuple):
    products: int
    objective: float
    kkt_residual: float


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


class _Meter:
    """Evaluates φ for both the method and the referee, and keeps the method's CPU time."""

    def __init__(self, objective: Objective) -> None:
        self._objective, self._clock = objective, run_clock(time.process_time)
        self._origin = self._clock()
        self._last: Tangent | None = None
        self._last_seconds = 0.0

    def seconds(self) -> float:
        return max(0.0, self._clock() - self._origin)

    @contextmanager
    def paused(self) -> Iterator[None]:
        before = self.seconds()
        try:
            yield
        finally:
            self._origin = self._clock() - before

    def evaluate(self, x: Array) -> Tangent:
        """The last evaluation is used again, but its time is counted again too."""
        if self._last and np.array_equal(x, self._last.x):
            self._origin -= self._last_seconds
        else:
            began = self._clock()
            self._last = self._objective.linearise(x)
            self._last_seconds = self._clock() - began
        return self._last


class Referee:
    """Its own evaluations count neither as products nor as the method's CPU time."""

    def __init__(self, instance: Instance, max_products: int, max_seconds: float) -> None:
        self.instance, self.products = instance, 0
        self._max_products, self._max_seconds = max_products, max_seconds
        self._region = instance.constraints.sized(len(instance.x0))
        self._curve: list[CurvePoint] = []  # which ends with the last accepted iterate
        self._lowest, self._iterates = math.inf, 0
        self._method_yields = False
        self._ending: Outcome | None = None

    def run(self, method: Callable[[Array], Any]) -> Outcome:
        """Run a generator of iterates, or a function that returns its last point."""
        self._meter = _Meter(self.instance.objective)
        self._deadline = time.monotonic() + self._max_seconds
        with suppress(RunEnded), np.errstate(all="ignore"):
            try:
                self.observe(self.instance.x0)
                self._follow(method(self.instance.x0.copy()))
            except NotImplementedError as error:
                self.end("not_applicable", " ".join(str(error).split()))
            except (Exception, SystemExit, KeyboardInterrupt) as error:
                self.end("error", describe_error(error))
        assert self._ending is not None
        if not self._curve or self._ending.status in ("left_set", "error", "not_applicable"):
            return self._ending
        _, value, residual = self._curve[-1]
        return self._ending._replace(objective=value, kkt_residual=residual, curve=(*self._curve,))

    def _follow(self, answer: Any) -> NoReturn:
        if isinstance(answer, Iterator):
            self._method_yields = True
            for x in answer:
                self.observe(x)
        elif answer is None:
            self.end("error", "The method neither yielded a point nor returned one.")
        else:
            self.observe(getattr(answer, "x", answer))  # SciPy's solvers return a result
        self.end("gave_up", "The method ended before the stopping rule held.")

    def end(self, status: str, reason: str = "") -> NoReturn:
        """Only the first ending counts, whatever the method does afterwards."""
        self._ending = self._ending or Outcome(status, reason, self.products, self._meter.seconds())
        raise RunEnded

    def charge(self, x: Array) -> Tangent:
        """Evaluate φ for the method, at the price of one product."""
        self._keep_limits()
        self.products += 1
        return self._meter.evaluate(x)

    def charge_gradient(self, x: Array) -> Tangent:
        """A method that does not yield shows its iterates only by asking for their gradients."""
        here = self.charge(x)
        if not self._method_yields:
            self._judge(x, is_trial=True)
        return here

    def observe(self, point: Any) -> None:
        """Accept an iterate, and end the run if it is the last."""
        self._judge(point, is_trial=False)
        self._iterates += 1
        self._keep_limits()

    def _keep_limits(self) -> None:
        if self._ending:
            raise RunEnded
        if self.products >= self._max_products or self._iterates > self._max_products:
            reason = f"It reached compare.max_products={self._max_products} products or iterates."
            self.end("product_limit", reason)
        if time.monotonic() > self._deadline:
            self.end("time_limit", f"It reached compare.max_seconds={self._max_seconds:g}.")

    def _judge(self, point: Any, is_trial: bool) -> None:
        if self._ending:
            raise RunEnded
        with self._meter.paused():
            ending = self._ending_at(point, is_trial)
        if ending:
            self.end(*ending)

    def _ending_at(self, point: Any, is_trial: bool) -> tuple[str, str] | None:
        """Return the status and the reason with which a point ends the run, if it does.

        A trial point is taken for an iterate only if it is feasible and the lowest so far.
        """
        instance = self.instance
        x = checks.vector("the method's point", point, len(instance.x0), finite=False)
        size = float(np.abs(x).max())
        diverged = "diverged", f"An iterate had an entry of size {size:.3g}."
        if size == math.inf:
            return None if is_trial else diverged
        feasible = self._region.project(x)
        if (distance := np.abs(x - feasible).max()) > FEASIBILITY_TOL * max(1.0, size):
            return None if is_trial else ("left_set", f"An iterate was {distance:.3g} outside.")
        here = self._meter.evaluate(feasible)
        if is_trial and not here.value <= self._lowest + _ROUND_OFF * abs(self._lowest):
            return None

        self._lowest = min(self._lowest, here.value)
        residual = self._region.residual(here.x, here.gradient)
        self._extend_curve(CurvePoint(self.products, instance.reported(here.value), residual))
        if instance.target is not None and here.value < instance.target:
            return "target_reached", ""
        if size > FARTHEST * max(1.0, np.abs(instance.x0).max()):
            return diverged
        if instance.target is None and self._is_stationary(residual) and self._is_short(here):
            return "converged", ""
        return None

    def _is_short(self, here: Tangent) -> bool:
        """The paper's rule. The floor on ‖x‖ lets a run end that converges to the origin."""
        instance = self.instance
        d = projected_step(here, self._region, instance.sigma, None) - here.x
        size = max(np.linalg.norm(here.x), instance.tol * np.linalg.norm(instance.x0))
        return bool(
            np.linalg.norm(d) <= instance.tol * (size if instance.stop == "relative" else 1.0)
        )

    def _is_stationary(self, residual: float) -> bool:
        """The paper's rule alone also holds far from a solution, if σ or x is very large."""
        instance, first = self.instance, self._curve[0].kkt_residual
        if instance.max_residual is None:
            return True
        round_off = _ROUND_OFF * float(np.abs(instance.x0).max())
        return residual <= max(instance.max_residual * min(1.0, first), round_off)

    def _extend_curve(self, point: CurvePoint) -> None:
        """Keep the start, the latest point, and between them a few for each factor in products."""
        curve = self._curve
        if len(curve) > 1 and curve[-1].products <= _CURVE_SPACING * curve[-2].products:
            curve.pop()
        curve.append(point)
