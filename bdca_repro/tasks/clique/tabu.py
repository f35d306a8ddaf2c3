"""Tabu search for a large clique.

A step adds a vertex if one is joined to the whole clique, and otherwise swaps in one that misses a
single member, or drops a member. A vertex that has left may not return for a few steps.
"""

import time
from typing import Any, NamedTuple

import numpy as np

from bdca_repro.solver.kernels.marks import Record, inlined, record, record_type

_OPERATIONS, _STEPS_PER_VERTEX = 1e9, 2000  # at most; the first takes about half a second
_OPERATIONS_PER_CALL = 2e6
_TENURE = 7  # steps, to which a random number of up to as many as there are swaps is added
_STEPS_PER_RESTART = 4000
# Knuth's linear congruential generator, of which only the high bits are used.
_MULTIPLIER, _INCREMENT = np.uint64(6364136223846793005), np.uint64(1442695040888963407)
_NEVER = 2**62

_STATE = record_type(step=int, members=int, best=int, sum_of_members=int)


class _Walk(NamedTuple):
    state: Record
    generator: Any
    row_starts: Any
    neighbours: Any
    joined: Any  # to how many members each vertex is
    sum_of_joined: Any  # the sum of those members' numbers, which tells the one that is missed
    free_from: Any  # the step from which a vertex may enter; _NEVER for a member
    members: Any
    best: Any
    options: Any  # the vertices that a step can choose from


def large_clique(adjacency: Any, seed: int, deadline: float, enough: float) -> list[int]:
    """Return the largest clique that a counted number of steps finds."""
    from bdca_repro.solver.kernels import jit  # which loads Numba

    n = adjacency.shape[0]
    generator = np.random.default_rng(seed).integers(2**63, size=1, dtype=np.uint64)
    graph = adjacency.indptr.astype(np.int64), adjacency.indices.astype(np.uint32)
    walk = _Walk(record(_STATE), generator, *graph, *np.zeros((6, n), np.int64))
    per_step = n + 4 * adjacency.nnz / n
    steps = int(min(_OPERATIONS / per_step, _STEPS_PER_VERTEX * n))
    while walk.state.step < steps and walk.state.best < enough and time.monotonic() < deadline:
        advance = jit.entry_point(_advance).ready_for(steps * per_step, lambda: (walk, 0))
        advance(walk, min(steps, walk.state.step + 1 + int(_OPERATIONS_PER_CALL / per_step)))
    return walk.best[: walk.state.best].tolist()


def _advance(walk: _Walk, last_step: int) -> None:
    state = walk.state
    while state.step < last_step:
        state.step += 1
        if state.step % _STEPS_PER_RESTART == 0:
            while state.members:
                _leave(walk, 0, 0)
        # Adding is listed from the front of `options`, and swapping from its back.
        adding, swapping, n = 0, 0, len(walk.joined)
        for v in range(n):
            if walk.joined[v] >= state.members - 1 and walk.free_from[v] <= state.step:
                if walk.joined[v] == state.members:
                    walk.options[adding] = v
                    adding += 1
                else:
                    swapping += 1
                    walk.options[n - swapping] = v
        if adding:
            _enter(walk, walk.options[_below(walk, adding)])
        elif swapping:
            v = walk.options[n - 1 - _below(walk, swapping)]
            place = 0
            while walk.members[place] != state.sum_of_members - walk.sum_of_joined[v]:
                place += 1
            _leave(walk, place, _TENURE + _below(walk, swapping))
            _enter(walk, v)
        elif state.members:
            _leave(walk, _below(walk, state.members), _TENURE)


@inlined
def _below(walk: _Walk, count: int) -> int:
    walk.generator[0] = walk.generator[0] * _MULTIPLIER + _INCREMENT
    return int(np.int64(walk.generator[0] >> np.uint64(33)) % count)


@inlined
def _enter(walk: _Walk, v: int) -> None:
    state = walk.state
    walk.members[state.members], walk.free_from[v] = v, _NEVER
    state.members += 1
    _count(walk, v, 1)
    if state.members > state.best:
        state.best = state.members
        for place in range(state.members):
            walk.best[place] = walk.members[place]


@inlined
def _leave(walk: _Walk, place: int, tenure: int) -> None:
    state, v = walk.state, walk.members[place]
    state.members -= 1
    walk.members[place], walk.free_from[v] = walk.members[state.members], state.step + tenure
    _count(walk, v, -1)


@inlined
def _count(walk: _Walk, v: int, sign: int) -> None:
    walk.state.sum_of_members += sign * v
    for u in walk.neighbours[walk.row_starts[v] : walk.row_starts[v + 1]]:
        walk.joined[u] += sign
        walk.sum_of_joined[u] += sign * v
