"""Time the global method's proofs and its starts, beside SCIP and dwave-samplers' annealing."""

import itertools
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from scipy import sparse

from bdca_repro import Box, Quadratic, minimize, solve_file
from bdca_repro.benchmark.storing.tables import Row
from bdca_repro.formats.program import read_program
from experiments.bench import constrained, problems
from experiments.bench.measure import timed

_SECONDS = {"boxqp": 10, "boxqp_large": 60, "randqp": 10, "qplib": 10}
_SCIP_SECONDS, _SCIP_LARGEST = 5.0, 40  # on larger files it would mostly wait out its limit
_CUT_SECONDS, _SEEDS = 1.0, range(200, 203)


def _warm_up() -> None:
    rng = np.random.default_rng(0)
    for problem in (problems.sparse_box(30, 0), constrained.dense(30, 2, 0)):
        minimize(problem.objective, constraints=problem.constraints, method="global")
    minimize(Quadratic(rng.normal(size=(30, 30))), constraints=Box(0, 1), method="global")


def proofs(data: Path) -> Iterator[Row]:
    """Each call reads its file, and closes a gap of 1e-4 or meets its time limit."""
    _warm_up()
    for family, limit in _SECONDS.items():
        for path, best in problems.public_files(data, family):
            if path.name.startswith("QPLIB_8777"):  # which is too large for the relaxation
                continue
            sense = "minimise" if family == "boxqp_large" else None
            solve = partial(solve_file, path, method="global", time_limit=limit, sense=sense)
            result, seconds = timed(solve, repeat_below=0)
            row = {"family": family, "problem": path.name, "n": len(result.x), "best_known": best}
            row |= {name: result[name] for name in ("sense", "objective", "bound", "gap", "nodes")}
            row |= {"proved": result.optimality == "global", "seconds": seconds}
            is_small = family == "boxqp" and len(result.x) <= _SCIP_LARGEST
            yield row | (_scip(path) if is_small else {})


def _scip(path: Path) -> Row:
    """Only its solve is timed."""
    from pyscipopt import Model, quicksum

    objective, model = read_program(path).objective, Model()
    Q: Any = objective.Q
    model.hideOutput()
    x, level = [model.addVar(lb=0, ub=1) for _ in objective.q], model.addVar(lb=None)
    products = quicksum(0.5 * Q[i, j] * x[i] * x[j] for i, j in np.argwhere(Q))
    model.addCons(products + quicksum(c * v for c, v in zip(objective.q, x, strict=True)) <= level)
    model.setObjective(level)
    model.setParams({"limits/time": _SCIP_SECONDS, "limits/gap": 1e-4})
    seconds = timed(model.optimize, repeat_below=0)[1]
    return {"proved_peer": model.getStatus() in ("optimal", "gaplimit"), "seconds_peer": seconds}


def _weights(path: Path) -> Any:
    n, edges = int(path.read_text().split(maxsplit=1)[0]), np.loadtxt(path, skiprows=1)
    half = sparse.csr_array((edges[:, 2], edges[:, :2].astype(int).T - 1), shape=(n, n))
    return half + half.T


def cuts(data: Path) -> Iterator[Row]:
    """The cut of signs x is ΣW/4 − xᵀWx/4."""
    _warm_up()
    for path, best in problems.public_files(data, "gset"):
        W = _weights(path)
        for seed, theirs in zip(_SEEDS, _dwave(W), strict=True):
            options = {"method": "global", "time_limit": _CUT_SECONDS, "seed": seed}
            solve = partial(minimize, Quadratic(W / 2), constraints=Box(-1, 1), **options)  # type: ignore[arg-type]
            result, seconds = timed(solve, repeat_below=0)
            row = {"problem": path.stem, "n": W.shape[0], "best_known": best, "seed": seed}
            yield row | {"cut": W.sum() / 4 - result.fun, "seconds": seconds} | theirs


def _dwave(W: Any) -> Iterator[Row]:
    """One run with the default schedule, as long as fills the time. Its set-up is not counted."""
    import dimod
    from dwave.samplers import SimulatedAnnealingSampler

    edges = sparse.triu(W).tocoo()
    model = dimod.BinaryQuadraticModel.from_numpy_vectors(
        np.zeros(W.shape[0]), (edges.row, edges.col, edges.data), 0.0, dimod.SPIN
    )

    def run(sweeps: int, seed: int) -> tuple[float, float]:
        found = SimulatedAnnealingSampler().sample(model, num_sweeps=sweeps, seed=seed)
        return found.first.energy, 1e-9 * found.info["timing"]["sampling_ns"]

    trial = max(100, 10**7 // W.shape[0])
    sweeps = int(trial * _CUT_SECONDS / run(trial, 0)[1])
    for seed in _SEEDS:
        energy, seconds = run(sweeps, seed)
        yield {"cut_peer": W.sum() / 4 - energy / 2, "seconds_peer": seconds}


def better_starts(largest: int) -> Iterator[Row]:
    """Give random starts five times as long as the default method and the global one."""
    _warm_up()
    sizes = [(30, 0.02), (100, 0.05), (min(largest, 1000), 0.4)]
    for kind, (n, seconds), index in itertools.product(
        ("dense box", "sparse box", "dense Q, 1 row", "dense Q, 20 rows"), sizes, range(10, 13)
    ):
        rows = 20 if kind.endswith("20 rows") else 1
        problem = (
            problems.sparse_box(n, index) if "sparse" in kind else constrained.dense(n, rows, index)
        )
        region = Box(0, 1) if kind == "dense box" else problem.constraints
        solve = partial(minimize, problem.objective, constraints=region, n_jobs=1)
        solve(starts=2)  # which compiles
        with mock.patch("bdca_repro.api.better_starts", None):
            random = solve(starts=10**9, time_limit=5 * seconds).fun
        began = time.perf_counter()
        row = {"kind": kind, "n": n, "global": solve(method="global", time_limit=seconds).fun}
        row |= {"seconds": time.perf_counter() - began, "limit": seconds, "random": random}
        yield row | {"default": solve(starts=10**9, time_limit=seconds).fun}
