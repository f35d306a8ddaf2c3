"""The triangle inequalities, which hold wherever all |yᵢ| ≤ 1:

    1 + sᵢsⱼ·yᵢyⱼ + sᵢsₖ·yᵢyₖ + sⱼsₖ·yⱼyₖ ≥ 0, for i < j < k and signs s.

Those through y₀ = 1 are McCormick's inequalities. A cut is stored as three literals, each of which
is twice an index, plus 1 for a negative sign. The first sign is positive.
"""

from typing import Any, NamedTuple

import numpy as np

from bdca_repro.solver.checks import Array

_LEAST_VIOLATION = 1e-3
_PASSES = 2  # of Hildreth's method, which starts from the last multipliers


class Cuts(NamedTuple):
    literals: Any  # a row for each cut
    multipliers: Array

    @classmethod
    def none(cls) -> "Cuts":
        return cls(np.empty((0, 3), np.int32), np.empty(0))

    def in_use(self) -> "Cuts":
        return Cuts(self.literals[self.multipliers > 0], self.multipliers[self.multipliers > 0])

    def matrix(self, order: int) -> Array:
        """Return the symmetric A for which the weighted sum of the cuts is Σ multipliers + yᵀAy."""
        indices, signs = self.literals >> 1, 1 - 2 * (self.literals & 1)
        places = order * indices[:, [0, 0, 1]] + indices[:, [1, 2, 2]]
        halves = 0.5 * self.multipliers[:, None] * signs[:, [0, 0, 1]] * signs[:, [1, 2, 2]]
        upper = np.bincount(places.ravel(), halves.ravel(), order * order).reshape(order, order)
        return np.add(upper, upper.T, dtype=float)

    def with_most_violated(self, Y: Array, count: int) -> "Cuts":
        """Drop the idle cuts, and add up to `count` that Y violates: at most one for each pair."""
        pairs = len(Y) * (len(Y) - 1) // 2
        found, slacks = np.zeros((pairs, 3), np.int32), np.zeros(pairs)
        idle = np.empty((0, 0)), found, slacks
        _compiled(_separate, len(Y) ** 3, idle)(Y, found, slacks)
        worst = np.argsort(slacks, kind="stable")[:count]
        new, kept = found[worst[slacks[worst] < -_LEAST_VIOLATION]], self.in_use()
        multipliers = np.concatenate([kept.multipliers, np.zeros(len(new))])
        return _merged(np.vstack([kept.literals, new]), multipliers)

    def after_fixing(self, index: int, is_negative: bool) -> "Cuts":
        """Replace y[index] by ±y₀, so that the multipliers still make a warm start."""
        literals, indices = self.literals, self.literals >> 1
        moved = np.where(indices == index, (literals & 1) ^ is_negative, literals)
        moved[indices > index] -= 2
        are_three = (moved >> 1 == 0).sum(axis=1) <= 1
        return _merged(moved[are_three], self.multipliers[are_three])


def _merged(literals: Any, multipliers: Array) -> Cuts:
    literals = np.sort(literals, axis=1)
    literals ^= literals[:, :1] & 1  # changing all three signs changes nothing
    keys = literals @ (2 ** np.array([0, 20, 40]))
    _, first, places = np.unique(keys, return_index=True, return_inverse=True)
    return Cuts(literals[first], np.bincount(places, multipliers, len(first)).astype(float))


def project(Z: Array, cuts: Cuts, weight: float) -> None:
    """Move Z's lower triangle towards the cuts, and change their multipliers to match.

    A step of t in a cut's three entries changes its multiplier by weight·t.
    """
    idle = np.empty((0, 0)), *Cuts.none(), 1.0
    _compiled(_hildreth, 30 * _PASSES * len(cuts.literals), idle)(Z, *cuts, weight)


def _compiled(function: Any, operations: float, idle: tuple[Any, ...]) -> Any:
    from bdca_repro.solver.kernels import jit  # which loads Numba

    # Hundreds of such calls follow, so compiling pays sooner than for this one alone.
    return jit.entry_point(function).ready_for(300 * operations, lambda: idle)


def _hildreth(Z: Array, literals: Any, multipliers: Array, weight: float) -> None:
    for _ in range(_PASSES):
        for cut in range(len(multipliers)):
            i, j, k = literals[cut, 0] >> 1, literals[cut, 1] >> 1, literals[cut, 2] >> 1
            a, b = 1.0 - 2 * (literals[cut, 1] & 1), 1.0 - 2 * (literals[cut, 2] & 1)
            slack = 1 + a * Z[j, i] + b * Z[k, i] + a * b * Z[k, j]
            multiplier = max(0.0, multipliers[cut] - weight * slack / 3)
            step, multipliers[cut] = (multiplier - multipliers[cut]) / weight, multiplier
            Z[j, i] += a * step
            Z[k, i] += b * step
            Z[k, j] += a * b * step


def _separate(Y: Array, found: Any, slacks: Array) -> None:
    """For each pair j < k, find the third index and the signs with the least slack."""
    pair = 0
    for k in range(len(Y)):
        for j in range(k):
            least, third = 0.0, -1
            for i in range(len(Y)):
                alike, unlike = Y[k, j] - abs(Y[j, i] + Y[k, i]), -Y[k, j] - abs(Y[j, i] - Y[k, i])
                if 1 + min(alike, unlike) < least and i != j and i != k:
                    least, third = 1 + min(alike, unlike), i
            if third >= 0:
                plus, minus = Y[j, third] + Y[k, third], Y[j, third] - Y[k, third]
                differ = -Y[k, j] - abs(minus) < Y[k, j] - abs(plus)
                found[pair, 0], found[pair, 1] = 2 * j, 2 * k + int(differ)
                found[pair, 2] = 2 * third + int((minus if differ else plus) > 0)
                slacks[pair] = least
            pair += 1
