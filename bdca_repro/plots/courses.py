"""Figures that follow single runs from iteration to iteration."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bdca_repro.plots import style


def _curves(axes: Axes, trace: pd.DataFrame, values: pd.Series) -> None:
    for method in ("dca", "bdca"):
        own = trace.method == method
        colour = style.METHOD_COLOURS[method]
        axes.plot(trace.iteration[own], values[own], color=colour, label=method.upper(), zorder=3)
    axes.set_xlabel("iteration $k$")


def _descent(row: Any, trace: pd.DataFrame, column: str, label: str, title: str) -> None:
    """Draw the whole of both runs, and beside it the stretch in which BDCA runs."""
    boosted = trace[trace.method == "bdca"]
    for axes in row:
        _curves(axes, trace, trace[column].where(trace[column] > 0))
        if (trace[column] > 0).any():
            axes.set_yscale("log")
        steps = axes.twinx()
        steps.plot(
            boosted.iteration, boosted.step, ":", color=style.BLUE, lw=1, label="BDCA's step"
        )
        steps.set_ylim(bottom=0)
        steps.tick_params(axis="y", colors=style.BLUE)
        steps.grid(False)
        axes.set_zorder(steps.get_zorder() + 1)
        axes.patch.set_visible(False)
    steps.set_ylabel(r"step size $\lambda_k$", color=style.BLUE)
    row[0].set(title=title, ylabel=label)
    row[1].set(title="The iterations of BDCA, enlarged", xlim=(0, max(1, boosted.iteration.max())))


def descent_figure(traces: dict[str, pd.DataFrame], column: str, label: str) -> Figure:
    """Draw a row for each titled trace."""
    figure, rows = style.grid(len(traces), 2, (8.6, 0.5 + 3 * len(traces)))
    for row, (title, trace) in zip(rows, traces.items(), strict=True):
        _descent(row, trace, column, label, title)
    style.legend_below(figure)
    return figure


def rate_figure(traces: dict[str, pd.DataFrame], stated: float) -> Figure:
    figure, rows = style.grid(len(traces), 1, (7, 0.5 + 2.7 * len(traces)))
    for (axes,), (title, whole) in zip(rows, traces.items(), strict=True):
        trace = whole[(whole.iteration > 0) & (whole.distance > 0)]
        roots = trace.distance ** (1 / trace.iteration)
        _curves(axes, trace, roots)
        axes.axhline(stated, color=style.RED, linestyle="--", label=f"the paper's bound, {stated}")
        axes.set(
            title=title,
            ylabel=r"$\|x_k - \bar x\|^{1/k}$",
            ylim=(min(0.8, roots.min()) - 0.03, 1.1),
        )
    style.legend_below(figure)
    return figure
