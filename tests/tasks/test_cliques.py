"""Cliques against brute force and planted ones."""

import itertools

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from bdca_repro import find_clique


def random_graph(seed, n, density):
    upper = np.triu(np.random.default_rng(seed).random((n, n)) < density, 1)
    return upper | upper.T


def is_clique(adjacency, vertices):
    return all(adjacency[u, v] for u, v in itertools.combinations(vertices, 2))


@pytest.mark.generated
@settings(max_examples=30)
@given(st.integers(0, 10**6), st.integers(1, 12), st.sampled_from([0, 0.3, 0.7, 1]))
def test_small_graphs_against_brute_force(seed, n, density):
    adjacency = random_graph(seed, n, density)
    found = find_clique(adjacency)
    assert len(set(found.vertices)) == found.size >= 1
    assert is_clique(adjacency, found.vertices)
    assert not any(
        is_clique(adjacency, c) for c in itertools.combinations(range(n), found.size + 1)
    )


@pytest.mark.parametrize(("n", "density", "size"), [(150, 0.5, 18), (4500, 0.002, 8)])
def test_a_planted_clique_is_found(n, density, size):
    adjacency, planted = random_graph(1, n, density), tuple(range(5, 5 + 7 * size, 7))
    adjacency[np.ix_(planted, planted)] = True
    assert find_clique(sparse.csr_array(adjacency), starts=4000).vertices == planted


def test_no_time_still_gives_a_clique():
    adjacency = random_graph(2, 40, 0.5)
    found = find_clique(adjacency, time_limit=0)
    assert found.size >= 2
    assert is_clique(adjacency, found.vertices)


@pytest.mark.parametrize(("n", "density"), [(70, 0.3), (70, 0.7), (140, 0.55), (900, 0.03)])
@pytest.mark.parametrize("seed", range(3))
def test_the_clique_number_against_networkx(n, density, seed):
    graph = nx.relabel_nodes(nx.gnp_random_graph(n, density, seed), lambda v: (v, "name"))
    found = find_clique(graph)
    assert found.size == found.upper_bound == max(map(len, nx.find_cliques(graph)))
    assert graph.subgraph(found.vertices).size() == found.size * (found.size - 1) // 2


def test_a_small_clique_on_a_long_path():
    graph = nx.compose(nx.path_graph(10_000), nx.complete_graph(6))
    found = find_clique(nx.to_scipy_sparse_array(graph))
    assert (found.vertices, found.upper_bound) == (tuple(range(6)), 6)


@pytest.mark.parametrize("limit", [{"effort": 1e-9}, {"time_limit": 0}])
def test_a_search_that_is_cut_short_keeps_true_bounds(limit):
    adjacency = random_graph(3, 220, 0.72)
    cut, whole = find_clique(adjacency, **limit), find_clique(adjacency, starts=1)
    assert cut.size <= whole.size == whole.upper_bound < cut.upper_bound
