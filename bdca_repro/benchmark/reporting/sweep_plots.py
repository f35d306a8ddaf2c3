"""Figures of a whole sweep: BDCA's gain, and how often it boosts, against a parameter."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from bdca_repro.benchmark.config.figures import FigureSpec, Panel
from bdca_repro.benchmark.reporting.results import NoDataError, Results
from bdca_repro.plots import style

_LABELS = {"n": "dimension n", "m": "number of pieces m", "mu": "μ"}
_TIMES = {
    "dense": ("D", 7, style.ORANGE, "time with dense products, median"),
    "fast": ("s", 4.5, style.PURPLE, "time on the fast engine, median"),
}
_MOST_PANELS = 12


def crosses(axes: Axes, x: pd.Series, y: pd.Series, colour: str, label: str) -> None:
    axes.plot(x, y, "x", color=colour, markersize=3.5, mew=0.6, alpha=0.5, label=label)
    medians = y.groupby(x).median()
    axes.plot(medians, "o", mfc="white", mec="black", markersize=5, label="their median", zorder=6)


def _ratios(row: Any, results: Results, spec: FigureSpec, panel: Panel, title: str) -> None:
    for axes, program in zip(row, results.programs(), strict=True):
        axes.set_title(f"{title}\n{program.program}".strip())
        pairs = program.pairs(spec.study, **panel.slice)
        crosses(axes, pairs[panel.x], pairs.product_ratio, style.BLUE, "products, from one start")
        for kind, (marker, size, colour, label) in _TIMES.items():
            timed = (program.timed(study, kind, **panel.slice) for study in spec.studies)
            if (times := next((t for t in timed if t is not None), None)) is not None:
                medians = times.groupby(panel.x).time_ratio.median()
                look = {"color": colour, "mec": "black", "mew": 0.5, "ms": size, "zorder": 5}
                axes.plot(medians, marker, label=label, **look)
        if panel.stated:
            axes.axhline(panel.stated, label="the paper's time ratio", **style.PAPERS_LINE)
    row[0].set_ylabel("DCA's cost / BDCA's")
    style.log_scale(row[0])


def _activation(row: Any, results: Results, spec: FigureSpec, panel: Panel, title: str) -> None:
    (axes,), (lead, *others) = row, results.programs()
    axes.set(title=title, ylim=(-0.02, 1.02))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    if axes.get_subplotspec().is_first_col():
        axes.set_ylabel("iterations with a line search")
    pairs = lead.pairs(spec.study, **panel.slice)
    crosses(axes, pairs[panel.x], pairs.activation, style.GREEN, f"{lead.program}, one start")
    for other in others:
        medians = other.pairs(spec.study, **panel.slice).groupby(panel.x).activation.median()
        look = {"color": style.PURPLE, "mfc": "none", "ms": 7, "lw": 0.8, "zorder": 5}
        axes.plot(medians, "s-", label=f"{other.program}, median", **look)
    if panel.stated:
        axes.axhline(panel.stated, label="the paper's share", **style.PAPERS_LINE)


def _fill(
    figure: Figure, rows: Any, draw: Callable[..., None], results: Results, spec: FigureSpec
) -> style.Drawn:
    """Draw each panel into its row of axes. One that has no runs says so."""
    gaps = []
    for row, panel in zip(rows, spec.panels, strict=False):
        try:
            draw(row, results, spec, panel, style.verbatim(panel.title, 80))
        except NoDataError as error:
            gaps.append(str(error))
            for axes in row:
                style.say_empty(axes)
        values = results.table(spec.study)[panel.x]
        for axes in row:
            axes.set_xlabel(_LABELS.get(panel.x, panel.x))
            if values.dtype.kind in "if" and values.max() >= 100 * values.min() > 0:
                style.log_scale(axes, "x")
            elif values.dtype.kind in "if":
                axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=True))
    if len(gaps) == len(rows):
        raise NoDataError(gaps[0])
    style.legend_below(figure, 2)
    return figure, gaps + [f"there is no room for {p.title}" for p in spec.panels[len(rows) :]]


def ratio_figure(results: Results, spec: FigureSpec) -> style.Drawn:
    """Draw a row for each panel, and a column for each program."""
    count = min(len(spec.panels), _MOST_PANELS)
    size = style.PAGE_WIDTH, 0.8 + 2.5 * count
    figure, rows = style.grid(count, len(results.programs()), size, sharey="row")
    return _fill(figure, rows, _ratios, results, spec)


def activation_figure(results: Results, spec: FigureSpec) -> style.Drawn:
    count = min(len(spec.panels), _MOST_PANELS)
    columns, lines = min(count, 2), (count + 1) // 2
    figure, axes = style.grid(lines, columns, (style.PAGE_WIDTH, 0.7 + 2.3 * lines), sharey=True)
    for spare in axes.flat[count:]:
        spare.remove()
    return _fill(figure, axes.reshape(-1, 1)[:count], _activation, results, spec)


def grid_figure(results: Results, spec: FigureSpec) -> style.Drawn:
    """Draw the median ratio in each cell: for both programs, or one's products and time."""
    x, y = spec.panels[0].x, spec.panels[0].y
    sources = {
        f"{p.program.capitalize()}: products": (p.pairs(spec.study), "product_ratio")
        for p in results.programs()
    }
    for kind, (*_, label) in _TIMES.items():
        if len(sources) < 2 and (timed := results.timed(spec.study, kind)) is not None:
            sources[label.partition(",")[0].capitalize()] = timed, "time_ratio"
    medians = {title: t.pivot_table(value, y, x, "median") for title, (t, value) in sources.items()}
    first = next(iter(medians.values()))
    top = max(1.5, *(table.max().max() for table in medians.values()))
    figure, (row,) = style.grid(1, len(medians), (style.PAGE_WIDTH, 3.7), sharey=True)
    for axes, (title, table) in zip(row, medians.items(), strict=True):
        cells = table.reindex_like(first).to_numpy()
        image = axes.imshow(cells, "Blues", LogNorm(1, top), origin="lower", aspect="auto")
        axes.set(title=title, xlabel=_LABELS.get(x, x))
        axes.grid(False)
        axes.set_xticks(range(first.shape[1]), first.columns, rotation=90)
        axes.set_yticks(range(len(first)), first.index)
        for (i, j), value in np.ndenumerate(cells):
            if first.shape[1] <= 10 and np.isfinite(value):
                look = {"color": "white" if value > top**0.6 else "black", "in_layout": False}
                text = f"{value:.1f}" if value < 9.95 else f"{value:.0f}"
                axes.text(j, i, text, ha="center", va="center", size=7.5, **look)
    row[0].set_ylabel(_LABELS.get(y, y))
    bar: dict[str, Any] = {"ticks": [1, 2, 5, 10, 20, 50], "format": "%g", "aspect": 50}
    figure.colorbar(
        image, ax=row, label="DCA's cost / BDCA's, median", location="bottom", **bar
    ).minorticks_off()
    return figure, []


def methods_figure(results: Results, spec: FigureSpec) -> style.Drawn:
    """Draw each method's products and time from every start, at the largest size."""
    runs = results.table(spec.study)
    runs = runs[runs.n == runs.n.max()].assign(milliseconds=lambda t: 1e3 * t.cpu_seconds)
    families, methods = runs.family.unique(), sorted(set(runs.method), key=len)
    measures = {"products": "counted products", "milliseconds": "measured time (ms)"}
    figure, rows = style.grid(2, len(families), (style.PAGE_WIDTH, 4.6), sharex=True)
    for row, (column, label) in zip(rows, measures.items(), strict=True):
        for axes, family in zip(row, families, strict=True):
            own = runs[runs.family == family]
            crosses(axes, own.method.map(methods.index), own[column], style.BLUE, "")
            axes.set(title=style.FAMILY_TITLES[family], xlim=(-0.5, len(methods) - 0.5))
            axes.set_xticks(range(len(methods)), methods, rotation=90)
            style.log_scale(axes)
        row[0].set_ylabel(label)
    figure.suptitle(f"n = {runs.n.max()}: a cross for each start, a circle for the median", size=9)
    return figure, []
