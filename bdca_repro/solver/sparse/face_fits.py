"""Newton's step for a loss on one face, with the sample slopes and multipliers at its end.

On a face the step d solves a least-squares problem with a linear term and equalities,

    minimise ½‖Bd + ρ‖² + lᵀd  subject to  Cd = 0.

B holds the free columns of A, and ρ the samples' slopes, both weighted by the square roots of the
loss's curvatures. l is the penalty's slope, and C holds the active rows. The normal equations are
quick, but they square B's condition number. So nearly collinear columns get Householder's QR.
"""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from bdca_repro.solver import interrupts
from bdca_repro.solver.checks import Array
from bdca_repro.solver.objectives.base import Tangent
from bdca_repro.solver.objectives.losses import Loss, gram_matrix
from bdca_repro.solver.qp import curvature, faces, factors
from bdca_repro.solver.qp.faces import Face
from bdca_repro.solver.qp.kkt import ACCURACY, ROUND_OFF, TINY
from bdca_repro.solver.qp.matrices import Matrix, as_dense, row_maxima, scaled
from bdca_repro.solver.qp.model import Constraints, Model

# Of a Gram matrix with a unit diagonal. `faces.solve` shifts it by 1e-8, and needs a wide margin.
_LARGEST_CONDITION = 1e6
_LARGEST_DENSE_COPY = 2**25  # entries of a sparse B, which is 256 MB
_LEVEL_CURVATURE = 1e-20  # stands for 0, and is yet far above the square of round-off
_EPS = float(np.finfo(float).eps)


class Step(NamedTuple):
    d: Array
    slopes: Array | None  # of the samples; None if the loss is level along d and the penalty falls
    duals: Array


class Weighted(NamedTuple):
    """B and C, in variables that give B's columns the length 1, and with C's rows of size 1."""

    B: Matrix
    C: Matrix
    roots: Array  # of the samples' curvatures
    column_sizes: Array
    row_sizes: Array

    @classmethod
    def of(cls, loss: Loss, here: Tangent, columns: Any, rows: Matrix) -> "Weighted":
        roots = np.sqrt(loss.newton_model(here)[1])
        block = loss.columns(columns) * roots[:, None]
        lengths = np.sqrt((block * block).sum(axis=0))
        lengths = np.where(lengths > 0, lengths, loss.scales[columns])
        C = scaled(rows, np.ones(rows.shape[0]), 1 / lengths)
        sizes = np.where((largest := row_maxima(C)) > 0, largest, 1.0)
        C = scaled(C, 1 / sizes, np.ones(len(lengths)))
        return cls(block * (1 / lengths), C, roots, lengths, sizes)


def fit_for(data: Weighted, may_use_qr: bool) -> "FaceFit":
    """Return the normal equations where they are accurate, or where QR is ruled out."""
    (m, k), rows = data.B.shape, data.C.shape[0]
    if not (may_use_qr and may_be_dense(data.B, k)):
        return NormalEquations(data, gram_matrix(data.B))
    if rows <= k <= m and _is_well_conditioned(as_dense(data.C @ data.C.T)):
        gram = gram_matrix(data.B)
        if _is_well_conditioned(as_dense(gram)):
            return NormalEquations(data, gram)
    return Householder(data)


def may_be_dense(A: Matrix, columns: int) -> bool:
    """Tell whether there is room for a dense copy of so many columns of A."""
    return isinstance(A, np.ndarray) or A.shape[0] * columns <= _LARGEST_DENSE_COPY


def _is_well_conditioned(gram: Array) -> bool:
    """Tell whether the normal equations lose few digits, given a diagonal near 1."""
    if not len(gram):
        return True
    factor, failed = lapack.dpotrf(gram)
    norm = np.abs(gram).sum(axis=0).max()
    return not failed and bool(lapack.dpocon(factor, norm)[0] * _LARGEST_CONDITION > 1)


