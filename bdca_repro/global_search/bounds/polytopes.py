"""The doubly nonnegative relaxation of a quadratic on a polytope.

The matrix X of all products of two slacks is semidefinite, has no negative entry, and lies in the
span that the equalities allow. Douglas and Rachford's method alternates between those conditions.
Its variable T is X where it is positive, and minus the multiplier over ρ where it is negative.
The corner is the exception. There X is fixed, and T is that value less the multiplier over ρ.
"""

from typing import Any

import numpy as np
from scipy import linalg

from bdca_repro.global_search.bounds import semidefinite
from bdca_repro.global_search.bounds.anderson import Anderson
from bdca_repro.global_search.bounds.nodes import Part, Relaxation
from bdca_repro.global_search.bounds.semidefinite import ERROR_PER_ROW
from bdca_repro.global_search.bounds.slacks import Polytope
from bdca_repro.solver import clock
from bdca_repro.solver.checks import Array

MOST_VARIABLES, MOST_SLACKS = 300, 800  # beyond which even the root takes minutes
_WEIGHT_OF_ONE = 2.0  # of the slack y₀ = 1
_LEAST_SIZE = 0.05  # a slack is weighed by 1/(this + its size in the relaxation)
_ROUNDS_THAT_REWEIGH = (3, 6, 9)  # at the root
_ITERATIONS_PER_ROUND = 30
# A node is divided once so many times its gain in two rounds would not reach the cutoff, and the
# relaxation's own value is nearer to the bound than the cutoff is.
_OUTLOOK = 3.0
_LEAST_ROUNDS_AT_ROOT, _LEAST_ROUNDS, _MOST_IDLE_ROUNDS = 15, 3, 40
_MARGIN = 0.2  # the least share of a range that either side of a division gets


