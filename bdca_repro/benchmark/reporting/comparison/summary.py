"""A line of numbers for each problem, size and method."""

import numpy as np
import pandas as pd

from bdca_repro.benchmark.reporting.comparison.scores import CASE, judged

LINE = [*CASE, "method"]
_OVER_SOLVED = ["cost", "seconds_to_pass", "iterations", "products", "cpu_seconds"]


def statistics(runs: pd.DataFrame, tau: float, statistic: str) -> pd.DataFrame:
    """Return a statistic of each line's costs over the solved runs, and of its values over all."""
    runs = judged(runs, tau)
    measured = runs[_OVER_SOLVED].where(runs.solved, axis=0)
    measured = measured.assign(objective=runs.value, excess=runs.excess)
    return measured.groupby([runs[name] for name in LINE]).agg(statistic)


def summary(runs: pd.DataFrame, tau: float) -> pd.DataFrame:
    """Return the counts and medians of scored runs. Within a case, the best method comes first."""
    counted = judged(runs, tau).assign(skipped=runs.status == "not_applicable").groupby(LINE)
    lines = counted.agg(
        runs=("solved", "size"),
        skipped=("skipped", "sum"),
        solved=("solved", "mean"),
        cost_unit=("unit", "first"),
    )
    lines = lines.join(statistics(runs, tau, "median")).reset_index()
    merit = lines.groupby([-lines.solved, lines.cost.fillna(np.inf)]).ngroup()
    lines["rank"] = merit.groupby([lines.problem, lines.n]).rank(method="min").astype(int)
    lines = lines.sort_values([*CASE, "rank", "skipped", "method"], ignore_index=True)
    first = [*LINE, "rank", "runs", "skipped", "solved", "cost", "cost_unit"]
    return lines[first + [name for name in lines if name not in first]]


def shares_solved(runs: pd.DataFrame, taus: list[float]) -> pd.DataFrame:
    """Return each line's share of solved runs, with a column for each τ."""
    return pd.DataFrame({tau: judged(runs, tau).groupby(LINE).solved.mean() for tau in taus})


def whole_percent(share: float) -> int:
    """Round a share, but never to 0 or 100 unless it is exactly that."""
    return round(100 * share) if share in (0, 1) else min(99, max(1, round(100 * share)))
