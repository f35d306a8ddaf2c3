"""Race the whole default call against the spectral projected gradient method (SPG)."""

import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from bdca_repro import Box, L1Ball, Quadratic, Simplex, minimize
from bdca_repro.benchmark.storing.tables import Row
from bdca_repro.solver.checks import Array
from experiments.bench import judge, problems, solvers, spg_peer
from experiments.bench.summary import duration, tables_from, times

ACCURACY = 1e-6
_FIRST_SEED = 1000  # the solver was developed on lower ones
# The number of instances of each family and size.
_COUNTS = {
    ("box", 100): 200,
    ("box", 1000): 100,
    ("box", 4000): 12,
    ("ℓ1 ball", 1000): 100,
    ("simplex", 1000): 100,
    ("sparse box", 100_000): 30,
    ("convex box", 1000): 40,
}


def instance(family: str, n: int, seed: int) -> tuple[Any, Array, Any, Array]:
    """Return Q, q, the feasible set and a start."""
    rng = np.random.default_rng(seed)
    q, Q = rng.uniform(-1, 1, n), _matrix(family, n, rng)
    region = {
        "box": Box(-0.2, 0.2),
        "ℓ1 ball": L1Ball(0.15 * n**0.5),
        "simplex": Simplex(),
        "sparse box": Box(-1, 1),
        "convex box": Box(-1, 1),
    }[family]
    return Q, q, region, spg_peer.projection(region)(rng.uniform(-0.2, 0.2, n))


def _matrix(family: str, n: int, rng: np.random.Generator) -> Any:
    def entries(size: Any) -> Array:
        return rng.uniform(-1, 1, size)

    if family == "sparse box":
        half = sparse.random_array((n, n), density=5 / n, rng=rng, data_sampler=entries)
        return (half + half.T).tocsr()
    if family == "convex box":
        factor = rng.normal(size=(2 * n, n))
        return factor.T @ factor / n
    square = entries((n, n))
    return (square + square.T) / 2


def spg(largest: int) -> Iterator[Row]:
    for (family, n), count in _COUNTS.items():
        for seed in range(_FIRST_SEED, _FIRST_SEED + count) if n <= largest else ():
            yield {"family": family, "n": n, "seed": seed} | race(*instance(family, n, seed))


def race(Q: Any, q: Array, region: Any, x0: Array) -> Row:
    """Both answers get their value and their residual from the judge."""
    project = spg_peer.projection(region)

    def ours() -> Any:
        return minimize(Quadratic(Q, q), x0, constraints=region)

    def theirs() -> Array:
        limits = {"accuracy": ACCURACY, "deadline": time.monotonic() + solvers.PATIENCE}
        return spg_peer.minimize_quadratic(Q, q, project, x0, **limits)[0]

    (result, seconds), (x, seconds_peer) = _timed_in_turn(ours, theirs)
    problem = problems.quadratic("", Q, q, region, x0[None])
    row = {"success": result.success, "seconds": seconds, "seconds_peer": seconds_peer}
    for suffix, point in (("", result.x), ("_peer", x)):
        row[f"objective{suffix}"] = problems.value_and_gradient(problem)(point)[0]
        row[f"kkt_residual{suffix}"] = judge.residual(problem, point)
    row["accurate"] = result.success and row["kkt_residual"] <= ACCURACY
    return row | {"accurate_peer": row["kkt_residual_peer"] <= ACCURACY}


def _timed_in_turn(*calls: Callable[[], Any]) -> list[tuple[Any, float]]:
    """Return each call's answer and best time of three. Taking turns evens out a drift in speed."""
    best: list[tuple[Any, float]] = [(None, np.inf)] * len(calls)
    for _ in range(3):
        for index, call in enumerate(calls):
            began = time.perf_counter()
            answer = call()
            best[index] = answer, min(best[index][1], time.perf_counter() - began)
    return best


def _table(rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows.assign(
        lead=rows.seconds_peer / rows.seconds,
        excess=(rows.objective - rows.objective_peer) / rows.objective_peer.abs(),
    )
    return pd.DataFrame(
        {
            "problem": family,
            "variables": f"{n:,}",
            "instances": len(own),
            "our time": duration(own.seconds.median()),
            "SPG's time ÷ ours, median": times(own.lead.median()),
            "least": times(own.lead.min()),
            "our mean excess in value": f"{own.excess.mean():+z.2%}",
        }
        for (family, n), own in rows.groupby(["family", "n"], sort=False)
    )


def tables(folder: Path) -> dict[str, pd.DataFrame]:
    return tables_from(folder, {"spg": ("spg", _table)})
