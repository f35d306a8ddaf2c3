"""A graph as every reader hands it over."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse


class Graph(NamedTuple):
    adjacency: sparse.csr_array  # symmetric, of ones, with an empty diagonal
    labels: Any  # each row's vertex, as it was given
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, edges: Any, lone_vertex: int | None = None, notes: tuple[str, ...] = ()) -> "Graph":
        """Keep only the vertices that an edge names, or `lone_vertex` if there is no edge."""
        pairs = np.asarray(edges if len(edges) else [(lone_vertex, lone_vertex)], dtype=np.int64)
        if pairs.max() < 4 * pairs.size:  # which spares a sort
            is_used = np.bincount(pairs.ravel()) > 0
            labels, ends = np.flatnonzero(is_used), (is_used.cumsum() - 1)[pairs]
        else:
            labels, places = np.unique(pairs, return_inverse=True)
            ends = places.reshape(-1, 2)
        proper = ends[:, 0] != ends[:, 1]
        first, second = ends[:, 0][proper], ends[:, 1][proper]
        both = np.concatenate([first, second]), np.concatenate([second, first])
        adjacency = sparse.csr_array((np.ones(len(both[0])), both), shape=(len(labels),) * 2)
        adjacency.data[:] = 1.0
        return cls(adjacency, labels, notes)

    def named(self, names: list[Any]) -> "Graph":
        """Take each vertex's number for its place in a list of names."""
        return self._replace(labels=np.fromiter(names, object, len(names))[self.labels])
