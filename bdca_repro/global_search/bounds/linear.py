"""Bounds on linear functions over a polyhedron, which hold despite the LP solver's tolerances.

For any multipliers ν of the right signs, cᵀx ≥ (c + Aᵀν)ᵀx − νᵀb on the set, and the first term is
easily bounded on a box. HiGHS only proposes ν. See Neumaier and Shcherbina (2004).
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from bdca_repro.global_search.bounds.semidefinite import ERROR_PER_ROW
from bdca_repro.solver import clock
from bdca_repro.solver.checks import Array
from bdca_repro.solver.qp import by_highs, scaling
from bdca_repro.solver.qp.model import Constraints, Model

_PROPAGATION_ROUNDS = 3


class UnboundedVariableError(ValueError):
    def __init__(self, index: int, side: str, name: str = "") -> None:
        self.index, self.side = index, side
        super().__init__(
            f"the global method needs a bounded set for a nonconvex problem, but "
            f"{name or f'x[{index}]'} has no {side} bound, and the constraints imply none"
        )


class LinearBounds:
    """One LP, in equilibrated variables, that is solved again for each objective."""

    def __init__(self, given: Constraints) -> None:
        self.given = given
        self._scales, scaled = scaling.equilibrate(Model.feasibility(given))
        self._solver = by_highs.Solver(scaled, presolve=False, wants_rays=True)

    def solve(
        self, cost: Array, box: tuple[Array, Array] | None = None
    ) -> tuple[str, Array, Array]:
        """Return "optimal", "infeasible", "unbounded" or another word, with x and ν."""
        columns, rows, _ = self._scales
        size = float(np.abs(cost * columns).max()) or 1.0
        scaled_box = (box[0] / columns, box[1] / columns) if box else None
        status, x, duals, _ = self._solver.solve(cost * columns / size, scaled_box)
        return status, columns * x, -size * rows * duals

    def least(self, cost: Array, lower: Array, upper: Array) -> float:
        """Return a lower bound on cᵀx over the set's points in a box; ∞ if there are none."""
        boxed = replace(self.given, lower=lower, upper=upper)
        on_the_box = safe_bound(boxed, cost, np.zeros(len(boxed.b)))
        if clock.is_up():
            return on_the_box
        status, _, duals = self.solve(cost, (lower, upper))
        if status == "infeasible" and safe_bound(boxed, 0 * cost, duals) > 0:
            return np.inf
        return max(safe_bound(boxed, cost, duals), on_the_box)


def safe_bound(given: Constraints, cost: Array, duals: Array) -> float:
    """The bounds of `given` must be finite."""
    duals = np.nan_to_num(np.where(given.equal, duals, np.maximum(duals, 0.0)))
    reduced = cost + given.transposed @ duals
    bound = np.minimum(reduced * given.lower, reduced * given.upper).sum() - duals @ given.b
    reach = np.maximum(np.abs(given.lower), np.abs(given.upper))
    terms = (np.abs(cost) + given.transposed_sizes @ np.abs(duals)) @ reach
    terms += np.abs(duals) @ np.abs(given.b)
    return float(bound - ERROR_PER_ROW * (len(cost) + len(duals)) * terms)


def propagated(given: Constraints) -> Constraints:
    """Tighten the bounds by what each row implies, given the other variables' bounds."""
    for _ in range(_PROPAGATION_ROUNDS if len(given.b) else 0):
        lower, upper = implied_by_single_rows(given)
        lower, upper = np.maximum(lower, given.lower), np.minimum(upper, given.upper)
        given = replace(given, lower=lower, upper=upper)
    return given


def implied_by_single_rows(given: Constraints) -> tuple[Array, Array]:
    rows = sparse.csr_array(given.A)
    A, b = sparse.vstack([rows, -rows[given.equal]]).tocoo(), np.r_[given.b, -given.b[given.equal]]
    A.eliminate_zeros()
    row, column, entry = A.row, A.col, A.data
    least = entry * np.where(entry > 0, given.lower[column], given.upper[column])
    is_open = np.isinf(least)
    least[is_open] = 0.0
    total, terms, open_count = (np.bincount(row, v, len(b)) for v in (least, abs(least), is_open))
    room = b - total + ERROR_PER_ROW * (np.bincount(row, None, len(b)) + 2) * (terms + np.abs(b))
    limits = np.where(open_count[row] > is_open, np.inf, room[row] + least) / entry
    lower, upper = np.full(len(given.lower), -np.inf), np.full(len(given.lower), np.inf)
    np.maximum.at(lower, column[entry < 0], limits[entry < 0])
    np.minimum.at(upper, column[entry > 0], limits[entry > 0])
    return lower, upper


def enclosed(given: Constraints, is_thorough: bool) -> Constraints | None:
    """Return the same set with finite bounds, or None if it seems empty or none can be proved.

    LPs find the bounds that the rows do not give one by one, or all bounds if `is_thorough`.
    Raises UnboundedVariableError.
    """
    start = propagated(given)
    if (start.lower > start.upper).any():
        return None
    sides = np.array([start.lower, -start.upper])  # lower bounds on x and on −x
    is_open = np.isinf(sides)
    if not len(given.b) and is_open.any():
        side, j = np.argwhere(is_open)[0]
        raise UnboundedVariableError(int(j), ("lower", "upper")[side])
    wanted = is_open | (is_thorough and len(given.b) > 0)
    if not wanted.any():
        return start
    if (found := _extremes(given, sides, wanted)) is None:
        return None if is_open.any() else start

    # A safe bound needs finite bounds itself, so the open sides get generous ones. If the safe
    # bounds lie strictly within those, the convex set cannot reach beyond them.
    estimates, proposals = found
    margin = np.abs(estimates).sum(axis=0)  # any will do that is far above the LPs' errors
    box = np.where(is_open, estimates - np.where(margin > 0, margin, margin.max() or 1.0), sides)
    boxed = replace(given, lower=box[0], upper=-box[1])
    for (side, j), duals in proposals.items():
        proved = safe_bound(boxed, _unit(len(margin), side, j), duals)
        sides[side, j] = max(sides[side, j], proved)
    if (is_open & (sides <= box)).any() or (sides[0] > -sides[1]).any():
        return None
    return replace(given, lower=sides[0], upper=-sides[1])


def _extremes(
    given: Constraints, sides: Array, wanted: Any
) -> tuple[Array, dict[tuple[int, int], Array]] | None:
    """Minimise ±x_j for the wanted sides. Return the values, and the multipliers of each LP."""
    lp, estimates, proposals = LinearBounds(given), sides.copy(), {}
    if lp.solve(np.zeros(sides.shape[1]))[0] != "optimal":
        return None
    for side, j in np.argwhere(wanted).tolist():
        if not wanted[side, j]:
            continue
        status, x, duals = lp.solve(_unit(sides.shape[1], side, j))
        if status.startswith("unbounded"):
            raise UnboundedVariableError(j, ("lower", "upper")[side])
        if status != "optimal":
            return None
        estimates[side, j], proposals[side, j] = (x, -x)[side][j], duals
        wanted = wanted & (np.array([x, -x]) > sides)  # a bound that is reached is tight
    return estimates, proposals


def _unit(n: int, side: int, j: int) -> Array:
    cost = np.zeros(n)
    cost[j] = (1.0, -1.0)[side]
    return cost
