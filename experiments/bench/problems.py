"""The benchmark's problems. An instance's x0 has a row for each start."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from bdca_repro import Box, MinOfSquares, OnesPlusSparse, Orthant, Quadratic
from bdca_repro.benchmark import Instance
from bdca_repro.benchmark.config.composing import load
from bdca_repro.benchmark.studies.variants import Variants
from bdca_repro.formats.graph import read_graph
from bdca_repro.formats.program import read_program
from bdca_repro.solver.checks import Array

PUBLIC_SETS = ("boxqp", "randqp", "dimacs")
# The number of instances at each size.
_PAPER_SIZES = {100: 10, 300: 10, 1000: 10, 2000: 5, 5000: 5}
_SMALL_SIZES = {20: 5, 50: 5}
SPARSE_SIZES = {10_000: 3, 100_000: 3, 1_000_000: 1}


def quadratic(name: str, Q: Any, q: Array, region: Any, starts: Array, **more: Any) -> Instance:
    """Several starts must be those of minimize(starts=..., seed=0)."""
    return Instance(Quadratic(Q, q), region.sized(len(q)), starts, name=name, **more)


def data_of(problem: Instance) -> tuple[Any, Array]:
    """Return Q and q as a user would hold them, which is how every solver is given them."""
    Q = problem.objective.Q
    return Q.S if isinstance(Q, OnesPlusSparse) and not Q.weight else Q, problem.objective.q


@lru_cache(maxsize=1)
def value_and_gradient(problem: Instance) -> Callable[[Array], tuple[float, Array]]:
    """Return the function for the peers and the judge, which shares no code with our solver."""
    if isinstance(problem.objective, MinOfSquares):
        centers = problem.objective.centers
        half_squares = 0.5 * np.square(centers).sum(axis=1)

        def nearest_piece(x: Array) -> tuple[float, Array]:
            gradient = x - centers[(half_squares - centers @ x).argmin()]
            return 0.5 * float(gradient @ gradient), gradient

        return nearest_piece
    Q, q = data_of(problem)

    def form(x: Array) -> tuple[float, Array]:
        gradient = Q @ x + q
        return 0.5 * float((gradient + q) @ x), gradient

    return form


def paper_families(largest: int) -> Iterator[tuple[str, Instance]]:
    """Yield each instance with the name of its family."""
    study = Variants("variants", load())
    for family in study.grid["family"]:
        sizes = (_SMALL_SIZES if family in ("l1", "linf") else {}) | _PAPER_SIZES
        for n, count in sizes.items():
            for start in range(count if n <= largest else 0):
                own = study.instance({"family": family, "n": n, "start": start})
                given = own.objective, own.constraints.sized(n), own.x0[None]
                yield family, Instance(*given, target=own.target, name=f"{family}-{n}-{start}")


def sparse_box(n: int, index: int) -> Instance:
    """Return an indefinite problem on [−1, 1]ⁿ with ten entries a row, on average."""
    rng = np.random.default_rng([n, index])
    places = np.repeat(np.arange(n), 5), rng.integers(n, size=5 * n)
    half = sparse.csr_array((rng.uniform(-1, 1, 5 * n), places), shape=(n, n))
    x0, q = rng.uniform(-1, 1, (1, n)), rng.uniform(-1, 1, n)
    return quadratic(f"sparse-{n}-{index}", half + half.T, q, Box(-1, 1), x0)


def sparse_family(largest: int) -> Iterator[tuple[str, Instance]]:
    for n, count in SPARSE_SIZES.items():
        yield from (
            ("sparse", sparse_box(n, index)) for index in range(count if n <= largest else 0)
        )


def public_files(data: Path, family: str) -> Iterator[tuple[Path, float]]:
    """Yield each file of a set, with its best known value as published."""
    for name, best in pd.read_csv(data / family / "best_known.csv").itertuples(index=False):
        yield data / family / name, best


def public_problems(data: Path) -> Iterator[tuple[str, Instance]]:
    for family in PUBLIC_SETS:
        for path, best in public_files(data, family):
            if family == "dimacs":
                adjacency = read_graph(path).adjacency.toarray()
                Q, q = 1 - adjacency - 0.5 * np.eye(len(adjacency)), -np.ones(len(adjacency))
                given: Any = Orthant()
            else:
                program = read_program(path)
                Q, q, given = program.objective.Q, program.objective.q, program.constraints
            region, count = given.sized(len(q)), 30 if family == "randqp" else 100
            starts = region.enter(region.sample(np.random.default_rng(0), count, len(q)))
            lowest = best if family == "randqp" else -best
            yield family, quadratic(path.name, Q, q, given, starts, optimum=lowest)
