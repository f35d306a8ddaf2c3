"""The three ways to store a quadratic's matrix, checked and made symmetric."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from bdca_repro.solver import checks, labels
from bdca_repro.solver.checks import Array
from bdca_repro.solver.objectives.survey import survey

_FIRST_ROWS = 8


class OnesPlusSparse:
    """The matrix ``weight * ones((n, n)) + S``, for use as the Q of a `Quadratic`.

    A product with it costs as little as one with S.

    Parameters
    ----------
    weight : float
        The number that is added to every entry.
    S : sparse matrix or array_like, shape (n, n)
        A non-symmetric matrix stands for its symmetric part.

    Examples
    --------
    >>> OnesPlusSparse(2.0, -np.eye(2)).toarray()
    array([[1., 2.],
           [2., 1.]])
    """

    def __init__(self, weight: float, S: Any) -> None:
        self.weight = checks.number("weight", weight)
        self.S = _symmetric_sparse("S", S if sparse.issparse(S) else checks.real_array("S", S))
        self.shape = self.S.shape

    def __matmul__(self, x: Array) -> Array:
        return self.S @ x + self.weight * np.sum(x, axis=0)

    def toarray(self) -> Array:
        dense = self.S.toarray()
        dense += self.weight
        return dense


class Measured(NamedTuple):
    matrix: Array | OnesPlusSparse
    largest: float  # the largest |entry|
    typical: float  # the root mean square of the eigenvalues, ‖Q‖_F / √n


def stored(name: str, value: Any) -> Array | OnesPlusSparse:
    """Return a square matrix as it is stored. A contiguous float64 array is not copied."""
    if sparse.issparse(value):
        _require_square(name, value.shape)  # so that an error has the user's name for it
        checks.require_finite(name, checks.real_array(name, (value := value.tocsr()).data))
        return OnesPlusSparse(0.0, value)
    if isinstance(value, OnesPlusSparse):
        return value
    dense = checks.real_array(name, value)
    _require_square(name, dense.shape)
    if labels.of_rows(value) is not None:
        variables = labels.Order(f"{name}.columns", value.columns)
        dense = variables.arranged(f"{name}.index", value.index, dense, axis=0)
    return np.ascontiguousarray(dense.T if dense.flags.f_contiguous else dense)


def may_be_symmetric(dense: Array) -> bool:
    """Compare only the first rows with the first columns, which spares a pass over the matrix."""
    return np.array_equal(dense[:_FIRST_ROWS], dense[:, :_FIRST_ROWS].T)


def measure(name: str, value: Array | OnesPlusSparse) -> Measured:
    """Return the symmetric part of a `stored` matrix. A symmetric array is not copied."""
    if isinstance(value, OnesPlusSparse):
        n, entries = value.shape[0], value.S.data + value.weight
        largest = float(max(abs(value.weight), entries.max(initial=0.0), -entries.min(initial=0.0)))
        squares = float(np.square(entries, out=entries).sum())
        squares += (n * n - entries.size) * value.weight**2
        return Measured(value, largest, math.sqrt(squares / n))

    symmetric, largest, squares = survey(dense := value)
    if not (symmetric and math.isfinite(squares)):
        checks.require_finite(name, dense)
        dense = dense + dense.T
        dense *= 0.5
        _, largest, squares = survey(dense)
    if not math.isfinite(squares):
        raise ValueError(f"{name} has entries too large to square; scale the objective down")
    return Measured(dense, largest, math.sqrt(squares / len(dense)))


def _require_square(name: str, shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] == 0:
        raise ValueError(f"{name} must be a non-empty square matrix, but has shape {shape}")


def _symmetric_sparse(name: str, value: Any) -> sparse.csr_array:
    _require_square(name, value.shape)
    matrix = sparse.csr_array(value)
    data = checks.real_array(name, matrix.data)
    checks.require_finite(name, data)
    given = sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)
    mirror = given.T.tocsr()  # a copy
    stored_alike = (
        np.array_equal(getattr(given, part), getattr(mirror, part))
        for part in ("indptr", "indices", "data")
    )
    if all(stored_alike) and mirror.has_canonical_format and data.all():
        return mirror
    return 0.5 * given + 0.5 * mirror
