"""Decide whether xᵀAx ≥ 0 for all x ≥ 0, with a witness or a proof, or say that we cannot."""

from __future__ import annotations  # which keeps the signatures short in help()

import math
import os
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from bdca_repro.formats.exact_matrix import ExactMatrix
from bdca_repro.formats.matrix import given_matrix
from bdca_repro.formats.output import require_writable
from bdca_repro.solver import checks
from bdca_repro.solver.progress import progress_bar
from bdca_repro.tasks import certificate as certificates
from bdca_repro.tasks.copositive import motzkin_straus, tree
from bdca_repro.tasks.copositive.floating import FloatingView
from bdca_repro.tasks.copositive.tree import WitnessFoundError
from bdca_repro.tasks.search import Budget, OutOfBudgetError, affordable_starts, deadline_after

WORK = 6e7  # about a minute
# A witness must be negative by this many units of the entries' precision, so that a matrix that
# is copositive but for the rounding of its entries is not condemned.
MARGIN = 16
_ROUNDING = "It misses being copositive only by as much as rounding its entries explains."


@dataclass(frozen=True)
class Copositivity:
    """The verdict "copositive", "not copositive" or "undecided", and what it rests on."""

    verdict: str
    witness: Any  # for "not copositive": an x ≥ 0 with xᵀAx < 0, in integers if floats won't do
    reason: str
    tried: tuple[str, ...]
    notes: tuple[str, ...] = ()


def check_copositive(
    matrix: Any,
    *,
    starts: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    progress: bool = False,
    effort: float = 1.0,
    certificate: str | os.PathLike[str] | None = None,
) -> Copositivity:
    """Test whether xᵀAx ≥ 0 for all x ≥ 0, with a proof or a counterexample.

    Both hold for the numbers exactly as they are given.

    Parameters
    ----------
    matrix : array_like, sparse matrix or path
        The square matrix A. A non-symmetric one stands for its symmetric part.
    starts : int, optional
        The runs of BDCA that look for a counterexample. By default a smaller matrix gets more.
    seed : int
        The seed of all random choices.
    time_limit : float, optional
        Seconds after which the search stops.
    progress : bool
        Show progress on standard error, after two seconds.
    effort : float
        Scales the limit on the exact search's work, which takes about a minute by default.
    certificate : path, optional
        A file for the proof or the counterexample, which `verify_certificate` can check.

    Returns
    -------
    Copositivity
        Its ``verdict`` is "copositive", "not copositive" or "undecided", and ``reason`` says why.
        ``witness`` is the counterexample, ``tried`` lists the tests that were made, and ``notes``
        says how a file was read.

    Examples
    --------
    >>> check_copositive([[1, -2], [-2, 1]]).witness
    array([1., 1.])
    >>> check_copositive([[1, -1], [-1, 1]]).verdict
    'copositive'
    """
    deadline, work = deadline_after(time_limit), WORK * checks.number("effort", effort, 0)
    seed, path = checks.integer("seed", seed, 0), None if certificate is None else Path(certificate)
    if path:
        require_writable("certificate", path, matrix)
    with progress_bar(progress, 100, "% of the limit on work") as report:
        exact = given_matrix(matrix)
        starts = affordable_starts(starts, 2e8, exact.values.shape[0] ** 2, 500)
        return _Examination(exact, Budget(work, deadline, report), path).conclude(starts, seed)


