"""Run one method on one problem: look at each iterate, stop the run, and say how it ended."""

import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple, NoReturn

import numpy as np

from bdca_repro.benchmark.clock import seconds_of_children
from bdca_repro.benchmark.comparing import curves
from bdca_repro.benchmark.config.user_code import describe_error
from bdca_repro.benchmark.instance import Instance
from bdca_repro.benchmark.programs.meter import KINDS, Meter
from bdca_repro.benchmark.programs.simple_part import simple_part
from bdca_repro.solver import checks
from bdca_repro.solver.checks import Array
from bdca_repro.solver.objectives.base import Tangent

# An iterate may be this far from the set, times max(1, ‖x‖∞). It is judged at its projection.
FEASIBILITY_TOL = 1e-6
# Beyond this times max(1, ‖x₀‖∞), round-off in x would hide the gradient from the stopping rule.
FARTHEST = 1e12
_ROUND_OFF = 1e-12  # relatively
_EPSILON = float(np.finfo(float).eps)
_BROKEN_OFF = ("left_set", "error", "not_applicable")


class Rule(NamedTuple):
    """When a run ends. The paper's rule takes its tolerances from the instance."""

    stop: str  # "paper" or "budget"
    max_products: int
    max_seconds: float


class Outcome(NamedTuple):
    status: str
    reason: str
    products: float = math.nan  # these are NaN where the run left nothing to measure
    iterations: float = math.nan
    cpu_seconds: float = math.nan
    calls: Mapping[str, float] = dict.fromkeys(KINDS, math.nan)
    objective: float = math.nan
    kkt_residual: float = math.nan
    x: Array | None = None
    curve: Sequence[curves.Point] = ()
    is_all_counted: bool = True


class RunEnded(BaseException):
    """Unwinds a method. It is no Exception, so that a method's own handlers let it pass."""


def as_point(name: str, given: Any, n: int) -> Array:
    """Return a copy, as `checks.vector` does, but sooner if it is a vector already."""
    is_vector = type(given) is np.ndarray and given.shape == (n,) and given.dtype == np.float64
    if is_vector and not math.isnan(given.dot(given)):
        return given.copy()
    return checks.vector(name, given, n, finite=False)


