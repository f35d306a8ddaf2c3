"""Equilibration: scale variables, rows and objective so that a problem's numbers are near 1."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from bdca_repro.solver.checks import Array
from bdca_repro.solver.memo import remembers_last_call
from bdca_repro.solver.qp import kkt
from bdca_repro.solver.qp.matrices import row_maxima, scaled
from bdca_repro.solver.qp.model import Constraints, Mask, Model

# First-order steps crawl where the variables' scales differ by more than this factor.
BAD_SPREAD = 1e3
# A bound or a side this many times its row's coefficients stands for no limit.
_GENEROUS = 1e9
# Scaling the columns of a matrix with an all-ones part makes it dense, so it needs a low order.
_LARGEST_DENSE_ORDER = 3000
_RUIZ_PASSES = 3
_OUTLIER_BITS = 6  # an entry that the fit misses by more powers of two is weighted down


class Scaling(NamedTuple):
    """x = columns·x̃, and factors on the rows and the objective.

    All are powers of two, so that no digit changes.
    """

    columns: Array
    rows: Array
    objective: float

    def apply(self, model: Model) -> Model:
        given, columns = model.constraints, self.columns
        constraints = replace(
            given,
            A=scaled(given.A, self.rows, columns),
            b=given.b * self.rows,
            lower=given.lower / columns,
            upper=given.upper / columns,
        )
        factors = self.objective * columns
        if model.ones and np.ptp(columns) > 0:
            Q, ones = model.block(np.arange(len(columns))), 0.0
        else:
            Q, ones = model.Q, model.ones * factors[0] * columns[0]
        entry_bound = model.entry_bound * factors.max() * columns.max()
        return Model(scaled(Q, factors, columns), factors * model.q, constraints, ones, entry_bound)

    def undo(self, model: Model, point: kkt.Point) -> kkt.Point:
        """Examine a point of the scaled problem afresh, in the given `model`."""
        duals = point.duals * self.rows / self.objective
        return kkt.examine_quadratic(model, point.x * self.columns, duals)


def is_badly_scaled(model: Model) -> bool:
    """Tell at little cost whether the variables' scales seem to differ by over BAD_SPREAD."""
    constraints = model.constraints
    widths = constraints.upper - constraints.lower
    if widths.max() < np.inf:
        return _spread(widths) > BAD_SPREAD
    columns = constraints.transposed_sizes @ np.ones(len(constraints.b))
    return max(_spread(np.abs(model.diagonal())) ** 0.5, _spread(columns)) > BAD_SPREAD


def _spread(sizes: Array) -> float:
    largest = sizes.max()
    return float(largest / sizes.min(where=sizes > 0, initial=largest)) if largest else 1.0


def negligible_sides(given: Constraints) -> Mask | None:
    """Find the right-hand sides that are round-off for zero, as a sum that should cancel leaves.

    They are tiny in the given units, and also beside the sides and bounds of the rows that they
    are linked to, in units that the coefficients alone decide.
    """
    norms = row_maxima(given.A)
    suspects = (given.b != 0) & (np.abs(given.b) <= kkt.ACCURACY * norms)
    if not suspects.any():
        return None
    from scipy.sparse.csgraph import connected_components

    (m, n), A = given.A.shape, sparse.csr_array(given.A)
    rows = Constraints(A, np.zeros(m), given.equal, np.zeros(n), np.zeros(n))
    logs = _fit(Model.feasibility(rows), rounds=1, iterations=12)  # roughly will do
    sizes = np.abs(np.r_[given.lower, given.upper, given.b])
    sizes[sizes > _GENEROUS * np.r_[np.ones(2 * n), norms]] = 0.0
    sizes *= np.exp2(np.r_[-logs[:n], -logs[:n], logs[n:-1]])
    count, groups = connected_components(sparse.block_array([[None, A.T], [A, None]]))
    largest = np.zeros(count)
    np.maximum.at(largest, np.r_[groups[:n], groups], sizes)
    return suspects & (sizes[2 * n :] <= 0.1 * kkt.ACCURACY * largest[groups[n:]])