class _Examination:
    def __init__(self, exact: ExactMatrix, budget: Budget, path: Path | None) -> None:
        self.exact, self.budget, self.path, self.n = exact, budget, path, exact.values.shape[0]
        checks.require_memory("the matrix", 64 * self.n**2)
        self.view = FloatingView(exact)
        self.tried, self.notes = ["the signs of the entries"], [*exact.notes, *self.view.notes()]

    def conclude(self, starts: int, seed: int) -> Copositivity:
        try:
            return self._by_floating_point(starts, seed) or self._by_exact_search(seed)
        except OutOfBudgetError as error:
            return self._result("undecided", f"{error} It may be copositive or not.")

    def _by_floating_point(self, starts: int, seed: int) -> Copositivity | None:
        view = self.view
        if len(view.core) == 0:
            all_go = [["drop", list(range(self.n))], ["empty"]]
            return self._proved("No entry is negative.", "tree", all_go)
        if not self.exact.fits_floats:
            return None
        self.tried.append("all principal blocks of order 1 and 2")
        if found := self._refuted(view.roundings(view.worst_pair())):
            return found
        self.tried.append("a verified Cholesky factorisation, also without the positive entries")
        if form := view.definite_form():
            reason = f"{form}, by a Cholesky factorisation with error bounds."
            steps = (
                tree.steps(self.exact.smallest_integers(), self._for_writing()) if self.path else []
            )
            return self._proved(reason, "tree", steps)
        x, runs = view.lowest_point(starts, seed, self.budget.deadline)
        self.tried.append(f"BDCA on the simplex from {runs} starts")
        return self._refuted(view.roundings(x))

    def _by_exact_search(self, seed: int) -> Copositivity:
        self.budget.spend(0)
        integers, scales = self.exact.smallest_integers(), self.exact.scales()
        try:
            return self._search(integers, seed)
        except WitnessFoundError as found:
            if refuted := self._refuted([_unscaled(found.entries, scales)]):
                return refuted
        # That witness may be due to rounding. A true one survives raising every entry a little.
        parts = round(1 / (2 * MARGIN * self.exact.precision))
        self.tried.append("the same with every entry raised by its rounding")
        try:
            self.budget.spend(0.3 * self.n**2)
            deque(tree.steps(parts * integers.astype(object) + abs(integers), self.budget), 0)
        except WitnessFoundError as found:
            if refuted := self._refuted([_unscaled(found.entries, scales)]):
                return refuted
        except OutOfBudgetError as error:
            return self._result(
                "undecided", f"The only witness found may be due to rounding. {error}"
            )
        return self._result("undecided", _ROUNDING)

    def _search(self, integers: Any, seed: int) -> Copositivity:
        if graph := motzkin_straus.recognise(integers):
            self.tried.append("a search for cliques, bounded by colourings")
            search = motzkin_straus.decide(graph, self.budget, seed)
            reason = f"It belongs to a graph that has no clique of over {graph.most} vertices."
            return self._proved(
                reason, "cliques", motzkin_straus.steps(graph, search, self._for_writing())
            )
        self.tried.append("a search of the positive definite principal blocks")
        steps = tree.steps(integers, self.budget)
        kept = list(steps) if self.path else deque(steps, 0)
        return self._proved("No principal block has a witness, in exact arithmetic.", "tree", kept)

    def _for_writing(self) -> Budget:
        """Writing out a proof that is known to exist has a limit of its own."""
        return Budget(5 * self.budget.units, self.budget.deadline, lambda percent: None)

    def _proved(self, reason: str, kind: str, steps: Iterable[Any]) -> Copositivity:
        if self.path:
            try:
                certificates.write(self.path, self.n, kind, steps)
            except OutOfBudgetError as error:
                self.notes.append(f"No certificate was written. {error}")
        return self._result("copositive", reason)

    def _refuted(self, candidates: Iterable[dict[int, int]]) -> Copositivity | None:
        """Confirm the first of some witnesses that rounding does not explain."""
        for entries in candidates:
            entries = {i: value for i, value in sorted(entries.items()) if value}
            common = math.gcd(*entries.values())
            x = np.array([value // common for value in entries.values()], dtype=object)
            if not self.exact.is_negative(list(entries), x, MARGIN):
                continue
            if self.path:
                certificates.write(
                    self.path, self.n, "witness", map(list, zip(entries, x, strict=True))
                )
            reason = "The witness x ≥ 0 has xᵀAx < 0, confirmed in exact arithmetic."
            return self._result("not copositive", reason, _as_array(self.n, list(entries), x))
        return None

    def _result(self, verdict: str, reason: str, witness: Any = None) -> Copositivity:
        if self.path and verdict == "undecided":
            self.notes.append("No certificate was written.")
        return Copositivity(verdict, witness, reason, tuple(self.tried), tuple(self.notes))


def _unscaled(entries: dict[int, int], scales: list[int]) -> dict[int, int]:
    common = math.lcm(*(scales[i] for i in entries))
    return {i: value * (common // scales[i]) for i, value in entries.items()}


def _as_array(n: int, support: list[int], x: Any) -> Any:
    """Return floats up to 1 if they hold the witness exactly, and otherwise Python's integers."""
    unit = 1 << (max(x) - 1).bit_length()
    floats = [value / unit for value in x]
    is_exact = all(Fraction(f) * unit == value for f, value in zip(floats, x, strict=True))
    witness = np.zeros(n, float if is_exact else object)
    witness[support] = floats if is_exact else x
    return witness
