"""How far the paper's trust-region statistics vary, if each size has only one instance."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bdca_repro.benchmark.problems.trust_region import NORMS
from bdca_repro.benchmark.reporting import markdown
from bdca_repro.benchmark.reporting.results import NoDataError, Results
from bdca_repro.benchmark.storing.tables import Row
from bdca_repro.benchmark.studies.speed_up import SpeedUp
from bdca_repro.paper import stated
from bdca_repro.solver.checks import Array

RECOMBINATIONS = 20_000
_CLAIMS = {"l1": (6, 10), "linf": (7, 11)}  # on the speed-up, and on the outcomes
_OUTCOMES = {"same": "the same value", "lower": "BDCA lower", "higher": "DCA lower"}


class OneInstanceStudy(SpeedUp):
    def runs(self) -> list[Row]:
        """Both norms of a repeat share a matrix, so they run one after the other."""
        return sorted(super().runs(), key=lambda run: run["repeat"])

    def summary(self, results: Results) -> str:
        return f"{markdown.aligned(table(results))}\nThe counts are scaled to the paper's 900 runs."


class Spread(NamedTuple):
    claim: int
    name: str
    stated: float  # by the paper
    repeats: Array  # the statistic in each repeat of the study
    recombined: Array  # and in studies that take each size's instance from any repeat
    is_count: bool = False

    @property
    def share_at_or_below(self) -> float:
        return float(np.mean(self.recombined <= self.stated))

    @property
    def share_at_or_above(self) -> float:
        return float(np.mean(self.recombined >= self.stated))


def spreads(results: Results) -> list[Spread]:
    """The sizes' instances are independent, so any choice of one for each size is a valid study."""
    found = []
    for norm in NORMS:
        pairs = results.pairs("one_instance", norm=norm)
        means = pairs.groupby(["repeat", "n"])[["product_ratio", *_OUTCOMES]].mean()
        speed, outcomes = _CLAIMS[norm]
        name, total = stated.NAMES[norm], sum(stated.OUTCOMES[norm])
        ratios = _both_ways(means.product_ratio)
        found.append(Spread(speed, f"{name}: mean speed-up", stated.SPEED_UP[norm], *ratios))
        for (column, what), papers in zip(_OUTCOMES.items(), stated.OUTCOMES[norm], strict=True):
            counts = (np.round(values, 9) for values in _both_ways(total * means[column]))
            repeats, recombined = counts
            title = f"{name}: {what}, of {total} runs"
            found.append(Spread(outcomes, title, papers, repeats, recombined, is_count=True))
    return found


def _both_ways(by_instance: pd.Series) -> tuple[Array, Array]:
    """Average over the sizes: within each repeat, and with a random repeat for each size."""
    table = by_instance.unstack().dropna().to_numpy(float)
    if not len(table):
        raise NoDataError("one_instance.csv has no repeat with every size")
    picks = np.random.default_rng(0).integers(len(table), size=(RECOMBINATIONS, table.shape[1]))
    return table.mean(axis=1), np.take_along_axis(table, picks, axis=0).mean(axis=1)


def table(results: Results) -> pd.DataFrame:
    rows = []
    for spread in spreads(results):
        form = "{:.0f}" if spread.is_count else "{:.2f}"
        low, middle, high = map(form.format, np.percentile(spread.recombined, [5, 50, 95]))
        least, most = map(form.format, (spread.repeats.min(), spread.repeats.max()))
        rows.append(
            {
                "claim": spread.claim,
                "statistic": spread.name,
                "the paper": f"{spread.stated:g}",
                f"range over {len(spread.repeats)} repeats": f"{least} to {most}",
                "recombined: median (5% to 95%)": f"{middle} ({low} to {high})",
                "share at or below the paper's": f"{spread.share_at_or_below:.1%}",
                "at or above": f"{spread.share_at_or_above:.1%}",
            }
        )
    return pd.DataFrame(rows).sort_values("claim", kind="stable")
