"""The paper's 14 claims, each with the rule that judges it."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from bdca_repro.suite.judging import paper
from bdca_repro.suite.judging.intervals import Statistic, growth, ratio_of_medians
from bdca_repro.suite.judging.results import NoDataError
from bdca_repro.suite.storing.tables import CRITERIA, NORMS

COLUMNS = ["claim", "paper", "measured", "verdict", "statistic", "interval_low", "interval_high"]


class Evidence(Protocol):
    """The runs of one program: a results folder, or one reading's share of the pilot."""

    def pairs(self, study: str, **where: Any) -> pd.DataFrame: ...

    def timed(self, study: str, engine: str, **where: Any) -> pd.DataFrame | None: ...

    def slices(self) -> str: ...

    def roots(self) -> dict[str, tuple[float, float]]: ...


class Finding(NamedTuple):
    brief: str  # the number to set beside the paper's
    measured: str
    verdict: str
    statistic: Statistic | None = None


class Claim(NamedTuple):
    study: str
    families: tuple[str, ...]  # whose readings bear on it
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
    medians, stated = _medians(pairs, "n"), paper.SPEED_UP["horn"]
    brief = f"{medians.min():.1f} to {medians.max():.1f}"
    text = f"median {brief} times fewer products, by size"
    if (timed := results.timed("horn", "dense")) is not None:
        times = timed.groupby("n").time_ratio.median()
        text += f"; {times.min():.1f} to {times.max():.1f} in dense time"
    worst = pairs.product_ratio[pairs.n == medians.idxmin()]
    verdict = _verdict(medians.min() > stated, medians.min() > stated / 2)
    return Finding(brief, text, verdict, Statistic("median at the worst size", np.median, (worst,)))


def _horn_values(results: Evidence) -> Finding:
    pairs = results.pairs("horn")
    values = np.concatenate([pairs.objective, pairs.objective_base])
    lower, positive = pairs.objective < pairs.objective_base, (values > 0).mean()
    near_zero = np.abs(values).max() < 1e-8 and positive >= 0.95
    brief = f"lower in {lower.mean():.0%}"
    text = f"at most {np.abs(values).max():.0e}, positive in {positive:.1%}; BDCA {brief}"
    verdict = _verdict(near_zero and lower.mean() > 0.5, near_zero or lower.mean() > 0.5)
    return Finding(brief, text, verdict, Statistic("share with BDCA lower", np.mean, (lower,)))


def _activation(family: str, results: Evidence) -> Finding:
    study, where = _family(family)
    rates = results.pairs(study, **where).activation
    miss, brief = abs(rates.median() - paper.ACTIVATION[family]), f"{rates.median():.0%}"
    verdict = _verdict(miss <= 0.05, miss <= 0.15)
    return Finding(brief, f"median {brief}", verdict, Statistic("median", np.median, (rates,)))


def _grows_with_n(results: Evidence) -> Finding:
    by_criterion = [results.pairs("noncopositive", criterion=name) for name in CRITERIA]
    trends = [_medians(pairs, "n") for pairs in by_criterion]
    text = "; ".join(
        f"criterion {number}: "
        f"{t.iloc[0]:.1f} at n = {t.index[0]}, {t.iloc[-1]:.1f} at {t.index[-1]}"
        for number, t in enumerate(trends, 1)
    )
    rising, first = [_rises(trend) for trend in trends], by_criterion[0]
    ends = (first[first.n == n] for n in (first.n.max(), first.n.min()))
    statistic = growth("criterion 1: largest size over smallest", *ends)
    brief = f"{trends[0].iloc[0]:.1f} → {trends[0].iloc[-1]:.1f}"
    return Finding(brief, text, _verdict(all(rising), any(rising)), statistic)


def _beats_horn(results: Evidence) -> Finding:
    both = results.pairs("noncopositive", criterion="threshold"), results.pairs("horn")
    sizes = set(both[0].n) & set(both[1].n)
    if not sizes:
        raise NoDataError("horn.csv and noncopositive.csv share no size")
    deep, horn = (pairs.product_ratio[pairs.n.isin(sizes)] for pairs in both)
    factor = ratio_of_medians(deep, horn)
    brief = f"{deep.median():.0f} against {horn.median():.0f}"
    text = f"median {deep.median():.0f} against Horn's {horn.median():.0f} at the same sizes"
    statistic = Statistic("ratio of the medians", ratio_of_medians, (deep, horn))
    return Finding(brief, text, _verdict(factor >= 2, factor > 1), statistic)


