"""The benchmark's problems as plain data, which every solver is given alike."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from bdca_repro import Box, MinOfSquares, Orthant
from bdca_repro.formats.graph import read_graph
from bdca_repro.formats.program import read_program
from bdca_repro.solver.checks import Array
from bdca_repro.suite.compose import load
from bdca_repro.suite.running import instances

PUBLIC_SETS = ("boxqp", "randqp", "dimacs")
# The number of instances at each size.
_PAPER_SIZES = {100: 10, 300: 10, 1000: 10, 2000: 5, 5000: 5}
_SMALL_SIZES = {20: 5, 50: 5}
SPARSE_SIZES = {10_000: 3, 100_000: 3, 1_000_000: 1}


@dataclass
class Problem:
    family: str
    name: str
    region: Any
    starts: Array  # feasible, one per row; several are those of minimize(starts=..., seed=0)
    Q: Any = None
    q: Any = None
    centers: Any = None  # instead of Q and q
    target: float | None = None  # for an unbounded problem, the value to get below
    best_known: float = np.nan  # as a minimum

    @property
    def n(self) -> int:
        return int(self.starts.shape[1])

    def value_and_gradient(self, x: Array) -> tuple[float, Array]:
        if self.centers is not None:
            gradient = x - self.centers[(self._half_squares - self.centers @ x).argmin()]
            return 0.5 * float(gradient @ gradient), gradient
        gradient = self.Q @ x + self.q
        return 0.5 * float((gradient + self.q) @ x), gradient

    def __post_init__(self) -> None:
        self.region = self.region.sized(self.n)
        if self.centers is not None:
            self._half_squares = 0.5 * np.square(self.centers).sum(axis=1)


def paper_families(largest: int) -> Iterator[Problem]:
    config = load([])
    for family in ("horn", "noncopositive", "l1", "linf", "piecewise"):
        sizes = (_SMALL_SIZES if family in ("l1", "linf") else {}) | _PAPER_SIZES
        for n, count in sizes.items():
            for start in range(count if n <= largest else 0):
                case = instances.family_case(config, family, n)
                objective, x0, options, *_ = instances.build(config, case, start)
                data: dict[str, Any] = {"target": options.get("target")}
                if isinstance(objective, MinOfSquares):
                    data["centers"] = objective.centers
                else:
                    data |= {"Q": objective.Q, "q": objective.q}
                yield Problem(
                    family, f"{family}-{n}-{start}", options["constraints"], x0[None], **data
                )


def sparse_box(n: int, index: int) -> Problem:
    """Return an indefinite problem on [−1, 1]ⁿ with ten entries a row, on average."""
    rng = np.random.default_rng([n, index])
    places = np.repeat(np.arange(n), 5), rng.integers(n, size=5 * n)
    half = sparse.csr_array((rng.uniform(-1, 1, 5 * n), places), shape=(n, n))
    x0, q = rng.uniform(-1, 1, (1, n)), rng.uniform(-1, 1, n)
    return Problem("sparse", f"sparse-{n}-{index}", Box(-1, 1), x0, half + half.T, q)


def sparse_family(largest: int) -> Iterator[Problem]:
    for n, count in SPARSE_SIZES.items():
        yield from (sparse_box(n, index) for index in range(count if n <= largest else 0))


def public_files(data: Path, family: str) -> Iterator[tuple[Path, float]]:
    """Yield each file of a set, with its best known value as published."""
    for name, best in pd.read_csv(data / family / "best_known.csv").itertuples(index=False):
        yield data / family / name, best


def public_problems(data: Path) -> Iterator[Problem]:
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
            yield Problem(family, path.name, given, starts, Q, q, best_known=lowest)
