"""Units in which a problem's numbers are near 1, whichever units it came in."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from bdca_repro.solver import verify
from bdca_repro.solver.checks import Array
from bdca_repro.solver.model import Constraints, Mask, Model, row_maxima, scaled
from bdca_repro.solver.verify import Point


class Units(NamedTuple):
    """x = columns·x̃. All are powers of two, so that no digit changes."""

    columns: Array
    rows: Array
    objective: float

    def apply(self, model: Model) -> Model:
        given, columns = model.constraints, self.columns
        bounds = given.lower / columns, given.upper / columns
        rows = scaled(given.A, self.rows, columns), given.b * self.rows, given.equal
        if model.ones and np.ptp(columns) == 0:
            factor = self.objective * columns[0] ** 2
            q = self.objective * columns * model.q
            return Model(
                factor * model.Q,
                q,
                Constraints(*rows, *bounds, given.residues),
                factor * model.ones,
            )
        Q = model.block(np.arange(len(columns))) if model.ones else model.Q
        Q = scaled(Q, self.objective * columns, columns)
        return Model(
            Q, self.objective * columns * model.q, Constraints(*rows, *bounds, given.residues)
        )

    def restore(self, model: Model, point: Point) -> Point:
        """Examine a point of the scaled problem afresh, in the given one."""
        duals = point.duals * self.rows / self.objective
        return verify.examine_quadratic(model, point.x * self.columns, duals)


def look_mixed(model: Model) -> bool:
    """Tell at little cost whether the variables seem to differ in scale by over a thousand."""
    constraints = model.constraints
    widths = constraints.upper - constraints.lower
    if widths.max() < np.inf:
        return _spread(widths) > 1e3
    columns = constraints.transposed_sizes @ np.ones(len(constraints.b))
    return max(_spread(np.abs(model.diagonal())) ** 0.5, _spread(columns)) > 1e3


def _spread(sizes: Array) -> float:
    largest = sizes.max()
    return float(largest / sizes.min(where=sizes > 0, initial=largest)) if largest else 1.0


def residues(given: Constraints) -> Mask | None:
    """Find the right-hand sides that are round-off for zero, as a sum that should cancel leaves.

    They are tiny in the given units, and also beside the sides and bounds of the rows that they
    are linked to, in units that the coefficients alone decide.
    """
    norms = row_maxima(given.A)
    suspects = (given.b != 0) & (np.abs(given.b) <= verify.ACCURACY * norms)
    if not suspects.any():
        return None
    from scipy.sparse.csgraph import connected_components

    (m, n), A = given.A.shape, sparse.csr_array(given.A)
    rows = Constraints(A, np.zeros(m), given.equal, np.zeros(n), np.zeros(n))
    logs = _fit(Model(sparse.csr_array((n, n)), np.zeros(n), rows), 1, 12)  # roughly will do
    sizes = np.abs(np.r_[given.lower, given.upper, given.b])
    sizes[sizes > 1e9 * np.r_[np.ones(2 * n), norms]] = 0.0  # these stand for no limit
    sizes *= np.exp2(np.r_[-logs[:n], -logs[:n], logs[n:-1]])
    count, groups = connected_components(sparse.block_array([[None, A.T], [A, None]]))
    largest = np.zeros(count)
    np.maximum.at(largest, np.r_[groups[:n], groups], sizes)
    return suspects & (sizes[2 * n :] <= 0.1 * verify.ACCURACY * largest[groups[n:]])


def choose(model: Model) -> Units:
    """Fit the logarithms of the data by least squares, and then even out the largest entries.

    The fit, which is Curtis and Reid's, comes out the same from any units. Equilibration alone
    does not.
    """
    n, m = len(model.q), len(model.constraints.b)
    if model.ones and n > 3000:  # scaling its columns apart would make Q dense
        return Units(np.ones(n), np.ones(m), 1.0)
    logs = _fit(model)
    units = Units(np.exp2(logs[:n]), np.exp2(logs[n : n + m]), float(np.exp2(logs[-1])))
    fitted = units.apply(model)
    A = fitted.constraints.A
    transposed = A.T if isinstance(A, np.ndarray) else A.T.tocsr()
    columns, rows = np.ones(n), np.ones(m)
    for _ in range(3):
        by_column = np.maximum(
            row_maxima(scaled(fitted.Q, columns, columns)),
            row_maxima(scaled(transposed, columns, rows)),
        )
        by_row = row_maxima(scaled(A, rows, columns))
        columns /= np.sqrt(np.where(by_column > 0, by_column, 1.0))
        rows /= np.sqrt(np.where(by_row > 0, by_row, 1.0))
    found = units.columns * columns, units.rows * rows, np.array(units.objective)
    columns, rows, objective = (np.exp2(np.round(np.log2(part))) for part in found)
    return Units(columns, rows, float(objective))


def _fit(model: Model, rounds: int = 3, iterations: int = 40) -> Array:
    """Return the base-2 logarithms of the columns', the rows' and the objective's units."""
    from scipy.sparse.linalg import lsqr

    constraints, n = model.constraints, len(model.q)
    objective = n + len(constraints.b)
    blocks, targets, weights = [], [], []

    def add(values: Array, weight: float, *terms: tuple[Any, float]) -> None:
        """Ask that each value, times the given powers of some units, be 1."""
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
    b = constraints.b if constraints.residues is None else constraints.b * ~constraints.residues
    add(b, 0.5, (np.arange(n, objective), 1.0))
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
        weight = given / np.maximum(1.0, np.abs(target - design @ logs) / 6) ** 1.5
    return np.clip(logs, -300, 300)