class PolytopeRelaxation(Relaxation):
    def __init__(self, Q: Array, q: Array, polytope: Polytope, part: Part, value: float) -> None:
        """`value` is that of the best known point, at which the dual starts."""
        super().__init__(Q, q, part)
        self._polytope = polytope
        self._slacks = slacks = polytope.slacks(part)
        self._form = semidefinite.in_coordinates(Q, q, slacks.origin, slacks.widths, slacks.free)
        count, order = len(slacks.G), slacks.basis.shape[1]
        per_iteration = semidefinite.work_of_iteration(order) + count**2 * (0.015 + 1e-4 * order)
        self.work_per_round = _ITERATIONS_PER_ROUND * (50 + per_iteration)
        self._anderson, self._Y = Anderson(count * count), np.eye(len(slacks.free) + 1)

        self._T, self._weights = np.zeros((count, count)), np.ones(count)
        weights = np.append(_WEIGHT_OF_ONE, np.ones(count - 1))
        if part.warm_start:
            names, T, self._rho = part.warm_start
            _, here, there = np.intersect1d(slacks.names, names, return_indices=True)
            self._T[np.ix_(here, here)] = T[np.ix_(there, there)]
            weights = self._weights_by_size()
        else:
            self._T[0, 0] = 1.0
        self._weigh(weights)
        if not part.warm_start and self.bound < np.inf:
            self._rho = float(np.linalg.norm(self._C)) / self._trace or 1.0
            self._start_dual(value - self._form.constant if value < np.inf else 0.0)

    def _start_dual(self, level: float) -> None:
        """Write the objective less `level` in products of slacks, and use the positive ones.

        If the best point is a global minimum with few positive slacks, that may prove it at once.
        """
        slacks, C = self._slacks, self._form.C.copy()
        C[0, 0] = -level
        to_y = slacks.basis @ np.linalg.pinv(slacks.G[1:] @ slacks.basis)
        N = np.maximum(to_y.T @ C @ to_y, 0.0)
        np.fill_diagonal(N, 0.0)  # a square is semidefinite anyway
        self._T[1:, 1:] = -N / self._rho
        self._T[0, 0] -= level / _WEIGHT_OF_ONE**2 / self._rho
        self._update_bound()

    def _weights_by_size(self) -> Array:
        squares = self._T.diagonal().clip(0)[1:] / self._weights[1:] ** 2
        weights = 1 / (_LEAST_SIZE + np.sqrt(squares))
        typical = np.sqrt(np.mean(weights**2 * np.maximum(squares, 1e-3))) if len(weights) else 1.0
        return np.append(_WEIGHT_OF_ONE, weights / (2 * typical))

    def _weigh(self, weights: Array) -> None:
        """Change the slacks' weights, and set up an orthonormal basis W of the weighted slacks."""
        slacks = self._slacks
        self._T, self._weights = _reweighed(self._T, weights / self._weights), weights
        # A slack between 0 and 1 is no less than its square.
        self._trace = self._polytope.largest_sum(slacks, weights**2, self._part)
        if self._trace == -np.inf or not slacks.basis.size:
            self.bound = np.inf  # the part is empty
            return
        self._W, R = np.linalg.qr(weights[:, None] * slacks.G @ slacks.basis)
        self._to_y = linalg.solve_triangular(R, slacks.basis.T, trans="T").T
        self._C = self._to_y.T @ self._form.C @ self._to_y
        self._anderson.forget()

    def improve(self, cutoff: float) -> bool:
        is_root, rounds = not self._part.warm_start, len(self._history)
        if is_root and rounds in _ROUNDS_THAT_REWEIGH:
            self._weigh(self._weights_by_size())
        if self.bound == np.inf:
            return False
        B = self._iterate()
        self._Y = (self._to_y @ B) @ (self._to_y @ B).T
        self._update_bound()
        self._history.append(self.bound)
        if rounds % 2:
            self._balance_rho(B)
        if rounds + 1 < (_LEAST_ROUNDS_AT_ROOT if is_root else _LEAST_ROUNDS):
            return True
        missing = cutoff - self.bound
        own_gap = float(np.sum(B * (self._C @ B))) + self._form.constant - self.bound
        is_unsolved = own_gap >= 0.5 * missing and rounds < _MOST_IDLE_ROUNDS
        return is_unsolved or _OUTLOOK * (self.bound - self._history[-3]) >= missing

    def _iterate(self) -> Array:
        """Take a round of steps. Return B, for which X = W·BBᵀ·Wᵀ."""
        T, W, cost = self._T, self._W, self._C / self._rho
        for _ in range(_ITERATIONS_PER_ROUND):
            projected = np.maximum(T, 0.0)
            projected[0, 0] = _WEIGHT_OF_ONE**2
            outside = T - projected
            B = semidefinite.positive_part(W.T @ (projected - outside) @ W - cost)
            factor = W @ B
            image = outside + factor @ factor.T
            T = self._anderson.next_point(T.ravel(), image.ravel()).reshape(T.shape)
            if clock.is_up():
                break
        self._T = T
        return B

    def _multipliers(self) -> Array:
        """Return those of the weighted products, without that of y₀² = 1."""
        N = -self._rho * np.minimum(0.5 * (self._T + self._T.T), 0.0)
        N[0, 0] = 0.0
        return N

    def _propose_shifts(self, N: Array) -> tuple[float, float]:
        """Return δ ≥ 0 and v, the multipliers of ‖s‖² ≤ trace and of y₀² = 1."""
        v = self._rho * (_WEIGHT_OF_ONE**2 - self._T[0, 0]) * _WEIGHT_OF_ONE**2
        first = self._to_y[0]
        nearly_semidefinite = self._C - self._W.T @ N @ self._W - v * np.outer(first, first)
        delta, more = semidefinite.best_shifts(nearly_semidefinite, first, self._trace)
        return delta, v + more

    def _update_bound(self) -> None:
        """Any N ≥ 0, δ ≥ 0 and v give a bound. For the weighted slacks s of a feasible y,

        yᵀCy ≥ yᵀCy − sᵀNs + δ(‖s‖² − trace) + v(1 − y₀²) = yᵀSy + v − δ·trace.
        """
        slacks, form, N = self._slacks, self._form, self._multipliers()
        (delta, v), G = self._propose_shifts(N), self._weights[:, None] * slacks.G
        N[np.diag_indices(len(N))] -= delta
        S, sizes = form.C - G.T @ N @ G, np.abs(form.C) + np.abs(G).T @ np.abs(N) @ np.abs(G)
        S[0, 0] -= v
        squared_length = len(S)  # of y, at most
        bound = semidefinite.least_value(slacks.basis.T @ S @ slacks.basis, squared_length)
        bound += form.constant + v - delta * self._trace
        allowance = form.error + ERROR_PER_ROW * len(G) * (sizes.sum() + abs(v))
        # If y is a distance ε ≤ ‖y‖ off the basis's span, yᵀSy changes by (2ε‖y‖ + ε²)‖S‖ at most.
        of_basis = 3 * slacks.distance * squared_length**0.5 + ERROR_PER_ROW * squared_length**2
        allowance += of_basis * np.linalg.norm(S)
        if bound - allowance > self.bound:
            self.bound, self.allowance = float(bound - allowance), float(allowance)

    def _balance_rho(self, B: Array) -> None:
        """Keep ρ near the ratio of the multipliers' size to X's."""
        if abs(self._Y[0, 0] - 1) > 0.2:
            return
        ratio = np.linalg.norm(self._multipliers()) / np.linalg.norm(B.T @ B) / self._rho
        if not 0.5 < (factor := float(np.clip(ratio, 1 / 3, 3))) < 2:
            corner = _WEIGHT_OF_ONE**2 + (self._T[0, 0] - _WEIGHT_OF_ONE**2) / factor
            self._T, self._rho = (
                np.where(self._T < 0, self._T / factor, self._T),
                factor * self._rho,
            )
            self._T[0, 0] = corner
            self._anderson.forget()

    def _mean_and_covariance(self) -> tuple[Array, Array]:
        Y = self._Y / max(self._Y[0, 0], 1e-12)
        return Y[0, 1:].clip(0, 1), Y[1:, 1:] - np.outer(Y[0, 1:], Y[0, 1:])

    def point(self) -> Array:
        slacks, x = self._slacks, self._slacks.origin.copy()
        x[slacks.free] += slacks.widths[slacks.free] * self._mean_and_covariance()[0]
        return x

    def divide(self) -> tuple[list[Any], list[Part]]:
        """Cut the range of the variable whose products the relaxation gets most wrong."""
        slacks, part, (mean, covariance) = self._slacks, self._part, self._mean_and_covariance()
        if not len(mean):
            return [], []
        C = np.abs(self._form.C[1:])
        scores = (C[:, 1:] * np.abs(covariance)).sum(axis=1) + 1e-9 * C.sum(axis=1)
        j = int(slacks.free[index := scores.argmax()])
        low, high = part.lower[j], part.upper[j]
        cut = low + (high - low) * np.clip(mean[index], _MARGIN, 1 - _MARGIN)
        warm_start = slacks.names, _reweighed(self._T, 1 / self._weights), self._rho
        children = [part.with_range(j, *ends, warm_start) for ends in ((low, cut), (cut, high))]
        return [], children if low < cut < high else []


def _reweighed(T: Array, factors: Array) -> Array:
    """Products grow with their slacks' weights, and multipliers shrink."""
    both = np.outer(factors, factors)
    reweighed = np.where(T > 0, T * both, T / both)
    reweighed[0, 0] = T[0, 0] * both[0, 0]
    return reweighed
