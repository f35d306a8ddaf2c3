"""Figures with a cross for each start: ratios and activation rates against size."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from bdca_repro.plots import style
from bdca_repro.suite.judging import paper
from bdca_repro.suite.judging.results import NoDataError, Results

_LABELS = {"n": "dimension $n$", "m": "number of pieces $m$"}


class Panel(NamedTuple):
    title: str
    study: str
    where: dict[str, Any]
    family: str = ""  # names the paper's value, where it states one
    along: str = "n"


def _crosses(axes: Axes, x: pd.Series, y: pd.Series, colour: str, label: str) -> None:
    axes.plot(x, y, "x", color=colour, markersize=4, mew=0.7, alpha=0.6, label=label)
    medians = y.groupby(x).median()
    axes.plot(medians, "o", mfc="white", mec="black", markersize=6, label="median", zorder=4)


def _ratios(row: Any, results: Results, panel: Panel) -> None:
    counted, fast = row
    counted.set(title=f"{panel.title}: dense implementation", ylabel="DCA / BDCA")
    fast.set(title="Fast engine", ylabel="measured CPU time, DCA / BDCA")
    pairs = results.pairs(panel.study, **panel.where)
    x = pairs[panel.along]
    _crosses(counted, x, pairs.product_ratio, style.BLUE, "counted products, one start")
    if (timed := results.timed(panel.study, "reference", **panel.where)) is not None:
        spacing = np.diff(np.unique(x)).min() if x.nunique() > 1 else 0.0
        beside = timed[panel.along] + 0.3 * spacing
        label = "measured time, reference engine (set to the right)"
        counted.plot(beside, timed.time_ratio, "+", color=style.ORANGE, ms=5, mew=0.8, label=label)
        medians = timed.time_ratio.groupby(beside).median()
        counted.plot(medians, "D", mfc="white", mec="#8a4b00", ms=4, label="its median", zorder=4)
    if stated := paper.SPEED_UP.get(panel.family):
        counted.axhline(stated, color=style.RED, linestyle="--", label="the paper's time ratio")
    if (timed := results.timed(panel.study, "fast", **panel.where)) is not None:
        label = "measured time, fast engine"
        _crosses(fast, timed[panel.along], timed.time_ratio, style.PURPLE, label)
        fast.axhline(1, color=style.GREY, linewidth=0.8)
        style.log_scale(fast)
    else:
        style.say_empty(fast, "no runs of the fast engine")
    style.log_scale(counted)


def _activation(row: Any, results: Results, panel: Panel) -> None:
    (axes,) = row
    axes.set(title=panel.title, ylabel="iterations with the boost activated", ylim=(0, 1))
    pairs = results.pairs(panel.study, **panel.where)
    _crosses(axes, pairs[panel.along], pairs.activation, style.GREEN, "one start")
    if stated := paper.ACTIVATION.get(panel.family):
        axes.axhline(stated, color=style.RED, linestyle="--", label="the paper's rate")
    axes.yaxis.set_major_formatter(PercentFormatter(1))


def _fill(
    figure: Figure, rows: Any, draw: Callable[..., None], results: Results, panels: list[Panel]
) -> tuple[Figure, list[str]]:
    gaps = []
    for row, panel in zip(rows, panels, strict=True):
        try:
            draw(row, results, panel)
        except NoDataError as error:
            gaps.append(str(error))
            for axes in row:
                style.say_empty(axes, "no runs")
        for axes in row:
            axes.set_xlabel(_LABELS[panel.along])
    if len(gaps) == len(panels):
        raise NoDataError(gaps[0])
    style.legend_below(figure)
    return figure, gaps


def ratio_figure(results: Results, panels: list[Panel]) -> tuple[Figure, list[str]]:
    size = 8.6, 0.7 + 3.1 * len(panels)
    figure, rows = style.grid(len(panels), 2, size, width_ratios=[1.7, 1])
    return _fill(figure, rows, _ratios, results, panels)


def activation_figure(results: Results, panels: list[Panel]) -> tuple[Figure, list[str]]:
    figure, rows = style.grid(1, len(panels), (3.4 + 2.6 * len(panels), 3.5))
    return _fill(figure, rows.T, _activation, results, panels)


def piecewise_slices(results: Results) -> list[Panel]:
    """Return the slices m = 500 and n = 500, or the nearest that the folder holds."""
    table = results.table("piecewise")
    m, n = (int(min(table[key].unique(), key=lambda size: abs(size - 500))) for key in "mn")
    return [
        Panel(f"Piecewise, $m$ = {m}", "piecewise", {"m": m}),
        Panel(f"Piecewise, $n$ = {n}", "piecewise", {"n": n}, along="m"),
    ]


def grid_figure(results: Results) -> tuple[Figure, list[str]]:
    pairs = results.pairs("piecewise")
    sources = {
        "Counted products": (pairs, "product_ratio"),
        "Measured time, reference engine": (results.timed("piecewise", "reference"), "time_ratio"),
        "Measured time, fast engine": (results.timed("piecewise", "fast"), "time_ratio"),
    }
    figure, (row,) = style.grid(1, 3, (11, 4.1))
    sizes, pieces = np.unique(pairs.n), np.unique(pairs.m)
    top = max(1.5, pairs.groupby(["m", "n"]).product_ratio.median().max())
    for axes, (title, (source, column)) in zip(row, sources.items(), strict=True):
        axes.set(title=title, xlabel=_LABELS["n"])
        axes.grid(False)
        if source is None:
            style.say_empty(axes, "no runs of this engine")
            continue
        medians = source.pivot_table(column, "m", "n", "median").reindex(pieces, columns=sizes)
        image = axes.imshow(medians, origin="lower", norm=LogNorm(1, top), aspect="auto")
        axes.set_xticks(range(len(sizes)), sizes, rotation=90)
        axes.set_yticks(range(len(pieces)), pieces)
        for (i, j), value in np.ndenumerate(medians.to_numpy()):
            if len(sizes) <= 10 and np.isfinite(value):
                colour = "black" if value > top**0.6 else "white"
                axes.text(j, i, f"{value:.1f}", ha="center", va="center", size=7, color=colour)
    row[0].set_ylabel(_LABELS["m"])
    label, ticks = "median DCA / BDCA (blank: not timed)", [1, 2, 5, 10, 20, 50]
    figure.colorbar(image, ax=row, label=label, pad=0.01, ticks=ticks, format="%g").minorticks_off()
    return figure, []


def variants_figure(results: Results) -> tuple[Figure, list[str]]:
    runs = results.table("variants")
    families = [family for family in style.FAMILY_TITLES if family in set(runs.family)]
    runs = runs[runs.n == runs.n.max()].assign(milliseconds=lambda t: 1e3 * t.cpu_seconds)
    measures = {"products": "counted products", "milliseconds": "measured CPU time (ms)"}
    figure, rows = style.grid(2, len(families), (1.5 + 1.8 * len(families), 5.6), sharex=True)
    for row, (column, label) in zip(rows, measures.items(), strict=True):
        for axes, family in zip(row, families, strict=True):
            for place, (method, colour) in enumerate(style.METHOD_COLOURS.items()):
                own = runs[(runs.family == family) & (runs.method == method)]
                _crosses(axes, own.n * 0 + place, own[column], colour, "")
            axes.set(title=style.FAMILY_TITLES[family], xlim=(-0.5, 3.5))
            axes.set_xticks(range(4), style.METHOD_COLOURS, rotation=40, ha="right")
            if (runs.family == family).any():
                style.log_scale(axes)
        row[0].set_ylabel(label)
    figure.suptitle(f"$n$ = {runs.n.max()}: a cross for each start, a circle for the median")
    return figure, []
