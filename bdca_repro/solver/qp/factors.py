"""Factorise symmetric matrices, dense or sparse, and foresee what that costs."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from bdca_repro.solver.checks import Array
from bdca_repro.solver.memo import remembers_last_call
from bdca_repro.solver.qp.matrices import Matrix
from bdca_repro.solver.qp.model import Model

Solver = Callable[[Array], Array]
# Operations beyond which a factorisation is not tried unless nothing else will do.
AFFORDABLE = 1e11
_PIVOT_THRESHOLD = 0.1  # a pivot's least share of its column, as is usual in a sparse LU


def work(matrix: Matrix) -> float:
    """Bound the operations of a factorisation by the envelope of a banded order.

    The orders that the libraries choose are mostly far better.
    """
    n = matrix.shape[0]
    if isinstance(matrix, np.ndarray):
        return n**3 / 30  # dense operations are about ten times as fast
    if n <= 200 or matrix.nnz == 0:
        return n**3 / 3
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    counts = np.diff(matrix.indptr)
    crowded = counts > max(50, 10 * n**0.5)  # such rows go last
    if crowded.any():
        rest = np.flatnonzero(~crowded)
        return work(matrix[rest][:, rest]) + n * float(crowded.sum()) ** 2
    place = np.empty(n, np.int64)
    place[reverse_cuthill_mckee(matrix, symmetric_mode=True)] = np.arange(n)
    first = np.minimum.reduceat(np.append(place[matrix.indices], n), matrix.indptr[:-1])
    return float(np.square(np.maximum(place - first, 0)[counts > 0], dtype=float).sum())


@remembers_last_call
def kkt_work(model: Model) -> float:
    """Bound the operations of factorising the KKT matrix with all rows."""
    A = model.constraints.A
    n, m = len(model.q), A.shape[0]
    if model.is_dense or model.ones or n + m <= 600:
        return n * n * (n + m) / 30
    return work(kkt_matrix(model.Q, sparse.csr_array(A)))


def kkt_matrix(H: Matrix, A: Matrix) -> Matrix:
    n, m = A.shape[1], A.shape[0]
    if m == 0:
        return H
    if isinstance(H, np.ndarray):
        K = np.zeros((n + m, n + m))
        K[:n, :n], K[n:, :n], K[:n, n:] = H, A, A.T
        return K
    blocks = [[H, A.T.tocsr()], [A, sparse.csr_array((m, m))]]
    return sparse.block_array(blocks, format="csr")


def shifted(matrix: Matrix, shifts: Array) -> Matrix:
    if not isinstance(matrix, np.ndarray):
        return matrix + sparse.diags_array(shifts, format="csr")
    result = matrix.copy()
    result.flat[:: len(matrix) + 1] += shifts
    return result


def definite(matrix: Matrix, shifts: Array, least_pivot: float = 0.0) -> Solver | None:
    """Factorise the shifted matrix if it is positive definite."""
    matrix = shifted(matrix, shifts)
    if isinstance(matrix, np.ndarray):
        factor, failed = lapack.dpotrf(matrix.T, lower=True, clean=False, overwrite_a=True)
        failed = failed or factor.diagonal().min() < least_pivot
        return None if failed else lambda rhs: lapack.dpotrs(factor, rhs, lower=True)[0]
    lu = _sparse_lu(matrix, pivoting=False)
    is_cholesky = lu and (lu.perm_r == lu.perm_c).all() and (lu.U.diagonal() > 0).all()
    return lu.solve if is_cholesky else None


def indefinite(matrix: Matrix, shifts: Array, pivots_if_sparse: bool) -> Solver | None:
    """Without pivoting a sparse factor is small, but only as stable as the shifts make it."""
    matrix = shifted(matrix, shifts)
    if isinstance(matrix, np.ndarray):
        factor, pivots, failed = lapack.dgetrf(matrix.T, overwrite_a=True)
        return None if failed else lambda rhs: lapack.dgetrs(factor, pivots, rhs)[0]
    lu = _sparse_lu(matrix, pivoting=pivots_if_sparse)
    return lu and lu.solve


def _sparse_lu(matrix: Matrix, pivoting: bool) -> Any:
    from scipy.sparse.linalg import splu

    order, threshold = ("COLAMD", _PIVOT_THRESHOLD) if pivoting else ("MMD_AT_PLUS_A", 0.0)
    options = {"SymmetricMode": not pivoting}
    try:
        return splu(matrix.T, order, threshold, relax=1, panel_size=4, options=options)
    except RuntimeError:  # exactly singular
        return None


def iterative(matrix: Matrix, shifts: Array) -> Solver:
    """Stand in for a factor that would not fit, by MINRES."""
    from scipy.sparse.linalg import minres

    matrix = shifted(matrix, shifts)
    return lambda rhs: minres(matrix, rhs, rtol=1e-8, maxiter=2000)[0]
