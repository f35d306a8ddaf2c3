"""A polyhedron's kernel: a box with a few rows, projected onto through its dual.

The projection of z is clip(z − Aᵀλ), for the λ that maximises a concave, piecewise quadratic
function with one unknown for each row. Newton's method finds it, from the last λ, with an exact
line search. No coordinate is screened, so entry k of the working set is coordinate k.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bdca_repro.solver.checks import Array
from bdca_repro.solver.kernels.marks import (
    Indices,
    Record,
    called,
    inlined,
    read_only,
    record,
    record_type,
)
from bdca_repro.solver.kernels.products import add_rows
from bdca_repro.solver.kernels.working_set import WorkingSet
from bdca_repro.solver.qp.matrices import Matrix, as_dense
from bdca_repro.solver.qp.model import Constraints
from bdca_repro.solver.sets.base import set_kernel
from bdca_repro.solver.sets.box import move_up_to

MOST_ROWS = 128
# These three are shares of ‖x‖, each safely above the one before.
CLOSE = 2e-14  # to which the rows are met
PROJECTION_ERROR = 1e-12  # which a step must exceed to be more than the projection's error
NEAR = 1e-11  # within which a constraint is active
_SHIFT = 1e-10  # on the Newton matrix, which is singular at a degenerate point

_STATE = record_type(
    length=float,  # ‖y‖, or the set's scale if that is larger
    count=int,  # rows in `chosen`
    factored=bool,  # whether `factor` belongs to `gram` and `chosen`
    flips=int,  # updates of `gram` since it was last made anew
)


def suits(A: Matrix) -> bool:
    """The kernel stores A densely, which must not take far more memory than its entries."""
    m, n = A.shape
    return 0 < m <= MOST_ROWS and m * n <= max(2e6, 20 * A.size)


def kernel_for(unit: Constraints, scale: float) -> "FewRowsKernel":
    A = as_dense(unit.A)
    m, n = A.shape
    given = A.ravel(), A.T.ravel(), unit.b, unit.equal, unit.lower, unit.upper
    by_row, by_column, squares = np.zeros((4, m)), np.zeros((2, n)), np.zeros((2, m * m))
    lists = np.zeros(m, np.uint32), np.zeros(max(m, n), np.uint32), np.zeros(max(m, n))
    buffers = *by_row, *by_column, np.zeros(n, bool), *squares, *lists
    return FewRowsKernel._make((scale, *map(read_only, given), record(_STATE), *buffers))


def projection(rows: "FewRowsKernel", point: Array) -> Array | None:
    """Project from Python, leaving the multipliers in the kernel. Returns None on failure."""
    from bdca_repro.solver.kernels import jit  # which loads Numba

    def idle() -> tuple[Any, ...]:
        return kernel_for(Constraints.box(np.zeros(1), np.zeros(1)), 1.0), np.zeros(1)

    x, work = point.copy(), 10 * len(rows.b) * len(rows.by_rows)
    return x if jit.entry_point(_project).ready_for(work, idle)(rows, x) else None


@set_kernel
class FewRowsKernel(NamedTuple):
    scale: float
    by_rows: Array  # A, whose rows have length 1
    by_columns: Array
    b: Array
    equal: Any
    lower: Array
    upper: Array
    state: Record
    duals: Array
    excess: Array  # Ay − b
    rates: Array  # Ad
    newton: Array  # the step in the chosen rows' duals
    shifted: Array  # z − Aᵀλ
    drift: Array  # Aᵀ·newton
    free: Any  # whether `shifted` is within its bounds
    gram: Array  # the free columns times their transpose
    factor: Array  # Cholesky's, of the chosen rows and columns of `gram`
    chosen: Indices  # the rows that Newton's step has to meet
    picked: Indices  # with `weights`, a sparse vector to multiply by
    weights: Array

    def enter(self, work: WorkingSet) -> bool:
        forget(self)
        return _project(self, work.anchor)

    def project(self, work: WorkingSet) -> float:
        if not _project(self, work.y):
            return math.nan
        count, m = 0, len(self.b)
        for j in range(len(self.lower)):
            self.picked[count], self.weights[count] = j, work.y[j] - work.x[j]
            count += 1 if work.y[j] != work.x[j] else 0
        for i in range(m):
            self.rates[i] = 0.0
        add_rows(self.by_columns, self.picked, self.weights, count, self.rates, m)
        work.now.effort += 2 * len(self.by_rows)
        return 0.0

    def projection_error(self, work: WorkingSet, sigma: float) -> float:
        thrown = 0.0
        for j in range(len(self.lower)):
            thrown += work.g[j] * work.g[j]
        return PROJECTION_ERROR * max(self.state.length, 0.01 * math.sqrt(thrown) / sigma)

    def keeps_face(self, work: WorkingSet) -> bool:
        near = NEAR * self.state.length
        for at in range(work.now.movers):
            j = work.moving[at]
            slack = self.upper[j] - work.y[j] if work.d[j] > 0 else work.y[j] - self.lower[j]
            if slack <= near < slack + abs(work.d[j]):
                return False
        for i in range(len(self.b)):
            if -self.excess[i] <= near < self.rates[i] - self.excess[i]:
                return False
        return True

    def largest_step(self, work: WorkingSet) -> float:
        near, limit = NEAR * self.state.length, math.inf
        for at in range(work.now.movers):
            j = work.moving[at]
            slack = self.upper[j] - work.y[j] if work.d[j] > 0 else work.y[j] - self.lower[j]
            limit = min(limit, _room(slack, abs(work.d[j]), near))
        for i in range(len(self.b)):
            limit = min(limit, _room(-self.excess[i], self.rates[i], near))
        return limit

    def move(self, work: WorkingSet, step: float) -> None:
        # A long step would grow the round-off in d from one iteration to the next, so undo it.
        worst = 0.0
        for at in range(self.state.count):
            self.newton[at] = step * self.rates[self.chosen[at]]
            worst = max(worst, abs(self.newton[at]))
        work.now.strayed = worst > 10 * NEAR * self.state.length
        if worst > CLOSE * self.state.length:
            _solve_newton(self)
            _set_drift(self)
        for at in range(work.now.movers):
            j = work.moving[at]
            wall = self.upper[j] if work.d[j] > 0 else self.lower[j]
            y = move_up_to(wall, work.y[j], work.d[j], step)
            if worst > CLOSE * self.state.length and self.free[j] and y != wall:
                y = min(max(y - self.drift[j], self.lower[j]), self.upper[j])
            work.y[j] = y


@inlined
def forget(rows: FewRowsKernel) -> None:
    """Start the next projection from zero multipliers and a new Gram matrix."""
    for i in range(len(rows.b)):
        rows.duals[i] = 0.0
    rows.state.flips = 10 * len(rows.lower)


@inlined
def _room(slack: float, rate: float, near: float) -> float:
    # Along a face, d meets the face's own constraints only by round-off.
    return math.inf if rate <= 0 or max(slack, rate) <= near else max(0.0, slack / rate)


@called
def _project(rows: FewRowsKernel, y: Array) -> bool:
    """Project y in place. False if Newton's method fails, as it does on an empty set."""
    m, n, state, count = len(rows.b), len(y), rows.state, 0
    for i in range(m):
        rows.picked[count], rows.weights[count], rows.excess[i] = i, -rows.duals[i], -rows.b[i]
        count += 1 if rows.duals[i] != 0 else 0
    for j in range(n):
        rows.shifted[j], y[j] = y[j], 0.0
    add_rows(rows.by_rows, rows.picked, rows.weights, count, rows.shifted, n)
    for attempt in range(100 + 10 * m):
        _clip(rows, y, attempt % 8 == 7)
        if _choose_rows(rows) <= CLOSE * state.length:
            return True
        limit = _newton_step(rows)
        step = _best_step(rows, y, limit)
        if not 0 < step < math.inf:
            return False
        for at in range(state.count):
            i, change = rows.chosen[at], rows.newton[at]
            emptied = not rows.equal[i] and change < 0 and -rows.duals[i] / change <= step
            rows.duals[i] = 0.0 if emptied else rows.duals[i] + step * change
        for j in range(n):
            rows.shifted[j] -= step * rows.drift[j]
    return False


