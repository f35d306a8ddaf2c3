"""The figures of a comparison, drawn from its scored runs onto an empty figure."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, PercentFormatter

from bdca_repro.benchmark.reporting.comparison import scores
from bdca_repro.benchmark.reporting.comparison.looks import Looks, wrapped
from bdca_repro.benchmark.reporting.comparison.scores import CASE, DEFAULT_TAU, TAUS
from bdca_repro.benchmark.reporting.profiles import data_profile, performance_profile
from bdca_repro.plots import style

_LEAST_GAP = 1e-10  # where a logarithmic axis shows a gap of zero
_GRID_POINTS = 200
_MARKERS_PER_PANEL, _MOST_MARKERS_PER_LINE = 40, 6
_INCHES_PER_LETTER, _INCHES_PER_LINE = 0.07, 0.17


def performance(figure: Figure, runs: pd.DataFrame, looks: Looks, taus: list[float]) -> None:
    """Dolan and Moré's profiles, pooled over the problems."""
    profiles = {tau: performance_profile(scores.cost_table(runs, tau)) for tau in taus}
    label = f"{scores.cost_name(runs.unit)} / the best method's"
    _profiles(figure, runs, looks, profiles, "Performance profiles", label)


def data(figure: Figure, runs: pd.DataFrame, looks: Looks, taus: list[float]) -> None:
    """The share solved against the cost itself, which has to be counted on all problems or none."""
    if (runs.unit == "seconds").any():
        runs = scores.in_unit(runs, "cpu_seconds")
    profiles = {tau: data_profile(scores.cost_table(runs, tau)) for tau in taus}
    _profiles(figure, runs, looks, profiles, "Data profiles", scores.cost_name(runs.unit))


def _profiles(
    figure: Figure,
    runs: pd.DataFrame,
    looks: Looks,
    profiles: dict[float, pd.DataFrame],
    kind: str,
    x_label: str,
) -> None:
    spans = [own.index for own in profiles.values() if own.to_numpy().any()] or [[1.0, 10.0]]
    low, high = min(span[0] for span in spans), max(span[-1] for span in spans)
    panels = _panels(figure, len(profiles), 2, 2.3)
    for axes, (tau, shares) in zip(panels, profiles.items(), strict=True):
        # All panels have one span, and a profile is zero before its first cost.
        shares = shares.reindex(shares.index.union([low, high]), method="ffill", fill_value=0.0)
        steps(axes, shares.loc[low:high], looks)
        axes.set(title=f"τ = {_power(tau)}", ylim=(-0.04, 1.04), xlabel=wrapped(x_label, 38))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        style.log_scale(axes, "x", most_plain=1e4)
    problems = runs.problem.unique()
    pool = _title(problems[0]) if len(problems) == 1 else f"{len(problems)} problems"
    count = runs.instance.nunique()
    title = f"{kind} on {count} instance{'s' * (count != 1)} of {pool}"
    if (runs.lacks_curves & ~runs.has_target).any():
        title += f"\n{scores.WHOLE_COSTS}"
    _finish(figure, title, "share solved")


def convergence(figure: Figure, runs: pd.DataFrame, looks: Looks, taus: list[float]) -> None:
    """The median relative gap over the starts, between its quartiles."""
    cases = runs.groupby(CASE)
    panels = _panels(figure, cases.ngroups, 2 if cases.ngroups <= 6 else 3, 2.4)
    for axes, ((problem, n), case) in zip(panels, cases, strict=True):
        unit = case.unit.iloc[0]
        costs = np.concatenate([curve.costs(unit) for curve in case.curve])
        costs = np.maximum(costs[costs > 0], scores.least_cost(unit))
        low, high = (costs.min(), costs.max()) if len(costs) else [scores.least_cost(unit)] * 2
        grid = np.geomspace(low / 1.5, 1.5 * high, _GRID_POINTS)
        medians, alpha = {}, min(0.15, 0.4 / case.method.nunique())  # as the bands overlap
        for method, own in case.groupby("method"):
            lower, medians[method], upper = np.maximum(gap_quartiles(own, grid), _LEAST_GAP)
            colour = looks[method]["color"]
            axes.fill_between(grid, lower, upper, step="post", color=colour, alpha=alpha, lw=0)
        steps(axes, pd.DataFrame(medians, grid), looks)
        size = f"n = {n}" + ", gap to the target" * bool(case.has_target.any())
        axes.set(title=f"{_title(problem)}\n{size}", xlabel=scores.cost_name([unit]))
        style.log_scale(axes, "x", most_plain=1e3)
        style.log_scale(axes)
    title = (
        "The median of (φ − φ_best) / (φ_start − φ_best) over the starts\n"
        f"Bands lie between the quartiles. A gap below {_power(_LEAST_GAP)} is raised to it."
    )
    if runs.lacks_curves.any():
        title += "\nWhere a run has no stored curve, only the starts and ends of runs are known."
    _finish(figure, title, "relative gap")


