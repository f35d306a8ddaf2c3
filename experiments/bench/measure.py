"""The measurements. Each function yields the rows of one CSV."""

import itertools
import time
import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bdca_repro import Quadratic, minimize, solve_file
from bdca_repro.solver.bdca.rules import METHODS
from bdca_repro.suite.compose import load
from bdca_repro.suite.running import worker
from bdca_repro.suite.running.instances import Case
from bdca_repro.suite.running.plan import Run
from bdca_repro.suite.storing.tables import Row
from experiments.bench import judge, problems, solvers


def timed(call: Callable[[], Any], repeat_below: float = 0.5) -> tuple[Any, float]:
    """Return the answer and the wall time; a short call gets the best of three."""
    seconds: list[float] = []
    while not seconds or (len(seconds) < 3 and min(seconds) < repeat_below):
        began = time.perf_counter()
        answer = call()
        seconds.append(time.perf_counter() - began)
    return answer, min(seconds)


def engines(largest: int) -> Iterator[Row]:
    config, n, m = load([]), min(largest, 2000), min(largest, 1000)
    cases = {"horn": Case("horn", n), "piecewise": Case("piecewise", m, m)}
    cases |= {norm: Case("trsp", n, norm) for norm in ("l1", "linf")}
    for (family, case), engine in itertools.product(cases.items(), ("fast", "reference")):
        worker.warm_up(config, [Run(case, 0, "dca")])
        row = worker.solve(replace(config, engine=engine), Run(case, 0, "dca"))
        measured = {name: row[name] for name in ("n", "engine", "iterations", "cpu_seconds")}
        yield {"family": family} | measured


def peers(largest: int, data: Path | None) -> Iterator[Row]:
    public = problems.public_problems(data) if data else ()
    for problem in itertools.chain(
        public, problems.paper_families(largest), problems.sparse_family(largest)
    ):
        solvers.default(problem, max_iter=1, engine="fast")  # which compiles what it needs
        for name, solver in solvers.for_problem(problem).items():
            x, seconds = timed(partial(solver, problem))
            value, residual = problem.value_and_gradient(x)[0], judge.residual(problem, x)
            accurate = (
                residual <= judge.ACCURACY if problem.target is None else value < problem.target
            )
            yield {
                "family": problem.family,
                "problem": problem.name,
                "n": problem.n,
                "starts": len(problem.starts),
                "solver": name,
                "seconds": seconds,
                "objective": value,
                "kkt_residual": residual,
                "accurate": accurate,
                "optimum": judge.reaches(value, problem.best_known, problem.family),
            }


def scaling(largest: int) -> Iterator[Row]:
    for n in (size for size in problems.SPARSE_SIZES if size <= largest):
        problem = problems.sparse_box(n, 0)

        def call(problem: problems.Problem = problem) -> Any:
            objective = Quadratic(problem.Q, problem.q)
            return minimize(objective, problem.starts[0], constraints=problem.region)

        solvers.default(problem, max_iter=1, engine="fast")  # which compiles what it needs
        result, seconds = timed(call)
        tracemalloc.start()
        call()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        counts = {"n": n, "entries": problem.Q.nnz, "iterations": result.nit}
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
    """Compare the four named methods with default settings."""
    for problem, method in itertools.product(problems.public_problems(data), METHODS):
        x, seconds = timed(partial(solvers.ours, method, problem))
        value = problem.value_and_gradient(np.asarray(x))[0]
        row = {"family": problem.family, "problem": problem.name, "method": method}
        yield row | {
            "seconds": seconds,
            "optimum": judge.reaches(value, problem.best_known, problem.family),
        }


def conditioning() -> Iterator[Row]:
    n, rng = 50, np.random.default_rng(0)
    basis, solution = np.linalg.qr(rng.normal(size=(n, n)))[0], rng.normal(size=n)
    for condition, method in itertools.product((1e2, 1e4, 1e6), ["auto", *METHODS]):
        Q = basis * np.geomspace(1, condition, n) @ basis.T
        result = minimize(Quadratic(Q, -Q @ solution), method=method)
        row = {"condition": condition, "method": method}
        yield row | {"iterations": result.nit, "status": result.status.name.lower()}