@inlined
def _clip(rows: FewRowsKernel, y: Array, afresh: bool) -> None:
    """Bring y, the excess and the Gram matrix in line with `shifted`."""
    m, state, count, squared = len(rows.b), rows.state, 0, 0.0
    if state.flips >= 10 * len(y):
        state.flips, state.factored = 0, False
        for at in range(m * m):
            rows.gram[at] = 0.0
        for j in range(len(y)):
            rows.free[j] = False
    for j in range(len(y)):
        value = min(max(rows.shifted[j], rows.lower[j]), rows.upper[j])
        change = value if afresh else value - y[j]
        rows.picked[count], rows.weights[count], y[j] = j, change, value
        count += 1 if change != 0 else 0
        squared += value * value
        free = rows.lower[j] < value < rows.upper[j]
        if free != rows.free[j]:
            _flip(rows, j, 1.0 if free else -1.0)
    if afresh:
        for i in range(m):
            rows.excess[i] = -rows.b[i]
    add_rows(rows.by_columns, rows.picked, rows.weights, count, rows.excess, m)
    state.length = max(rows.scale, math.sqrt(squared))


@called
def _flip(rows: FewRowsKernel, j: int, sign: float) -> None:
    m = len(rows.b)
    column = rows.by_columns[j * m :]
    for i in range(m):
        if column[i] != 0:
            target, weight = rows.gram[i * m :], sign * column[i]
            for k in range(i + 1):
                target[k] += weight * column[k]
    rows.free[j], rows.state.factored = sign > 0, False
    rows.state.flips += 1


