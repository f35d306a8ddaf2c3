"""The paper's objectives. Every value and every gradient is counted as one full product.

Unless `dense`, a product is not paid for in full. The shortcuts change the time, not the count.
"""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from bdca_repro.benchmark.methods.literal.sums import (
    Array,
    dot,
    rough_distance,
    structured_product,
    updated_product,
    weighted_sum,
)

_GAP_MARGIN = 1e-9  # the share of a distance that round-off may have added to a gap


class Objective(ABC):
    """φ. A call gives its value."""

    products = 0

    @abstractmethod
    def __call__(self, x: Array) -> float: ...

    @abstractmethod
    def gradient(self, x: Array) -> Array:
        """Return ∇g(x) − u at an iterate, for a u in ∂h(x)."""

    @abstractmethod
    def last_value(self) -> float:
        """Return φ at the point of the last call, whose product gives it for free."""


class Quadratic(Objective):
    """½⟨Ax, x⟩ + ⟨b, x⟩. Where few entries of x have changed, Ax is had from those."""

    def __init__(self, A: Any, b: Array, dense: bool) -> None:
        self.A, self.b, self.dense = A, b, dense
        self._x = self._product = np.empty(0)  # the last point, and Ax there
        self._at_iterate: tuple[Array, Array] | None = None  # the same for the last iterate

    def __call__(self, x: Array) -> float:
        self._multiply(x)
        return self.last_value()

    def gradient(self, x: Array) -> Array:
        self._multiply(x)
        self._at_iterate = x, self._product
        return self._product + self.b

    def last_value(self) -> float:
        return 0.5 * dot(self._product, self._x) + dot(self.b, self._x)

    def _multiply(self, x: Array) -> None:
        self.products += 1
        if x is self._x and not self.dense:  # the point that a line search accepted
            return
        if not isinstance(self.A, np.ndarray):  # it is all-ones plus sparse
            S = self.A.S
            self._product = structured_product(x, self.A.weight, S.data, S.indices, S.indptr)
        elif self.dense:
            self._product = x @ self.A
        elif self._at_iterate:
            self._product = updated_product(x, *self._at_iterate, self.A)
        else:
            self._product = weighted_sum(x, np.arange(len(x)), self.A)
        self._x = x


class Piecewise(Objective):
    """min_j ½‖x − c_j‖², for centres in rows. A product is one pass over the centres.

    The nearest centre cannot change until x has moved half the gap to the second nearest.
    """

    def __init__(self, centres: Array, dense: bool) -> None:
        self.centres, self.dense = centres, dense
        self._squares = np.einsum("ij,ij->i", centres, centres)
        self._x = self._offset = self._searched_at = self._centre = centres[0]
        self._safe_radius = 0.0

    def __call__(self, x: Array) -> float:
        self.gradient(x)
        return self.last_value()

    def gradient(self, x: Array) -> Array:
        self.products += 1
        if x is not self._x or self.dense:
            if self.dense or rough_distance(x, self._searched_at) >= self._safe_radius:
                self._find_nearest_centre(x)
            self._x, self._offset = x, x - self._centre
        return self._offset

    def last_value(self) -> float:
        return 0.5 * dot(self._offset, self._offset)

    def _find_nearest_centre(self, x: Array) -> None:
        squares = self._squares - 2 * (self.centres @ x)  # of the distances, less ‖x‖²
        nearest = squares.argmin()
        self._searched_at, self._centre = x, self.centres[nearest]
        if not self.dense:
            first, squares[nearest] = squares[nearest], math.inf
            near, next_ = (math.sqrt(max(0.0, s + x @ x)) for s in (first, squares.min()))
            self._safe_radius = max(0.0, 0.5 * (next_ - near) - _GAP_MARGIN * near)
