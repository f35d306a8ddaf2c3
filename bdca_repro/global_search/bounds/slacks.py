"""Describe a part of a polytope by slacks between 0 and 1, and by the null space of its equalities.

The part's box is scaled to 0 ≤ t ≤ 1, and y = (1, t). Round-off is always directed so that the
description holds for every feasible point.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bdca_repro.global_search.bounds import linear
from bdca_repro.global_search.bounds.nodes import Part
from bdca_repro.global_search.bounds.semidefinite import ERROR_PER_ROW
from bdca_repro.solver.checks import Array
from bdca_repro.solver.qp.matrices import as_dense
from bdca_repro.solver.qp.model import Constraints

_TIGHT = 1e-9  # an inequality whose slack stays below this share of its terms is an equality
# An equality is left out where using it would put feasible points further from the null space.
_LARGEST_DISTANCE = 1e-7


class Slacks(NamedTuple):
    origin: Array  # x = origin + widths·t
    widths: Array
    free: Any  # the variables that t holds
    G: Array  # 0 ≤ Gy ≤ 1, with a first row that gives y₀
    names: Any  # a number for each row of G, which means the same in every part
    basis: Array  # orthonormal columns
    distance: float  # no feasible y is further from their span


class Polytope:
    """What all parts share. `given` has finite bounds."""

    def __init__(self, given: Constraints) -> None:
        self.given = given = replace(given, A=as_dense(given.A))
        self.lp = linear.LinearBounds(given)
        reach = np.maximum(np.abs(given.lower), np.abs(given.upper))
        self._terms = given.sizes @ reach + np.abs(given.b)
        self._errors = ERROR_PER_ROW * (len(reach) + 4) * self._terms
        self._largest_slacks = np.zeros(len(given.b))
        for i in np.flatnonzero(~given.equal):
            least = self.lp.least(given.A[i], given.lower, given.upper)
            self._largest_slacks[i] = max(0.0, given.b[i] - least)
        variation = given.sizes @ (given.upper - given.lower)
        self._is_equality = self._largest_slacks <= _TIGHT * variation + 10 * self._errors
        # The products of a slack that others imply add nothing. On a simplex these are half of all.
        without_upper = replace(given, upper=np.full(len(reach), np.inf))
        excess = linear.implied_by_single_rows(without_upper)[1] - given.upper
        self._has_implied_upper = excess <= _TIGHT * (given.upper - given.lower)

    def slacks(self, part: Part) -> Slacks:
        given, n, free = self.given, len(part.lower), np.flatnonzero(part.lower < part.upper)
        widths = (part.upper - part.lower) * (1 + ERROR_PER_ROW)
        rows = np.column_stack([given.b - given.A @ part.lower, -given.A[:, free] * widths[free]])

        unequal = np.flatnonzero(~self._is_equality)
        of_rows = rows[unequal]
        of_rows[:, 0] += self._errors[unequal]
        on_box = of_rows[:, 0] + of_rows[:, 1:].clip(0).sum(axis=1)
        tops = np.minimum(on_box, self._largest_slacks[unequal]).clip(0) + 4 * self._errors[unequal]
        identity = np.eye(len(free) + 1)
        has_upper = (~self._has_implied_upper | (part.upper < given.upper))[free]
        G = np.vstack([identity, identity[0] - identity[1:][has_upper], of_rows / tops[:, None]])
        names = np.concatenate([[-1], free, n + free[has_upper], 2 * n + unequal])

        tolerances = (self._largest_slacks + self._errors)[self._is_equality]
        basis, distance = _null_space(rows[self._is_equality], tolerances)
        return Slacks(part.lower, widths, free, G, names, basis, distance)

    def largest_sum(self, slacks: Slacks, weights: Array, part: Part) -> float:
        """Bound Σ weights·slack on the part from above. It is −∞ if the part is empty."""
        in_y, cost = weights @ slacks.G, np.zeros(len(part.lower))
        cost[slacks.free] = in_y[1:] / slacks.widths[slacks.free]
        terms = weights @ np.abs(slacks.G).sum(axis=1) + np.abs(cost) @ np.abs(part.lower)
        most = in_y[0] - cost @ part.lower - self.lp.least(-cost, part.lower, part.upper)
        return min(float(most + ERROR_PER_ROW * len(weights) * terms), float(weights.sum()))


def _null_space(rows: Array, tolerances: Array) -> tuple[Array, float]:
    """Return a basis, and how far off its span a y with |rows·y| ≤ tolerances can be."""
    norms, order = np.linalg.norm(rows, axis=1), rows.shape[1]
    is_clear = tolerances < 0.01 * _LARGEST_DISTANCE * norms
    if not is_clear.any():
        return np.eye(order), 0.0
    _, values, directions = np.linalg.svd(rows[is_clear] / norms[is_clear, None])
    residual = np.linalg.norm(tolerances[is_clear] / norms[is_clear])
    residual += ERROR_PER_ROW * order * values[0]
    rank = np.count_nonzero(residual <= _LARGEST_DISTANCE * values)
    return directions[rank:].T, float(residual / values[rank - 1]) if rank else 0.0
