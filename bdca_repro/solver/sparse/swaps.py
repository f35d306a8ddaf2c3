"""Improve a point with at most k nonzeros by exchanging members of its support."""

from collections.abc import Iterator
from typing import Any, NamedTuple, cast

import numpy as np

from bdca_repro.solver.checks import Array
from bdca_repro.solver.objectives.penalised import Penalised
from bdca_repro.solver.problem import Problem
from bdca_repro.solver.qp import factors, kkt
from bdca_repro.solver.qp.kkt import ROUND_OFF, TINY
from bdca_repro.solver.qp.matrices import as_dense
from bdca_repro.solver.qp.model import Constraints
from bdca_repro.solver.sparse.subproblem import Subproblem, convexified

_MOST_TRIALS = 20  # swaps that are confirmed by a fit, before a support counts as a local optimum
_FEWEST_TRIALS = 5  # even if none is predicted to gain, where the prediction is only a guess
_ROUNDS = 20  # of a fit that one QP does not settle
_FIT_ACCURACY = 1e-8  # of its KKT conditions, which gives the value about twice as many digits
_DEPENDENT_ROWS = 1e-10  # the shift that lets the support's KKT matrix be singular


class Fit(NamedTuple):
    """The best point on a support."""

    x: Array
    duals: Array


class Swap(NamedTuple):
    leaving: Any  # indices
    entering: Any


class Neighbourhood:
    """The supports near that of one fit."""

    def __init__(self, problem: Problem, fit: Fit) -> None:
        self.objective = cast(Penalised, problem.objective)
        self.smooth, self.fit = self.objective.smooth, fit
        self.here = self.objective.without_penalty(fit.x)
        self.given = problem.constraints_at(fit.x, self.here.gradient)
        self.support = np.flatnonzero(fit.x)
        self.may_leave = (self.given.lower[self.support] <= 0) & (
            self.given.upper[self.support] >= 0
        )
        self._is_exact = self.smooth.is_quadratic and self.smooth.is_convex

    def better_fit(self) -> Fit | None:
        """Return the fit of the first of the most promising swaps that lowers the value."""
        for swap in self._promising_swaps():
            found = self.refit(swap)
            if found and found[1] < -100 * ROUND_OFF * self.here.magnitude:
                return found[0]
        return None

    def refit(self, swap: Swap) -> tuple[Fit, float] | None:
        """Return the fit after a swap and the change in value, or None if it is not feasible."""
        columns, given = np.concatenate([self.support, swap.entering]), self.given
        columns.sort()
        lower, upper = given.lower[columns], given.upper[columns]
        gone = columns.searchsorted(swap.leaving)
        lower[gone] = upper[gone] = 0.0
        no_signs = np.zeros(len(columns))
        subproblem = Subproblem(self.objective, self.here, given, columns, no_signs, (lower, upper))
        rounds, tolerances = 1, no_signs
        if not self._is_exact:
            rounds, tolerances = (
                _ROUNDS,
                _FIT_ACCURACY * self.smooth.term_bounds(self.here)[columns],
            )
        found = subproblem.solve(
            self.fit.duals, tolerances, rounds, is_quick=True, starts_inside=False
        )
        if found is None or not kkt.is_feasible(given, found.x):
            return None
        return Fit(found.x, found.duals), found.change

    def _promising_swaps(self) -> Iterator[Swap]:
        changes, n = self._predicted_changes().ravel(), len(self.fit.x)
        best = np.argpartition(changes, min(_MOST_TRIALS, len(changes) - 1))[:_MOST_TRIALS]
        for count, place in enumerate(best[np.argsort(changes[best])].tolist()):
            is_a_guess = not self._is_exact and count < _FEWEST_TRIALS
            if not changes[place] < (np.inf if is_a_guess else 0.0):
                return
            yield Swap(self.support[place // n :][:1], np.array([place % n]))

    def _predicted_changes(self) -> Array:
        """Predict the change in value when member i leaves and variable j enters, as entry (i, j).

        A last row is for j entering while none leaves. The prediction is exact for a convex
        quadratic, as long as the same rows stay active and no other member meets a bound.

        Let P be the inverse of the support's KKT matrix, and B = P·(the columns that j would add).
        When x_j becomes t, the members follow by −Bt, and the value changes by rt + st²/2, with j's
        reduced gradient r and Schur complement s. Forcing x_i to 0 then adds
        (x_i − B_ij·t)²/(2P_ii).
        """
        x, given, support, size = self.fit.x, self.given, self.support, len(self.support)
        reduced = self.here.gradient + given.transposed @ self.fit.duals
        inverse_diagonal, follow, schur = self._schur_complements()
        members, stiffness = x[support, None], 1 / inverse_diagonal[:, None]
        slopes, curvatures = np.tile(reduced, (size + 1, 1)), np.tile(schur, (size + 1, 1))
        slopes[:size] -= stiffness * members * follow
        curvatures[:size] += stiffness * follow**2
        t = given.clip(-slopes / curvatures)
        changes = t * (reduced + 0.5 * schur * t)
        # A member that its bound holds has a reduced gradient too.
        changes[:size] += 0.5 * stiffness * (members - follow * t[:size]) ** 2
        changes[:size] -= reduced[support, None] * members
        has_room = size < cast(int, self.objective.max_nonzero)
        changes[~np.append(self.may_leave, has_room)] = np.inf
        changes[:, (x != 0) | (given.lower == given.upper)] = np.inf
        return changes

    def _schur_complements(self) -> tuple[Array, Array, Array]:
        """Return the members' P_ii, their rows of B, and s."""
        support, size, scales = self.support, len(self.support), self.smooth.scales
        rows, diagonal = self.smooth.hessian_rows(self.here, support)
        if not size:
            return np.empty(0), rows, np.abs(diagonal) + ROUND_OFF * scales**2
        H = convexified(rows[:, support], scales[support], self.smooth.is_convex)
        A = _active_rows(self.given, self.fit.duals, support, scales)
        shifts = np.concatenate([np.zeros(size), np.full(len(A), -_DEPENDENT_ROWS)])
        inverse = np.linalg.inv(factors.shifted(factors.kkt_matrix(H, A[:, support]), shifts))
        added = np.vstack([rows, A])
        follow = inverse @ added
        schur = np.maximum(diagonal - np.einsum("ij,ij->j", added, follow), ROUND_OFF * scales**2)
        least = ROUND_OFF / scales[support] ** 2
        return np.maximum(inverse.diagonal()[:size], least), follow[:size], schur


def _active_rows(given: Constraints, duals: Array, support: Any, scales: Array) -> Array:
    """Return the rows that bind, with sizes near 1 in the scaled variables."""
    A = as_dense(given.A[np.flatnonzero(given.equal | (duals > 0))])
    return A / (np.abs(A / scales).max(axis=1, keepdims=True) + TINY)


def random_swap(near: Neighbourhood, rng: np.random.Generator) -> Swap:
    """Replace a few members: mostly up to half of them, but now and then all."""
    x, given, k = near.fit.x, near.given, cast(int, near.objective.max_nonzero)
    members = near.support[near.may_leave]
    others = np.flatnonzero((x == 0) & (given.lower < given.upper))
    most = k if rng.random() < 0.2 else k // 2 + 1
    count = int(rng.integers(min(2, most), most + 1))
    leaving = rng.permutation(members)[: min(count, len(others))]
    return Swap(leaving, rng.permutation(others)[: k - len(near.support) + len(leaving)])
