"""Branch and bound on colourings, in each vertex's neighbourhood among the later vertices.

Vertices are ranked by removing one of least degree again and again. In a sparse graph each then has
few later neighbours, and most have too few to be in a larger clique.
"""

from typing import Any, NamedTuple

import numpy as np

from bdca_repro.solver.kernels.marks import Record, called, inlined, record, record_type
from bdca_repro.tasks.search import Budget

_OPERATIONS_PER_UNIT = 140  # of a Budget
_OPERATIONS_PER_ROUND = 5_000_000  # after which the budget is charged
_OPERATIONS_PER_CALL = 250_000
# Multiplying a single bit by de Bruijn's sequence puts its place's code in the top six bits.
_DE_BRUIJN = np.uint64(0x03F79D71B4CB0A89)
_PLACES = np.argsort([(int(_DE_BRUIJN) << place) % 2**64 >> 58 for place in range(64)])
_ONE = np.uint64(1)

_STATE = record_type(
    root=int,  # the rank whose neighbourhood is being searched; all higher ones are done
    depth=int,  # −1 between neighbourhoods
    words=int,  # in a set of this neighbourhood's vertices
    bar=int,  # only a clique larger than this is of interest
    found=int,  # vertices in `best`
    operations=int,
)


class _Ranking(NamedTuple):
    vertex: Any  # of each rank
    rank: Any
    later: Any  # the ranks of each rank's later neighbours, highest first, from `starts`
    starts: Any
    colour: Any  # of each rank, in a greedy colouring from the highest


class _Stacks(NamedTuple):
    state: Record
    best: Any  # ranks
    local: Any  # each rank's place in the neighbourhood, or −1
    adjacent: Any  # the neighbourhood's adjacency, as bits
    candidates: Any  # for each depth, as bits
    branches: Any  # for each depth, the vertices to try, the last first
    colours: Any  # and the number of colours up to each
    left: Any  # how many of them remain
    uncoloured: Any  # two sets of bits for `_colour`