def _trsp_speed(norm: str, results: Evidence) -> Finding:
    ratios = results.pairs("trsp", norm=norm).product_ratio
    text = f"mean {ratios.mean():.1f}, median {ratios.median():.1f} times fewer products"
    if (timed := results.timed("trsp", "dense", norm=norm)) is not None:
        text += f"; mean {timed.time_ratio.mean():.1f} in dense time"
    factor = ratios.mean() / paper.SPEED_UP[norm]
    verdict = _verdict(abs(factor - 1) <= 0.25, 0.5 <= factor <= 2)
    return Finding(f"{ratios.mean():.1f}", text, verdict, Statistic("mean", np.mean, (ratios,)))


def _outcomes(norm: str, results: Evidence) -> Finding:
    pairs = results.pairs("trsp", norm=norm)
    counts = pairs[["same", "lower", "higher"]].sum().to_numpy()
    stated = np.array(paper.OUTCOMES[norm])
    miss = np.abs(counts / counts.sum() - stated / stated.sum()).max()
    brief, text = (
        "{}, {}, {}".format(*counts),
        "same {}, BDCA lower {}, DCA lower {}".format(*counts),
    )
    statistic = Statistic("share with the same value", np.mean, (pairs.same,))
    return Finding(brief, text, _verdict(miss <= 0.05, miss <= 0.15), statistic)


def _rates(results: Evidence) -> Finding:
    roots = results.roots()
    tight = all(1 / 3 <= (1 - dca) / (1 - paper.DCA_RATE) <= 3 for dca, _ in roots.values())
    better = all(1 - bdca >= 2 * (1 - dca) for dca, bdca in roots.values())
    text = "; ".join(
        f"{paper.NAMES[norm]}: DCA {dca:.3f}, BDCA {bdca:.3f}"
        for norm, (dca, bdca) in roots.items()
    )
    brief = "{:.3f}, BDCA {:.3f}".format(*max(roots.values()))
    return Finding(brief, text, _verdict(tight and better, tight or better))


def along(pairs: pd.DataFrame, varied: str, fixed: str) -> pd.DataFrame:
    """Keep the rows or columns of the piecewise grid in which `varied` takes the most values."""
    spread = pairs.groupby(fixed)[varied].transform("nunique")
    return pairs[spread == spread.max()]


