"""How much faster BDCA is than DCA in Aragón Artacho and Vuong (2020), on its two applications."""

import math
import time
from abc import abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bdca_repro.benchmark.clock import run_clock
from bdca_repro.benchmark.comparing import rivals
from bdca_repro.benchmark.comparing.interface import Problem
from bdca_repro.benchmark.comparing.referee import Referee, Rule
from bdca_repro.benchmark.config.entries import file_digest
from bdca_repro.benchmark.instance import USER_INSTANCE, Instance, stream
from bdca_repro.benchmark.problems.clustering import as_points, clustering
from bdca_repro.benchmark.problems.defaults import completed
from bdca_repro.benchmark.problems.mds import mds
from bdca_repro.benchmark.reporting import markdown
from bdca_repro.benchmark.reporting.results import Results
from bdca_repro.benchmark.storing.tables import Columns, Row, Schema, count, one_of, real
from bdca_repro.benchmark.studies import grid
from bdca_repro.benchmark.studies.repeats import LEAST_SHARE_REPEATED
from bdca_repro.benchmark.studies.study import RowByRow
from bdca_repro.solver import checks
from bdca_repro.solver.checks import Array

IsDone = Callable[[float, float], bool]  # of the last two values of φ

_LINE_SEARCH = ("alpha", "beta", "trial_step", "gamma")
_OF_A_METHOD: Columns = {"iterations": count, "evaluations": count}
_OF_A_METHOD |= {"cpu_seconds": real, "test_seconds": real, "objective": real}
_MEASURED = {
    f"{who}_{name}": read for who in ("bdca", "dca") for name, read in _OF_A_METHOD.items()
}
_FAR_BEYOND_NEED = Rule("budget", max_products=10**6, max_seconds=math.inf)
_STALLED = 1e-12  # a relative change in φ at which DCA has reached its own critical point


class Race(RowByRow):
    """A row holds BDCA's run and DCA's from one start, since DCA may have to match BDCA's value."""

    must_succeed = False

    @abstractmethod
    def draw(self, case: Row, rng: np.random.Generator) -> Instance: ...

    @abstractmethod
    def bdca_is_done(self, before: float, now: float) -> bool: ...

    def dca_is_done(self, bdcas_value: float, before: float, now: float) -> bool:
        return self.bdca_is_done(before, now)

    def status(self, row: Row) -> str:
        return "finished"

    @cached_property
    def grid(self) -> dict[str, list[Any]]:
        given = grid.checked_grid(f"{self.name}.grid", self.settings["grid"], set())
        return {k: [checks.integer(f"{self.name}.grid.{k}", v, 1) for v in given[k]] for k in given}

    @property
    def schemas(self) -> dict[str, Schema]:
        measured = _MEASURED | {"status": one_of("finished", "dca_fell_short")}
        return {self.name: Schema(grid.columns(self.grid), {"start": count}, measured)}

    def parameters(self) -> dict[str, Any]:
        own = {f"{self.name}.{key}": self.settings[key] for key in (*_LINE_SEARCH, "tol")}
        return {"seed": self.config.seed} | own

    def require_runnable(self) -> None:
        for case in grid.cases(self.grid):
            self.draw(case, np.random.default_rng(0))

    def runs(self) -> list[Row]:
        cases = reversed(grid.cases(self.grid))
        return [case | {"start": start} for case in cases for start in range(self.config.starts)]

    def expected_seconds(self, run: Row) -> float:
        return 1.0

    def row(self, run: Row) -> Row:
        seed, case = self.config.seed, {key: run[key] for key in self.grid}
        drawn = self.draw(case, stream(seed, USER_INSTANCE, *case.values(), run["start"]))
        instance = completed(drawn, None, seed, run["start"], 0.0)
        search = {key: self.settings[key] for key in _LINE_SEARCH}
        bdca = _run(partial(rivals.bdca_2020, **search), instance, self.bdca_is_done)
        dca = _run(rivals.dca, instance, partial(self.dca_is_done, bdca["objective"]))
        row = (
            run
            | {f"bdca_{k}": v for k, v in bdca.items()}
            | {f"dca_{k}": v for k, v in dca.items()}
        )
        return row | {"status": self.status(row)}

    def sample(self, runs: list[Row]) -> list[Row]:
        smallest = [run for run in runs if run["m"] == min(self.grid["m"])]
        return [run for run in smallest if run["start"] < 2]

    def disagreements(self, pairs: list[tuple[Row, Row]]) -> Iterator[str]:
        """Long steps amplify round-off, so only half of the runs have to repeat."""
        counts = "bdca_iterations", "dca_iterations"
        same = sum(all(math.isclose(a[k], b[k], rel_tol=0.05) for k in counts) for a, b in pairs)
        if same < LEAST_SHARE_REPEATED * len(pairs):
            yield f"only {same} of {len(pairs)} runs repeat"

    def summary(self, results: Results) -> str:
        return f"{self.name}\n{markdown.aligned(ratios(results.table(self.name)))}"


