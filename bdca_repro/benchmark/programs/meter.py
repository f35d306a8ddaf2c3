"""What a run has cost so far: its calls of each kind, and its CPU time."""

import math
import time
from collections.abc import Callable

from bdca_repro.benchmark.clock import run_clock
from bdca_repro.solver.checks import Array
from bdca_repro.solver.objectives.base import Objective, Tangent

KINDS = ("g_values", "h_values", "g_subgradients", "h_subgradients", "subproblems", "projections")


class Meter:
    """`before_call` may end the run by raising. The clock starts with `restart`."""

    def __init__(self, objective: Objective, before_call: Callable[[], None]) -> None:
        self.products = 0  # the total, to which the limits apply
        self.calls: dict[str, float] = dict.fromkeys(KINDS, 0)
        self._objective, self._before_call = objective, before_call
        self._clock = run_clock(time.process_time)
        self._last: Tangent
        self._last_point, self._last_seconds = b"", 0.0
        self.restart(0.0)

    def count(self, products: int, *kinds: str) -> None:
        self._before_call()
        self.products += products
        for kind in kinds:
            self.calls[kind] += 1

    def take_count(self, products: int) -> None:
        """Accept the total of a solver that counts for itself, and does not tell the kinds."""
        self.products, self.calls = products, dict.fromkeys(KINDS, math.nan)

    def seconds(self) -> float:
        return max(0.0, self._clock() - self._origin)

    def restart(self, seconds: float) -> None:
        """Put the clock back to an earlier reading, so that the work since then is not counted."""
        self._origin = self._clock() - seconds

    def linearise(self, x: Array) -> Tangent:
        """Evaluate φ. The method and the referee often ask at the same point, one after the other.

        Then the evaluation is used again, and its time is counted again.
        """
        if (point := x.tobytes()) == self._last_point:
            self._origin -= self._last_seconds
        else:
            began = self._clock()
            self._last = self._objective.linearise(x)
            self._last_point, self._last_seconds = point, self._clock() - began
        return self._last
