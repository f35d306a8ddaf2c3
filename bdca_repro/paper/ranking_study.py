"""The comparison of all the library's methods, with fewer starts where runs take long."""

import pandas as pd

from bdca_repro.benchmark.comparing.problems import kind_of
from bdca_repro.benchmark.comparing.referee import Outcome
from bdca_repro.benchmark.comparing.study import Comparison
from bdca_repro.benchmark.comparing.worker import Facts
from bdca_repro.benchmark.reporting import markdown
from bdca_repro.benchmark.reporting.comparison.scores import DEFAULT_TAU
from bdca_repro.benchmark.reporting.results import Results
from bdca_repro.benchmark.storing.tables import Row
from bdca_repro.paper import ranking

_LEGEND = """\
A cell has the share of the instances that a method solves at τ = 1e-3, and its median cost on them
over the cheapest method's. † marks a method that covers only some. The line for each problem is in
library_summary.csv, and `bdca_repro.benchmark.load` gives the other tables and figures."""


_SAME_VALUE = 1e-6  # of the descent from the start


class Ranking(Comparison):
    least_share_of_dca = 0.8  # since round-off decides on which side of a kink it lands

    def starts(self, problem: str, n: int) -> int:
        starts = min(self.config.starts, self.settings["most_starts"] or self.config.starts)
        is_costly = kind_of(problem) == "nonsmooth" and n >= self.settings["costly_size"]
        return min(starts, self.settings["costly_starts"]) if is_costly else starts

    def play(self, run: Row) -> tuple[Facts, Outcome]:
        """Our solver forfeits a run with uncounted steps, which would make time the cost of all."""
        facts, outcome = super().play(run)
        if outcome.is_all_counted or facts.cost_unit == "seconds":
            return facts, outcome
        return facts, Outcome("not_applicable", "It took steps whose work is not counted.")

    def sample(self, runs: list[Row]) -> list[Row]:
        """Return the first start of each problem at its least size."""
        least = pd.DataFrame(runs).groupby("problem").n.min()
        return [run for run in super().sample(runs) if run["n"] == least[run["problem"]]]

    def repeats(self, old: pd.DataFrame, new: pd.DataFrame) -> pd.Series:
        """Under a budget, round-off decides when a run returns, so the values are compared."""
        allowed = _SAME_VALUE * (old.start_objective - old.objective).abs()
        return (new.objective - old.objective).abs() <= allowed

    def summary(self, results: Results) -> str:
        table = ranking.whole_table(
            ranking.by_kind(results, self.name), DEFAULT_TAU, is_markdown=False
        )
        return f"{markdown.aligned(table)}\n\n{_LEGEND}"
