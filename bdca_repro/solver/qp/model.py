"""A quadratic program as plain data, whatever objective and set it came from."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from bdca_repro.solver.checks import Array
from bdca_repro.solver.memo import remembers_last_call
from bdca_repro.solver.qp.matrices import SMALL, Matrix, identity, row_entries, submatrix

Mask = NDArray[np.bool_]


@dataclass(eq=False)
class Constraints:
    """Ax ≤ b, with equality in the rows marked `equal`, and lower ≤ x ≤ upper."""

    A: Matrix
    b: Array
    equal: Mask
    lower: Array
    upper: Array
    negligible_sides: Mask | None = None  # the entries of b that are round-off for zero

    @classmethod
    def box(cls, lower: Array, upper: Array) -> "Constraints":
        return cls(np.empty((0, len(lower))), np.empty(0), np.empty(0, bool), lower, upper)

    @classmethod
    def none(cls, n: int) -> "Constraints":
        return cls.box(np.full(n, -np.inf), np.full(n, np.inf))

    @cached_property
    def transposed(self) -> Matrix:
        return self.A.T

    @cached_property
    def sizes(self) -> Matrix:
        return abs(self.A)

    @cached_property
    def transposed_sizes(self) -> Matrix:
        return self.sizes.T

    @cached_property
    def significant_sides(self) -> Array:
        """b, with zeros for the entries that are round-off."""
        return self.b if self.negligible_sides is None else self.b * ~self.negligible_sides

    @cached_property
    def open_ended(self) -> Mask:
        """The variables that lack a bound on some side."""
        return (self.lower == -np.inf) | (self.upper == np.inf)

    def clip(self, x: Array) -> Array:
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def cone(self, rows: Mask, lower: Mask, upper: Mask) -> "Constraints":
        """Return the directions that the chosen rows and bounds allow."""
        bounds = np.where(lower, 0.0, -np.inf), np.where(upper, 0.0, np.inf)
        return Constraints(self.A[rows], np.zeros(rows.sum()), self.equal[rows], *bounds)

    def recession_cone(self) -> "Constraints":
        """Return the directions in which a feasible point can move for ever."""
        return self.cone(np.ones(len(self.b), bool), self.lower > -np.inf, self.upper < np.inf)


@dataclass(eq=False)
class Model:
    """Minimise ½xᵀ(Q + ones·E)x + qᵀx + constant within the constraints, where E is all ones."""

    Q: Matrix
    q: Array
    constraints: Constraints
    ones: float = 0.0
    entry_bound: float = np.inf  # no entry of Q + ones·E is larger in size
    constant: float = 0.0

    @classmethod
    def nearest(cls, point: Array, constraints: Constraints) -> "Model":
        """Return the problem of projecting a point."""
        return cls(identity(len(point)), -point, constraints)

    @classmethod
    def linear(cls, cost: Array, constraints: Constraints) -> "Model":
        return cls(sparse.csr_array((len(cost), len(cost))), cost, constraints, entry_bound=0.0)

    @classmethod
    def feasibility(cls, constraints: Constraints) -> "Model":
        """Return the problem of finding any feasible point."""
        return cls.linear(np.zeros(len(constraints.lower)), constraints)

    @property
    def is_linear(self) -> bool:
        return self.entry_bound == 0

    @property
    def is_dense(self) -> bool:
        return isinstance(self.Q, np.ndarray)

    def times(self, x: Array) -> Array:
        """Return (Q + ones·E)x."""
        if not self.is_dense:
            return self.Q @ x + self.ones * x.sum() if self.ones else self.Q @ x
        if len(x) > SMALL and 8 * len(support := x.nonzero()[0]) < len(x):
            return x[support] @ self.Q[support]
        return self.Q @ x

    @remembers_last_call
    def gradient(self, x: Array) -> Array:
        return self.times(x) + self.q

    def value(self, x: Array, gradient: Array | None = None) -> float:
        gradient = self.gradient(x) if gradient is None else gradient
        return 0.5 * float(x @ (gradient + self.q)) + self.constant

    @cached_property
    def _sizes(self) -> Matrix:
        return sparse.csr_array((np.abs(self.Q.data), self.Q.indices, self.Q.indptr), self.Q.shape)

    def term_sizes(self, x: Array, rows: Any = slice(None)) -> Array:
        """Return |Q||x| in the chosen rows."""
        sizes = np.abs(x)
        if not self.is_dense:
            if isinstance(rows, slice) or 4 * len(rows) > len(x) > 2000:
                return (self._sizes @ sizes)[rows] + abs(self.ones) * sizes.sum()
            owners, at = row_entries(self.Q, rows)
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
