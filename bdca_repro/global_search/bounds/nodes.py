"""A node of branch and bound, and what the tree asks of a relaxation."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bdca_repro.global_search.bounds.semidefinite import error_of_value
from bdca_repro.solver.checks import Array


@dataclass(eq=False)
class Part:
    """The points of the set with lower ≤ x ≤ upper."""

    lower: Array
    upper: Array
    warm_start: tuple[Any, ...] | None = None

    @property
    def size_in_bytes(self) -> int:
        return 1000 + size_in_bytes((self.lower, self.upper, self.warm_start))

    def with_range(self, j: int, low: float, high: float, warm_start: tuple[Any, ...]) -> "Part":
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[j], upper[j] = low, high
        return Part(lower, upper, warm_start)


def size_in_bytes(value: Any) -> int:
    return sum(map(size_in_bytes, value)) if isinstance(value, tuple) else np.asarray(value).nbytes


@dataclass(eq=False)
class Record:
    """What a certificate needs of a node: the proof of its own bound, and how it was divided."""

    bound: float = -np.inf
    proof: Any = None
    division: list[Any] = field(default_factory=list)
    children: list["Record"] = field(default_factory=list)


class Relaxation(ABC):
    """The relaxation of one part, while it is being solved."""

    bound = -np.inf  # the best so far, less the allowance for round-off
    allowance = 0.0
    proof: Any = None  # of `bound`, where a certificate can be written
    work_per_round: float

    def __init__(self, Q: Array, q: Array, part: Part) -> None:
        self._Q, self._q, self._part = Q, q, part
        self._history: list[float] = []  # the bound after each round

    def is_held_back_by_round_off(self, cutoff: float) -> bool:
        """Tell whether only the allowance keeps the bound from `cutoff`, and will in any part.

        The allowance shrinks with the part, but not below the round-off at a single point.
        """
        at_a_point = error_of_value(self._Q, self._q, np.abs(self.point()))
        return self.bound + 3 * self.allowance >= cutoff and self.allowance <= 10 * at_a_point

    @abstractmethod
    def improve(self, cutoff: float) -> bool:
        """Take a round of iterations, and tell whether more would pay on the way to `cutoff`."""

    @abstractmethod
    def point(self) -> Array:
        """Return the relaxation's x, which is nearly feasible."""

    @abstractmethod
    def divide(self) -> tuple[list[Any], list[Part]]:
        """Return a certificate's step and the smaller parts; none if the part is a single point."""
