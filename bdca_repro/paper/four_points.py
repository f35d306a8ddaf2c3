"""At which of the four critical points of `four_points` each method ends, from random starts."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from bdca_repro.benchmark.comparing import rivals
from bdca_repro.benchmark.comparing.interface import Problem
from bdca_repro.benchmark.comparing.referee import Referee, Rule
from bdca_repro.benchmark.instance import USER_START, stream
from bdca_repro.benchmark.problems.defaults import completed
from bdca_repro.benchmark.problems.examples import four_points
from bdca_repro.benchmark.reporting import markdown
from bdca_repro.benchmark.reporting.results import Results
from bdca_repro.benchmark.storing.tables import Columns, Row, Schema, count, one_of
from bdca_repro.benchmark.studies.study import RowByRow

_SELF_ADAPTIVE = {"alpha": 0.1, "beta": 0.5, "trial_step": 1.0, "gamma": 2.0}
# Each has a method, its parameters, and the subgradient that |t| is given at 0.
_VARIANTS: dict[str, tuple[Callable[..., Any], dict[str, Any], float]] = {
    "DCA": (rivals.dca, {}, 0.0),
    "BDCA, trial step 1": (rivals.bdca_2020, _SELF_ADAPTIVE | {"beta": 0.6, "gamma": 1.0}, 0.0),
    "BDCA, self-adaptive": (rivals.bdca_2020, _SELF_ADAPTIVE, 0.0),
    "BDCA, self-adaptive, slope +1 at 0": (rivals.bdca_2020, _SELF_ADAPTIVE, 1.0),
    "BDCA+, slope +1 at 0": (rivals.bdca_plus, {}, 1.0),
}
_ENDS = {(-1, -1): "minimum", (-1, 0): "second_at_0", (0, -1): "first_at_0", (0, 0): "origin"}
_SHORT_STEP = 1e-6  # going on to round-off would let DCA slip over the kink at 0
_TO_ITS_END = Rule("budget", max_products=10_000, max_seconds=math.inf)


class FourPoints(RowByRow):
    """A row counts the ends of a batch of runs."""

    must_succeed = False

    @property
    def schemas(self) -> dict[str, Schema]:
        ends: Columns = dict.fromkeys(_ENDS.values(), count)
        return {self.name: Schema({"variant": one_of(*_VARIANTS)}, {"start": count}, ends)}

    def parameters(self) -> dict[str, Any]:
        return {"seed": self.config.seed, f"{self.name}.batch": self.settings["batch"]}

    def require_runnable(self) -> None:
        """Its one setting has been checked with the others."""

    def runs(self) -> list[Row]:
        return [{"variant": v, "start": k} for v in _VARIANTS for k in range(self.config.starts)]

    def expected_seconds(self, run: Row) -> float:
        return 2e-3 * self.settings["batch"]

    def row(self, run: Row) -> Row:
        method, parameters, slope = _VARIANTS[run["variant"]]
        rng = stream(self.config.seed, USER_START, run["start"])  # the same for all variants
        drawn = four_points(rng, start=0, slope_at_zero=slope)
        instance = completed(drawn, size=2, seed=0, start=0, sigma_margin=0.0)
        ends: Counter[tuple[int, ...]] = Counter()
        for x in rng.uniform(-1.5, 1.5, (self.settings["batch"], 2)):
            problem = Problem(Referee(replace(instance, x0=x), _TO_ITS_END))
            for y in method(problem, x, **parameters):
                step, x = math.dist(x, y), y
                if step < _SHORT_STEP and method is not rivals.bdca_plus:  # which polls there
                    break
            ends[tuple(round(entry) for entry in x)] += 1
        return run | {column: ends[point] for point, column in _ENDS.items()}

    def sample(self, runs: list[Row]) -> list[Row]:
        return [run for run in runs if run["start"] == 0 and "+1" not in run["variant"]]

    def disagreements(self, pairs: list[tuple[Row, Row]]) -> Iterator[str]:
        """A step that lands on a kink ends on either side of it, by round-off."""
        for old, new in pairs:
            if abs(old["minimum"] - new["minimum"]) > 0.01 * self.settings["batch"]:
                counts = f"{new['minimum']} times, not {old['minimum']}"
                yield f"{old['variant']} finds the minimum {counts}"

    def summary(self, results: Results) -> str:
        return f"{self.name}\n{markdown.aligned(ends_table(results.table(self.name)))}"


def ends_table(rows: pd.DataFrame) -> pd.DataFrame:
    totals = rows.groupby("variant")[list(_ENDS.values())].sum()
    totals = totals.loc[[name for name in _VARIANTS if name in totals.index]]
    totals.columns = [str(point).replace("-", "−") for point in _ENDS]
    return totals.map("{:,}".format).rename_axis("method").reset_index()