@remembers_last_call
def equilibrate(model: Model) -> tuple[Scaling, Model]:
    """Return a scaling and the scaled model.

    Curtis and Reid's least-squares fit to the logarithms of the data comes out the same from any
    units, which Ruiz's iteration alone does not. That iteration then evens out the largest entries.
    """
    n, m = len(model.q), len(model.constraints.b)
    if model.ones and n > _LARGEST_DENSE_ORDER:
        return Scaling(np.ones(n), np.ones(m), 1.0), replace(model, constant=0.0)
    logs = _fit(model)
    fit = Scaling(np.exp2(logs[:n]), np.exp2(logs[n : n + m]), float(np.exp2(logs[-1])))
    fitted = fit.apply(model)
    A = fitted.constraints.A
    transposed = A.T if isinstance(A, np.ndarray) else A.T.tocsr()
    columns, rows = np.ones(n), np.ones(m)
    for _ in range(_RUIZ_PASSES):
        by_column = np.maximum(
            row_maxima(scaled(fitted.Q, columns, columns)),
            row_maxima(scaled(transposed, columns, rows)),
        )
        by_row = row_maxima(scaled(A, rows, columns))
        columns /= np.sqrt(np.where(by_column > 0, by_column, 1.0))
        rows /= np.sqrt(np.where(by_row > 0, by_row, 1.0))
    found = fit.columns * columns, fit.rows * rows, np.array(fit.objective)
    columns, rows, objective = (np.exp2(np.round(np.log2(part))) for part in found)
    scaling = Scaling(columns, rows, float(objective))
    return scaling, scaling.apply(model)


def _fit(model: Model, rounds: int = 3, iterations: int = 40) -> Array:
    """Return the base-2 logarithms of the columns', the rows' and the objective's scales."""
    from scipy.sparse.linalg import lsqr

    constraints, n = model.constraints, len(model.q)
    objective = n + len(constraints.b)
    blocks, targets, weights = [], [], []

    def add(values: Array, weight: float, *terms: tuple[Any, float]) -> None:
        """Ask that each value, times the given powers of some scales, be 1."""
        kept = np.flatnonzero(np.isfinite(values) & (values != 0))
        places = np.column_stack([np.broadcast_to(at, values.shape)[kept] for at, _ in terms])
        powers = np.tile([power for _, power in terms], len(kept))
        starts = len(terms) * np.arange(len(kept) + 1)
        blocks.append(
            sparse.csr_array((powers, places.ravel(), starts), (len(kept), objective + 1))
        )
        targets.append(-np.log2(np.abs(values[kept])))
        weights.append(np.full(len(kept), weight))

    columns, diagonal = np.arange(n), model.diagonal()
    add(diagonal, 1.0, (columns, 2.0), (objective, 1.0))
    flat = np.flatnonzero(diagonal == 0)
    Q, A = sparse.coo_array(model.Q[flat]), sparse.coo_array(constraints.A)
    add(Q.data, 0.5, (flat[Q.row], 1.0), (Q.col, 1.0), (objective, 1.0))
    add(A.data, 1.0, (n + A.row, 1.0), (A.col, 1.0))
    add(model.q, 0.5, (columns, 1.0), (objective, 1.0))
    add(constraints.significant_sides, 0.5, (np.arange(n, objective), 1.0))
    for bounds in (constraints.lower, constraints.upper):  # these are often merely generous
        add(bounds, 0.2, (columns, -1.0))
    design, target = sparse.vstack(blocks, format="csr"), np.concatenate(targets)
    logs = np.zeros(objective + 1)
    weight = given = np.concatenate(weights)
    for _ in range(rounds if len(target) else 0):
        norms = np.sqrt(design.power(2).T @ weight**2) + 1e-9
        system = scaled(design, weight, 1 / norms)
        misfit = weight * (target - design @ logs)
        logs += lsqr(system, misfit, atol=1e-4, btol=1e-4, iter_lim=iterations)[0] / norms
        # Entries that are round-off for zero, or stand for infinity, must not drag the rest along.
        weight = given / np.maximum(1.0, np.abs(target - design @ logs) / _OUTLIER_BITS) ** 1.5
    return np.clip(logs, -300, 300)
