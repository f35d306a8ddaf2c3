"""Improve a point with at most k nonzeros by exchanging members of its support."""

from collections.abc import Iterator
from typing import Any, NamedTuple, cast

import numpy as np

from bdca_repro.solver import clock
from bdca_repro.solver.checks import Array
from bdca_repro.solver.objectives.losses import Loss
from bdca_repro.solver.objectives.penalised import Penalised
from bdca_repro.solver.problem import Problem
from bdca_repro.solver.qp import factors, kkt
from bdca_repro.solver.qp.kkt import ROUND_OFF, TINY
from bdca_repro.solver.qp.matrices import as_dense
from bdca_repro.solver.sparse import face_fits
from bdca_repro.solver.sparse.face_fits import Weighted
from bdca_repro.solver.sparse.refinement import Fit, Refinement
from bdca_repro.solver.sparse.subproblem import Subproblem, convexified, violations

_MOST_TRIALS = 20  # swaps that are confirmed by a fit, before a support counts as a local optimum
_ROOM_FOR_MANY = 20  # places in the support, which would be slow to fill one by one
_FEWEST_TRIALS = 5  # even if none is predicted to gain, where the prediction is only a guess
_ROUNDS = 20  # of a fit that one QP does not settle
_FIT_ACCURACY = 1e-8  # of its KKT conditions, which gives the value about twice as many digits
_DEPENDENT_ROWS = 1e-10  # the shift that lets the support's KKT matrix be singular
# Swaps are priced in dense arrays, so a large problem offers only its most promising variables.
_MOST_MEMBERS, _MOST_PAIRS = 500, 2**21
# A column whose Schur complement is below this share of its own square is nearly collinear.
_BLURRED = 1e-7


class Swap(NamedTuple):
    leaving: Any  # indices
    entering: Any


