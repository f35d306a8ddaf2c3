"""The paper's 14 claims, each with the rule that judges it."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from bdca_repro.benchmark.problems.trust_region import NORMS
from bdca_repro.benchmark.reporting.results import NoDataError
from bdca_repro.paper import stated
from bdca_repro.paper.intervals import Statistic, growth, ratio_of_medians
from bdca_repro.paper.stated import CRITERIA

COLUMNS = ["claim", "paper", "measured", "verdict", "statistic", "interval_low", "interval_high"]

IN_WORDS = {"partly": "partly reproduced", "not": "not reproduced"}


class Evidence(Protocol):
    """The runs of one program: a results folder, or one interpretation's share of the trial."""

    def pairs(self, study: str, /, **where: Any) -> pd.DataFrame: ...

    def timed(self, study: str, kind: str, /, **where: Any) -> pd.DataFrame | None: ...


class Finding(NamedTuple):
    brief: str  # a sentence to set beside the paper's
    measured: str
    verdict: str
    statistic: Statistic | None = None


class Claim(NamedTuple):
    studies: tuple[str, ...]  # whose full sweeps its verdict needs
    families: tuple[str, ...]  # whose interpretations bear on it
    paper: str
    rule: str
    judge: Callable[[Evidence], Finding]

    def examine(self, results: Evidence) -> Finding:
        try:
            return self.judge(results)
        except NoDataError as error:
            return Finding("", str(error), "no data")


def _verdict(reproduced: Any, partly: Any) -> str:
    return "reproduced" if reproduced else "partly" if partly else "not"


def _medians(pairs: pd.DataFrame, by: str) -> pd.Series:
    return pairs.groupby(by).product_ratio.median()


def _rises(medians: pd.Series) -> bool:
    """Tell whether Spearman's rank correlation with the index is at least 0.8."""
    return medians.nunique() > 1 and np.corrcoef(medians.rank(), range(len(medians)))[0, 1] >= 0.8


def _family(family: str) -> tuple[str, dict[str, Any]]:
    return ("trsp", {"norm": family}) if family in NORMS else (family, {})


def _horn_speed(results: Evidence) -> Finding:
    pairs = results.pairs("horn")
    medians, factor = _medians(pairs, "n"), stated.SPEED_UP["horn"]
    span = f"{medians.min():.1f} to {medians.max():.1f}"
    brief = f"BDCA needs {span} times fewer products, in the median at each size."
    text = f"median {span} times fewer products, by size"
    if (timed := results.timed("horn", "dense")) is not None:
        times = timed.groupby("n").time_ratio.median()
        text += f"; {times.min():.1f} to {times.max():.1f} times less time with dense products"
    worst = pairs.product_ratio[pairs.n == medians.idxmin()]
    verdict = _verdict(medians.min() > factor, medians.min() > factor / 2)
    return Finding(brief, text, verdict, Statistic("median at the worst size", np.median, (worst,)))


def _horn_values(results: Evidence) -> Finding:
    pairs = results.pairs("horn")
    values = np.concatenate([pairs.objective, pairs.objective_base])
    lower, positive = pairs.objective < pairs.objective_base, (values > 0).mean()
    near_zero = np.abs(values).max() < 1e-8 and positive >= 0.95
    largest, share = f"{np.abs(values).max():.0e}", f"{lower.mean():.0%} of runs"
    brief = f"Both end within {largest} of 0, and BDCA is lower in {share}."
    text = f"values at most {largest}, and positive in {positive:.1%}; BDCA lower in {share}"
    verdict = _verdict(near_zero and lower.mean() > 0.5, near_zero or lower.mean() > 0.5)
    return Finding(brief, text, verdict, Statistic("share with BDCA lower", np.mean, (lower,)))


