"""Second-order tests: is the problem convex, and is a KKT point a local minimum?"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from bdca_repro.solver import clock, verify
from bdca_repro.solver.checks import Array
from bdca_repro.solver.finishing import factors
from bdca_repro.solver.model import Mask, Matrix, Model, as_dense, row_maxima, scaled, submatrix
from bdca_repro.solver.verify import ACCURACY, Point

_DENSE_ORDER = 1500  # up to which a face's eigenvalues are computed
# A constraint counts as binding once its multiplier is this share of the terms beside it.
_BINDING = 1e-9


def is_convex(model: Model) -> bool:
    """False also where a proof would cost too much."""
    movable = (model.constraints.lower < model.constraints.upper).nonzero()[0]
    if model.is_dense and model.Q.diagonal()[movable[:32]].min(initial=0.0) < 0:
        return False
    if len(movable) > 16 and not _is_semidefinite(model.block(movable[:8])):
        return False  # as most nonconvex problems show at once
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
        return True
    work = factors.work(H)
    if work > factors.AFFORDABLE:
        return False
    shifts = ACCURACY * diagonal + flat
    return clock.interruptible(lambda: factors.definite(H, shifts) is not None, work)


class Bend(NamedTuple):
    is_minimum: bool
    escape: Array | None = None  # a feasible direction of negative curvature


def at(model: Model, point: Point) -> Bend:
    """Test the curvature on the directions that no constraint with a multiplier forbids."""
    given, x, pushes = model.constraints, point.x, np.abs(point.balance)
    at_lower, at_upper = x == given.lower, x == given.upper
    held, binding = at_lower | at_upper, given.equal
    terms = np.abs(point.gradient)
    if len(binding):
        terms += given.transposed_sizes @ np.abs(point.duals)
        shares = scaled(given.sizes, np.abs(point.duals), 1 / (terms + 1e-300))
        binding = binding | (row_maxima(shares) > _BINDING)
    # Only a small push is held against its terms, which spares a pass over Q.
    doubtful = (held & (pushes <= 1e-4 * terms.max())).nonzero()[0]
    if len(doubtful):
        terms = terms[doubtful] + model.term_sizes(x, doubtful) + np.abs(model.q[doubtful])
        held[doubtful] = (pushes[doubtful] > _BINDING * terms) | (at_lower & at_upper)[doubtful]

    for attempt in range(30):
        is_minimum, d = _least_curvature(model, held, binding)
        if d is None:
            return Bend(is_minimum and attempt == 0)
        # Either sign may leave the set; hold what the better one breaks most, and look again.
        weak = verify.active_rows(given, point.row_excess) & ~binding
        rates = (given.A @ d) / (row_maxima(given.A) + 1e-300) * weak
        outward = np.concatenate([d * at_upper - d * at_lower, rates])
        outward[np.abs(outward) <= 1e-12 * np.abs(d).max()] = 0.0
        if np.linalg.norm(outward.clip(0)) > np.linalg.norm(outward.clip(None, 0)):
            d, outward = -d, -outward
        if not (outward > 0).any():
            return Bend(False, np.where((at_lower & (d < 0)) | (at_upper & (d > 0)), 0.0, d))
        broken = outward >= 0.5 * outward.max()
        held, binding = held | broken[: len(x)], binding | broken[len(x) :]
    return Bend(False)


def _least_curvature(model: Model, held: Mask, binding: Mask) -> tuple[bool, Array | None]:
    """Tell whether Q is semidefinite on a face; if it plainly is not, give a direction."""
    free, rows = (~held).nonzero()[0], binding.nonzero()[0]
    if not len(free):
        return True, None
    if model.ones and len(free) > 4 * _DENSE_ORDER:
        return False, None
    H = model.block(free)
    if _is_semidefinite(H):
        return True, None
    large = len(free) > (_DENSE_ORDER if isinstance(H, np.ndarray) else _DENSE_ORDER // 4)
    A = submatrix(model.constraints.A, rows, free, isinstance(H, np.ndarray) or not large)
    sizes = np.maximum(np.abs(H.diagonal()), row_maxima(H) * (H.diagonal() == 0))
    scales = 1 / np.sqrt(np.where(sizes > 0, sizes, sizes.max() or 1.0))
    H, A = scaled(H, scales, scales), scaled(A, np.ones(len(rows)), scales)
    A = scaled(A, 1 / np.maximum(row_maxima(A), 1e-300), np.ones(len(free)))
    work = 10 * float(len(free)) ** 3 / 30
    is_minimum, v = clock.interruptible(lambda: (_on_large if large else _on_small)(H, A), work)
    if v is None:
        return is_minimum, None
    d = np.zeros(len(held))
    d[free] = scales * v
    return False, d


def _on_small(H: Matrix, A: Array) -> tuple[bool, Array | None]:
    H = as_dense(H)
    if len(A) and _is_definite_on(H, A):
        return True, None
    basis = linalg.null_space(A, rcond=1e-14) if len(A) else np.eye(len(H))
    if not basis.size:
        return True, None
    values, vectors = np.linalg.eigh(basis.T @ H @ basis)
    v = basis @ vectors[:, 0]
    # The direction's own terms count, so that the verdict does not hang on the units.
    if values[0] >= -ACCURACY * max(np.abs(v) @ np.abs(H) @ np.abs(v), 1e-2 * np.abs(H).max()):
        return True, None
    return False, v


def _is_definite_on(H: Matrix, A: Matrix) -> bool:
    """H is definite on the null space of A if it is so everywhere once AᵀA is added heavily."""
    if not isinstance(A, np.ndarray) and np.square(np.diff(A.indptr), dtype=float).sum() > 1e7:
        return False
    gram = A.T @ A if isinstance(H, np.ndarray) else sparse.csr_array(A.T @ A)
    for weight in (1e3, 1e8):
        penalised = H + weight * max(1.0, abs(H).max()) * gram
        if factors.work(penalised) > factors.AFFORDABLE:
            return False
        if factors.definite(penalised, -verify.ROUND_OFF * penalised.diagonal()):
            return True
    return False


def _on_large(H: Matrix, A: Matrix) -> tuple[bool, Array | None]:
    if A.shape[0]:
        return _is_definite_on(H, A), None
    from scipy.sparse.linalg import ArpackError, eigsh

    start = np.random.default_rng(0).normal(size=H.shape[0])
    try:
        values, vectors = eigsh(H, 1, which="SA", v0=start, tol=1e-3, maxiter=50)
    except ArpackError:
        return False, None
    return False, vectors[:, 0] if values[0] < -1e-9 else None
