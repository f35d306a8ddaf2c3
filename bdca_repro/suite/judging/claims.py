"""The paper's 14 claims, each with the rule that judges it."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bdca_repro.suite.judging import paper
from bdca_repro.suite.judging.results import NoDataError, Results
from bdca_repro.suite.storing.tables import CRITERIA, NORMS

COLUMNS = ["claim", "paper", "measured", "verdict", "statistic", "interval_low", "interval_high"]
_RESAMPLES = 1000


class Finding(NamedTuple):
    measured: str
    verdict: str
    statistic: str = ""  # what the 95% interval is of
    low: str = ""
    high: str = ""


class Claim(NamedTuple):
    study: str
    paper: str
    rule: str
    judge: Callable[[Results], Finding]


def _verdict(reproduced: Any, partly: Any) -> str:
    return "reproduced" if reproduced else "partly" if partly else "not"


def _interval(
    name: str, statistic: Callable[..., Any], *samples: pd.Series
) -> tuple[str, str, str]:
    """Return a 95% percentile bootstrap interval, resampling each sample's starts."""
    rng, arrays = np.random.default_rng(0), [sample.to_numpy(float) for sample in samples]
    draws = [
        statistic(*(values[rng.integers(len(values), size=len(values))] for values in arrays))
        for _ in range(_RESAMPLES)
    ]
    low, high = np.percentile(draws, [2.5, 97.5])
    return name, f"{low:.3g}", f"{high:.3g}"


def _ratio_of_medians(top: Any, bottom: Any) -> float:
    return float(np.median(top) / np.median(bottom))


def _medians(pairs: pd.DataFrame, by: str) -> pd.Series:
    return pairs.groupby(by).product_ratio.median()


def _rises(medians: pd.Series) -> bool:
    """Tell whether Spearman's rank correlation with the index is at least 0.8."""
    return medians.nunique() > 1 and np.corrcoef(medians.rank(), range(len(medians)))[0, 1] >= 0.8


def _family(family: str) -> tuple[str, dict[str, Any]]:
    return ("trsp", {"norm": family}) if family in NORMS else (family, {})


def _horn_speed(results: Results) -> Finding:
    pairs = results.pairs("horn")
    medians, stated = _medians(pairs, "n"), paper.SPEED_UP["horn"]
    text = f"median {medians.min():.1f} to {medians.max():.1f} times fewer products, by size"
    if (timed := results.timed("horn", "reference")) is not None:
        times = timed.groupby("n").time_ratio.median()
        text += f"; {times.min():.1f} to {times.max():.1f} in reference time"
    worst = pairs[pairs.n == medians.idxmin()].product_ratio
    verdict = _verdict(medians.min() > stated, medians.min() > stated / 2)
    return Finding(text, verdict, *_interval("median at the worst size", np.median, worst))


def _horn_values(results: Results) -> Finding:
    pairs = results.pairs("horn")
    values = pd.concat([pairs.objective, pairs.objective_base])
    lower, positive = pairs.objective < pairs.objective_base, (values > 0).mean()
    near_zero = values.abs().max() < 1e-8 and positive >= 0.95
    text = (
        f"at most {values.abs().max():.0e}, positive in {positive:.1%}; "
        f"BDCA lower in {lower.mean():.0%}"
    )
    verdict = _verdict(near_zero and lower.mean() > 0.5, near_zero or lower.mean() > 0.5)
    return Finding(text, verdict, *_interval("share with BDCA lower", np.mean, lower))


def _activation(family: str, results: Results) -> Finding:
    study, where = _family(family)
    rates = results.pairs(study, **where).activation
    miss = abs(rates.median() - paper.ACTIVATION[family])
    verdict = _verdict(miss <= 0.05, miss <= 0.15)
    return Finding(f"median {rates.median():.0%}", verdict, *_interval("median", np.median, rates))


