"""A run that is being carried on after its first-order iterations."""

import math
from typing import NamedTuple

import numpy as np

from bdca_repro.solver import clock
from bdca_repro.solver.checks import Array
from bdca_repro.solver.outcome import Iteration, Observer, Outcome, Status, SubproblemError
from bdca_repro.solver.verify import Point


class Verdict(NamedTuple):
    point: Point
    optimality: str


class EndedError(SubproblemError):
    """The run is over without a checked KKT point."""

    def __init__(self, status: Status, detail: str = "") -> None:
        super().__init__(detail)
        self.status = status


class Course:
    """Counts and reports each further iterate, and ends the run at its limits."""

    def __init__(
        self, so_far: Outcome, max_iter: float, target: float, observer: Observer | None
    ) -> None:
        self.x, self.value, self.nit = so_far.x, so_far.fun, so_far.nit
        self.offset = 0.0  # φ less the model whose values `accept` is given
        self._so_far, self.max_iter, self._target, self._observer = (
            so_far,
            max_iter,
            target,
            observer,
        )

    def accept(self, x: Array, value: float, last: bool = False) -> None:
        """Go on to x. The `last` point of a run is taken whatever the limits."""
        value += self.offset
        if x is self.x or np.array_equal(x, self.x):
            self.value = value
            return
        if self.nit >= self.max_iter and not last:
            raise EndedError(Status.ITERATION_LIMIT)
        length = math.sqrt((x - self.x) @ (x - self.x)) if self._observer else 0.0
        self.x, self.value, self.nit = x, value, int(min(self.nit + 1, self.max_iter))
        if self._observer and self._observer(
            Iteration(x, value, self.nit, 0.0, length, self._so_far.sigma)
        ):
            raise EndedError(Status.STOPPED)
        if value < self._target:
            raise EndedError(Status.TARGET_REACHED)
        if not last:
            clock.check()
