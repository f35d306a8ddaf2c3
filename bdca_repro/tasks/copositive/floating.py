"""What floating point can find out quickly: candidates for a witness, and definiteness."""

import time
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from bdca_repro.api import minimize
from bdca_repro.formats.exact_matrix import ExactMatrix
from bdca_repro.solver import checks
from bdca_repro.solver.checks import Array
from bdca_repro.solver.objectives.quadratic import Quadratic
from bdca_repro.solver.sets.simplex import Simplex
from bdca_repro.tasks.copositive import definite


class FloatingView:
    def __init__(self, exact: ExactMatrix) -> None:
        self._whole = checks.real_array("matrix", exact.values)
        negative = self._whole < 0
        # A row without a negative entry can only add to xᵀAx.
        self.core = np.flatnonzero(negative.any(axis=0) | negative.any(axis=1))
        is_all = len(self.core) == len(negative)
        self.given = self._whole if is_all else self._whole[np.ix_(self.core, self.core)]

    def notes(self) -> list[str]:
        nonzero = self._whole != 0
        if np.triu(nonzero, 1).any() == np.tril(nonzero, -1).any():
            return []
        return [
            "The matrix is triangular. It was read as it stands, so each off-diagonal entry counts "
            "once in xᵀAx. If it is one half of a symmetric matrix, fill in the other."
        ]

    @cached_property
    def exponents(self) -> Array:
        """Scale rows and columns by these powers of two, exactly, to bring the diagonal near 1."""
        diagonal, largest = np.abs(np.diag(self.given)), max(self.given.max(), -self.given.min())
        return -(np.frexp(np.where(diagonal > 1e-140 * largest, diagonal, largest))[1] // 2)

    @cached_property
    def _scaled(self) -> Array:
        powers = np.ldexp(1.0, self.exponents)
        return self.given * powers * powers[:, None]

    @cached_property
    def A(self) -> Array:
        return 0.5 * (self._scaled + self._scaled.T)

    def worst_pair(self) -> Array:
        x, diagonal = np.zeros(len(self.A)), np.diag(self.A)
        if diagonal.min() < 0:
            x[diagonal.argmin()] = 1.0
            return x
        roots = np.sqrt(diagonal)
        i, j = np.unravel_index((self.A + np.outer(roots, roots)).argmin(), self.A.shape)
        if diagonal[i] < diagonal[j]:
            i, j = j, i
        if diagonal[j] > 0:
            x[i], x[j] = roots[j], roots[i]
        elif self.A[i, j] < 0:  # x_j costs nothing, so it can outweigh the first diagonal entry
            x[i], x[j] = -self.A[i, j], diagonal[i] or -self.A[i, j]
        return x

    def definite_form(self) -> str:
        """Name a definite matrix that shows A to be copositive, if there is one."""
        if ((self.given != 0) & (np.abs(self.given) < 1e-300)).any():
            return ""  # such entries are not held to full relative precision
        # Reading and symmetrising each changed an entry by at most one rounding.
        sizes = np.abs(self._scaled)
        doubt = 4 * np.finfo(float).eps * float(sizes.sum(axis=0).max() + sizes.sum(axis=1).max())
        if definite.is_surely_definite(self.A, doubt):
            return "Its rows with a negative entry form a positive semidefinite block"
        if definite.is_surely_definite(definite.lowered(self.A), doubt):
            return "It is a positive semidefinite matrix plus a nonnegative one"
        return ""

    def lowest_point(self, starts: int, seed: int, deadline: float) -> tuple[Array, int]:
        """Return the best point that BDCA finds on the simplex, and the runs that it made."""
        n, objective = len(self.A), Quadratic(self.A)
        search = minimize(
            objective,
            constraints=Simplex(),
            method="bdca-exact",
            stop="absolute",
            max_iter=min(20_000, max(300, int(2e10 / n**2 / starts))),
            target=-1e-6 * objective.largest_entry,
            starts=starts,
            seed=seed,
            time_limit=max(0.0, deadline - time.monotonic()),
        )
        return search.x, len(search.funs)

    def roundings(self, x: Array) -> Iterator[dict[int, int]]:
        """Yield x in integers where it looks negative; rounder ones first, as easier to check."""
        for bits in (0, 2, 6, 12, 24, 52) if x.max() > 0 else ():
            rounded = np.round(np.ldexp(x / x.max(), bits))
            support = np.flatnonzero(rounded)
            if rounded[support] @ self.A[np.ix_(support, support)] @ rounded[support] < 0:
                shifts = self.exponents[support] - self.exponents[support].min()
                values = (int(v) << int(s) for v, s in zip(rounded[support], shifts, strict=True))
                yield dict(zip(self.core[support].tolist(), values, strict=True))
