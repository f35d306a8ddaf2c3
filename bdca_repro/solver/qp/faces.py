"""Newton's step on a face: the stationary point at which some bounds and rows hold exactly."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from bdca_repro.solver import interrupts
from bdca_repro.solver.checks import Array
from bdca_repro.solver.qp import factors, kkt
from bdca_repro.solver.qp.matrices import SMALL, Matrix, row_maxima, scaled, submatrix
from bdca_repro.solver.qp.model import Constraints, Mask, Model

# The equilibrated system is shifted, which makes a singular face harmless, and refinement removes
# the shift's effect wherever the eigenvalues are larger. The first shift is about the least that
# a factor without pivoting can bear. The second needs pivoting, and is 100 times round-off.
_SHIFT, _PRECISE_SHIFT = 1e-8, 1e-12
REFINEMENTS = 20
# A row counts as active within this share of its terms, which is above any projection's error.
NEARLY_ACTIVE = 1e-9
_MACHINE_ACCURACY = 2.0**-54  # a residual below this share of its terms is in no digit of them
_LARGEST_SHIFT_RATIO = 1e4  # between the primal and the dual shift, or its inverse
_SAFE_PIVOT = 1e-6  # above which an equilibrated Cholesky factor needs no shift


class Face(NamedTuple):
    held: Mask  # coordinates that stay where they are
    rows: Mask  # rows that hold with equality

    @classmethod
    def of(cls, constraints: Constraints, x: Array) -> "Face":
        """Return the bounds that x is on, and the rows that it meets to within NEARLY_ACTIVE."""
        held = (x == constraints.lower) | (x == constraints.upper)
        return cls(held, constraints.equal | (kkt.row_excess(constraints, x) >= -NEARLY_ACTIVE))


class Guess(NamedTuple):
    """A library's solution, which is right in its face but not in its last digits."""

    face: Face
    x: Array  # exactly on the face's bounds
    duals: Array
    converged: bool = True


class Solution(NamedTuple):
    x: Array
    duals: Array
    exists: bool  # if not, x and the duals have moved far along the directions that show it


def solve(model: Model, face: Face, x: Array, duals: Array, precise: bool = False) -> Solution:
    """Return the face's stationary point and multipliers; of many, those nearest to the given.

    A `precise` solve costs more, and copes with a face that is nearly singular.
    """
    free, rows = (~face.held).nonzero()[0], face.rows.nonzero()[0]
    if len(rows):  # nothing can be done about a row without a free coordinate
        rows = rows[(model.constraints.sizes @ (1.0 * ~face.held))[rows] > 0]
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
    unknown, exists = interrupts.within_time_limit(
        lambda: _solve(H, rhs, sizes, unknown, len(free), work, precise), work
    )
    x[free], duals[rows] = unknown[: len(free)], unknown[len(free) :]
    return Solution(x, duals, exists)


def _solve(
    K: Matrix, rhs: Array, sizes: Array, start: Array, primal: int, work: float, precise: bool
) -> tuple[Array, bool]:
    """Solve Kz = rhs from `start` by a shifted factorisation and iterative refinement.

    The first `primal` unknowns are x. Returns z, and whether it is a solution.
    """
    scales = _equilibration(K, primal)
    K, rhs, sizes, start = scaled(K, scales, scales), rhs * scales, sizes * scales, start / scales
    shifts, magnitudes = np.full(len(rhs), _PRECISE_SHIFT if precise else _SHIFT), abs(K)
    if primal < len(rhs):
        # Round-off drifts along a singular face. Let it be the same share of x and of the duals.
        ratio = np.abs(start[primal:]).max() / (np.abs(start[:primal]).max() or np.inf) or 1.0
        ratio = min(max(ratio, 1 / _LARGEST_SHIFT_RATIO), _LARGEST_SHIFT_RATIO)
        shifts[:primal] *= ratio
        shifts[primal:] /= -ratio
    if (solver := _factorised(K, shifts, work, pivoting=precise)) is None:
        return start * scales, False

    unknown, residual, size = start, rhs - K @ start, np.inf
    start_size = float((magnitudes @ np.abs(start) + sizes).max())
    for _ in range(REFINEMENTS):
        unknown = unknown + solver(residual)
        residual, terms = rhs - K @ unknown, magnitudes @ np.abs(unknown) + sizes
        before, size = size, float(np.abs(residual).max())
        floor = _MACHINE_ACCURACY * (terms + _MACHINE_ACCURACY * start_size)
        if (np.abs(residual) <= floor).all() or not size < before / 2:
            break
    if not np.isfinite(size):
        return start * scales, False
    # Without a solution the residual stays, however far the shift lets the point run.
    return unknown * scales, size <= kkt.ACCURACY * max(start_size, 1e-3 * terms.max())


def _factorised(K: Matrix, shifts: Array, work: float, pivoting: bool) -> factors.Solver | None:
    if shifts[-1] < 0:
        return factors.indefinite(K, shifts, pivoting)
    if not isinstance(K, np.ndarray):
        # MINRES is used wherever a thousand of its products cost less.
        if work > 1e3 * K.nnz + 1e7:
            return factors.iterative(K, shifts)
    elif solver := factors.definite(K, 0 * shifts, least_pivot=_SAFE_PIVOT):
        return solver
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