def _grows_with_n(results: Results) -> Finding:
    by_criterion = [results.pairs("noncopositive", criterion=name) for name in CRITERIA]
    trends = [_medians(pairs, "n") for pairs in by_criterion]
    text = "; ".join(
        f"criterion {number}: "
        f"{t.iloc[0]:.1f} at n = {t.index[0]}, {t.iloc[-1]:.1f} at {t.index[-1]}"
        for number, t in enumerate(trends, 1)
    )
    rising, first = [_rises(trend) for trend in trends], by_criterion[0]
    ends = (first[first.n == n].product_ratio for n in (first.n.max(), first.n.min()))
    interval = _interval("criterion 1: largest size over smallest", _ratio_of_medians, *ends)
    return Finding(text, _verdict(all(rising), any(rising)), *interval)


def _beats_horn(results: Results) -> Finding:
    both = results.pairs("noncopositive", criterion="threshold"), results.pairs("horn")
    sizes = set(both[0].n) & set(both[1].n)
    if not sizes:
        raise NoDataError("horn.csv and noncopositive.csv share no size")
    deep, horn = (pairs[pairs.n.isin(sizes)].product_ratio for pairs in both)
    factor = _ratio_of_medians(deep, horn)
    text = f"median {deep.median():.0f} against Horn's {horn.median():.0f} at the same sizes"
    interval = _interval("ratio of the medians", _ratio_of_medians, deep, horn)
    return Finding(text, _verdict(factor >= 2, factor > 1), *interval)


def _trsp_speed(norm: str, results: Results) -> Finding:
    ratios = results.pairs("trsp", norm=norm).product_ratio
    text = f"mean {ratios.mean():.1f}, median {ratios.median():.1f} times fewer products"
    if (timed := results.timed("trsp", "reference", norm=norm)) is not None:
        text += f"; mean {timed.time_ratio.mean():.1f} in reference time"
    factor = ratios.mean() / paper.SPEED_UP[norm]
    verdict = _verdict(abs(factor - 1) <= 0.25, 0.5 <= factor <= 2)
    return Finding(text, verdict, *_interval("mean", np.mean, ratios))


def _outcomes(norm: str, results: Results) -> Finding:
    pairs = results.pairs("trsp", norm=norm)
    lower = ~pairs.same & (pairs.objective < pairs.objective_base)
    counts = np.array([pairs.same.sum(), lower.sum(), (~pairs.same & ~lower).sum()])
    stated = np.array(paper.OUTCOMES[norm])
    miss = np.abs(counts / counts.sum() - stated / stated.sum()).max()
    text = "same {}, BDCA lower {}, DCA lower {}".format(*counts)
    interval = _interval("share with the same value", np.mean, pairs.same)
    return Finding(text, _verdict(miss <= 0.05, miss <= 0.15), *interval)


def _rates(results: Results) -> Finding:
    roots = {}
    for norm in NORMS:
        for method in ("dca", "bdca"):
            end = results.table("trsp_trace", norm=norm, method=method).iloc[-1]
            roots[norm, method] = end.distance ** (1 / max(end.iteration, 1))
    tight = all(1 / 3 <= (1 - roots[n, "dca"]) / (1 - paper.DCA_RATE) <= 3 for n in NORMS)
    better = all(1 - roots[n, "bdca"] >= 2 * (1 - roots[n, "dca"]) for n in NORMS)
    text = "; ".join(
        f"{paper.NAMES[n]}: DCA {roots[n, 'dca']:.3f}, BDCA {roots[n, 'bdca']:.3f}" for n in NORMS
    )
    return Finding(text, _verdict(tight and better, tight or better))


