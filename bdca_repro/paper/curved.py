"""The table and the figure of the study of curved sets, at its largest size."""

import pandas as pd

from bdca_repro.benchmark.config.figures import FigureSpec
from bdca_repro.benchmark.reporting import sweep_plots
from bdca_repro.benchmark.reporting.pairs import paired
from bdca_repro.benchmark.reporting.results import NoDataError, Results
from bdca_repro.plots import style

METHODS = ("dca", "bdca", "bdca-arc")
TITLES = {"ball": "Ball", "balls": "Product of balls", "semidefinite": "Semidefinite, trace 1"}


def _runs_by_title(results: Results) -> dict[str, pd.DataFrame]:
    runs = results.table("curved")
    return {TITLES[str(shape)]: own for shape, own in runs[runs.n == runs.n.max()].groupby("shape")}


def table(results: Results) -> pd.DataFrame:
    """Return a column for each set."""
    columns = {title: _column(runs) for title, runs in _runs_by_title(results).items()}
    return pd.DataFrame(columns).reset_index(names="counted")


def _column(runs: pd.DataFrame) -> dict[str, str]:
    straight, pairs = runs[runs.method == "bdca"], paired(runs, other="bdca-arc")
    if straight.empty or pairs.empty:
        raise NoDataError("curved.csv has a set without finished runs of every method")
    products = runs.groupby("method").products.median()
    excess = (pairs.objective - pairs.objective_base) / pairs.objective_base.abs()
    return {
        "`bdca`'s iterations, from all starts": f"{straight.iterations.sum():,}",
        "those with room": _share(straight.with_room, straight.iterations),
        "those with a positive step": _share(straight.positive_steps, straight.iterations),
        **{f"median products of `{method}`": f"{products[method]:,.0f}" for method in METHODS},
        "`dca`'s products ÷ `bdca-arc`'s: median (least)": (
            f"{pairs.product_ratio.median():.1f} ({pairs.product_ratio.min():.1f})"
        ),
        "`bdca-arc` ends lower than `dca`, level, higher": (
            f"{pairs.lower.sum()}, {pairs.same.sum()}, {pairs.higher.sum()}"
        ),
        "its value less `dca`'s: mean (worst)": f"{excess.mean():+z.2%} ({excess.max():+z.2%})",
    }


def _share(some: pd.Series, iterations: pd.Series) -> str:
    return f"{some.sum():,} ({some.sum() / max(iterations.sum(), 1):.2%})"


def figure(results: Results, spec: FigureSpec) -> style.Drawn:
    """Draw each method's products from every start, with a panel for each set."""
    panels = _runs_by_title(results)
    drawn, (row,) = style.grid(1, len(panels), (style.PAGE_WIDTH, 3.0), sharey=True)
    for axes, (title, runs) in zip(row, panels.items(), strict=True):
        places = runs.method.map(METHODS.index)
        sweep_plots.crosses(axes, places, runs.products, style.BLUE, "from one start")
        axes.set(title=title, xlim=(-0.5, len(METHODS) - 0.5))
        axes.set_xticks(range(len(METHODS)), METHODS)
    row[0].set_ylabel(f"counted products, n = {runs.n.max()}")
    style.log_scale(row[0])
    style.legend_below(drawn, 2)
    return drawn, []
