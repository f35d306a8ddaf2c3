"""The paper's objectives. Every value and every gradient is counted as one full product.

Unless `dense`, a product is not paid for in full. The shortcuts change the time, not the count.
"""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from bdca_repro.suite.literal.sums import Array, dot, weighted_sum

_GAP_MARGIN = 1e-9  # the share of a distance that round-off may have added to a gap


class Objective(ABC):
    """φ. A call gives its value."""

    products = 0

    @abstractmethod
    def __call__(self, x: Array) -> float: ...

    @abstractmethod
    def linearise(self, x: Array) -> tuple[float, Array]:
        """Return φ(x) and ∇g(x) − u at an iterate, for a u in ∂h(x)."""


class Quadratic(Objective):
    """½⟨Ax, x⟩ + ⟨b, x⟩. Where few entries of x have changed, Ax is had from those."""

    def __init__(self, A: Any, b: Array, dense: bool) -> None:
        self.A, self.b, self.dense = A, b, dense
        self._known: tuple[Array, Array] | None = None  # the last iterate and its product

    def __call__(self, x: Array) -> float:
        return self._value(x, self._multiply(x))

    def linearise(self, x: Array) -> tuple[float, Array]:
        product = self._multiply(x)
        self._known = x, product
        return self._value(x, product), product + self.b

    def _value(self, x: Array, product: Array) -> float:
        return 0.5 * dot(product, x) + dot(self.b, x)

    def _multiply(self, x: Array) -> Array:
        self.products += 1
        if not isinstance(self.A, np.ndarray):  # it has a product of its own
            return self.A @ x
        if self.dense:
            return x @ self.A
        if self._known is not None:
            before, product = self._known
            if 3 * np.count_nonzero(x != before) < len(x):
                return product + weighted_sum(x - before, self.A)
        return weighted_sum(x, self.A)


class Piecewise(Objective):
    """min_j ½‖x − c_j‖², for centres in rows. A product is one pass over the centres.

    The nearest centre cannot change until x has moved half the gap to the second nearest.
    """

    def __init__(self, centres: Array, dense: bool) -> None:
        self.centres, self.dense = centres, dense
        self._squares = np.einsum("ij,ij->i", centres, centres)
        self._searched_at = self._centre = centres[0]
        self._safe_radius = 0.0

    def __call__(self, x: Array) -> float:
        return self.linearise(x)[0]

    def linearise(self, x: Array) -> tuple[float, Array]:
        self.products += 1
        moved = x - self._searched_at
        if self.dense or dot(moved, moved) >= self._safe_radius**2:
            self._find_nearest_centre(x)
        offset = x - self._centre
        return 0.5 * dot(offset, offset), offset

    def _find_nearest_centre(self, x: Array) -> None:
        squares = self._squares - 2 * (self.centres @ x)  # of the distances, less ‖x‖²
        nearest = squares.argmin()
        self._searched_at, self._centre = x, self.centres[nearest]
        if not self.dense:
            first, squares[nearest] = squares[nearest], math.inf
            near, next_ = (math.sqrt(max(0.0, s + x @ x)) for s in (first, squares.min()))
            self._safe_radius = max(0.0, 0.5 * (next_ - near) - _GAP_MARGIN * near)
