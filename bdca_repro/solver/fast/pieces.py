"""The nearest piece of a MinOfSquares objective, scanned for only when it may have changed.

A scan leaves a clearance, half the gap between the two nearest centres. By the triangle
inequality the nearest stays the nearest until x has travelled that far.
"""

import math

from bdca_repro.solver.fast.layout import Problem, State, Work, inlined, kernel
from bdca_repro.solver.fast.products import add_rows


@kernel
def start_scores(problem: Problem, work: Work, state: State) -> None:
    """Score every piece at the anchor, from the centres as they are given."""
    n = len(work.anchor)
    for i in range(n):
        work.scanned[i] = work.anchor[i]
    for j in range(len(work.scores)):
        centre, even, odd = problem.linear[j * n :], 0.0, 0.0
        for i in range(0, n - 1, 2):
            even += (work.anchor[i] - centre[i]) ** 2
            odd += (work.anchor[i + 1] - centre[i + 1]) ** 2
        if n % 2:
            even += (work.anchor[n - 1] - centre[n - 1]) ** 2
        work.scores[j] = 0.5 * (even + odd)
    _rank(problem, work, state)
    state.scanned_at = 0.0


@kernel
def _rank(problem: Problem, work: Work, state: State) -> None:
    nearest, best, second = 0, math.inf, math.inf
    for j in range(len(work.scores)):
        if work.scores[j] < best:
            nearest, best, second = j, work.scores[j], best
        elif work.scores[j] < second:
            second = work.scores[j]
    n, squared = len(work.anchor), 0.0
    centre = problem.linear[nearest * n :]
    for i in range(n):
        squared += (work.scanned[i] - centre[i]) ** 2
    state.nearest = nearest
    state.clearance = 0.5 * (math.sqrt(squared + 2 * (second - best)) - math.sqrt(squared))


@kernel
def _scan(problem: Problem, work: Work, state: State, along: float) -> None:
    """Move the scores to x + along·d."""
    n, count = len(work.anchor), 0
    for i in range(n):
        work.probe[i] = work.anchor[i]
    for k in range(state.width):
        work.probe[work.members[k]] = work.x[k] + along * work.d[k]
    for i in range(n):
        if work.probe[i] != work.scanned[i]:
            work.rows[count], work.weights[count] = i, work.scanned[i] - work.probe[i]
            work.scanned[i] = work.probe[i]
            count += 1
    add_rows(problem.entries, work.rows[:count], work.weights, work.scores)
    _rank(problem, work, state)
    state.scanned_at = along
    state.effort += n + count * len(work.scores)


@inlined
def clearance_at(state: State, along: float) -> float:
    return state.clearance - abs(along - state.scanned_at) * math.sqrt(state.d2)


@inlined
def discount(problem: Problem, work: Work, state: State, along: float) -> float:
    """Return φ less the current piece, at x + along·d."""
    if state.nearest == state.piece and clearance_at(state, along) > 0:
        return 0.0
    _scan(problem, work, state, along)
    return work.scores[state.nearest] - work.scores[state.piece]