def gap_quartiles(runs: pd.DataFrame, costs: np.ndarray) -> np.ndarray:
    """Return the quartiles of the runs' relative gaps at each cost. An ended run keeps its gap."""
    gaps = np.ones((len(runs), len(costs)))
    for row, run in zip(gaps, runs.itertuples(), strict=True):
        if run.has_value:
            reached = run.curve.costs(run.unit).searchsorted(costs, "right") - 1
            values = run.curve.objective[np.maximum(reached, 0)]
            row[:] = scores.relative_gap(values, run.start_objective, run.best)
    return np.quantile(gaps, [0.25, 0.5, 0.75], axis=0)


def values(figure: Figure, runs: pd.DataFrame, looks: Looks, taus: list[float]) -> None:
    """Each run's excess, with a panel for each problem."""
    problems = scores.judged(runs, taus[0]).groupby("problem")
    labels = [looks[method]["label"] for method in set(runs.method)]
    lines = len(labels) * max(1 + label.count("\n") for label in labels)
    columns = 2 if _longest_line(labels) <= 16 else 1
    panels = _panels(figure, problems.ngroups, columns, 0.9 + _INCHES_PER_LINE * lines)
    for axes, (problem, on_problem) in zip(panels, problems, strict=True):
        by_method, names = dict(list(on_problem.groupby("method"))), []
        for place, method in enumerate(name for name in looks if name in by_method):
            own, colour = by_method[method], looks[method]["color"]
            scatter = np.linspace(-0.3, 0.3, len(own) + 2)[1:-1]
            axes.plot(own.excess, place + scatter, "x", color=colour, ms=3.5, mew=0.7, alpha=0.7)
            axes.plot(own.excess.median(), place, "o", mfc="none", mec="black", label="median")
            names.append(f"{looks[method]['label']} ({own.solved.sum()} of {len(own)})")
        axes.set_yticks(range(len(names)), names)
        widest = max(1e-3, on_problem.excess.max())  # do not magnify round-off
        axes.set(xlim=(-0.05 * widest, 1.05 * widest), ylim=(len(names) - 0.5, -0.5))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:.4g}%"))
        axes.locator_params("x", nbins=3)
        axes.set(title=_title(problem), xlabel="excess")
    title = (
        "The values reached: the excess is (φ − φ_best) / (φ_start − φ_best)\n"
        "A run that was skipped or broke off is drawn at 100%.\n"
        f"In brackets are the runs solved at τ = {_power(taus[0])}."
    )
    _finish(figure, title, "method")


# Each kind of plot, with the τ that it shows unless others are chosen.
KINDS: dict[str, tuple[Callable[[Figure, pd.DataFrame, Looks, list[float]], None], list[float]]] = {
    "performance": (performance, list(TAUS)),
    "data": (data, list(TAUS)),
    "convergence": (convergence, []),
    "values": (values, [DEFAULT_TAU]),
}


def steps(axes: Axes, heights: pd.DataFrame, looks: Looks) -> None:
    """Draw each column against the index. Markers take turns, so equal curves stay visible."""
    methods = [name for name in looks if name in heights]
    each = min(_MOST_MARKERS_PER_LINE, max(4, _MARKERS_PER_PANEL // len(methods)))
    turns = np.geomspace(heights.index[0], heights.index[-1], each * len(methods) + 2)[1:-1]
    for place, method in enumerate(methods):
        marked, own = turns[place :: len(methods)], heights[method]
        corners = own.index[own.diff() != 0]
        x = np.unique([*corners, *marked, own.index[-1]])
        y = own.to_numpy()[own.index.searchsorted(x, "right") - 1]
        axes.step(x, y, where="post", markevery=x.searchsorted(marked).tolist(), **looks[method])


def _panels(figure: Figure, count: int, columns: int, height: float) -> list[Axes]:
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure.set_size_inches(style.PAGE_WIDTH, rows * height + 0.6 * (count == 1))
    return [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def _finish(figure: Figure, title: str, y_label: str) -> None:
    """Add the title and the legend, and the room that they take."""
    labels = {label for axes in figure.axes for label in axes.get_legend_handles_labels()[1]}
    entry_width = 0.75 + _INCHES_PER_LETTER * _longest_line(list(labels))
    columns = max(1, min(4, int(style.PAGE_WIDTH / entry_width)))
    legend_lines = math.ceil(sum(1 + label.count("\n") for label in labels) / columns)
    room = 0.3 + _INCHES_PER_LINE * (legend_lines + 1 + title.count("\n"))
    figure.set_figheight(figure.get_figheight() + room)
    figure.suptitle(title, fontsize=9.5)
    for axes in figure.axes:
        if (place := axes.get_subplotspec()) and place.is_first_col():
            axes.set_ylabel(y_label)
    style.legend_below(figure, columns, handlelength=3.5)


def _longest_line(labels: list[str]) -> int:
    return max(len(line) for label in labels for line in label.split("\n"))


def _title(problem: str) -> str:
    return style.FAMILY_TITLES.get(problem) or wrapped(problem, 26)


def _power(value: float) -> str:
    exponent = round(math.log10(value))
    return style.power_of_ten(exponent) if math.isclose(value, 10.0**exponent) else f"{value:g}"
