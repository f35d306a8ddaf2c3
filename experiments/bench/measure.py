"""The measurements. Each function yields the rows of one CSV."""

import itertools
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bdca_repro import Quadratic, minimize, solve_file
from bdca_repro.benchmark import Instance
from bdca_repro.benchmark.config.composing import load
from bdca_repro.benchmark.storing.tables import Row
from bdca_repro.benchmark.studies.variants import Variants
from bdca_repro.solver.bdca.rules import METHODS
from experiments.bench import judge, problems, solvers
from experiments.bench.problems import value_and_gradient


def timed(call: Callable[[], Any], repeat_below: float = 0.5) -> tuple[Any, float]:
    """Return the answer and the wall time; a short call gets the best of three."""
    seconds: list[float] = []
    while not seconds or (len(seconds) < 3 and min(seconds) < repeat_below):
        began = time.perf_counter()
        answer = call()
        seconds.append(time.perf_counter() - began)
    return answer, min(seconds)


def engines(largest: int) -> Iterator[Row]:
    n, m = min(largest, 2000), min(largest, 1000)
    sizes = {"horn": n, "piecewise": m, "l1": n, "linf": n}
    for (family, size), engine in itertools.product(sizes.items(), ("fast", "reference")):
        study = Variants("variants", load(f"engine={engine}", f"variants.piece_count={m}"))
        row = study.row({"family": family, "n": size, "start": 0, "method": "dca"})
        measured = {name: row[name] for name in ("n", "engine", "iterations", "cpu_seconds")}
        yield {"family": family} | measured


def peers(largest: int, data: Path | None) -> Iterator[Row]:
    public = problems.public_problems(data) if data else ()
    for family, problem in itertools.chain(
        public, problems.paper_families(largest), problems.sparse_family(largest)
    ):
        solvers.default(problem, max_iter=1, engine="fast")  # which compiles what it needs
        for name, solver in solvers.for_problem(family, problem).items():
            x, seconds = timed(partial(solver, problem))
            value, residual = value_and_gradient(problem)(x)[0], judge.residual(problem, x)
            accurate = (
                residual <= judge.ACCURACY if problem.target is None else value < problem.target
            )
            yield {
                "family": family,
                "problem": problem.name,
                "n": problem.objective.n,
                "starts": len(problem.x0),
                "solver": name,
                "seconds": seconds,
                "objective": value,
                "kkt_residual": residual,
                "accurate": accurate,
                "optimum": judge.reaches(value, problem.optimum, family),
            }


def scaling(largest: int) -> Iterator[Row]:
    for n in (size for size in problems.SPARSE_SIZES if size <= largest):
        problem = problems.sparse_box(n, 0)

        def call(problem: Instance = problem) -> Any:
            objective = Quadratic(*problems.data_of(problem))
            return minimize(objective, problem.x0[0], constraints=problem.constraints)

        solvers.default(problem, max_iter=1, engine="fast")  # which compiles what it needs
        result, seconds = timed(call)
        tracemalloc.start()
        call()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        counts = {"n": n, "entries": problem.objective.Q.S.nnz, "iterations": result.nit}
        yield counts | {"seconds": seconds, "peak_bytes": peak}


def commands(data: Path) -> Iterator[Row]:
    """Run the function behind `bdca solve` with its default settings."""
    for family, sign in (("boxqp", -1), ("randqp", 1)):
        for path, best in problems.public_files(data, family):
            solve_file(path, starts=1)  # which compiles what it needs
            result, seconds = timed(partial(solve_file, path), repeat_below=0)
            yield {
                "family": family,
                "problem": path.name,
                "value": result.objective,
                "best_known": best,
                "optimum": result.success
                and judge.reaches(sign * result.objective, sign * best, family),
                "seconds": seconds,
            }


def methods(data: Path) -> Iterator[Row]:
    """Compare the named methods with default settings."""
    for (family, problem), method in itertools.product(problems.public_problems(data), METHODS):
        x, seconds = timed(partial(solvers.ours, method, problem))
        value = value_and_gradient(problem)(np.asarray(x))[0]
        row = {"family": family, "problem": problem.name, "method": method}
        yield row | {
            "seconds": seconds,
            "optimum": judge.reaches(value, problem.optimum, family),
        }


def conditioning() -> Iterator[Row]:
    n, rng = 50, np.random.default_rng(0)
    basis, solution = np.linalg.qr(rng.normal(size=(n, n)))[0], rng.normal(size=n)
    for condition, method in itertools.product((1e2, 1e4, 1e6), ["auto", *METHODS]):
        Q = basis * np.geomspace(1, condition, n) @ basis.T
        result = minimize(Quadratic(Q, -Q @ solution), method=method)
        row = {"condition": condition, "method": method}
        yield row | {"iterations": result.nit, "status": result.status.name.lower()}