def _piecewise_trend(results: Results) -> Finding:
    pairs = results.pairs("piecewise")
    by_m, by_n = _medians(pairs, "m"), _medians(pairs, "n")
    upper = by_n.iloc[(len(by_n) - 1) // 2 :]
    level = upper.max() <= 1.15 * upper.min()
    text = (
        f"{by_m.iloc[0]:.1f} at m = {by_m.index[0]}, {by_m.iloc[-1]:.1f} at {by_m.index[-1]}; "
        f"{by_n.iloc[0]:.1f} at n = {by_n.index[0]}, {upper.iloc[0]:.1f} at {upper.index[0]}, "
        f"{upper.iloc[-1]:.1f} at {upper.index[-1]}"
    )
    ends = (pairs[pairs.m == m].product_ratio for m in (pairs.m.max(), pairs.m.min()))
    interval = _interval("largest m over smallest", _ratio_of_medians, *ends)
    return Finding(text, _verdict(_rises(by_m) and level, _rises(by_m) or level), *interval)


def _piecewise_values(results: Results) -> Finding:
    same = results.pairs("piecewise").same
    return Finding(
        f"same in {same.sum()} of {len(same)}", _verdict(same.all(), same.mean() >= 0.95)
    )


_POINTS = "The median is within 5 percentage points; partly: within 15."
_MEAN = "The mean ratio is within 25%; partly: within a factor of 2."
_SHARES = "Each of the three shares is within 5 percentage points; partly: within 15."
_RISES = "rank correlation of at least 0.8"

CLAIMS = [
    Claim(
        "horn",
        "Horn: BDCA over 15 times faster at every size",
        "Every size's median ratio exceeds 15; partly: exceeds half of that.",
        _horn_speed,
    ),
    Claim(
        "horn",
        "Horn: both end just above 0, BDCA usually lower",
        "All values are within 1e-8 of 0 with 95% positive, and BDCA is lower in over half of the "
        "runs; partly: one of the two.",
        _horn_values,
    ),
    Claim("horn", "Horn: boost in about 45% of iterations", _POINTS, partial(_activation, "horn")),
    Claim(
        "noncopositive",
        "Q_n^1.9: the advantage grows with n",
        f"The median ratio has a {_RISES} with n under both criteria; partly: under one.",
        _grows_with_n,
    ),
    Claim(
        "noncopositive",
        "Q_n^1.9: far larger than Horn's under criterion 2",
        "The median ratio is at least twice Horn's at the same sizes; partly: above Horn's.",
        _beats_horn,
    ),
    Claim("trsp", "ℓ1: 3.8 times faster on average", _MEAN, partial(_trsp_speed, "l1")),
    Claim("trsp", "ℓ∞: 3.65 times faster on average", _MEAN, partial(_trsp_speed, "linf")),
    Claim("trsp", "ℓ1: boost in about 80% of iterations", _POINTS, partial(_activation, "l1")),
    Claim("trsp", "ℓ∞: boost in about 40% of iterations", _POINTS, partial(_activation, "linf")),
    Claim("trsp", "ℓ1: same 875, BDCA lower 18, DCA lower 7", _SHARES, partial(_outcomes, "l1")),
    Claim(
        "trsp", "ℓ∞: same 22, BDCA lower 461, DCA lower 417", _SHARES, partial(_outcomes, "linf")
    ),
    Claim(
        "trsp",
        "R-linear rate near 0.9996 for DCA, clearly better for BDCA",
        "With η the last value in figure 8, for both norms: DCA's 1 − η is within a factor of 3 of "
        "0.0004, and BDCA's is at least twice DCA's; partly: one of the two.",
        _rates,
    ),
    Claim(
        "piecewise",
        "Piecewise: the advantage grows with m, levels off in n",
        f"The median ratio has a {_RISES} with m, and varies by at most 15% from the middle n "
        "upwards; partly: one of the two.",
        _piecewise_trend,
    ),
    Claim(
        "piecewise",
        "Piecewise: the same value in every run",
        "The values are the same in every run; partly: in 95%.",
        _piecewise_values,
    ),
]


def judge(results: Results, studies: list[str] | None = None) -> pd.DataFrame:
    """Return one row for each claim about `studies`, or about any study."""
    rows = []
    for number, claim in enumerate(CLAIMS, 1):
        if studies is None or claim.study in studies:
            try:
                finding = claim.judge(results)
            except NoDataError as error:
                finding = Finding(str(error), "no data")
            rows.append((number, claim.paper, *finding))
    return pd.DataFrame(rows, columns=COLUMNS)