def _activation(family: str, results: Evidence) -> Finding:
    study, where = _family(family)
    rates = results.pairs(study, **where).activation
    miss, share = abs(rates.median() - stated.ACTIVATION[family]), f"{rates.median():.0%}"
    brief, text = f"It is tried in {share} of iterations.", f"median {share} of iterations"
    verdict = _verdict(miss <= 0.05, miss <= 0.15)
    return Finding(brief, text, verdict, Statistic("median", np.median, (rates,)))


def _grows_with_n(results: Evidence) -> Finding:
    by_criterion = [results.pairs("noncopositive", criterion=name) for name in CRITERIA]
    trends = [_medians(pairs, "n") for pairs in by_criterion]
    text = "; ".join(
        f"to reach {goal}, "
        f"{t.iloc[0]:.1f}× at n = {t.index[0]} and {t.iloc[-1]:.1f}× at {t.index[-1]}"
        for goal, t in zip(("a negative value", "the threshold"), trends, strict=True)
    )
    rising, first = [_rises(trend) for trend in trends], by_criterion[0]
    ends = (first[first.n == n] for n in (first.n.max(), first.n.min()))
    statistic = growth("to reach a negative value, the largest size over the smallest", *ends)
    brief = f"The saving goes from {trends[0].iloc[0]:.1f} to {trends[0].iloc[-1]:.1f} times."
    return Finding(brief, text, _verdict(all(rising), any(rising)), statistic)


def _beats_horn(results: Evidence) -> Finding:
    both = results.pairs("noncopositive", criterion="threshold"), results.pairs("horn")
    sizes = set(both[0].n) & set(both[1].n)
    if not sizes:
        raise NoDataError("horn.csv and noncopositive.csv share no size")
    deep, horn = (pairs.product_ratio[pairs.n.isin(sizes)] for pairs in both)
    factor = ratio_of_medians(deep, horn)
    brief = f"The saving is {deep.median():.0f} times, against {horn.median():.0f} on Horn's."
    text = f"median {deep.median():.0f}× against Horn's {horn.median():.0f}× at the same sizes"
    statistic = Statistic("ratio of the medians", ratio_of_medians, (deep, horn))
    return Finding(brief, text, _verdict(factor >= 2, factor > 1), statistic)


def _trsp_speed(norm: str, results: Evidence) -> Finding:
    ratios = results.pairs("trsp", norm=norm).product_ratio
    text = f"mean {ratios.mean():.1f}, median {ratios.median():.1f} times fewer products"
    if (timed := results.timed("trsp", "dense", norm=norm)) is not None:
        text += f"; mean {timed.time_ratio.mean():.1f} times less time with dense products"
    factor = ratios.mean() / stated.SPEED_UP[norm]
    verdict = _verdict(abs(factor - 1) <= 0.25, 0.5 <= factor <= 2)
    brief = f"BDCA needs {ratios.mean():.1f} times fewer products on average."
    return Finding(brief, text, verdict, Statistic("mean", np.mean, (ratios,)))


def _outcomes(norm: str, results: Evidence) -> Finding:
    pairs = results.pairs("trsp", norm=norm)
    counts = pairs[["same", "lower", "higher"]].sum().to_numpy()
    papers = np.array(stated.OUTCOMES[norm])
    miss = np.abs(counts / counts.sum() - papers / papers.sum()).max()
    brief, text = (
        "They tie in {1} of {0}; BDCA is lower in {2} and DCA in {3}.".format(len(pairs), *counts),
        "the same value in {} runs, BDCA lower in {}, DCA lower in {}".format(*counts),
    )
    statistic = Statistic("share with the same value", np.mean, (pairs.same,))
    return Finding(brief, text, _verdict(miss <= 0.05, miss <= 0.15), statistic)


def median_roots(results: Evidence) -> dict[str, tuple[float, float]]:
    """Return DCA's and BDCA's median ‖x_k − x̄‖^(1/k), for each norm that has runs."""
    found = {}
    for norm in NORMS:
        with suppress(NoDataError):
            pairs = results.pairs("rates", norm=norm)
            found[norm] = pairs.root_base.median(), pairs.root.median()
    if not found:
        raise NoDataError("rates.csv is missing or empty")
    return found


