"""Measurements on ugly problems: mixed units, offsets, degeneracy, raw tables and conditioning."""

from collections.abc import Iterator
from functools import partial
from importlib import import_module
from types import ModuleType

import numpy as np
from joblib import Parallel, delayed
from scipy.optimize import lsq_linear, nnls

from bdca_repro import Box, Orthant, Quadratic, minimize
from bdca_repro.benchmark.storing.tables import Row
from bdca_repro.solver.checks import Array
from experiments.bench import (
    mixed_units,
    solvers,
    ugly_collinear,
    ugly_functions,
    ugly_global,
    ugly_nonconvex,
    ugly_penalised,
)
from experiments.bench.measure import timed
from experiments.bench.problems import quadratic, value_and_gradient

# The tests, and the solver's development, use other seeds than these.
UNIT_SEEDS = range(200_000, 210_000)
UGLY_SEEDS = {
    ugly_functions: range(300_000, 303_000),
    ugly_nonconvex: range(300_000, 303_000),
    ugly_penalised: range(400_000, 403_000),
    ugly_collinear: range(500_000, 503_000),
}


def units(largest: int) -> Iterator[Row]:
    """Yield a row of counts for each kind of problem, with the seeds that were not right."""
    found: dict[tuple[str, str, str], list[int]] = {}
    for seed in UNIT_SEEDS[: 10 * largest]:
        problem = mixed_units.generate(seed)
        grade = mixed_units.grade(problem, mixed_units.solve_in_units(problem, seed, time_limit=10))
        found.setdefault((problem.kind, problem.status.name.lower(), grade), []).append(seed)
    for (kind, truth, grade), seeds in sorted(found.items()):
        yield {"kind": kind, "truth": truth} | _count(grade, seeds)


def ugly(largest: int, makers: dict[ModuleType, range] = UGLY_SEEDS) -> Iterator[Row]:
    """Do the same for DC objectives, nonconvex QPs and penalised models, on all cores."""
    cases = [(maker.__name__, s) for maker, seeds in makers.items() for s in seeds[:largest]]
    found: dict[tuple[str, str, str], list[int]] = {}
    outcomes = Parallel(n_jobs=-1)(delayed(_outcome)(*case) for case in cases)
    for (_, seed), outcome in zip(cases, outcomes, strict=True):
        found.setdefault(outcome, []).append(seed)
    for (kind, status, grade), seeds in sorted(found.items()):
        yield {"kind": kind, "status": status} | _count(grade, seeds)


def bounds(largest: int) -> Iterator[Row]:
    return ugly(largest, {ugly_global: range(300_000, 303_000)})


def _outcome(module: str, seed: int) -> tuple[str, str, str]:
    generator = import_module(module)
    case = generator.generate(seed)
    result = generator.solve(case, time_limit=10)
    return case.kind, result.status.name.lower(), generator.grade(case, result)


def _count(grade: str, seeds: list[int]) -> Row:
    listed = "" if grade == "right" else " ".join(map(str, seeds))
    return {"grade": grade, "count": len(seeds), "seeds": listed}


def tables() -> Iterator[Row]:
    """Fit each raw column of scikit-learn's tables by the others. Our time includes AᵀA."""
    from sklearn import datasets

    loaded = {
        name: getattr(datasets, f"load_{name}")().data
        for name in ("breast_cancer", "digits", "wine", "iris")
    }
    loaded["diabetes"] = datasets.load_diabetes(scaled=False).data
    peers = {
        "nnls": (Orthant(), lambda A, b: nnls(A, b)[0]),
        "lsq_linear": (Box(-1, 1), lambda A, b: lsq_linear(A, b, (-1, 1), "bvls").x),
    }

    def ours(A: Array, b: Array, region: Box) -> Array:
        result = minimize(Quadratic(A.T @ A, -A.T @ b), constraints=region)
        return result.x if result.success else np.nan * result.x

    for name, table in loaded.items():
        for peer, (region, solve) in peers.items():
            row = {"table": name, "peer": peer, "fits": table.shape[1]}
            row |= {"right": 0, "seconds": 0.0, "seconds_peer": 0.0}
            for j in range(table.shape[1]):
                A, b = np.delete(table, j, axis=1), table[:, j]
                (x, seconds), (z, theirs) = (
                    timed(partial(ours, A, b, region)),
                    timed(partial(solve, A, b)),
                )
                row["right"] += (
                    np.linalg.norm(A @ x - b) <= np.linalg.norm(A @ z - b) * (1 + 1e-8) + 1e-9
                )
                row["seconds"] += seconds
                row["seconds_peer"] += theirs
            yield row


def stiff(largest: int) -> Iterator[Row]:
    """Box QPs whose free minimiser is a random point ("point"), or whose q is random ("slope")."""
    n = min(largest, 200)
    for power in (4, 6, 8, 10):
        for index, kind in enumerate(("point", "point", "slope", "slope")):
            rng = np.random.default_rng([power, index])
            basis, draw = np.linalg.qr(rng.normal(size=(n, n)))[0], rng.normal(size=n)
            Q = basis * np.geomspace(1, 10.0**power, n) @ basis.T
            Q, q = (Q + Q.T) / 2, -Q @ draw if kind == "point" else 10 * draw
            problem = quadratic("stiff", Q, q, Box(-1, 1), np.zeros((1, n)))
            result, seconds = timed(partial(solvers.default, problem))
            row = {"condition": 10.0**power, "kind": kind, "success": result.success}
            row |= {"objective": result.fun, "seconds": seconds}
            for suffix, solve in (("peer", solvers.lbfgsb), ("spg", solvers.spg)):
                x, row[f"seconds_{suffix}"] = timed(partial(solve, problem, solvers.STIFF_PATIENCE))
                row[f"objective_{suffix}"] = value_and_gradient(problem)(x)[0]
            yield row
