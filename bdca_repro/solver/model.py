"""A quadratic program as plain data, whatever objective and set it came from."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from bdca_repro.solver.checks import Array

Mask = NDArray[np.bool_]
Matrix = Any  # a NumPy array or a CSR array
# Up to this order, dense algebra beats the overhead of sparse.
SMALL = 150


@dataclass(eq=False)
class Constraints:
    """Ax ≤ b, with equality in the rows marked `equal`, and lower ≤ x ≤ upper."""

    A: Matrix
    b: Array
    equal: Mask
    lower: Array
    upper: Array
    residues: Mask | None = None  # the entries of b that are round-off for zero

    @classmethod
    def box(cls, lower: Array, upper: Array) -> "Constraints":
        return cls(np.empty((0, len(lower))), np.empty(0), np.empty(0, bool), lower, upper)

    @cached_property
    def transposed(self) -> Matrix:
        return self.A.T

    @cached_property
    def sizes(self) -> Matrix:
        return abs(self.A)

    @cached_property
    def transposed_sizes(self) -> Matrix:
        return self.sizes.T

    def clip(self, x: Array) -> Array:
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def cone(self, rows: Mask, lower: Mask, upper: Mask) -> "Constraints":
        """Return the directions that the chosen rows and bounds allow."""
        bounds = np.where(lower, 0.0, -np.inf), np.where(upper, 0.0, np.inf)
        return Constraints(self.A[rows], np.zeros(rows.sum()), self.equal[rows], *bounds)


@dataclass(eq=False)
class Model:
    """Minimise ½xᵀ(Q + ones·E)x + qᵀx within the constraints, where E is all ones."""

    Q: Matrix
    q: Array
    constraints: Constraints
    ones: float = 0.0

    @classmethod
    def nearest(cls, point: Array, constraints: Constraints) -> "Model":
        return cls(identity(len(point)), -point, constraints)

    @property
    def is_dense(self) -> bool:
        return isinstance(self.Q, np.ndarray)

    def times(self, x: Array) -> Array:
        if not self.is_dense:
            return self.Q @ x + self.ones * x.sum() if self.ones else self.Q @ x
        if len(x) > SMALL and 8 * len(support := x.nonzero()[0]) < len(x):
            return x[support] @ self.Q[support]
        return self.Q @ x

    def gradient(self, x: Array) -> Array:
        return self.times(x) + self.q

    def value(self, x: Array, gradient: Array | None = None) -> float:
        return 0.5 * float(x @ ((self.gradient(x) if gradient is None else gradient) + self.q))

    @cached_property
    def _sizes(self) -> Matrix:
        return sparse.csr_array((np.abs(self.Q.data), self.Q.indices, self.Q.indptr), self.Q.shape)

    def term_sizes(self, x: Array, rows: Any = slice(None)) -> Array:
        """Return |Q||x| in the chosen rows."""
        sizes = np.abs(x)
        if not self.is_dense:
            if isinstance(rows, slice) or 4 * len(rows) > len(x) > 2000:
                return (self._sizes @ sizes)[rows] + abs(self.ones) * sizes.sum()
            owners, at = _entries(self.Q, rows)
            terms = np.abs(self.Q.data[at]) * sizes[self.Q.indices[at]]
            return np.bincount(owners, terms, len(rows)) + abs(self.ones) * sizes.sum()
        if len(x) <= SMALL:
            return np.abs(self.Q[rows]) @ sizes
        chosen, step = np.arange(len(x))[rows], max(1, 2**16 // len(x))  # so as not to copy Q
        blocks = (self.Q[chosen[at : at + step]] for at in range(0, len(chosen), step))
        return np.concatenate([np.empty(0), *(np.abs(block) @ sizes for block in blocks)])

    def block(self, chosen: Any) -> Matrix:
        """Return the principal block with these indices; sparse only if it is large."""
        if self.is_dense:
            if 4 * len(chosen) < len(self.q) > 1000:
                return self.Q[chosen[:, None], chosen]
            return self.Q.take(chosen, 0).take(chosen, 1)
        block = submatrix(self.Q, chosen, chosen, len(chosen) <= SMALL or bool(self.ones))
        return block + self.ones if self.ones else block

    def diagonal(self) -> Array:
        return self.Q.diagonal() + self.ones


def identity(n: int) -> Matrix:
    return np.eye(n) if n <= SMALL else sparse.eye_array(n, format="csr")


def as_dense(matrix: Matrix) -> Array:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def submatrix(matrix: Matrix, rows: Any, columns: Any, dense: bool) -> Matrix:
    if isinstance(matrix, np.ndarray):
        block = matrix.take(rows, 0).take(columns, 1)
        return block if dense else sparse.csr_array(block)
    if not dense:
        return matrix[rows][:, columns]
    owners, at = _entries(matrix, rows)
    place = np.full(matrix.shape[1], len(columns))
    place[columns] = np.arange(len(columns))
    block = np.zeros((len(rows), len(columns) + 1))
    block[owners, place[matrix.indices[at]]] = matrix.data[at]
    return block[:, :-1]


def _entries(matrix: Matrix, rows: Any) -> tuple[Any, Any]:
    """List some rows' entries: which row each is in, and where it is stored.

    SciPy's indexing would take longer than a whole small solve.
    """
    starts = matrix.indptr[rows]
    counts = matrix.indptr[rows + 1] - starts
    owners = np.arange(len(rows)).repeat(counts)
    return owners, np.arange(len(owners)) + (starts - counts.cumsum() + counts)[owners]


def scaled(matrix: Matrix, rows: Array, columns: Array) -> Matrix:
    if isinstance(matrix, np.ndarray):
        return rows[:, None] * matrix * columns
    data = matrix.data * rows.repeat(np.diff(matrix.indptr)) * columns[matrix.indices]
    return sparse.csr_array((data, matrix.indices, matrix.indptr), matrix.shape)


def row_maxima(matrix: Matrix) -> Array:
    """Return each row's largest |entry|."""
    if isinstance(matrix, np.ndarray):
        return np.abs(matrix).max(axis=1, initial=0.0)
    maxima = np.maximum.reduceat(np.append(np.abs(matrix.data), 0.0), matrix.indptr[:-1])
    return np.where(np.diff(matrix.indptr) > 0, maxima, 0.0)


def stacked(blocks: list[Matrix]) -> Matrix:
    """Put matrices one below another. The result is sparse if any of them is."""
    if all(isinstance(block, np.ndarray) for block in blocks):
        return np.vstack(blocks)
    return sparse.vstack([sparse.csr_array(block) for block in blocks], format="csr")
