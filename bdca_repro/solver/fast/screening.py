"""Choose the working set: the coordinates that can move before the next refresh.

A coordinate is left out while a bound on the change in its gradient proves that it stays on its
bound. The iterates are therefore those of the full algorithm.
"""

import math

from bdca_repro.solver.fast import regions
from bdca_repro.solver.fast.layout import (
    NOTHING,
    PIECEWISE,
    RECOMPUTE,
    Problem,
    Region,
    State,
    Work,
    kernel,
    merged,
    pack,
)
from bdca_repro.solver.fast.products import add_product

# A working set is renewed after the work of about this many unscreened iterations.
LIFETIME = 12
# The running gradient is recomputed after the work of this many full products.
STALE_PRODUCTS = 100


@merged
def still_holds(problem: Problem, state: State) -> bool:
    return not state.outside + problem.reach * state.travel > state.threshold


@merged
def is_due(work: Work, state: State) -> bool:
    return state.age * (state.width + 16) >= LIFETIME * (len(work.anchor) + 64)


@kernel
def refresh(problem: Problem, region: Region, work: Work, state: State) -> None:
    """Move the anchor to x, update the whole gradient, and choose a new working set."""
    _update_gradient(problem, work, state)
    n, x2, doubled = len(work.anchor), 0.0, 0.0
    for i in range(n):
        x, gradient = work.anchor[i], work.gradient[i]
        x2 += x * x
        doubled += gradient**2 if problem.kind == PIECEWISE else x * (gradient + problem.linear[i])
    state.x2, state.value = x2, 0.5 * doubled

    # Leave room for twice the drift that the last working set saw.
    drift = problem.reach * state.travel + abs(state.threshold - state.anchor_threshold)
    cutoff = state.threshold - 2 * drift if state.age > 0 else -math.inf
    width, outside = 0, -math.inf
    for i in range(n):
        pull = regions.pull(region, i, work.anchor[i], work.gradient[i])
        keep = pull > cutoff or work.anchor_push[i] != 0
        work.members[width] = i
        width += keep
        outside = max(outside, -math.inf if keep else pull)
    if 2 * width > n or width == 0:  # packing would cost more than it saves
        width, outside = n, -math.inf
        for i in range(n):
            work.members[i] = i

    for i in range(n):
        work.position[i] = n
    for k in range(width):
        pack(region, work, k, work.members[k])
    state.screened, state.total_move = width < n, 0.0
    state.width, state.outside, state.anchor_threshold = width, outside, state.threshold
    state.age, state.block_rows, state.travel, state.request = 0, 0, 0.0, NOTHING


@merged
def _update_gradient(problem: Problem, work: Work, state: State) -> None:
    n, count = len(work.anchor), 0
    for k in range(state.width):
        i = work.members[k]
        work.rows[count], work.weights[count] = i, work.x[k] - work.anchor[i]
        count += work.x[k] != work.anchor[i]
        work.anchor[i], work.anchor_push[i] = work.x[k], work.push[k]

    stale = state.effort - state.stale_effort > STALE_PRODUCTS * (len(problem.entries) + 256 * n)
    if problem.kind == PIECEWISE:
        state.piece, state.fresh = state.nearest, True
        centre = problem.linear[state.piece * n :]
        for i in range(n):
            work.gradient[i] = work.anchor[i] - centre[i]
        return
    if state.request == RECOMPUTE or stale:
        count = 0
        for i in range(n):
            work.gradient[i] = problem.linear[i]
            work.rows[count], work.weights[count] = i, work.anchor[i]
            count += work.anchor[i] != 0
        state.fresh, state.stale_effort = True, state.effort
    elif not state.screened:
        count = 0
        for i in range(n):
            work.gradient[i] = work.g[i]
    add_product(problem, work.rows[:count], work.weights, work.gradient)
