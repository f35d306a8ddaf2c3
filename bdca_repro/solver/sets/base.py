"""What Algorithm 1 asks of a feasible set."""

import math
from abc import ABC, abstractmethod

import numpy as np

from bdca_repro.solver.checks import Array


class FeasibleSet(ABC):
    n: int | None = None  # None where the set fits any dimension
    extent = math.inf  # a length on the scale of the set

    def sized(self, n: int) -> "FeasibleSet":
        """Return the set in dimension `n`, for the use of one call to `minimize`."""
        return self

    @abstractmethod
    def project(self, point: Array) -> Array: ...

    def enter(self, points: Array) -> Array:
        """Return each row's projection, as a start that owes nothing to earlier runs."""
        return np.array([self.project(point) for point in points])

    def blur(self, x2: float, gradient: Array, sigma: float) -> float:
        """Return how far an inexact projection may misplace a DCA point, given ‖x‖²."""
        return 0.0

    def residual(self, x: Array, gradient: Array) -> float:
        """Return ‖x − P(x − gradient)‖∞, which is zero exactly at a KKT point."""
        return float(np.abs(x - self.project(x - gradient)).max())

    @abstractmethod
    def keeps_face(self, x: Array, y: Array) -> bool:
        """Line 7: tell whether every constraint active at y is active at x."""

    @abstractmethod
    def largest_step(self, y: Array, d: Array) -> float:
        """Return the largest λ with y + λd in the set."""

    @abstractmethod
    def move(self, y: Array, d: Array, step: float) -> Array:
        """Return y + step·d, on y's face and exactly on any constraint that the step reaches."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, count: int, n: int) -> Array:
        """Return random points, one per row, whose projections are good starts."""

    @abstractmethod
    def multipliers(self, point: Array) -> dict[str, Array]:
        """Return the KKT multipliers of the projection of `point`."""
