"""Figures 3, 7 and 8, which follow single runs from iteration to iteration."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bdca_repro.benchmark.config.figures import FigureSpec, Panel
from bdca_repro.benchmark.reporting.results import NoDataError, Results
from bdca_repro.paper import stated
from bdca_repro.paper.rates import typical_run
from bdca_repro.plots import style

_METHODS: dict[str, dict[str, Any]] = {
    "dca": {"color": "#c76a00", "linestyle": "--", "lw": 1.6, "label": "DCA"},
    "bdca": {"color": "black", "lw": 1.2, "label": "BDCA"},
}
_LABELS = {"objective": r"$\phi(x_k)$", "gap": r"$\phi(x_k) - \bar\phi$"}


class _Shown(NamedTuple):
    panel: Panel
    trace: pd.DataFrame  # of both methods, from one start
    rates: pd.DataFrame | None  # DCA's runs from all starts of that case
    note: str  # on how typical the start is


def _shown(program: Results, spec: FigureSpec) -> tuple[list[_Shown], list[str]]:
    """Return the run for each panel that has one, and why the others have none."""
    shown, gaps = [], []
    for panel in spec.panels:
        try:
            trace = program.table(spec.table(spec.study), **panel.slice)
        except NoDataError as error:
            gaps.append(str(error))
            continue
        start, rates, note = (
            trace.start.min(),
            None,
            "not chosen for a linear tail" * ("gap" in trace),
        )
        if "distance" in trace and (runs := program.select("rates", **panel.slice)) is not None:
            rates, typical = runs[runs.method == "dca"], typical_run(runs)
            if typical.start in set(trace.start):
                start, counts = typical.start, f"{typical.alike} of {typical.starts} runs"
                note = f"{counts} are like this one" if typical.alike else note
        shown.append(_Shown(panel, trace[trace.start == start], rates, note))
    if not shown:
        raise NoDataError(gaps[0])
    return shown, gaps


def _curves(axes: Axes, trace: pd.DataFrame, values: pd.Series) -> None:
    for method, look in _METHODS.items():
        axes.plot(trace.iteration[trace.method == method], values[trace.method == method], **look)
    axes.set_xlabel("iteration k")


def _log_curves(axes: Axes, trace: pd.DataFrame, column: str) -> None:
    _curves(axes, trace, trace[column].where(trace[column] > 0))
    if (trace[column] > 0).any():
        style.log_scale(axes)


def descent_figure(results: Results, spec: FigureSpec) -> style.Drawn:
    """Draw a row for each panel: both whole runs, and then the stretch in which BDCA runs."""
    program = results.programs()[0]
    shown, gaps = _shown(program, spec)
    size = style.PAGE_WIDTH, 0.6 + 2.5 * len(shown)
    figure, rows = style.grid(len(shown), 2, size, sharey="row")
    for (whole, enlarged), (panel, trace, _, note) in zip(rows, shown, strict=True):
        _log_curves(whole, trace, panel.y)
        _log_curves(enlarged, trace, panel.y)
        boosted = trace[trace.method == "bdca"]
        whole.set(title=f"{panel.title}\n{note}".strip(), ylabel=_LABELS[panel.y])
        enlarged.set(
            title=f"Until BDCA stops, in {program.program}",
            xlim=(0, max(1, boosted.iteration.max())),
        )
        steps = enlarged.twinx()
        look = {"color": style.BLUE, "lw": 0.9, "label": "BDCA's step (right axis)"}
        steps.plot(boosted.iteration, boosted.step, ":", **look)
        steps.set(ylabel=r"step $\lambda_k$", ylim=(0, None))
        steps.grid(False)
        enlarged.set_zorder(steps.get_zorder() + 1)
        enlarged.patch.set_visible(False)
    style.legend_below(figure)
    return figure, gaps


def rate_figure(results: Results, spec: FigureSpec) -> style.Drawn:
    """Draw a column for each panel: one run's distances and their roots, then DCA's rate in all."""
    program = results.programs()[0]
    shown, gaps = _shown(program, spec)
    lines = 2 + any(own.rates is not None for own in shown)
    figure, rows = style.grid(lines, len(shown), (style.PAGE_WIDTH, 0.9 + 2.1 * lines))
    for column, (panel, trace, rates, note) in zip(rows.T, shown, strict=True):
        column[0].set_title(f"{panel.title}: {program.program}\n{note}".strip())
        _log_curves(column[0], trace, "distance")
        later = trace[(trace.iteration > 0) & (trace.distance > 0)]
        is_late = 2 * later.iteration >= later.groupby("method").iteration.transform("max")
        roots = later.distance ** (1 / later.iteration)
        _curves(column[1], later, roots)
        bound = style.PAPERS_LINE | {"label": f"the paper's bound, {stated.DCA_RATE}"}
        column[1].axhline(stated.DCA_RATE, **bound)
        column[1].set_ylim(min(0.95, roots[is_late].min()) - 0.02, 1.05)
        if rates is not None:
            _predicted_slope(column[0], trace, rates)
            _predicted_rates(column[2], rates)
    labels = r"$\|x_k - \bar x\|$", r"$\|x_k - \bar x\|^{1/k}$", "1 − measured rate"
    for axes, label in zip(rows[:, 0], labels, strict=False):
        axes.set_ylabel(label)
    style.legend_below(figure)
    return figure, gaps


def _predicted_slope(axes: Axes, trace: pd.DataFrame, rates: pd.DataFrame) -> None:
    """Draw c·rateᵏ through DCA's last iterate. Only its slope is a prediction."""
    dca = trace[trace.method == "dca"]
    for rate in rates.predicted[(rates.start == dca.start.iloc[0]) & (rates.predicted > 0)]:
        k, limits = dca.iteration.to_numpy(), axes.get_ylim()
        line = dca.distance.iloc[-1] * np.exp(np.minimum((k - k[-1]) * np.log(rate), 100))
        axes.plot(k, line, color="#ddd", lw=5, zorder=1, label="DCA's predicted slope")
        axes.text(0.2, 0.05, f"DCA's predicted\nrate is {rate:.4f}", transform=axes.transAxes)
        axes.set_ylim(limits)


def _predicted_rates(axes: Axes, runs: pd.DataFrame) -> None:
    linear = runs[(runs.predicted > 0) & (runs.contraction < 1)]
    axes.plot([1e-4, 1], [1e-4, 1], color=style.GREY, lw=0.8, label="measured = predicted")
    gains = 1 - linear.predicted, 1 - linear.contraction
    axes.plot(*gains, "x", color=style.BLUE, ms=4, mew=0.7, label="DCA from one start")
    axes.axhline(1 - stated.DCA_RATE, **style.PAPERS_LINE)
    title = f"{len(linear)} of {len(runs)} runs end inside a face"
    axes.set(title=title, xlabel="1 − predicted rate")
    style.log_scale(axes, "x")
    style.log_scale(axes)
