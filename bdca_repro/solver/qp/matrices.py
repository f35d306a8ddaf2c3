"""Operations that work alike on dense and on sparse matrices."""

from typing import Any

import numpy as np
from scipy import sparse

from bdca_repro.solver.checks import Array

Matrix = Any  # a NumPy array or a CSR array
# Up to this order, dense algebra beats the overhead of sparse.
SMALL = 150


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
    owners, at = row_entries(matrix, rows)
    place = np.full(matrix.shape[1], len(columns))
    place[columns] = np.arange(len(columns))
    block = np.zeros((len(rows), len(columns) + 1))
    block[owners, place[matrix.indices[at]]] = matrix.data[at]
    return block[:, :-1]


def row_entries(matrix: Matrix, rows: Any) -> tuple[Any, Any]:
    """List some rows' entries: which row each is in, and where it is stored.

    SciPy's indexing would take longer than a whole small solve.
    """
    starts = matrix.indptr[rows]
    counts = matrix.indptr[rows + 1] - starts
    owners = np.arange(len(rows)).repeat(counts)
    return owners, np.arange(len(owners)) + (starts - counts.cumsum() + counts)[owners]


def scaled(matrix: Matrix, rows: Array, columns: Array) -> Matrix:
    """Return diag(rows)·matrix·diag(columns)."""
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
