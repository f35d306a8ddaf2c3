"""Products of Q with a sparse vector, reading only the rows in its support."""

import numpy as np

from bdca_repro.solver.checks import Array
from bdca_repro.solver.fast.layout import (
    DENSE,
    PIECEWISE,
    Indices,
    Problem,
    Region,
    State,
    Work,
    inlined,
    kernel,
    pack,
)


@kernel
def add_rows(matrix: Array, rows: Indices, weights: Array, out: Array) -> None:
    """Add Σ weights[k]·matrix[rows[k]] to `out`; the flat matrix has rows as long as `out`."""
    width, count = len(out), len(rows)
    # Four rows at a time keep more loads from memory in flight, and `out` is written less often.
    for k in range(0, count - 3, 4):
        a, b = matrix[rows[k] * width :], matrix[rows[k + 1] * width :]
        c, d = matrix[rows[k + 2] * width :], matrix[rows[k + 3] * width :]
        wa, wb, wc, wd = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
        for j in range(width):
            out[j] += (wa * a[j] + wb * b[j]) + (wc * c[j] + wd * d[j])
    for k in range(count - count % 4, count):
        a, wa = matrix[rows[k] * width :], weights[k]
        for j in range(width):
            out[j] += wa * a[j]


@kernel
def add_product(problem: Problem, rows: Indices, weights: Array, out: Array) -> None:
    """Add Qv to all n entries of `out`, where v holds `weights` at `rows`."""
    if problem.kind == DENSE:
        add_rows(problem.entries, rows, weights, out)
        return
    total = 0.0
    for k in range(len(rows)):
        row, weight = rows[k], weights[k]
        total += weight
        for at in range(problem.row_starts[row], problem.row_starts[row + 1]):
            out[problem.columns[np.uint64(at)]] += weight * problem.entries[np.uint64(at)]
    if problem.ones != 0:
        for j in range(len(out)):
            out[j] += problem.ones * total


@inlined
def multiply_direction(problem: Problem, region: Region, work: Work, state: State) -> None:
    """Set `qd` to Qd on the working set."""
    width, movers = state.width, state.movers
    out = work.qd[:width]
    state.effort += 32 + 4 * width
    if problem.kind == PIECEWISE:
        for k in range(width):
            out[k] = work.d[k]
        return
    total = 0.0
    for m in range(movers):
        work.weights[m] = work.d[work.moving[m]]
        total += work.weights[m]
    start = problem.ones * total if state.screened else 0.0
    for k in range(width):
        out[k] = start

    if not state.screened:
        add_product(problem, work.moving[:movers], work.weights, out)
    elif problem.kind == DENSE:
        _add_block_rows(problem, work, state)
    else:
        _add_sparse_rows(problem, region, work, state, start)
    row_cost = width if problem.kind == DENSE else 4 * len(problem.entries) / len(work.anchor)
    state.effort += movers * row_cost


@inlined
def _add_sparse_rows(
    problem: Problem, region: Region, work: Work, state: State, start: float
) -> None:
    """Admit every coordinate that a row touches, so that none outside feels the sparse part."""
    for m in range(state.movers):
        row, weight = work.members[work.moving[m]], work.weights[m]
        for at in range(problem.row_starts[row], problem.row_starts[row + 1]):
            i = problem.columns[np.uint64(at)]
            if work.position[i] == len(work.anchor):
                k = state.width
                pack(region, work, k, i)
                work.g[k] += problem.ones * state.total_move
                work.y[k], work.d[k], work.qd[k] = work.x[k], 0.0, start
                state.width += 1
            work.qd[work.position[i]] += weight * problem.entries[np.uint64(at)]


@inlined
def _add_block_rows(problem: Problem, work: Work, state: State) -> None:
    n, width, count = len(work.anchor), state.width, 0
    for m in range(state.movers):
        k, weight = work.moving[m], work.weights[m]
        if work.block_row[k] < 0:
            source = problem.entries[work.members[k] * n :]
            if (state.block_rows + 1) * width > len(work.block):  # the block is full
                for j in range(width):
                    work.qd[j] += weight * source[work.members[j]]
                continue
            copy = work.block[state.block_rows * width :]
            for j in range(width):
                copy[j] = source[work.members[j]]
            work.block_row[k] = state.block_rows
            state.block_rows += 1
        work.rows[count], work.weights[count] = work.block_row[k], weight
        count += 1
    add_rows(work.block, work.rows[:count], work.weights, work.qd[:width])