class ExactSearch:
    """Can be resumed. `clique` is the largest found, and none has over `upper_bound` vertices."""

    def __init__(self, adjacency: Any) -> None:
        n = adjacency.shape[0]
        graph = adjacency.indptr.astype(np.int64), adjacency.indices.astype(np.int64)
        self.ranking = _empty_ranking(n, adjacency.nnz // 2)
        scratch = np.zeros((2, n + 1), np.int64)
        rank = _entry_point(_rank).ready_for(
            10 * (n + adjacency.nnz),
            lambda: (graph[0][:1], graph[1], _empty_ranking(0, 0), *scratch),
        )
        rank(*graph, self.ranking, *scratch)
        self.degrees = np.diff(self.ranking.starts)  # among the later vertices
        self._stacks = _empty_stacks(n, int(self.degrees.max()))
        # The last ranks are joined to all after them.
        first = int((self.degrees == np.arange(n)[::-1]).argmax())
        self._state = self._stacks.state
        self._state.root, self._state.depth = n, -1
        self.clique: list[int] = []
        self.offer(self.ranking.vertex[first:].tolist())

    def offer(self, clique: list[int], found_by: str = "branch and bound") -> None:
        if len(clique) > len(self.clique):
            self.clique, self.found_by = clique, found_by
            self.seek_more_than(len(clique))

    def seek_more_than(self, size: int) -> None:
        self._state.bar = max(self._state.bar, size)

    @property
    def upper_bound(self) -> int:
        state = self._state
        open_ranks = self.degrees[: state.root + (state.depth >= 0)]
        by_degree = max(int(state.bar), int(open_ranks.max(initial=-1)) + 1)
        return min(by_degree, int(self.ranking.colour.max()) + 1)

    @property
    def is_finished(self) -> bool:
        return self.upper_bound <= self._state.bar

    def promising(self) -> Any:
        """Return the vertices that a clique of interest can be made of."""
        enough = self.degrees >= self._state.bar
        return np.sort(self.ranking.vertex[enough.argmax() if enough.any() else 0 :])

    def run(self, budget: Budget, units: float = np.inf, enough: float = np.inf) -> None:
        """Search for some units of work, or until a clique has `enough` vertices."""
        state, until = self._state, budget.spent + units
        while not self.is_finished and budget.spent < until and len(self.clique) < enough:
            budget.spend(0)
            state.operations = state.found = 0
            self._search_on()
            self.offer(self.ranking.vertex[self._stacks.best[: state.found]].tolist())
            if not self.is_finished and len(self.clique) < enough:
                budget.spend(state.operations / _OPERATIONS_PER_UNIT)

    def _search_on(self) -> None:
        """Do one round of operations, in short calls between which Numba may compile."""
        for limit in range(_OPERATIONS_PER_CALL, _OPERATIONS_PER_ROUND + 1, _OPERATIONS_PER_CALL):
            advance = _entry_point(_advance).ready_for(
                _OPERATIONS_PER_CALL, lambda: (self.ranking, _empty_stacks(0, 0), 0)
            )
            advance(self.ranking, self._stacks, limit)
            if self._state.found or self._state.operations < limit:
                return


def _entry_point(function: Any) -> Any:
    from bdca_repro.solver.kernels import jit  # which loads Numba

    return jit.entry_point(function)


def _empty_ranking(n: int, edges: int) -> _Ranking:
    return _Ranking(*(np.zeros(size, np.int64) for size in (n, n, edges, n + 1, n)))


def _empty_stacks(n: int, most: int) -> _Stacks:
    bits = (np.zeros((rows, most // 64 + 1), np.uint64) for rows in (most + 1, most + 2, 2))
    adjacent, candidates, uncoloured = bits
    branches, colours = np.zeros((2, most + 2, most + 1), np.int32)
    lists = np.zeros(most + 2, np.int64), np.full(n, -1, np.int64)
    left = np.zeros(most + 2, np.int64)
    return _Stacks(
        record(_STATE), *lists, adjacent, candidates, branches, colours, left, uncoloured
    )


def _rank(starts: Any, neighbours: Any, out: _Ranking, degree: Any, first: Any) -> None:
    """Keep the vertices sorted by degree, where `first[d]` is the first place of degree d."""
    n, vertex, rank = len(starts) - 1, out.vertex, out.rank
    for v in range(n):
        degree[v] = starts[v + 1] - starts[v]
        first[degree[v]] += 1
    for d in range(1, n):
        first[d] += first[d - 1]
    for v in range(n - 1, -1, -1):
        first[degree[v]] -= 1
        rank[v] = first[degree[v]]
        vertex[rank[v]] = v
    for place in range(n):
        v = vertex[place]
        out.starts[place + 1] = out.starts[place] + degree[v]
        for at in range(starts[v], starts[v + 1]):
            u = neighbours[at]
            if rank[u] > place:
                front = max(first[degree[u]], place + 1)
                other = vertex[front]
                vertex[rank[u]], vertex[front] = other, u
                rank[other], rank[u] = rank[u], front
                first[degree[u]] = front + 1
                degree[u] -= 1

    filled, taken = degree, first
    for place in range(n):
        filled[place], taken[place] = out.starts[place], -1
    for place in range(n - 1, -1, -1):
        for at in range(starts[vertex[place]], starts[vertex[place] + 1]):
            other = rank[neighbours[at]]
            if other < place:
                out.later[filled[other]] = place
                filled[other] += 1
            else:
                taken[out.colour[other]] = place
        while taken[out.colour[place]] == place:
            out.colour[place] += 1


def _advance(graph: _Ranking, stacks: _Stacks, operations: int) -> None:
    """Search on, until a larger clique is found or the operations are used up."""
    state = stacks.state
    while state.operations < operations:
        depth = state.depth
        if depth < 0:
            if state.root == 0:
                return
            state.root -= 1
            state.operations += 1
            if graph.starts[state.root + 1] - graph.starts[state.root] >= state.bar:
                _enter(graph, stacks)
                _colour(stacks, 0)
            continue
        left = stacks.left[depth]
        # The root and `depth` others are in the clique, and each colour gives at most one more.
        if left == 0 or 1 + depth + stacks.colours[depth, left - 1] <= state.bar:
            state.depth -= 1
            continue
        v, stacks.left[depth] = stacks.branches[depth, left - 1], left - 1
        stacks.candidates[depth, v >> 6] &= ~(_ONE << np.uint64(v & 63))
        remains = np.uint64(0)
        for word in range(state.words):
            stacks.candidates[depth + 1, word] = (
                stacks.candidates[depth, word] & stacks.adjacent[v, word]
            )
            remains |= stacks.candidates[depth + 1, word]
        if remains:
            _colour(stacks, depth + 1)
        elif depth + 2 > state.bar:
            stacks.best[0] = state.root
            for level in range(depth + 1):
                chosen = stacks.branches[level, stacks.left[level]]
                stacks.best[level + 1] = graph.later[graph.starts[state.root] + chosen]
            state.bar = state.found = depth + 2
            return


@inlined
def _enter(graph: _Ranking, stacks: _Stacks) -> None:
    state = stacks.state
    begin, count = graph.starts[state.root], graph.starts[state.root + 1] - graph.starts[state.root]
    state.words = (count + 63) // 64
    for word in range(state.words):
        stacks.candidates[0, word] = 0
    for v in range(count):
        stacks.local[graph.later[begin + v]] = v
        stacks.candidates[0, v >> 6] |= _ONE << np.uint64(v & 63)
        for word in range(state.words):
            stacks.adjacent[v, word] = 0
    for v in range(count):
        rank = graph.later[begin + v]
        state.operations += graph.starts[rank + 1] - graph.starts[rank]
        for at in range(graph.starts[rank], graph.starts[rank + 1]):
            u = stacks.local[graph.later[at]]
            if u >= 0:
                stacks.adjacent[v, u >> 6] |= _ONE << np.uint64(u & 63)
                stacks.adjacent[u, v >> 6] |= _ONE << np.uint64(v & 63)
    for v in range(count):
        stacks.local[graph.later[begin + v]] = -1


@called
def _colour(stacks: _Stacks, depth: int) -> None:
    """Colour the candidates greedily, and list those whose colours could make a larger clique."""
    state, rest, words = stacks.state, stacks.uncoloured, stacks.state.words
    for word in range(words):
        rest[0, word] = stacks.candidates[depth, word]
    colour = listed = first = coloured = 0
    harmless = state.bar - 1 - depth
    while first < words:
        if not rest[0, first]:
            first += 1
            continue
        colour += 1
        for word in range(first, words):
            rest[1, word] = rest[0, word]
        for word in range(first, words):
            free = rest[1, word]
            while free:
                bit = free & (~free + _ONE)
                v = 64 * word + _PLACES[(bit * _DE_BRUIJN) >> np.uint64(58)]
                rest[0, word] ^= bit
                free = (free ^ bit) & ~stacks.adjacent[v, word]
                for following in range(word + 1, words):
                    rest[1, following] &= ~stacks.adjacent[v, following]
                stacks.branches[depth, listed], stacks.colours[depth, listed] = v, colour
                listed += 1 if colour > harmless else 0
                coloured += 1
    stacks.left[depth], state.depth = listed, depth
    state.operations += 10 + coloured * (4 + words) // 3
