"""Figures that follow single runs from iteration to iteration."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bdca_repro.plots import style

# Each problem's traces, by its title and by the name of the program.
Traces = dict[str, dict[str, pd.DataFrame]]


def _curves(axes: Axes, trace: pd.DataFrame, values: pd.Series) -> None:
    for method in ("dca", "bdca"):
        own = trace.method == method
        colour = style.METHOD_COLOURS[method]
        axes.plot(trace.iteration[own], values[own], color=colour, label=method.upper(), zorder=3)
    axes.set_xlabel("iteration $k$")


def _descent(axes: Axes, trace: pd.DataFrame, column: str, enlarged: bool) -> Axes:
    """Draw both runs, or the stretch in which BDCA runs. Return the axes of the step size."""
    boosted = trace[trace.method == "bdca"]
    _curves(axes, trace, trace[column].where(trace[column] > 0))
    if (trace[column] > 0).any():
        axes.set_yscale("log")
    if enlarged:
        axes.set_xlim(0, max(1, boosted.iteration.max()))
    steps = axes.twinx()
    steps.plot(boosted.iteration, boosted.step, ":", color=style.BLUE, lw=1, label="BDCA's step")
    steps.set_ylim(bottom=0)
    steps.tick_params(axis="y", colors=style.BLUE)
    steps.grid(False)
    axes.set_zorder(steps.get_zorder() + 1)
    axes.patch.set_visible(False)
    return steps


def descent_figure(traces: Traces, column: str, label: str) -> Figure:
    """Draw a row for each problem: the first program's whole run, then each program's enlarged."""
    columns = 1 + max(map(len, traces.values()))
    figure, rows = style.grid(len(traces), columns, (2.6 + 3 * columns, 0.5 + 3 * len(traces)))
    for row, (title, by_program) in zip(rows, traces.items(), strict=True):
        name, whole = next(iter(by_program.items()))
        _descent(row[0], whole, column, enlarged=False)
        row[0].set(title=f"{title}: {name}", ylabel=label)
        for axes, (name, trace) in zip(row[1:], by_program.items(), strict=False):
            steps = _descent(axes, trace, column, enlarged=True)
            axes.set_title(f"BDCA's iterations: {name}")
        steps.set_ylabel(r"step size $\lambda_k$", color=style.BLUE)
    style.legend_below(figure)
    return figure


def rate_figure(traces: Traces, rates: dict[str, pd.DataFrame], stated: float) -> Figure:
    """Beside each problem's single runs, draw DCA's measured and predicted rate in all runs."""
    columns = max(map(len, traces.values())) + bool(rates)
    figure, rows = style.grid(len(traces), columns, (1.6 + 3.3 * columns, 0.5 + 3 * len(traces)))
    for row, (title, by_program) in zip(rows, traces.items(), strict=True):
        for axes, (name, whole) in zip(row, by_program.items(), strict=False):
            trace = whole[(whole.iteration > 0) & (whole.distance > 0)]
            roots = trace.distance ** (1 / trace.iteration)
            _curves(axes, trace, roots)
            axes.axhline(stated, color=style.RED, linestyle="--", label=f"the paper's {stated}")
            heading = f"{title}: {name}" if axes is row[0] else name.capitalize()
            axes.set(title=heading, ylim=(min(0.8, roots.min()) - 0.03, 1.1))
        row[0].set_ylabel(r"$\|x_k - \bar x\|^{1/k}$")
        if title in rates:
            _predicted_rates(row[-1], rates[title], stated)
    style.legend_below(figure, 4)
    return figure


def _predicted_rates(axes: Axes, runs: pd.DataFrame, stated: float) -> None:
    linear = runs[(runs.method == "dca") & (runs.predicted > 0) & (runs.contraction < 1)]
    colour = style.METHOD_COLOURS["dca"]
    axes.loglog([1e-4, 1], [1e-4, 1], color=style.GREY, lw=0.8)
    axes.plot(1 - linear.predicted, 1 - linear.contraction, "x", color=colour, label="one DCA run")
    axes.axhline(1 - stated, color=style.RED, linestyle="--")
    axes.set(
        title=f"DCA's rate in {len(linear)} runs",
        xlabel=r"$\lambda_{\min}(Q$ on the final face$)\,/\,\sigma$",
        ylabel="1 − measured contraction",
    )
