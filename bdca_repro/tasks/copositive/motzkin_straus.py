"""Matrices μ(E − A) − E, which are copositive exactly if the graph A has no clique above μ."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from bdca_repro.tasks.clique import local
from bdca_repro.tasks.clique.exact import ExactSearch
from bdca_repro.tasks.copositive.tree import Step, WitnessFoundError
from bdca_repro.tasks.search import Budget


class CliqueMatrix(NamedTuple):
    adjacency: sparse.csr_array
    most: int  # vertices that a clique may have


def recognise(integers: Any) -> CliqueMatrix | None:
    """Match a constant diagonal, where all entries below its value are one negative number."""
    diagonal, lowest = int(integers[0, 0]), int(integers.min())
    if not lowest < 0 < diagonal or (integers.diagonal() != diagonal).any():
        return None
    adjacent = integers < diagonal
    if (integers[adjacent] != lowest).any():
        return None
    return CliqueMatrix(sparse.csr_array(adjacent, dtype=float), (diagonal - lowest) // -lowest)


def decide(matrix: CliqueMatrix, budget: Budget, seed: int) -> ExactSearch:
    """Return the finished search, or raise with a clique that is too large."""
    search = ExactSearch(matrix.adjacency)
    search.seek_more_than(matrix.most)
    local.alternate(search, matrix.adjacency, budget, None, seed, enough=matrix.most + 1)
    if len(search.clique) > matrix.most:
        raise WitnessFoundError(dict.fromkeys(search.clique, 1))
    return search


def steps(matrix: CliqueMatrix, search: ExactSearch, budget: Budget) -> Iterator[Step]:
    """Yield a proof that no clique is too large, by repeating the search with a record."""
    vertices = search.ranking.vertex[::-1]
    ordered = matrix.adjacency[vertices][:, vertices]
    neighbours = [
        sum(1 << u for u in row.tolist()) for row in np.split(ordered.indices, ordered.indptr[1:-1])
    ]
    names = vertices.tolist()

    def node(candidates: int, room: int) -> list[Any]:
        classes: list[list[int]] = []
        rest = candidates
        while rest:
            classes.append(members := [])
            free = rest
            while free:
                members.append(v := (free & -free).bit_length() - 1)
                rest ^= 1 << v
                free &= ~neighbours[v] & rest
        budget.spend(3 + 0.4 * candidates.bit_count())
        return [candidates, classes[:room], [v for members in classes[room:] for v in members]]

    stack = [node((1 << len(names)) - 1, matrix.most)]
    while stack:
        candidates, classes, branches = stack[-1]
        if branches:
            yield ["join", names[v := branches.pop()]]
            stack[-1][0] ^= 1 << v
            stack.append(node(candidates & neighbours[v], matrix.most - len(stack)))
        else:
            yield ["colour", [[names[v] for v in members] for members in classes]]
            stack.pop()
