"""Wilcoxon's signed-rank test of each method against a baseline, from the same starts."""

import math

import numpy as np
import pandas as pd

from bdca_repro.benchmark.reporting.comparison import scores
from bdca_repro.benchmark.reporting.comparison.scores import CASE, ROUND_OFF

_MOST_EXACT = 200  # pairs; the exact distribution takes cubic time
_CANCELLATION = 1e-14  # of the start's value, below which a value near zero is round-off


def paired_test(runs: pd.DataFrame, baseline: str, tau: float, on: str) -> pd.DataFrame:
    """Return a line for each case that the baseline has rows on, and each other method there."""
    scores.require_choice("baseline", baseline, sorted(set(runs.method)))
    lines = []
    for (problem, n), case in runs.groupby(CASE):
        if baseline not in set(case.method):
            continue
        outcomes = _values(case) if on == "objective" else scores.cost_table(case, tau)
        by_method = {name: own.set_index("instance") for name, own in case.groupby("method")}
        base = by_method.pop(baseline)
        for method, own in by_method.items():
            is_repeat = pd.concat([_course(own), _course(base)], axis=1).duplicated()
            ours, theirs = (outcomes[name][~is_repeat] for name in (method, baseline))
            # Where neither has a finite outcome, these are NaN, which is a tie.
            if on == "objective":
                noise = ROUND_OFF * np.minimum(ours.abs(), theirs.abs())
                noise += _CANCELLATION * own.start_objective[~is_repeat].abs()
                effects = differences = (ours - theirs).mask((ours - theirs).abs() <= noise, 0.0)
            else:
                effects, differences = ours / theirs, np.log(ours) - np.log(theirs)
                differences = differences.mask(differences.abs() <= ROUND_OFF, 0.0)
            signs = np.sign(differences.fillna(0))
            counts = [len(signs), *(int((signs == sign).sum()) for sign in (-1, 0, 1))]
            with np.errstate(invalid="ignore"):  # the middle two may be −∞ and ∞
                median = effects.dropna().median()
            p_value = signed_rank_p(differences[signs != 0].to_numpy())
            lines.append([problem, n, method, *counts, median, case.unit.iloc[0], p_value])
    effect = "median_difference" if on == "objective" else "median_ratio"
    columns = [*CASE, "method", "pairs", "wins", "ties", "losses", effect, "cost_unit", "p_value"]
    table = pd.DataFrame(lines, columns=columns)
    table["p_holm"] = holm(table.p_value.to_numpy(float))
    return table.drop(columns="cost_unit") if on == "objective" else table


def _course(runs: pd.DataFrame) -> pd.Series:
    """Return for each run what only a repeat of it shares: all its values and counts."""
    courses = (
        str([run.products, run.objective, *run.curve.products, *run.curve.objective])
        for run in runs.itertuples()
    )
    return pd.Series(courses, runs.index)


def _values(case: pd.DataFrame) -> pd.DataFrame:
    """Return the values by instance and method. Going beyond a target is no better than it."""
    value = case.value.mask(case.has_target & (case.value < case.best), case.best)
    case = case.assign(value=value.where(case.has_value, np.inf))
    return case.pivot(index="instance", columns="method", values="value")


def signed_rank_p(differences: np.ndarray) -> float:
    """Return the two-sided p-value of nonzero differences, which may be infinite or tied.

    SciPy's test is exact with ties only up to 13 pairs, and unsolved runs make many ties.
    """
    sizes = pd.Series([float(f"{size:.10g}") for size in np.abs(differences)], dtype=float)
    ranks = (2 * sizes.rank()).to_numpy(int)  # doubled, so that shared ranks are whole
    lesser = min(ranks[differences > 0].sum(), ranks[differences < 0].sum())
    if len(ranks) > _MOST_EXACT:
        deviation = np.linalg.norm(ranks) / 2
        return math.erfc((ranks.sum() / 2 - lesser) / deviation / math.sqrt(2))
    chances = np.ones(1)  # of each sum of the ranks that a fair coin picks
    for rank in ranks:
        chances = (np.pad(chances, (0, rank)) + np.pad(chances, (rank, 0))) / 2
    return min(1.0, 2 * float(chances[: lesser + 1].sum()))


def holm(p_values: np.ndarray) -> np.ndarray:
    order = np.argsort(p_values)
    adjusted = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0)[np.argsort(order)]
