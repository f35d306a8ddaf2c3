"""What the referee of a comparison adds to a method's time and memory."""

import math
import time
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bdca_repro import Box, Quadratic
from bdca_repro.benchmark import Instance
from bdca_repro.benchmark.comparing.interface import Problem
from bdca_repro.benchmark.comparing.referee import Referee, Rule
from bdca_repro.benchmark.storing.tables import Row
from bdca_repro.solver.checks import Array

_N, _CALLS, _REPEATS = 100, 2000, 15
_LENGTHS = (2000, 200_000)


class _Bare:
    """The same calls in plain NumPy, with nothing checked or counted."""

    def __init__(self, instance: Instance) -> None:
        self.Q, self.q, self.sigma = instance.objective.Q, instance.objective.q, instance.sigma

    def value_and_gradient(self, x: Array) -> tuple[float, Array]:
        gradient = self.Q @ x + self.q
        return 0.5 * float((gradient + self.q) @ x), gradient

    def dca_point(self, x: Array) -> Array:
        return np.minimum(np.maximum(x - (self.Q @ x + self.q) / self.sigma, -1.0), 1.0)


def _calls_alone(problem: Any, x: Array, calls: int) -> Iterator[Array]:
    for _ in range(calls):
        x = x - problem.value_and_gradient(x)[1] / problem.sigma
    yield problem.dca_point(x)


def _dca(problem: Any, x: Array, calls: int) -> Iterator[Array]:
    for _ in range(calls):
        x = problem.dca_point(x)
        yield x


def overhead() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    B = rng.normal(size=(_N, _N))
    objective = Quadratic(B + B.T, rng.normal(size=_N)).for_one_call()
    # With so large a σ, every iterate is lower than the last, and none meets the stopping rule.
    instance = Instance(objective, Box(-1, 1), rng.uniform(-1, 1, _N), sigma=1e6, smooth=True)

    def refereed(method: Callable[..., Any], calls: int) -> None:
        referee = Referee(instance, Rule("paper", 10**9, math.inf))
        problem = Problem(referee)
        assert referee.run(lambda x: method(problem, x, calls)).products >= calls

    for case, method in (("a call", _calls_alone), ("a call and its iterate", _dca)):
        added = []
        for _ in range(_REPEATS):
            began = time.perf_counter()
            refereed(method, _CALLS)
            between = time.perf_counter()
            list(method(_Bare(instance), instance.x0, _CALLS))
            added.append((between - began) - (time.perf_counter() - between))
        yield {"case": case, "microseconds": 1e6 * float(np.median(added)) / _CALLS}
    for calls in _LENGTHS:
        tracemalloc.start()
        refereed(_dca, calls)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield {"case": f"a run of {calls:,} iterates", "kilobytes": peak / 1e3}


def tables(folder: Path) -> dict[str, pd.DataFrame]:
    if not (path := folder / "referee.csv").exists():
        return {}
    rows = pd.read_csv(path)
    memory = rows.kilobytes.map("{:.0f} kB at most".format)
    added = rows.microseconds.map("{:.0f} µs".format).where(rows.kilobytes.isna(), memory)
    return {"referee": pd.DataFrame({"for": rows.case, "the referee adds": added})}
