"""The semidefinite relaxation of a quadratic on a box, with triangle inequalities.

The box is scaled to [−1, 1], and Y stands for yyᵀ. ADMM alternates between the semidefinite cone
and the polytope of the cuts and of Yᵢᵢ ≤ 1. Where the objective is concave in a variable, some
minimiser has it on a bound, so that Yᵢᵢ = 1.
"""

from typing import Any, NamedTuple

import numpy as np

from bdca_repro.global_search.bounds import semidefinite, triangles
from bdca_repro.global_search.bounds.nodes import Part, Relaxation
from bdca_repro.global_search.bounds.semidefinite import ERROR_PER_ROW
from bdca_repro.global_search.bounds.triangles import Cuts
from bdca_repro.solver import clock
from bdca_repro.solver.checks import Array

LARGEST_ORDER = 400  # beyond which even the root takes most of a minute
_PENALTY = 0.6  # ADMM's ρ, as a share of the root mean square of C's rows' norms, over √order
_OVER_RELAXATION = 1.6
_ITERATIONS_PER_ROUND = 20
_NEW_CUTS_PER_ROW = 10
# A node is divided once so many times its gain in two rounds would not reach the cutoff.
_OUTLOOK = 6.0
_LEAST_ROUNDS_AT_ROOT, _LEAST_ROUNDS = 7, 3
_SINGLE_PRECISION = 1e-6  # about what it costs the bound, as a share of order·‖C‖
_CONVEX_SCORE = 0.3  # halving a range gains less than fixing a variable


class Multipliers(NamedTuple):
    """The proof of a bound. Indices are those of y, which holds 1 and then the `free` variables."""

    free: Any
    diagonal: Array  # of 1 − yᵢ²
    cuts: Cuts


class BoxRelaxation(Relaxation):
    def __init__(self, Q: Array, q: Array, part: Part, tolerance: float) -> None:
        super().__init__(Q, q, part)
        self._free = np.flatnonzero(part.lower < part.upper)
        self._centre, self._radii = (part.lower + part.upper) / 2, (part.upper - part.lower) / 2
        self._form = semidefinite.in_coordinates(Q, q, self._centre, self._radii, self._free)
        C = self._form.C
        self._order = order = len(C)
        self._is_concave = np.append(True, Q.diagonal()[self._free] <= 0)
        self._rho = _PENALTY * float(np.linalg.norm(C[1:])) / order or 1.0
        is_coarse = tolerance > _SINGLE_PRECISION * order * np.linalg.norm(C)
        self._precision = np.float32 if is_coarse else np.float64
        self.work_per_round = 0.8 * _ITERATIONS_PER_ROUND * semidefinite.work_of_iteration(order)

        cold_start = np.eye(order), np.zeros(order), Cuts.none()
        Z, diagonal, cuts = part.warm_start or cold_start
        self._Z, self._diagonal = Z.astype(float), diagonal.copy()
        self._cuts = Cuts(cuts.literals, cuts.multipliers.copy())
        self._Y = np.eye(order)
        if not part.warm_start:
            self._update_bound()  # so that there is a proof even if time is up

    def improve(self, cutoff: float) -> bool:
        if self._history:
            self._cuts = self._cuts.with_most_violated(self._Y, _NEW_CUTS_PER_ROW * self._order)
        self._iterate()
        self._update_bound()
        self._history.append(self.bound)
        if len(self._history) < (_LEAST_ROUNDS if self._part.warm_start else _LEAST_ROUNDS_AT_ROOT):
            return True
        return _OUTLOOK * (self.bound - self._history[-3]) >= cutoff - self.bound

    def _iterate(self) -> None:
        """Take steps of ADMM. U is its scaled dual variable, and only lower triangles count."""
        rho, Z, diagonal = self._rho, self._Z, np.diag_indices(self._order)
        cost, U = self._form.C / rho, -self._cuts.matrix(self._order) / rho
        U[diagonal] = self._diagonal / rho
        for _ in range(_ITERATIONS_PER_ROUND):
            B = semidefinite.positive_part((Z - U - cost).astype(self._precision))
            Y = B @ B.T
            Z += _OVER_RELAXATION * (Y - Z)
            U += Z
            # Off the diagonal, Z is now U's projection under the last multipliers of the cuts.
            Z[diagonal] = np.where(self._is_concave, 1.0, np.minimum(U[diagonal], 1.0))
            triangles.project(Z, self._cuts, 2 * rho)
            U -= Z
            if clock.is_up():
                break
        self._Y, self._diagonal = Y.astype(float), rho * U[diagonal]

    def _update_bound(self) -> None:
        """On the box, yᵀCy ≥ yᵀSy − Σ multipliers, with S = C − (the cuts' matrix) + diag(d)."""
        order, cuts, form = self._order, self._cuts.in_use(), self._form
        d = np.where(self._is_concave, self._diagonal, np.maximum(self._diagonal, 0.0))
        off_diagonal = form.C - cuts.matrix(order)
        shift, height = semidefinite.best_shifts(off_diagonal + np.diag(d), np.eye(order)[0], order)
        d = d + shift
        d[0] -= height
        bound = semidefinite.least_value(off_diagonal + np.diag(d), order)
        bound += form.constant - d.sum() - cuts.multipliers.sum()
        terms = np.abs(form.C).sum() + np.abs(d).sum() + 4 * cuts.multipliers.sum()
        # A certificate's checker loses more to round-off than the eigenvalue does.
        allowance = form.error + 100 * ERROR_PER_ROW * order * terms
        if bound - allowance > self.bound:
            self.bound, self.allowance = float(bound - allowance), float(allowance)
            self.proof = Multipliers(self._free, d, cuts)

    def point(self) -> Array:
        x = self._centre.copy()
        x[self._free] += self._radii[self._free] * self._Y[0, 1:].clip(-1, 1)
        return x

    def divide(self) -> tuple[list[Any], list[Part]]:
        """Take the variable whose variance in Y weighs most."""
        if not len(self._free):
            return [], []
        part, Y = self._part, self._Y
        variances = np.maximum(Y.diagonal() - Y[0] ** 2, 1e-6)
        scores = np.where(self._is_concave, 1, _CONVEX_SCORE) * variances
        index = 1 + int((scores * np.linalg.norm(self._form.C, axis=1))[1:].argmax())
        j = int(self._free[index - 1])
        low, middle, high = part.lower[j], float(self._centre[j]), part.upper[j]
        Z, cuts = self._Z.astype(np.float32), self._cuts.in_use()
        diagonal = self._diagonal.copy()
        if not self._is_concave[index]:
            diagonal[index] /= 2
            warm_start, halves = (Z, diagonal, cuts), [(low, middle), (middle, high)]
            children = [part.with_range(j, *half, warm_start) for half in halves]
            return ["split", j, middle], children if low < middle < high else []
        rest = np.arange(self._order) != index
        diagonal[0] += diagonal[index]
        Z, diagonal = Z[np.ix_(rest, rest)], diagonal[rest]
        return ["ends", j], [
            part.with_range(j, end, end, (Z, diagonal, cuts.after_fixing(index, end == low)))
            for end in (low, high)
        ]
