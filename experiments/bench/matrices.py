"""Matrices whose copositivity is hard to decide."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bdca_repro import Quadratic, Simplex, minimize
from bdca_repro.formats.graph import read_graph
from experiments.bench.problems import public_files

Integers = NDArray[np.int64]
ORDERS = (25, 32, 40, 50, 60)
FAMILIES = ("unit diagonal", "uniform", "nearly definite")


def near_boundary(family: str, n: int, side: int, index: int = 0) -> Integers:
    """Return a random matrix less a multiple of E, with a minimum near `side`·1e-4 on the simplex.

    That minimum is the best of many local ones, so a matrix with side = 1 may not be copositive.
    """
    rng = np.random.default_rng([FAMILIES.index(family), n, index])
    uniform = np.triu(rng.uniform(-1, 1, (n, n)))
    A = uniform + np.triu(uniform, 1).T
    if family != "uniform":
        np.fill_diagonal(A, 1.0 if family == "unit diagonal" else 0.6 * np.sqrt(n))
    A /= np.abs(A).max()
    lowest = 2 * minimize(Quadratic(A), constraints=Simplex(), starts=3000).fun
    return np.rint(1e6 * (A - lowest + side * 1e-4)).astype(np.int64)


def random_matrices(largest: int) -> Iterator[tuple[str, Integers]]:
    for family in FAMILIES:
        for n in (order for order in ORDERS if order <= largest):
            for side in (1, -1):
                yield f"{family}, n = {n}, {side:+}", near_boundary(family, n, side)


def clique_matrices(data: Path) -> Iterator[tuple[str, Integers, bool]]:
    """Yield μ(E − A) − E around each best known clique size, and whether it is copositive."""
    for path, size in public_files(data, "dimacs"):
        apart = 1 - read_graph(path).adjacency.toarray().astype(np.int64)
        for mu in (size - 1, size, size + 1):
            yield f"{path.name}, μ = {mu}", int(mu) * apart - 1, mu >= size
