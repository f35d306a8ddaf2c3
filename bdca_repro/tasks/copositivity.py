"""Decide whether xᵀAx ≥ 0 for all x ≥ 0, with a witness or a proof, or say that we cannot."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from bdca_repro.formats.exact_matrix import ExactMatrix
from bdca_repro.formats.limits import require_room
from bdca_repro.formats.matrix import read_matrix
from bdca_repro.solver import checks
from bdca_repro.solver.api import minimize
from bdca_repro.solver.checks import Array
from bdca_repro.solver.objectives.quadratic import Quadratic
from bdca_repro.solver.progress import progress_bar
from bdca_repro.solver.sets.simplex import Simplex
from bdca_repro.tasks import proofs
from bdca_repro.tasks.search import METHOD, affordable_starts, deadline_after, is_path

EXHAUSTIVE_ORDER = 12
ELIMINATION_ORDER = 80
# A witness must be negative by this many units of the entries' precision, so that a matrix that
# is copositive but for the rounding of its entries is not condemned.
MARGIN = 16


@dataclass(frozen=True)
class Copositivity:
    """The verdict "copositive", "not copositive" or "undecided", and what it rests on."""

    verdict: str
    witness: Array | None  # for "not copositive": an x ≥ 0 with xᵀAx < 0
    reason: str
    tried: tuple[str, ...]


def check_copositive(
    matrix: Any,
    *,
    starts: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    progress: bool = False,
) -> Copositivity:
    """Test a square matrix, given as an array or as the path of a file, for copositivity.

    Witnesses and proofs hold for the numbers exactly as they are given. A non-symmetric matrix
    stands for its symmetric part.

    Examples
    --------
    >>> check_copositive([[1, -2], [-2, 1]]).witness
    array([1., 1.])
    >>> check_copositive([[1, -1], [-1, 1]]).verdict
    'copositive'
    """
    deadline = deadline_after(time_limit)
    checks.integer("seed", seed, 0)
    with progress_bar(progress, None, "tests") as report:
        if is_path(matrix):
            exact = read_matrix(Path(matrix))
            require_room(Path(matrix), exact.values.shape)
        else:
            exact = ExactMatrix.of("matrix", matrix)
        starts = affordable_starts(starts, 2e8, exact.values.shape[0] ** 2, 500)
        return _Examination(exact, deadline, report).conclude(starts, seed)


class _Examination:
    def __init__(
        self, exact: ExactMatrix, deadline: float, report: Callable[[int], object]
    ) -> None:
        self.exact, self.deadline, self.n = exact, deadline, exact.values.shape[0]
        self.report = report
        self.tried: list[str] = []
        checks.require_memory("the matrix", 48 * self.n**2)
        given = checks.real_array("matrix", exact.values)
        negative = given < 0
        # A row without a negative entry can only add to xᵀAx.
        self.core = np.flatnonzero(negative.any(axis=0) | negative.any(axis=1))
        self.given = given[np.ix_(self.core, self.core)]

    def conclude(self, starts: int, seed: int) -> Copositivity:
        self._note("the signs of the entries")
        if len(self.core) == 0:
            return self._proved("No entry is negative.")
        self._balance()
        self._note("all principal blocks of order 1 and 2")
        if found := self._refuted(self._worst_pair()):
            return found

        self._note("a verified Cholesky factorisation, also without the positive entries")
        if found := self._by_factorisation():
            return found
        search = minimize(
            Quadratic(self.A),
            constraints=Simplex(),
            method=METHOD,
            max_iter=20_000,
            target=-1e-6 * float(np.abs(self.A).max()),
            starts=starts,
            seed=seed,
            time_limit=max(0.0, self.deadline - time.monotonic()),
        )
        self._note(f"BDCA on the simplex from {len(search.funs)} starts")
        return self._refuted(search.x) or self._by_exact_algebra()

    def _balance(self) -> None:
        """Scale rows and columns by powers of two, exactly, to bring the diagonal near 1."""
        diagonal, largest = np.abs(np.diag(self.given)), np.abs(self.given).max()
        sizes = np.where(diagonal > 1e-140 * largest, diagonal, largest)
        self.exponents = -(np.frexp(sizes)[1] // 2)
        scaled = np.ldexp(self.given, self.exponents[:, None] + self.exponents)
        self.A, self.sizes = 0.5 * (scaled + scaled.T), np.abs(scaled)

    def _worst_pair(self) -> Array:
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

    def _refuted(self, x: Array) -> Copositivity | None:
        """Confirm a witness, trying rounder and sparser ones first as they are easier to check."""
        if not x.max() > 0:
            return None
        for bits in (0, 2, 6, 12, 24, 52):
            rounded = np.round(np.ldexp(x / x.max(), bits))
            support = np.flatnonzero(rounded)
            block, part = np.ix_(support, support), rounded[support]
            slack = MARGIN * self.exact.precision * (part @ self.sizes[block] @ part)
            if part @ self.A[block] @ part >= -slack:
                continue
            exponents = self.exponents[support]
            witness = np.zeros(self.n)
            witness[self.core[support]] = np.ldexp(part, exponents - exponents.max())
            if self._is_exactly_negative(witness):
                reason = "The witness x ≥ 0 has xᵀAx < 0, confirmed in exact arithmetic."
                return Copositivity("not copositive", witness, reason, tuple(self.tried))
        return None

    def _is_exactly_negative(self, witness: Array) -> bool:
        support = np.flatnonzero(witness)
        fractions = [Fraction(value) for value in witness[support]]
        common = max(value.denominator for value in fractions)  # all are powers of two
        x = np.array([int(value * common) for value in fractions], dtype=object)
        return bool(x @ self.exact.symmetric_integers(support) @ x < 0)

    def _by_factorisation(self) -> Copositivity | None:
        if ((self.given != 0) & (np.abs(self.given) < 1e-300)).any():
            return None  # such entries are not held to full relative precision
        # Reading and symmetrising each changed an entry by at most one rounding.
        uncertainty = (
            4
            * np.finfo(float).eps
            * float(self.sizes.sum(axis=0).max() + self.sizes.sum(axis=1).max())
        )
        for matrix, reason in _semidefinite_forms(self.A):
            if proofs.is_surely_definite(matrix, uncertainty):
                return self._proved(f"{reason}, by a Cholesky factorisation with error bounds.")
        return None

    def _by_exact_algebra(self) -> Copositivity:
        order = len(self.core)
        reason = "No witness was found and no proof applies. It may be copositive or not."
        if order <= ELIMINATION_ORDER:
            self._note("exact elimination, also without the positive entries")
            integers = self.exact.symmetric_integers(self.core)
            for matrix, form in _semidefinite_forms(integers):
                if proofs.is_semidefinite(matrix, self.deadline):
                    return self._proved(f"{form}, by elimination in exact arithmetic.")
        if order <= EXHAUSTIVE_ORDER and time.monotonic() < self.deadline:
            self._note("every principal block, in exact arithmetic")
            witness = proofs.exhaustive_witness(integers)
            if witness is None:
                return self._proved("No principal block has a witness, in exact arithmetic.")
            balanced = [
                v / Fraction(2) ** int(e) for v, e in zip(witness, self.exponents, strict=True)
            ]
            if found := self._refuted(np.array([float(v / max(balanced)) for v in balanced])):
                return found
            reason = "It misses being copositive only by as much as rounding its entries explains."
        if time.monotonic() > self.deadline:
            reason = f"The time limit was reached. {reason}"
        return Copositivity("undecided", None, reason, tuple(self.tried))

    def _note(self, test: str) -> None:
        self.tried.append(test)
        self.report(1)

    def _proved(self, reason: str) -> Copositivity:
        return Copositivity("copositive", None, reason, tuple(self.tried))


def _semidefinite_forms(matrix: Any) -> list[tuple[Any, str]]:
    """Return matrices that, if positive semidefinite, show `matrix` to be copositive."""
    lowered = np.minimum(matrix, 0)
    np.fill_diagonal(lowered, np.diag(matrix))
    return [
        (matrix, "Its rows with a negative entry form a positive semidefinite block"),
        (lowered, "It is a positive semidefinite matrix plus a nonnegative one"),
    ]