def _piecewise_trend(results: Evidence) -> Finding:
    pairs = results.pairs(results.slices())
    row = along(pairs, "m", "n")
    by_m, by_n = _medians(row, "m"), _medians(along(pairs, "n", "m"), "n")
    upper = by_n.iloc[(len(by_n) - 1) // 2 :]
    level = upper.max() <= 1.15 * upper.min()
    text = (
        f"{by_m.iloc[0]:.1f} at m = {by_m.index[0]}, {by_m.iloc[-1]:.1f} at {by_m.index[-1]}; "
        f"{by_n.iloc[0]:.1f} at n = {by_n.index[0]}, {upper.iloc[0]:.1f} at {upper.index[0]}, "
        f"{upper.iloc[-1]:.1f} at {upper.index[-1]}"
    )
    brief = f"m: {by_m.iloc[0]:.1f} → {by_m.iloc[-1]:.1f}"
    brief += f"; n: {upper.iloc[0]:.1f} → {upper.iloc[-1]:.1f}"
    ends = (row[row.m == m] for m in (row.m.max(), row.m.min()))
    verdict = _verdict(_rises(by_m) and level, _rises(by_m) or level)
    return Finding(brief, text, verdict, growth("largest m over smallest", *ends))


def _piecewise_values(results: Evidence) -> Finding:
    same = results.pairs("piecewise").same
    brief = f"{same.sum()} of {len(same)}"
    return Finding(brief, f"same in {brief}", _verdict(same.all(), same.mean() >= 0.95))


_POINTS = "The median is within 5 percentage points; partly: within 15."
_MEAN = "The mean ratio is within 25%; partly: within a factor of 2."
_SHARES = "Each of the three shares is within 5 percentage points; partly: within 15."
_RISES = "rank correlation of at least 0.8"

CLAIMS = [
    Claim(
        "horn",
        ("copositivity",),
        "Horn: BDCA over 15 times faster at every size",
        "Every size's median ratio exceeds 15; partly: exceeds half of that.",
        _horn_speed,
    ),
    Claim(
        "horn",
        ("copositivity",),
        "Horn: both end just above 0, BDCA usually lower",
        "All values are within 1e-8 of 0 with 95% positive, and BDCA is lower in over half of the "
        "runs; partly: one of the two.",
        _horn_values,
    ),
    Claim(
        "horn",
        ("copositivity",),
        "Horn: boost in about 45% of iterations",
        _POINTS,
        partial(_activation, "horn"),
    ),
    Claim(
        "noncopositive",
        ("copositivity",),
        "Q_n^1.9: the advantage grows with n",
        f"The median ratio has a {_RISES} with n under both criteria; partly: under one.",
        _grows_with_n,
    ),
    Claim(
        "noncopositive",
        ("copositivity",),
        "Q_n^1.9: far larger than Horn's under criterion 2",
        "The median ratio is at least twice Horn's at the same sizes; partly: above Horn's.",
        _beats_horn,
    ),
    Claim("trsp", ("l1",), "ℓ1: 3.8 times faster on average", _MEAN, partial(_trsp_speed, "l1")),
    Claim(
        "trsp", ("linf",), "ℓ∞: 3.65 times faster on average", _MEAN, partial(_trsp_speed, "linf")
    ),
    Claim(
        "trsp", ("l1",), "ℓ1: boost in about 80% of iterations", _POINTS, partial(_activation, "l1")
    ),
    Claim(
        "trsp",
        ("linf",),
        "ℓ∞: boost in about 40% of iterations",
        _POINTS,
        partial(_activation, "linf"),
    ),
    Claim(
        "trsp",
        ("l1",),
        "ℓ1: same 875, BDCA lower 18, DCA lower 7",
        _SHARES,
        partial(_outcomes, "l1"),
    ),
    Claim(
        "trsp",
        ("linf",),
        "ℓ∞: same 22, BDCA lower 461, DCA lower 417",
        _SHARES,
        partial(_outcomes, "linf"),
    ),
    Claim(
        "trsp",
        NORMS,
        "R-linear rate near 0.9996 for DCA, clearly better for BDCA",
        "With η the median of ‖x_k − x̄‖^(1/k) at the last iterate, over the runs at n = 1000, for "
        "both norms: DCA's 1 − η is within a factor of 3 of 0.0004, "
        "and BDCA's is at least twice DCA's; partly: one of the two.",
        _rates,
    ),
    Claim(
        "piecewise",
        ("piecewise",),
        "Piecewise: the advantage grows with m, levels off in n",
        f"Along the slices, the median ratio has a {_RISES} with m, and varies by at most 15% "
        "from the middle n upwards; partly: one of the two.",
        _piecewise_trend,
    ),
    Claim(
        "piecewise",
        ("piecewise",),
        "Piecewise: the same value in every run",
        "The values are the same in every run; partly: in 95%.",
        _piecewise_values,
    ),
]


def judge(results: Evidence, studies: list[str] | None = None) -> pd.DataFrame:
    """Return one row for each claim about `studies`, or about any study."""
    rows = []
    for number, claim in enumerate(CLAIMS, 1):
        if studies is None or claim.study in studies:
            brief, measured, verdict, statistic = claim.examine(results)
            interval = (statistic.name, *statistic.interval()) if statistic else ("", "", "")
            rows.append((number, claim.paper, measured, verdict, *interval, brief))
    return pd.DataFrame(rows, columns=[*COLUMNS, "brief"])


def at_a_glance(
    literal: Evidence, solver: Evidence, studies: list[str] | None = None
) -> pd.DataFrame:
    """Return the README's table: both programs' numbers, and the literal program's verdicts."""
    rows = []
    for number, claim in enumerate(CLAIMS, 1):
        if studies is None or claim.study in studies:
            found, ours = claim.examine(literal), claim.examine(solver)
            rows.append((number, claim.paper, found.brief, found.verdict, ours.brief))
    headings = ["claim", "the paper says", "literal program", "verdict", "our solver"]
    return pd.DataFrame(rows, columns=headings)