class Referee:
    """Its own work counts neither as the method's calls nor as the method's CPU time."""

    def __init__(self, instance: Instance, rule: Rule, is_traced: bool = False) -> None:
        self.instance, self.rule, self._is_traced = instance, rule, is_traced
        self.meter = Meter(instance.objective, self._keep_limits)
        self._n = n = len(instance.x0)
        self._region = instance.constraints.sized(n)
        self._simple = simple_part(instance.objective, self._region, n)
        self._start_size = float(np.abs(instance.x0).max())
        self._farthest = FARTHEST * max(1.0, self._start_size)
        # This floor on ‖x‖ in the paper's rule lets a run end that converges to the origin.
        self._least_norm = instance.tol * float(np.linalg.norm(instance.x0))
        self._start = self._last = self._best = self.meter.linearise(instance.x0)
        self._iterations = -1  # the start is no iteration
        self._curve: list[curves.Point] = []
        self._method_yields = False
        self._ending: Outcome | None = None
        self._deadline = math.inf

    def run(self, method: Callable[[Array], Any]) -> Outcome:
        """Run a generator of iterates, or a function that returns its last point."""
        self._deadline = time.monotonic() + self.rule.max_seconds
        children_before = seconds_of_children()
        self.meter.restart(0.0)
        with np.errstate(all="ignore"):
            with suppress(RunEnded):
                try:
                    self.observe(self.instance.x0)
                    self._follow(method(self.instance.x0.copy()))
                except NotImplementedError as error:
                    self.end("not_applicable", " ".join(str(error).split()))
                except (Exception, SystemExit, KeyboardInterrupt) as error:
                    self.end("error", describe_error(error))
            return self._outcome(max(0.0, seconds_of_children() - children_before))

    def _follow(self, answer: Any) -> NoReturn:
        if isinstance(answer, Iterator):
            self._method_yields = True
            try:
                while True:
                    self.observe(next(answer))
            except StopIteration as stopped:
                answer = stopped.value
        elif answer is None:
            self.end("error", "The method neither yielded a point nor returned one.")
        answer = getattr(answer, "x", answer)  # SciPy's solvers return a result
        is_point = not self._method_yields or getattr(answer, "shape", ()) == (self._n,)
        if is_point and not np.array_equal(answer, self._last.x):
            self.observe(answer)
        if self.rule.stop == "budget":
            self.end("returned")
        self.end("gave_up", "The method ended before the stopping rule held.")

    def end(self, status: str, reason: str = "") -> NoReturn:
        """Only the first ending counts, whatever the method does afterwards."""
        meter = self.meter
        costs = meter.products, max(0, self._iterations), meter.seconds(), dict(meter.calls)
        self._ending = self._ending or Outcome(status, reason, *costs)
        raise RunEnded

    def _outcome(self, children_seconds: float) -> Outcome:
        assert self._ending is not None
        own_seconds = self._ending.cpu_seconds
        ending = self._ending._replace(cpu_seconds=own_seconds + children_seconds)
        if not self._curve or ending.status in _BROKEN_OFF:
            return ending
        curve = self._curve
        if children_seconds and own_seconds:
            # Nobody knows when they worked, so their time is spread evenly.
            stretch = ending.cpu_seconds / own_seconds
            curve = [point._replace(cpu_seconds=stretch * point.cpu_seconds) for point in curve]
        found = self._best if self.rule.stop == "budget" else self._last
        value, residual = self.instance.reported(found.value), self._residual(found)
        return ending._replace(objective=value, kkt_residual=residual, x=found.x, curve=curve)

    def _keep_limits(self) -> None:
        if self._ending:
            raise RunEnded
        stop, most, seconds = self.rule
        if self.meter.products >= most or self._iterations >= most:
            if stop == "budget":
                self.end("budget_spent")
            self.end(
                "product_limit", f"It reached compare.max_products={most} products or iterates."
            )
        if time.monotonic() > self._deadline:
            self.end("time_limit", f"It reached compare.max_seconds={seconds:g}.")

    def observe(self, point: Any) -> None:
        """Accept an iterate, and end the run if it is the last."""
        self._judge(as_point("the method's point", point, self._n), is_trial=False)
        self._keep_limits()

    def saw_linearisation(self, x: Array) -> None:
        """A method that does not yield shows its iterates only by asking for slopes at them."""
        if not self._method_yields and x.tobytes() != self._last.x.tobytes():
            self._judge(x, is_trial=True)

    def _judge(self, x: Array, is_trial: bool) -> None:
        if self._ending:
            raise RunEnded
        seconds = self.meter.seconds()
        try:
            ending = self._ending_at(x, is_trial, seconds)
        finally:
            self.meter.restart(seconds)
        if ending:
            self.end(*ending)

    def _ending_at(self, x: Array, is_trial: bool, seconds: float) -> tuple[str, str] | None:
        """Return the status and the reason with which a point ends the run, if it does.

        A trial point is taken for an iterate only if it is feasible and the lowest so far.
        """
        norm = math.sqrt(x.dot(x))
        diverged = None
        if norm > self._farthest and (size := np.abs(x).max()) > self._farthest:
            diverged = "diverged", f"An iterate had an entry of size {size:.3g}."
            if size == math.inf:
                return None if is_trial else diverged
        feasible = self._region.project(x)
        if feasible.tobytes() != x.tobytes():
            distance = np.abs(x - feasible).max()
            if distance > FEASIBILITY_TOL * max(1.0, np.abs(x).max()):
                return None if is_trial else ("left_set", f"An iterate was {distance:.3g} outside.")
        here, lowest = self.meter.linearise(feasible), self._best.value
        if is_trial and not here.value <= lowest + _ROUND_OFF * abs(lowest):
            return None
        self._accept(here, seconds)
        if (target := self.instance.target) is not None and here.value < target:
            return "target_reached", ""
        if diverged or target is not None:
            return diverged
        if self.rule.stop == "paper" and self._is_short(here, norm) and self._is_stationary(here):
            return "converged", ""
        return None

    def _accept(self, here: Tangent, seconds: float) -> None:
        self._last = here
        self._iterations += 1
        # Far out, g − h may seem lower only because its terms cancel.
        if here.value + _EPSILON * max(0, here.magnitude - self._best.magnitude) < self._best.value:
            self._best = here
        value, lowest = self.instance.reported(here.value), self.instance.reported(self._best.value)
        residual = self._residual(here) if self._is_traced else math.nan
        point = curves.Point(
            self.meter.products, self._iterations, seconds, value, lowest, residual
        )
        curves.extend(self._curve, point)

    def _residual(self, here: Tangent) -> float:
        """At a kink of g, one subgradient does not show whether the point is critical."""
        return self._simple.residual(here) if self.instance.smooth else math.nan

    @cached_property
    def _start_residual(self) -> float:
        return self._residual(self._start)

    def _is_short(self, here: Tangent, norm: float) -> bool:
        """The paper's rule."""
        instance = self.instance
        d = self._simple.proximal_step(here, 1 / instance.sigma) - here.x
        size = max(norm, self._least_norm) if instance.stop == "relative" else 1.0
        return math.sqrt(d.dot(d)) <= instance.tol * size

    def _is_stationary(self, here: Tangent) -> bool:
        """The paper's rule alone also holds far from a solution, if σ or x is very large."""
        if (share := self.instance.max_residual) is None:
            return True
        allowed = share * min(1.0, self._start_residual)
        return self._residual(here) <= max(allowed, _ROUND_OFF * self._start_size)