@inlined
def _choose_rows(rows: FewRowsKernel) -> float:
    """Choose the rows that have a multiplier or need one, and return their worst excess."""
    state, count, worst = rows.state, 0, 0.0
    for i in range(len(rows.b)):
        if rows.equal[i] or rows.duals[i] > 0 or not rows.excess[i] <= CLOSE * state.length:
            state.factored = state.factored and count < state.count and rows.chosen[count] == i
            rows.chosen[count] = i
            worst = worst if abs(rows.excess[i]) <= worst else abs(rows.excess[i])
            count += 1
    state.factored, state.count = state.factored and count == state.count, count
    return worst


@inlined
def _newton_step(rows: FewRowsKernel) -> float:
    """Set `newton` and `drift`, and return the step at which a multiplier would turn negative."""
    state = rows.state
    while True:
        for at in range(state.count):
            rows.newton[at] = rows.excess[rows.chosen[at]]
        _solve_newton(rows)
        kept, limit = 0, math.inf
        for at in range(state.count):
            i, change = rows.chosen[at], rows.newton[at]
            if not rows.equal[i] and change < 0:
                if rows.duals[i] == 0:
                    continue
                limit = min(limit, -rows.duals[i] / change)
            rows.chosen[kept] = i
            kept += 1
        if kept == state.count:
            _set_drift(rows)
            return limit
        state.count, state.factored = kept, False


@called
def _solve_newton(rows: FewRowsKernel) -> None:
    """Solve with the chosen block of the Gram matrix, in place in `newton`."""
    m, count, v = len(rows.b), rows.state.count, rows.newton
    for a in range(0 if rows.state.factored else count):
        row = rows.factor[a * m :]
        for c in range(a + 1):
            other, total = rows.factor[c * m :], rows.gram[rows.chosen[a] * m + rows.chosen[c]]
            for k in range(c):
                total -= row[k] * other[k]
            # The diagonal holds reciprocals.
            row[c] = total * other[c] if c < a else 1 / math.sqrt(max(total, _SHIFT))
    rows.state.factored = True
    for a in range(count):
        row, total = rows.factor[a * m :], v[a]
        for k in range(a):
            total -= row[k] * v[k]
        v[a] = total * row[a]
    for a in range(count - 1, -1, -1):
        row = rows.factor[a * m :]
        value = v[a] = v[a] * row[a]
        for k in range(a):
            v[k] -= value * row[k]


@called
def _set_drift(rows: FewRowsKernel) -> None:
    for j in range(len(rows.drift)):
        rows.drift[j] = 0.0
    add_rows(rows.by_rows, rows.chosen, rows.newton, rows.state.count, rows.drift, len(rows.drift))


@inlined
def _best_step(rows: FewRowsKernel, y: Array, limit: float) -> float:
    """Return where the dual's slope along `newton`, which falls piece by linear piece, is zero."""
    first = 0.0
    for at in range(rows.state.count):
        first += rows.newton[at] * rows.excess[rows.chosen[at]]
    low, high, step = 0.0, math.inf, min(1.0, limit)
    for attempt in range(100):
        slope, fall = first, 0.0
        for j in range(len(y)):
            moved = rows.shifted[j] - step * rows.drift[j]
            value = min(max(moved, rows.lower[j]), rows.upper[j])
            slope += rows.drift[j] * (value - y[j])
            fall += rows.drift[j] * rows.drift[j] if value == moved else 0.0
        if -1e-3 * first <= slope <= (0.5 if attempt == 0 else 0.1) * first:
            return step
        if slope > 0 and step == limit:
            return step
        low, high = (step, high) if slope > 0 else (low, step)
        step = min(limit, step + slope / fall) if fall > 0 else math.nan
        if not low < step < high:  # on a flat piece, search among the orders of magnitude
            step = (
                min(limit, 16 * low)
                if high == math.inf
                else high / 16
                if low == 0
                else math.sqrt(low * high)
            )
    return low if high < math.inf else math.inf
