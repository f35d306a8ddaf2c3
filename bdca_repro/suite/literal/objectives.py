"""The paper's objectives. Every value and every gradient is counted as one full product."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def dot(a: Array, b: Array) -> float:
    # Exact comparisons make a run hang on the last bit, so no sum here is left to the BLAS.
    return float((a * b).sum())


class Objective(ABC):
    """φ, which rests on the product Mᵀx. Unless `dense`, that is had from the changed entries."""

    def __init__(self, matrix: Any, dense: bool) -> None:
        self.matrix, self.dense, self.products = matrix, dense, 0
        self._known: tuple[Array, Array] | None = None  # the last iterate and its product

    @abstractmethod
    def _from_product(self, x: Array, product: Array) -> tuple[float, Array]: ...

    def __call__(self, x: Array) -> float:
        return self._from_product(x, self._multiply(x))[0]

    def linearise(self, x: Array) -> tuple[float, Array]:
        """Return φ(x) and ∇g(x) − u at an iterate, for a u in ∂h(x)."""
        self._known = x, self._multiply(x)
        return self._from_product(*self._known)

    def _multiply(self, x: Array) -> Array:
        self.products += 1
        if not isinstance(self.matrix, np.ndarray):  # symmetric, with a product of its own
            return self.matrix @ x
        if self.dense:
            return x @ self.matrix
        if self._known is not None:
            before, product = self._known
            changed = (x != before).nonzero()[0]
            if 3 * len(changed) < len(x):
                moves = x[changed] - before[changed]
                return product + np.einsum("i,ij->j", moves, self.matrix[changed])
        return np.einsum("i,ij->j", x, self.matrix)


class Quadratic(Objective):
    """½⟨Ax, x⟩ + ⟨b, x⟩."""

    def __init__(self, A: Any, b: Array, dense: bool) -> None:
        super().__init__(A, dense)
        self.b = b

    def _from_product(self, x: Array, product: Array) -> tuple[float, Array]:
        return 0.5 * dot(product, x) + dot(self.b, x), product + self.b


class Piecewise(Objective):
    """min_j ½‖x − c_j‖², for centres in rows. A product is one pass over the centres."""

    def __init__(self, centres: Array, dense: bool) -> None:
        super().__init__(np.ascontiguousarray(centres.T), dense)
        self.centres, self.half_squares = centres, 0.5 * np.square(centres).sum(axis=1)

    def _from_product(self, x: Array, product: Array) -> tuple[float, Array]:
        offset = x - self.centres[(self.half_squares - product).argmin()]
        return 0.5 * dot(offset, offset), offset
