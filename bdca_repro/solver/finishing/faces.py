"""Newton's step on a face: the stationary point at which some bounds and rows hold exactly."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from bdca_repro.solver import clock, verify
from bdca_repro.solver.checks import Array
from bdca_repro.solver.finishing import factors
from bdca_repro.solver.model import (
    SMALL,
    Mask,
    Matrix,
    Model,
    row_maxima,
    scaled,
    submatrix,
)

# The equilibrated system is shifted by the first of these, which makes a singular face harmless.
# Refinement removes the shift's effect, and where it cannot, the second is tried.
SHIFTS = (1e-9, 1e-18)
REFINEMENTS = 20


class Face(NamedTuple):
    held: Mask  # coordinates that stay where they are
    rows: Mask  # rows that hold with equality

    @classmethod
    def of(cls, model: Model, x: Array, within: float = 1e-9) -> "Face":
        constraints = model.constraints
        held = (x == constraints.lower) | (x == constraints.upper)
        return cls(held, verify.active_rows(constraints, verify.row_excess(constraints, x), within))


class Solution(NamedTuple):
    x: Array
    duals: Array
    exists: bool  # if not, x and the duals have moved far along the directions that show it


def solve(model: Model, face: Face, x: Array, duals: Array) -> Solution:
    """Return the face's stationary point and multipliers; of many, those nearest to the given."""
    free, rows = (~face.held).nonzero()[0], face.rows.nonzero()[0]
    x, duals = x.copy(), np.where(face.rows, duals, 0.0)
    if not len(free):
        return Solution(x, duals, True)
    constraints, H = model.constraints, model.block(free)
    rest = np.where(face.held, x, 0.0)
    few = model.is_dense and 8 * len(free) < len(x)
    rhs = -model.q[free] - (model.Q[free] @ rest if few else model.times(rest)[free])
    unknown = x[free]
    if len(rows):
        dense = isinstance(H, np.ndarray) and len(rows) <= SMALL + 2 * len(free)
        H = H if dense or not isinstance(H, np.ndarray) else sparse.csr_array(H)
        H = factors.kkt_matrix(H, submatrix(constraints.A, rows, free, dense))
        rhs = np.concatenate([rhs, (constraints.b - constraints.A @ rest)[rows]])
        unknown = np.concatenate([unknown, duals[rows]])
    # Round-off in the right-hand side is relative to all of its terms, the held ones too.
    sizes = np.abs(rhs)
    if len(rows):
        sizes[len(free) :] += (constraints.sizes @ np.abs(rest))[rows]

    work = factors.work(H)
    unknown, exists = clock.interruptible(
        lambda: _solve(H, rhs, sizes, unknown, len(free), work), work
    )
    x[free], duals[rows] = unknown[: len(free)], unknown[len(free) :]
    return Solution(x, duals, exists)


def _solve(
    K: Matrix, rhs: Array, sizes: Array, start: Array, primal: int, work: float
) -> tuple[Array, bool]:
    scales = _equilibration(K, primal)
    K, rhs, sizes, start = scaled(K, scales, scales), rhs * scales, sizes * scales, start / scales
    signs, magnitudes = np.ones(len(rhs)), abs(K)
    signs[primal:] = -1.0
    start_size = float((magnitudes @ np.abs(start) + sizes).max())
    escape, to_beat = start, np.inf
    for shift in SHIFTS:
        if (solver := _factorised(K, shift * signs, work, pivoting=to_beat < np.inf)) is None:
            continue
        unknown, residual, size = start, rhs - K @ start, np.inf
        for _ in range(REFINEMENTS):
            unknown = unknown + solver(residual)
            residual, terms = rhs - K @ unknown, magnitudes @ np.abs(unknown) + sizes
            before, size = size, float(np.abs(residual).max())
            if (
                np.abs(residual) <= 1e-15 * terms + 1e-30 * start_size
            ).all() or not size < before / 2:
                break
        # Without a solution the residual stays, however far the shift lets the point run.
        if size <= verify.ROUND_OFF * max(start_size, terms.max()) and size < 0.01 * to_beat:
            return unknown * scales, True
        if to_beat == np.inf and np.isfinite(size):
            escape, to_beat = unknown, size
    return escape * scales, False


def _factorised(K: Matrix, shifts: Array, work: float, pivoting: bool) -> factors.Solver | None:
    if shifts[-1] < 0:
        return factors.indefinite(K, shifts, pivoting)
    if not isinstance(K, np.ndarray) and work > 1e3 * K.nnz + 1e7 and not pivoting:
        return factors.iterative(K, shifts)
    if work > factors.AFFORDABLE and not isinstance(K, np.ndarray):
        return None
    return factors.definite(K, shifts) or factors.indefinite(K, shifts, pivoting)


def _equilibration(K: Matrix, primal: int) -> Array:
    """Return symmetric scales that bring each row's largest entry near 1."""
    diagonal = np.abs(K.diagonal())
    scales = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
    if primal == len(diagonal) and diagonal.all():  # which is all that a definite matrix needs
        return scales
    scales = np.ones(len(diagonal))
    for _ in range(4):
        largest = row_maxima(scaled(K, scales, scales))
        scales /= np.sqrt(np.where(largest > 0, largest, 1.0))
    return scales