class Clustering(Race):
    """BDCA stops when φ hardly changes, and DCA then has to reach the same value."""

    @cached_property
    def _table(self) -> Array | None:
        path = self.settings["table"]
        return None if path is None else as_points(str(path))

    @cached_property
    def grid(self) -> dict[str, list[Any]]:
        if self._table is None:
            return super().grid
        return super().grid | {"m": [self._table.shape[0]], "d": [self._table.shape[1]]}

    def parameters(self) -> dict[str, Any]:
        path = self.settings["table"]
        return super().parameters() | {
            "clustering.table": path and file_digest(Path(str(path)).expanduser())
        }

    def draw(self, case: Row, rng: np.random.Generator) -> Instance:
        points = rng.normal(0, 10, (case["m"], case["d"])) if self._table is None else self._table
        n = case["k"] * case["d"]
        return clustering(n, rng, start=0, points=points)

    def bdca_is_done(self, before: float, now: float) -> bool:
        return before - now <= self.settings["tol"] * abs(now)

    def dca_is_done(self, bdcas_value: float, before: float, now: float) -> bool:
        return now <= bdcas_value or before - now <= _STALLED * abs(now)

    def status(self, row: Row) -> str:
        return "finished" if row["dca_objective"] <= row["bdca_objective"] else "dca_fell_short"


class Scaling(Race):
    """Both methods stop once the stress 2φ, or its change, is small."""

    def draw(self, case: Row, rng: np.random.Generator) -> Instance:
        own = {"source_dimension": case["d"], "data_seed": int(rng.integers(2**32))}
        return mds(2 * case["m"], rng, start=0, p=2, **own)

    def bdca_is_done(self, before: float, now: float) -> bool:
        return 2 * min(now, before - now) < self.settings["tol"]


def _run(method: Callable[..., Iterator[Array]], instance: Instance, is_done: IsDone) -> Row:
    """Return a run's costs. Those of the stopping test, which evaluates φ, are kept apart."""
    referee, clock = Referee(instance, _FAR_BEYOND_NEED), run_clock(time.process_time)
    problem, test_seconds = Problem(referee), 0.0

    def stopped(x: Array) -> Iterator[Array]:
        nonlocal test_seconds
        now = instance.start_objective()
        referee.meter.restart(0.0)
        for y in method(problem, x):
            began = clock()
            before, now = now, instance.objective.value(y)
            test_seconds += clock() - began
            yield y
            if is_done(before, now):
                return

    outcome = referee.run(stopped)
    if outcome.status != "returned":
        raise ValueError(f"a run ended as {outcome.status}. {outcome.reason}")
    times = {"cpu_seconds": outcome.cpu_seconds - test_seconds, "test_seconds": test_seconds}
    row = {"iterations": outcome.iterations, "evaluations": outcome.products}
    return row | {k: float(f"{v:.5g}") for k, v in times.items()} | {"objective": outcome.objective}


def ratios(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the mean of DCA's cost over BDCA's for each m and d, and over all runs.

    BDCA's line search has already evaluated φ, so only DCA pays for a stopping test.
    """
    each = {
        "iterations": rows.dca_iterations / rows.bdca_iterations,
        "evaluations": rows.dca_evaluations / rows.bdca_evaluations,
        "time": rows.dca_cpu_seconds / rows.bdca_cpu_seconds,
        "time, with DCA's stopping test": (rows.dca_cpu_seconds + rows.dca_test_seconds)
        / rows.bdca_cpu_seconds,
    }
    counted = pd.DataFrame(each)[rows.status == "finished"]
    groups = {f"{m} in {d} dimensions": own.index for (m, d), own in rows.groupby(["m", "d"])}
    return pd.DataFrame(
        {
            "points": name,
            "runs": f"{len(own := counted[counted.index.isin(chosen)])} of {len(chosen)}",
        }
        | {cost: f"{own[cost].mean():.1f}" if len(own) else "–" for cost in each}
        for name, chosen in (groups | {"all": rows.index}).items()
    )