class Neighbourhood:
    """The supports near that of one fit."""

    def __init__(self, problem: Problem, fit: Fit) -> None:
        self._problem, self.objective = problem, cast(Penalised, problem.objective)
        self.smooth, self.fit = self.objective.smooth, fit
        self.here = self.objective.without_penalty(fit.x)
        self.given = problem.constraints_at(fit.x, self.here.gradient)
        self.support = np.flatnonzero(fit.x)
        self.may_leave = (self.given.lower[self.support] <= 0) & (
            self.given.upper[self.support] >= 0
        )
        self._is_exact = self.smooth.is_quadratic and self.smooth.is_convex
        self.room = cast(int, self.objective.max_nonzero) - len(self.support)
        self.others = np.flatnonzero((fit.x == 0) & (self.given.lower < self.given.upper))
        self._pull_of_rows = self.given.transposed @ fit.duals
        self._is_collinear = False  # `_prices` finds out; from then on each fit is refined
        self.least_gain = ROUND_OFF * self.here.magnitude

    def better_fit(self) -> Fit | None:
        """Return the fit of the first of the most promising swaps that lowers the value."""
        for swap in self._promising_swaps():
            found = self.refit(swap)
            if found and found[1] < -self.least_gain:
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
        if not self._is_collinear:
            return Fit(found.x, found.duals), found.change
        refinement = Refinement(self._problem, found.x, found.duals, swap.entering)
        for _ in refinement:
            pass
        end = refinement.end
        return end and (end, self._problem.value(end.x) - self.here.value)

    def _promising_swaps(self) -> Iterator[Swap]:
        if self.room > _ROOM_FOR_MANY and len(entering := self._steepest_others(self.room // 2)):
            yield Swap(self.support[:0], entering)
        weights = (np.abs(self.fit.x) * self.smooth.scales)[self.support]
        members = _least(self.support, weights, _MOST_MEMBERS)
        others = self._steepest_others(_MOST_PAIRS // (len(members) + 1))
        if not len(others):
            return
        changes = self._predicted_changes(members, others).ravel()
        best = np.argpartition(changes, min(_MOST_TRIALS, len(changes) - 1))[:_MOST_TRIALS]
        for count, place in enumerate(best[np.argsort(changes[best])].tolist()):
            is_a_guess = not self._is_exact and count < _FEWEST_TRIALS
            if not changes[place] < (np.inf if is_a_guess else 0.0):
                return
            i, j = divmod(place, len(others))
            yield Swap(members[i : i + 1], others[j : j + 1])

    def _steepest_others(self, count: int) -> Any:
        """List up to so many variables that may enter, those with the steepest slopes."""
        if len(self.others) <= count:
            return self.others
        slopes = violations(self.given, self.fit.x, self.here.gradient + self._pull_of_rows)
        return _least(self.others, -(slopes / self.smooth.scales)[self.others], count)

    def _predicted_changes(self, members: Any, others: Any) -> Array:
        """Predict the change in value when member i leaves and variable j enters, as entry (i, j).

        A last row is for j entering while none leaves. The prediction is exact for a convex
        quadratic, as long as the same rows stay active and no other member meets a bound.

        Let P be the inverse of the support's KKT matrix, and B = P·(the columns that j would add).
        When x_j becomes t, the members follow by −Bt, and the value changes by rt + st²/2, with j's
        reduced gradient r and Schur complement s. Forcing x_i to 0 then adds
        (x_i − B_ij·t)²/(2P_ii).
        """
        given, size, x = self.given, len(members), self.fit.x[members, None]
        reduced, inverse_diagonal, follow, schur = self._prices(members, others)
        stiffness = 1 / np.maximum(inverse_diagonal, ROUND_OFF / self.smooth.scales[members] ** 2)
        stiffness, r = stiffness[:, None], reduced[others]
        slopes, curvatures = np.tile(r, (size + 1, 1)), np.tile(schur, (size + 1, 1))
        slopes[:size] -= stiffness * x * follow
        curvatures[:size] += stiffness * follow**2
        t = np.clip(-slopes / curvatures, given.lower[others], given.upper[others])
        changes = t * (r + 0.5 * schur * t)
        # A member that its bound holds has a reduced gradient too.
        changes[:size] += (
            0.5 * stiffness * (x - follow * t[:size]) ** 2 - reduced[members, None] * x
        )
        may_leave = self.may_leave[self.support.searchsorted(members)]
        changes[~np.append(may_leave, self.room > 0)] = np.inf
        return changes

    def _prices(self, members: Any, others: Any) -> tuple[Array, Array, Array, Array]:
        """Return the whole reduced gradient, the members' P_ii, their rows of B, and s."""
        given, scales, size = self.given, self.smooth.scales, len(members)
        rows = given.A[np.flatnonzero(given.equal | (self.fit.duals > 0))]
        reduced = self.here.gradient + self._pull_of_rows
        diagonal = self.smooth.hessian_diagonal(self.here)
        least = ROUND_OFF * scales[others] ** 2
        if not size:
            return reduced, np.empty(0), np.empty((0, len(others))), abs(diagonal[others]) + least

        columns = np.union1d(members, others)
        A = as_dense(rows[:, columns])
        A /= np.abs(A / scales[columns]).max(axis=1, keepdims=True) + TINY
        added = np.vstack([self.smooth.hessian_block(self.here, members, columns), A])
        own, added = (added[:, columns.searchsorted(part)] for part in (members, others))
        H = convexified(own[:size], scales[members], self.smooth.is_convex)
        shifts = np.concatenate([np.zeros(size), np.full(len(A), -_DEPENDENT_ROWS)])
        inverse = np.linalg.inv(factors.shifted(factors.kkt_matrix(H, own[size:]), shifts))
        follow, inverse_diagonal = inverse @ added, inverse.diagonal()[:size]
        schur = diagonal[others] - np.einsum("ij,ij->j", added, follow)

        is_blurred, follow = schur < _BLURRED * diagonal[others], follow[:size]
        # 1/P_ii is a member's own Schur complement. If that is blurred, so are all prices.
        is_blurred |= (_BLURRED * inverse_diagonal * diagonal[members] > 1).any()
        loss, schur = self.smooth, np.maximum(schur, least)
        if is_blurred.any() and isinstance(loss, Loss) and face_fits.may_be_dense(loss.A, size):
            self._is_collinear = True
            qr = face_fits.Householder(Weighted.of(loss, self.here, members, rows[:, members]))
            blurred, inverse_diagonal = np.flatnonzero(is_blurred), qr.inverse_diagonal()
            width = 1 + _MOST_PAIRS // loss.m
            for part in np.split(blurred, range(width, len(blurred), width)):
                clock.check()
                entering = as_dense(loss.columns(others[part])), as_dense(rows[:, others[part]])
                follow[:, part], schur[part] = qr.entering(*entering)
            reduced = loss.gradient_and_terms(self.here, self.fit.slopes)[0] + self._pull_of_rows
        return reduced, inverse_diagonal, follow, schur


def _least(indices: Any, keys: Array, count: int) -> Any:
    """Return the indices that have the `count` least keys, in rising order."""
    return indices if len(indices) <= count else np.sort(indices[keys.argpartition(count)[:count]])


def random_swap(near: Neighbourhood, rng: np.random.Generator) -> Swap:
    """Replace a few members: mostly up to half of them, but now and then all."""
    k = cast(int, near.objective.max_nonzero)
    members, others = near.support[near.may_leave], near.others
    most = k if rng.random() < 0.2 else k // 2 + 1
    count = int(rng.integers(min(2, most), most + 1))
    leaving = rng.permutation(members)[: min(count, len(others))]
    return Swap(leaving, rng.permutation(others)[: near.room + len(leaving)])