class FaceFit(ABC):
    """The public methods take the problem's units, and the others those of `Weighted`."""

    def __init__(self, data: Weighted) -> None:
        self.data = data

    def step(self, slopes: Array, linear: Array, duals: Array, curvatures: Any = 0.0) -> Step:
        """Where the rows' multipliers are not unique, those nearest to `duals` are returned.

        `curvatures` are the penalty's. They are ignored unless the model stays convex with them.
        """
        _, C, roots, sizes, row_sizes = self.data
        rho, linear = slopes / roots, linear / sizes
        d, residual, duals = self._step(rho, linear, duals * row_sizes, curvatures / sizes**2)
        if residual is None:
            return Step(d / sizes, None, duals / row_sizes)
        # A sum of multipliers alone, as a slack variable has, passes the check only if they are 0.
        noise = ROUND_OFF * (np.linalg.norm(residual) + np.linalg.norm(linear))
        is_noise = (np.abs(duals) <= noise) & (row_maxima(C) > 0)
        return Step(d / sizes, roots * residual, np.where(is_noise, 0.0, duals / row_sizes))

    def onto_rows(self, misses: Array) -> Array:
        """Return the shortest move that adds `misses` to the active rows."""
        return self._onto_rows(misses / self.data.row_sizes) / self.data.column_sizes

    @abstractmethod
    def _step(
        self, rho: Array, linear: Array, duals: Array, curvatures: Array
    ) -> tuple[Array, Array | None, Array]:
        """Return d, Bd + ρ and the multipliers."""

    @abstractmethod
    def _onto_rows(self, misses: Array) -> Array: ...


class NormalEquations(FaceFit):
    def __init__(self, data: Weighted, gram: Matrix) -> None:
        super().__init__(data)
        self._gram, (rows, k) = gram, data.C.shape
        self._face, self._origin = Face(np.zeros(k, bool), np.ones(rows, bool)), np.zeros(k)

    def _rows(self, sides: Array) -> Constraints:
        far = np.full(len(self._origin), np.inf)
        return Constraints(self.data.C, sides, self._face.rows, -far, far)

    def _step(
        self, rho: Array, linear: Array, duals: Array, curvatures: Array
    ) -> tuple[Array, Array | None, Array]:
        model = Model(self._gram, self.data.B.T @ rho + linear, self._rows(np.zeros(len(duals))))
        if curvatures.any():
            curved = Model(factors.shifted(self._gram, curvatures), model.q, model.constraints)
            if curvature.on_face(curved, self._face, finds_direction=False).is_nonnegative:
                model = curved
        found = faces.solve(model, self._face, self._origin, duals)
        return found.x, self.data.B @ found.x + rho, found.duals

    def _onto_rows(self, misses: Array) -> Array:
        nearest = Model.nearest(self._origin, self._rows(misses))
        return faces.solve(nearest, self._face, self._origin, np.zeros(len(misses))).x


