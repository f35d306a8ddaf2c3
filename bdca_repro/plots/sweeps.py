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
from bdca_repro.suite.judging.results import PROGRAM_NAMES, NoDataError, Results

_LABELS = {"n": "dimension $n$", "m": "number of pieces $m$"}
_TIMES = {
    "dense": ("D", style.ORANGE, "median time with dense products"),
    "fast": ("s", style.PURPLE, "median time on the fast engine"),
}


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
    for axes, program in zip(row, results.programs(), strict=True):
        name = PROGRAM_NAMES[program.program]
        axes.set_title(f"{panel.title}: {name}" if axes is row[0] else name.capitalize())
        pairs = program.pairs(panel.study, **panel.where)
        x = pairs[panel.along]
        _crosses(axes, x, pairs.product_ratio, style.BLUE, "counted products, one start")
        timed_study = "piecewise" if panel.study == "slices" else panel.study
        for engine, (marker, colour, label) in _TIMES.items():
            if (timed := program.timed(timed_study, engine, **panel.where)) is not None:
                medians = timed.groupby(panel.along).time_ratio.median()
                axes.plot(medians, marker, color=colour, ms=4.5, label=label, zorder=5)
        if stated := paper.SPEED_UP.get(panel.family):
            axes.axhline(stated, color=style.RED, linestyle="--", label="the paper's time ratio")
    row[0].set_ylabel("DCA / BDCA")
    style.log_scale(row[0])


def _activation(row: Any, results: Results, panel: Panel) -> None:
    (axes,), (lead, *others) = row, results.programs()
    axes.set(title=panel.title, ylabel="iterations with the boost activated", ylim=(0, 1))
    pairs = lead.pairs(panel.study, **panel.where)
    label = f"{PROGRAM_NAMES[lead.program]}, one start"
    _crosses(axes, pairs[panel.along], pairs.activation, style.GREEN, label)
    for other in others:
        medians = other.pairs(panel.study, **panel.where).groupby(panel.along).activation.median()
        axes.plot(medians, "s-", color=style.PURPLE, ms=3, lw=1, label="our solver, median")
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
    widths = [1.5, 1][: len(results.programs())]
    figure, rows = style.grid(len(panels), len(widths), size, width_ratios=widths, sharey="row")
    return _fill(figure, rows, _ratios, results, panels)


def activation_figure(results: Results, panels: list[Panel]) -> tuple[Figure, list[str]]:
    figure, rows = style.grid(1, len(panels), (3.4 + 2.6 * len(panels), 3.5))
    return _fill(figure, rows.T, _activation, results, panels)


def piecewise_slices(results: Results) -> list[Panel]:
    """Return the slices m = 500 and n = 500, or the nearest that the folder holds."""
    study = results.slices()
    cells = results.table(study)[["m", "n"]].drop_duplicates()
    m, n = (int(min(cells[key].mode(), key=lambda size: abs(size - 500))) for key in "mn")
    return [
        Panel(f"Piecewise, $m$ = {m}", study, {"m": m}),
        Panel(f"Piecewise, $n$ = {n}", study, {"n": n}, along="m"),
    ]


def grid_figure(results: Results) -> tuple[Figure, list[str]]:
    pairs = results.pairs("piecewise")
    sources = {
        f"{PROGRAM_NAMES[p.program].capitalize()}: counted products": (
            p.pairs("piecewise"),
            "product_ratio",
        )
        for p in results.programs()
    }
    for engine, title in {"fast": "on the fast engine", "dense": "with dense products"}.items():
        if len(sources) < 3 and (timed := results.timed("piecewise", engine)) is not None:
            sources[f"Measured time {title}"] = timed, "time_ratio"
    figure, (row,) = style.grid(1, len(sources), (1.1 + 3.3 * len(sources), 4.1))
    sizes, pieces = np.unique(pairs.n), np.unique(pairs.m)
    top = max(1.5, pairs.groupby(["m", "n"]).product_ratio.median().max())
    for axes, (title, (source, column)) in zip(row, sources.items(), strict=True):
        axes.set(title=title, xlabel=_LABELS["n"])
        axes.grid(False)
        medians = source.pivot_table(column, "m", "n", "median").reindex(pieces, columns=sizes)
        image = axes.imshow(medians, origin="lower", norm=LogNorm(1, top), aspect="auto")
        axes.set_xticks(range(len(sizes)), sizes, rotation=90)
        axes.set_yticks(range(len(pieces)), pieces)
        for (i, j), value in np.ndenumerate(medians.to_numpy()):
            if len(sizes) <= 10 and np.isfinite(value):
                colour = "black" if value > top**0.6 else "white"
                axes.text(j, i, f"{value:.1f}", ha="center", va="center", size=7, color=colour)
    row[0].set_ylabel(_LABELS["m"])
    label, ticks = "median DCA / BDCA", [1, 2, 5, 10, 20, 50]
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