def _rates(results: Evidence) -> Finding:
    roots = median_roots(results)
    tight = all(1 / 3 <= (1 - dca) / (1 - stated.DCA_RATE) <= 3 for dca, _ in roots.values())
    better = all(1 - bdca >= 2 * (1 - dca) for dca, bdca in roots.values())
    text = "; ".join(
        f"{stated.NAMES[norm]}: DCA {dca:.3f}, BDCA {bdca:.3f}"
        for norm, (dca, bdca) in roots.items()
    )
    brief = "In the slower ball, the median rate is {:.3f} for DCA and {:.3f} for BDCA.".format(
        *max(roots.values())
    )
    if max(roots.values())[0] == 0:
        brief = "Most of DCA's runs end at a vertex, and so have no linear rate."
    return Finding(brief, text, _verdict(tight and better, tight or better))


def along(pairs: pd.DataFrame, varied: str, fixed: str) -> pd.DataFrame:
    """Keep the rows or columns of the piecewise grid in which `varied` takes the most values."""
    spread = pairs.groupby(fixed)[varied].transform("nunique")
    return pairs[spread == spread.max()]


def _piecewise_trend(results: Evidence) -> Finding:
    try:
        pairs = results.pairs("slices")
    except NoDataError:
        pairs = results.pairs("piecewise")
    row = along(pairs, "m", "n")
    by_m, by_n = _medians(row, "m"), _medians(along(pairs, "n", "m"), "n")
    upper = by_n.iloc[(len(by_n) - 1) // 2 :]
    level = upper.max() <= 1.15 * upper.min()
    text = (
        f"{by_m.iloc[0]:.1f}× at m = {by_m.index[0]}, {by_m.iloc[-1]:.1f}× at {by_m.index[-1]}; "
        f"{by_n.iloc[0]:.1f}× at n = {by_n.index[0]}, {upper.iloc[0]:.1f}× at {upper.index[0]}, "
        f"{upper.iloc[-1]:.1f}× at {upper.index[-1]}"
    )
    brief = (
        f"The saving goes from {by_m.iloc[0]:.1f} to {by_m.iloc[-1]:.1f} times with the pieces, "
    )
    brief += f"and from {upper.iloc[0]:.1f} to {upper.iloc[-1]:.1f} over the larger sizes."
    ends = (row[row.m == m] for m in (row.m.max(), row.m.min()))
    verdict = _verdict(_rises(by_m) and level, _rises(by_m) or level)
    return Finding(brief, text, verdict, growth("largest m over smallest", *ends))


def _piecewise_values(results: Evidence) -> Finding:
    same = results.pairs("piecewise").same
    runs = f"{same.sum():,} of {len(same):,} runs"
    return Finding(
        f"They do in {runs}.",
        f"the same value in {runs}",
        _verdict(same.all(), same.mean() >= 0.95),
    )


_POINTS = "The median is within 5 percentage points. Partly: within 15."
_MEAN = "The mean ratio is within 25%. Partly: within a factor of 2."
_SHARES = "Each of the three shares is within 5 percentage points. Partly: within 15."
_RISES = "rank correlation of at least 0.8"

CLAIMS = [
    Claim(
        ("horn",),
        ("copositivity",),
        "On Horn's copositive matrices, BDCA is over 15 times faster than DCA.",
        "Every size's median ratio exceeds 15. Partly: exceeds half of that.",
        _horn_speed,
    ),
    Claim(
        ("horn",),
        ("copositivity",),
        "On Horn's matrices, both end just above 0, and BDCA usually lower.",
        "All values are within 1e-8 of 0 with 95% positive, and BDCA is lower in over half of the "
        "runs. Partly: one of the two.",
        _horn_values,
    ),
    Claim(
        ("horn",),
        ("copositivity",),
        "On Horn's matrices, the line search is tried in about 45% of iterations.",
        _POINTS,
        partial(_activation, "horn"),
    ),
    Claim(
        ("noncopositive",),
        ("copositivity",),
        "On matrices that are not copositive, BDCA's advantage grows with the size n.",
        f"The median ratio has a {_RISES} with n for both goals. Partly: for one.",
        _grows_with_n,
    ),
    Claim(
        ("noncopositive", "horn"),
        ("copositivity",),
        "To get below −0.0001 on those, the advantage is far larger than on Horn's.",
        "The median ratio is at least twice Horn's at the same sizes. Partly: above Horn's.",
        _beats_horn,
    ),
    Claim(
        ("trsp",),
        ("l1",),
        "On quadratics over an ℓ1 ball, BDCA is 3.8 times faster on average.",
        _MEAN,
        partial(_trsp_speed, "l1"),
    ),
    Claim(
        ("trsp",),
        ("linf",),
        "On quadratics over an ℓ∞ ball, BDCA is 3.65 times faster on average.",
        _MEAN,
        partial(_trsp_speed, "linf"),
    ),
    Claim(
        ("trsp",),
        ("l1",),
        "In the ℓ1 ball, the line search is tried in about 80% of iterations.",
        _POINTS,
        partial(_activation, "l1"),
    ),
    Claim(
        ("trsp",),
        ("linf",),
        "In the ℓ∞ ball, the line search is tried in about 40% of iterations.",
        _POINTS,
        partial(_activation, "linf"),
    ),
    Claim(
        ("trsp",),
        ("l1",),
        "In the ℓ1 ball, they tie in 875 of 900 runs; BDCA is lower in 18 and DCA in 7.",
        _SHARES,
        partial(_outcomes, "l1"),
    ),
    Claim(
        ("trsp",),
        ("linf",),
        "In the ℓ∞ ball, they tie in 22 of 900 runs; BDCA is lower in 461 and DCA in 417.",
        _SHARES,
        partial(_outcomes, "linf"),
    ),
    Claim(
        ("rates",),
        NORMS,
        "In both balls, DCA's linear rate is near 0.9996, and BDCA's clearly better.",
        "With η the median of ‖x_k − x̄‖^(1/k) at the last iterate, over the runs at n = 1000, for "
        "both norms: DCA's 1 − η is within a factor of 3 of 0.0004, "
        "and BDCA's is at least twice DCA's. Partly: one of the two.",
        _rates,
    ),
    Claim(
        ("slices",),
        ("piecewise",),
        "On piecewise quadratics, the advantage grows with the pieces and levels off with n.",
        f"Along figure 10, the median ratio has a {_RISES} with m, and varies by at most 15% "
        "from the middle n upwards. Partly: one of the two.",
        _piecewise_trend,
    ),
    Claim(
        ("piecewise",),
        ("piecewise",),
        "On piecewise quadratics, both end at the same value in every run.",
        "The values are the same in every run. Partly: in 95%.",
        _piecewise_values,
    ),
]


def judge(results: Evidence, with_intervals: bool = False) -> pd.DataFrame:
    """Return a row for each claim, by its number, with what was found and the verdict."""
    rows = []
    for number, claim in enumerate(CLAIMS, 1):
        brief, measured, verdict, statistic = claim.examine(results)
        interval = (
            (statistic.name, *statistic.interval()) if statistic and with_intervals else ("",) * 3
        )
        rows.append((number, claim.paper, measured, verdict, *interval, brief))
    return pd.DataFrame(rows, columns=[*COLUMNS, "brief"])


def at_a_glance(judged: pd.DataFrame) -> pd.DataFrame:
    """Return rows of `judge` in the form of the README's table."""
    headings = {"paper": "the paper says", "brief": "we find"}
    table = judged[["claim", "paper", "brief", "verdict"]].rename(columns=headings)
    return table.assign(verdict=table.verdict.replace(IN_WORDS))
