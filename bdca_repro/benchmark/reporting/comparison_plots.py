"""The figures of a comparison, each with a panel for every problem."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, PercentFormatter

from bdca_repro.benchmark.config.figures import FigureSpec
from bdca_repro.benchmark.reporting import comparison
from bdca_repro.benchmark.reporting.profiles import performance_profile
from bdca_repro.benchmark.reporting.results import NoDataError, Results
from bdca_repro.benchmark.storing.tables import SUCCESSES
from bdca_repro.plots import style

Looks = dict[str, dict[str, Any]]  # each method's label, colour and line style

_COLOURS = {
    "dca": style.ORANGE,
    "bdca": "black",
    "bdca-solver": style.GREY,
    "auto": style.RED,
    "extrapolated": style.GREEN,
    "inertial": "#8c564b",
    "spg": style.BLUE,
    "lbfgsb": style.PURPLE,
}
_OTHER_COLOURS = ("#17becf", "#e377c2", "#a0a315", "#003f5c", "#ff7c6b")
_COLUMNS, _MOST_PANELS = 3, 30
_INCHES_PER_LETTER = 0.07
_MEASURES = {"products": "counted products", "cpu_seconds": "measured CPU time"}


def profiles_figure(results: Results, spec: FigureSpec) -> style.Drawn:
    """Dolan and Moré's performance profiles. A run that is not solved costs for ever."""
    measure = spec.panels[0].x

    def draw(axes: Axes, runs: pd.DataFrame, looks: Looks) -> None:
        cost = runs[measure].clip(lower=1 if measure == "products" else 1e-6)
        runs = runs.assign(cost=cost.where(runs.solved, np.inf))
        costs = runs.pivot(index=comparison.START, columns="method", values="cost")
        for method, shares in performance_profile(costs).items():
            axes.step(shares.index, shares, where="post", **looks[method])
        style.log_scale(axes, "x")
        axes.set(ylim=(-0.02, 1.02), xlabel="factor above the cheapest method")
        axes.yaxis.set_major_formatter(PercentFormatter(1))

    runs = comparison.scored(results.table(spec.study))
    title = f"Performance profiles in {_MEASURES[measure]}"
    return _panels(
        results.table(spec.study), runs, draw, title, "share of starts solved within the factor"
    )


def convergence_figure(results: Results, spec: FigureSpec) -> style.Drawn:
    statuses = results.table(spec.study).set_index([*comparison.START, "method"]).status

    def draw(axes: Axes, trace: pd.DataFrame, looks: Looks) -> None:
        trace = trace[trace.n == trace.n.max()]
        problem, n, start = trace[comparison.START].iloc[0]
        lowest, title = trace.objective.min(), f"{axes.get_title()}, n = {n}"
        if (target := results.parameters.get(f"{problem}.threshold")) is not None:
            lowest, title = target, f"{title}, above the target"  # as the problem is unbounded
        # The rows hold twelve digits.
        floor = max(1e-11 * abs(lowest), 1e-16 * abs(trace.objective.iloc[0]), 1e-300)
        for method, own in trace.groupby("method"):
            products, gaps = 1 + own.products, (own.objective - lowest).clip(lower=floor)
            axes.plot(products, gaps, **looks[method])
            marker = "o" if statuses.get((problem, n, start, method)) in SUCCESSES else "X"
            axes.plot(products.iloc[-1], gaps.iloc[-1], marker, ms=5, color=looks[method]["color"])
        axes.set(title=title, xlabel="1 + counted products")
        style.log_scale(axes, "x")
        style.log_scale(axes)

    title = "The run from the first start. A dot ends a solved run, and a cross a lost one."
    label = "objective above the lowest reached"
    return _panels(
        results.table(spec.study), results.table(spec.table(spec.study)), draw, title, label
    )


def values_figure(results: Results, spec: FigureSpec) -> style.Drawn:
    def draw(axes: Axes, runs: pd.DataFrame, looks: Looks) -> None:
        methods = [method for method in looks if method in set(runs.method)]
        for place, method in enumerate(methods):
            own, colour = runs.excess[runs.method == method].dropna(), looks[method]["color"]
            scatter = np.linspace(-0.25, 0.25, len(own) + 2)[1:-1]
            axes.plot(own, place + scatter, "x", color=colour, ms=3.5, mew=0.7, alpha=0.7)
            if len(own):
                axes.plot(own.median(), place, "o", mfc="white", mec="black", label="median")
        counts = runs.groupby("method").solved.sum()
        names = [f"{looks[method]['label']} ({counts[method]})" for method in methods]
        axes.set_yticks(range(len(methods)), names)
        widest = max(1e-3, runs.excess.fillna(0).max())  # do not magnify round-off
        axes.set(xlim=(-0.05 * widest, 1.05 * widest), ylim=(len(methods) - 0.5, -0.5))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:.3g}%"))
        axes.locator_params("x", nbins=4)
        axes.set_xlabel("excess over the lowest value")

    runs = comparison.scored(results.table(spec.study))
    title = "The values reached, as a share of the best descent from the same start"
    return _panels(
        results.table(spec.study), runs, draw, title, "method (solved runs)", names_on_axis=True
    )


def _panels(
    all_runs: pd.DataFrame,
    rows: pd.DataFrame,
    draw: Callable[[Axes, pd.DataFrame, Looks], None],
    title: str,
    y_label: str,
    names_on_axis: bool = False,
) -> style.Drawn:
    families = [name for name in style.FAMILY_TITLES if name in set(rows.problem)]
    problems = list(dict.fromkeys([*families, *rows.problem]))
    if not problems:
        raise NoDataError("none of the methods in compare.csv applies")
    gaps = [f"there is no room for {name}" for name in problems[_MOST_PANELS:]]
    del problems[_MOST_PANELS:]
    columns, lines = min(_COLUMNS, len(problems)), math.ceil(len(problems) / _COLUMNS)
    looks = _looks(set(all_runs.method))
    name_width = _INCHES_PER_LETTER * max(len(look["label"]) for look in looks.values())
    width = max(6.5, 0.8 + columns * (2.7 + name_width if names_on_axis else 3.3))
    figure, panels = style.grid(lines, columns, (width, 1.2 + 2.7 * lines))
    for axes, problem in itertools.zip_longest(panels.flat, problems):
        if problem is None:
            axes.remove()
        else:
            axes.set_title(style.FAMILY_TITLES.get(problem) or style.verbatim(problem))
            draw(axes, rows[rows.problem == problem], looks)
    figure.suptitle(title, fontsize=10.5)
    figure.supylabel(y_label, fontsize=9)
    style.legend_below(figure, min(4, int(width / (name_width + 0.9))))
    return figure, gaps


def _looks(methods: set[str]) -> Looks:
    looks: Looks = {name: {"color": colour} for name, colour in _COLOURS.items() if name in methods}
    spare = itertools.cycle(itertools.product(("-", "--", ":"), _OTHER_COLOURS))
    for name, (line, colour) in zip(sorted(methods - set(looks)), spare, strict=False):
        looks[name] = {"color": colour, "linestyle": line}
    return {name: look | {"label": style.verbatim(name), "lw": 1.3} for name, look in looks.items()}
