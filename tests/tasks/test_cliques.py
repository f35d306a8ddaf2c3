"""Cliques against brute force and planted ones."""

import itertools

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