class Householder(FaceFit):
    """The null-space method: Z spans the moves with Cd = 0, and BZ = QR, with pivoting.

    The columns of Z are kept in the pivots' order. The first `rank` of them are independent.
    """

    def __init__(self, data: Weighted) -> None:
        super().__init__(data)
        self._B, self._C = B, C = as_dense(data.B), as_dense(data.C)
        m, k = B.shape
        # What NumPy's lstsq takes for zero, but well within the accuracy that is promised.
        self._dependent = min(_EPS * max(m, k, 16), 0.1 * ACCURACY)
        Z, self._row_inverse = _null_space_and_inverse(C)
        reduced = B @ Z if len(C) else B
        (reflectors, self._factors), R, order = interrupts.within_time_limit(
            lambda: linalg.qr(reduced, mode="raw", pivoting=True, check_finite=False),
            work=m * k * min(m, k),
        )
        self._reflectors, self._Z = reflectors[:, : len(self._factors)], Z[:, order]
        self._rank = rank = int(np.count_nonzero(np.abs(R.diagonal()) > self._dependent))
        self._R, self._beside_R = R[:rank, :rank], R[:rank, rank:]

    def _times_Q(self, columns: Array, transposed: bool = False) -> Array:
        """Apply the whole m × m matrix Q, which keeps even a tiny residual orthogonal to B."""
        if not len(self._factors):
            return columns.copy()
        block, side = columns.reshape(len(columns), -1), ("L", "T" if transposed else "N")
        room = 64 * block.shape[1] + 8192
        product = lapack.dormqr(*side, self._reflectors, self._factors, block, room)[0]
        return product.reshape(columns.shape)

    def _divided(self, vectors: Array, transposed: bool = False) -> Array:
        """Return R⁻¹v, or R⁻ᵀv."""
        return linalg.solve_triangular(self._R, vectors, int(transposed), check_finite=False)

    def _step(
        self, rho: Array, linear: Array, duals: Array, curvatures: Array
    ) -> tuple[Array, Array | None, Array]:
        rank, basis, reduced = self._rank, self._Z[:, : self._rank], linear @ self._Z
        rotated, pull = self._times_Q(rho, True), self._divided(reduced[:rank], True)

        # A dependent column can replace its equal in the others, which only the penalty notices.
        level_slopes = reduced[rank:] - pull @ self._beside_R
        noise = self._dependent * (np.linalg.norm(pull) + np.linalg.norm(linear))
        if np.abs(level_slopes).max(initial=0.0) > noise:
            j = int(np.abs(level_slopes).argmax())
            return -np.sign(level_slopes[j]) * self._level_directions(j), None, duals

        # In the variables y = Rw, where d = Zw, the loss's Hessian is the identity.
        y, rotated[:rank] = -(rotated[:rank] + pull), -pull
        if curvatures.any() and rank:
            inverse = self._divided(basis.T, True)
            if solve := factors.definite((inverse * curvatures) @ inverse.T, np.ones(rank)):
                rotated[:rank] += (curved := solve(y)) - y
                y = curved
        residual = self._times_Q(rotated)
        gradient = residual @ self._B + linear
        for _ in range(2):  # the first correction may cancel most digits of the given multipliers
            duals = duals - (gradient + duals @ self._C) @ self._row_inverse
        return basis @ self._divided(y), residual, duals

    def _onto_rows(self, misses: Array) -> Array:
        return self._row_inverse @ misses

    def inverse_diagonal(self) -> Array:
        """Return the diagonal of the inverse Hessian on the face.

        It is huge for a variable whose column is dependent, since the others can stand in for it.
        """
        factor = self._divided(self._Z[:, : self._rank].T, True)
        level = np.square(self._level_directions(slice(None))).sum(axis=1) / _LEVEL_CURVATURE
        return (np.square(factor).sum(axis=0) + level) / self.data.column_sizes**2

    def _level_directions(self, dependent: Any) -> Array:
        """Return the moves that trade these dependent columns for their equal in the others."""
        basis, others = np.hsplit(self._Z, [self._rank])
        return others[:, dependent] - basis @ self._divided(self._beside_R[:, dependent])

    def entering(self, columns: Array, entries: Array) -> tuple[Array, Array]:
        """Price other variables, given their columns of A and their entries in the active rows.

        Returns how far each free variable falls when another rises by 1, and the curvature along
        that move.
        """
        _, _, roots, sizes, row_sizes = self.data
        rank, basis, entries = self._rank, self._Z[:, : self._rank], entries / row_sizes[:, None]
        for_rows = self._row_inverse @ entries
        rotated = self._times_Q(roots[:, None] * columns - self._B @ for_rows, True)
        follow = for_rows + basis @ self._divided(rotated[:rank])
        curvatures = np.square(rotated[rank:]).sum(axis=0)
        # What is left of a dependent column is round-off, and promises no gain.
        squares = np.square(rotated).sum(axis=0)
        curvatures = np.where(curvatures > self._dependent**2 * squares, curvatures, squares)
        # A variable cannot enter by itself if the free ones cannot make up for it in the rows.
        curvatures += np.square(entries - self._C @ for_rows).sum(axis=0) / ACCURACY
        return follow / sizes[:, None], curvatures + TINY


def _null_space_and_inverse(C: Array) -> tuple[Array, Array]:
    """Return an orthonormal basis of C's null space, and C's pseudoinverse."""
    if not C.size:
        return np.eye(C.shape[1]), C.T
    left, values, right = np.linalg.svd(C, full_matrices=len(C) < C.shape[1])
    rank = int(np.count_nonzero(values > ROUND_OFF * values[0]))
    Z, inverse = right[rank:].T, (right[:rank].T / values[:rank]) @ left[:, :rank].T
    Z -= inverse @ (C @ Z)  # a step of refinement, so that a row's small entries count too
    Z[np.abs(Z).max(axis=1, initial=0.0) <= ROUND_OFF] = 0.0  # the rows hold such a variable fixed
    return Z, inverse
