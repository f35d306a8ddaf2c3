"""Branch and bound. The part with the least bound comes first, for as long as memory allows."""

import heapq
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

from bdca_repro.global_search.bounds.nodes import Part, Record, Relaxation, size_in_bytes
from bdca_repro.global_search.search import Search
from bdca_repro.solver.checks import Array

# Once the open nodes take this much, new ones are searched depth first, which needs little more.
MOST_BYTES = 2**28
MOST_BYTES_OF_PROOF = 2**30


class _Node(NamedTuple):
    bound: float  # the best of its ancestors'
    number: int
    part: Part
    record: Record


class Tree:
    """At all times, the open nodes and the closed ones cover a global minimiser."""

    def __init__(
        self,
        search: Search,
        root: Part,
        relax: Callable[[Part], Relaxation],
        to_users_variables: Callable[[Array], Array],
        keeps_proofs: bool,
    ) -> None:
        self._search, self._relax, self._keeps_proofs = search, relax, keeps_proofs
        self._to_users_variables = to_users_variables
        self._numbers, self.root = itertools.count(1), Record()
        self._heap, self._stack = [_Node(search.bound, 0, root, self.root)], list[_Node]()
        self._bytes, self._bytes_of_proof = root.size_in_bytes, 0
        self._closed = math.inf  # the least bound of a node that needs no further search

    @property
    def is_finished(self) -> bool:
        return not (self._heap or self._stack)

    @property
    def is_too_large(self) -> bool:
        return self._bytes_of_proof > MOST_BYTES_OF_PROOF

    def _report(self, current: float = math.inf) -> None:
        waiting = (node.bound for node in (*self._heap[:1], *self._stack))
        self._search.raise_bound(min([current, self._closed, *waiting]))

    def step(self) -> None:
        """Bound the next node, and close or divide it."""
        search = self._search
        node = self._stack.pop() if self._stack else heapq.heappop(self._heap)
        self._bytes -= node.part.size_in_bytes
        bound, children = node.bound, list[Part]()
        if bound < search.cutoff:
            search.nodes += 1
            relaxation = self._solve(node)
            bound = max(bound, relaxation.bound)
            if bound < search.cutoff and not search.limit:
                search.descend_from(self._to_users_variables(relaxation.point()), "a relaxation")
            is_open = bound < search.cutoff and not search.limit
            if is_open and not relaxation.is_held_back_by_round_off(search.cutoff):
                node.record.division, children = relaxation.divide()
            if self._keeps_proofs:
                node.record.bound, node.record.proof = relaxation.bound, relaxation.proof
                self._bytes_of_proof += 1000 + size_in_bytes(relaxation.proof)
        if not children:
            self._closed = min(self._closed, bound)
        for part in children:
            self._open(_Node(bound, next(self._numbers), part, Record()), node.record)
        self._report()

    def _solve(self, node: _Node) -> Relaxation:
        search, relaxation = self._search, self._relax(node.part)
        is_gaining = True
        while is_gaining and relaxation.bound < search.cutoff and not search.limit:
            is_gaining = relaxation.improve(search.cutoff)
            search.work += relaxation.work_per_round
            self._report(max(node.bound, relaxation.bound))
        return relaxation

    def _open(self, node: _Node, parent: Record) -> None:
        if self._keeps_proofs:
            parent.children.append(node.record)
        self._bytes += node.part.size_in_bytes
        if self._bytes > MOST_BYTES:
            self._stack.append(node)
        else:
            heapq.heappush(self._heap, node)
