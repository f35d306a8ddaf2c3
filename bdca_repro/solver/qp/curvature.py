"""The sign of a quadratic's curvature: on the whole space, and on a face."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from bdca_repro.solver import interrupts
from bdca_repro.solver.checks import Array
from bdca_repro.solver.memo import remembers_last_call
from bdca_repro.solver.qp import factors
from bdca_repro.solver.qp.faces import Face
from bdca_repro.solver.qp.kkt import ACCURACY, ROUND_OFF, TINY
from bdca_repro.solver.qp.matrices import Matrix, as_dense, row_maxima, scaled, submatrix
from bdca_repro.solver.qp.model import Model

_DENSE_ORDER = 1500  # up to which a face's eigenvalues are computed
_PENALTIES = (1e3, 1e8)  # weights of AᵀA: one that spares H's digits, and one for weak rows
_LARGEST_GRAM = 1e7  # entries of a sparse AᵀA
_PLAINLY_NEGATIVE = -1e-9  # an eigenvalue of an equilibrated matrix, as Lanczos's method finds it


@remembers_last_call
def is_convex(model: Model) -> bool:
    """Tell whether Q is semidefinite on the variables that are not fixed.

    False also where a proof would cost too much.
    """
    if model.is_linear:
        return True
    movable = (model.constraints.lower < model.constraints.upper).nonzero()[0]
    # Most nonconvex problems show it in their first few rows.
    if model.is_dense and model.Q.diagonal()[movable[:32]].min(initial=0.0) < 0:
        return False
    if len(movable) > 16 and not _is_semidefinite(model.block(movable[:8])):
        return False
    if model.ones and len(movable) > _DENSE_ORDER:
        return model.ones > 0 and _is_semidefinite(model.Q)
    whole = len(movable) == len(model.q) and not model.ones
    return _is_semidefinite(model.Q if whole else model.block(movable))


def _is_semidefinite(H: Matrix) -> bool:
    """Tell whether H is positive semidefinite once its diagonal has grown by the share ACCURACY."""
    diagonal = H.diagonal()
    if not len(diagonal) or diagonal.min() < 0:
        return not len(diagonal)
    flat = diagonal == 0
    if flat.any() and row_maxima(H[flat.nonzero()[0]]).any():
        return False
    if not isinstance(H, np.ndarray) and (abs(H) @ np.ones(len(flat)) <= 2 * diagonal).all():
        return True  # it is diagonally dominant
    work = factors.work(H)
    if work > factors.AFFORDABLE:
        return False
    shifts = ACCURACY * diagonal + flat
    return interrupts.within_time_limit(lambda: factors.definite(H, shifts) is not None, work)


class Curvature(NamedTuple):
    """With neither field set, the test could not tell."""

    is_nonnegative: bool
    negative_direction: Array | None = None


def on_face(model: Model, face: Face, finds_direction: bool = True) -> Curvature:
    """Test Q on the directions that leave the face's bounds and rows as they are."""
    free, rows = (~face.held).nonzero()[0], face.rows.nonzero()[0]
    if not len(free):
        return Curvature(True)
    if model.ones and len(free) > 4 * _DENSE_ORDER:
        return Curvature(False)
    H = model.block(free)
    if _is_semidefinite(H):
        return Curvature(True)
    if not (len(rows) or finds_direction):
        return Curvature(False)
    is_large = len(free) > (_DENSE_ORDER if isinstance(H, np.ndarray) else _DENSE_ORDER // 4)
    A = submatrix(model.constraints.A, rows, free, isinstance(H, np.ndarray) or not is_large)
    sizes = np.maximum(np.abs(H.diagonal()), row_maxima(H) * (H.diagonal() == 0))
    scales = 1 / np.sqrt(np.where(sizes > 0, sizes, sizes.max() or 1.0))
    H, A = scaled(H, scales, scales), scaled(A, np.ones(len(rows)), scales)
    A = scaled(A, 1 / np.maximum(row_maxima(A), TINY), np.ones(len(free)))
    if not finds_direction:
        return Curvature(_is_definite_on_null_space(H, A))
    test = _on_large_null_space if is_large else _on_null_space
    found = interrupts.within_time_limit(lambda: test(H, A), work=float(len(free)) ** 3 / 3)
    if found.negative_direction is None:
        return found
    d = np.zeros(len(face.held))
    d[free] = scales * found.negative_direction
    return Curvature(False, d)


def _on_null_space(H: Matrix, A: Array) -> Curvature:
    H = as_dense(H)
    if len(A) and _is_definite_on_null_space(H, A):
        return Curvature(True)
    basis = linalg.null_space(A, rcond=ROUND_OFF) if len(A) else np.eye(len(H))
    if not basis.size:
        return Curvature(True)
    values, vectors = np.linalg.eigh(basis.T @ H @ basis)
    v = basis @ vectors[:, 0]
    # The direction's own terms count, so that the verdict does not hang on the units.
    terms = max(np.abs(v) @ np.abs(H) @ np.abs(v), 1e-2 * np.abs(H).max())
    return Curvature(True) if values[0] >= -ACCURACY * terms else Curvature(False, v)


def _is_definite_on_null_space(H: Matrix, A: Matrix) -> bool:
    """H is definite on the null space of A if it is so everywhere once AᵀA is added heavily."""
    is_sparse = not isinstance(A, np.ndarray)
    if is_sparse and np.square(np.diff(A.indptr), dtype=float).sum() > _LARGEST_GRAM:
        return False
    gram = A.T @ A if isinstance(H, np.ndarray) else sparse.csr_array(A.T @ A)
    for weight in _PENALTIES:
        penalised = H + weight * max(1.0, abs(H).max()) * gram
        if factors.work(penalised) > factors.AFFORDABLE:
            return False
        if factors.definite(penalised, -ROUND_OFF * penalised.diagonal()):
            return True
    return False


def _on_large_null_space(H: Matrix, A: Matrix) -> Curvature:
    if A.shape[0]:
        return Curvature(_is_definite_on_null_space(H, A))
    from scipy.sparse.linalg import ArpackError, eigsh

    start = np.random.default_rng(0).normal(size=H.shape[0])
    try:
        values, vectors = eigsh(H, 1, which="SA", v0=start, tol=1e-3, maxiter=50)
    except ArpackError:
        return Curvature(False)
    return Curvature(False, vectors[:, 0] if values[0] < _PLAINLY_NEGATIVE else None)
