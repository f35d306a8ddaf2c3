"""The tables and figures of docs/ranking.md: how each method does on each kind of problem."""

import numpy as np
import pandas as pd
from matplotlib.ticker import PercentFormatter

from bdca_repro.benchmark.comparing.problems import PAPERS_KIND, kind_of
from bdca_repro.benchmark.config.figures import FigureSpec
from bdca_repro.benchmark.reporting.comparison import plots, scores
from bdca_repro.benchmark.reporting.comparison.looks import looks_of, wrapped
from bdca_repro.benchmark.reporting.comparison.results import tables_of
from bdca_repro.benchmark.reporting.comparison.scores import DEFAULT_TAU
from bdca_repro.benchmark.reporting.comparison.summary import whole_percent
from bdca_repro.benchmark.reporting.profiles import performance_profile
from bdca_repro.benchmark.reporting.results import NoDataError, Results
from bdca_repro.plots import style

KINDS = {
    "smooth": "Smooth g",
    "nonsmooth": "Nonsmooth g",
    "sparse": "Sparse fits",
    "constrained": "Constrained",
    PAPERS_KIND: "The paper's",
    "other": "Other",
}
TIGHT_TAU = 1e-7  # where the start is very high, the default τ asks for hardly a digit
_LEADERS = 4  # in a panel of profiles, beside these
_ALWAYS_SHOWN = ("dca", "bdca", "auto")


def by_kind(results: Results, study: str = "library") -> dict[str, pd.DataFrame]:
    """Return the scored runs under the title of each kind of problem."""
    rows, curves, _ = tables_of(results, study)
    runs = scores.scored(rows, curves)
    if runs.empty:
        raise NoDataError(f"no run in {study}.csv can be scored")
    kinds = runs.problem.map(kind_of)
    return {title: runs[kinds == kind] for kind, title in KINDS.items() if (kinds == kind).any()}


def standings(runs: pd.DataFrame, tau: float = DEFAULT_TAU) -> pd.DataFrame:
    """Return a line for each method that covers any of the instances, with the best first.

    `solved` and `covered` are shares of all the instances. `ratio` is the median, over those that
    the method solves, of its cost over that of the cheapest method there.
    """
    costs = scores.cost_table(runs, tau)
    ratios = costs.div(costs.min(axis=1), axis=0).where(np.isfinite(costs))
    covered = (runs.status != "not_applicable").groupby(runs.method).sum() / len(costs)
    lines = pd.DataFrame({"solved": ratios.notna().mean(), "ratio": ratios.median()})
    lines = lines.assign(covered=covered)[covered > 0]
    return lines.sort_values(["solved", "ratio"], ascending=[False, True], kind="stable")


def _cell(line: pd.Series) -> str:
    share = f"{whole_percent(line.solved)}%" + "†" * bool(line.covered < 1)
    if not line.solved:
        return share
    return f"{share} at {line.ratio:.1f}×" if line.ratio < 10 else f"{share} at {line.ratio:.0f}×"


def _methods_in_order(tables: dict[str, pd.DataFrame]) -> pd.Index:
    solved = pd.DataFrame({title: own.solved for title, own in tables.items()}).fillna(0)
    return solved.mean(axis=1).sort_values(ascending=False, kind="stable").index


def whole_table(
    kinds: dict[str, pd.DataFrame], tau: float, is_markdown: bool = True
) -> pd.DataFrame:
    tables = {title: standings(runs, tau) for title, runs in kinds.items()}
    cells = pd.DataFrame(
        {
            title: pd.Series({m: _cell(line) for m, line in own.iterrows()})
            for title, own in tables.items()
        }
    )
    cells = cells.loc[_methods_in_order(tables)].fillna("–")
    if is_markdown:
        for title, own in tables.items():
            cells.loc[own.index[0], title] = f"**{cells.loc[own.index[0], title]}**"
        cells = cells.rename(index="`{}`".format)
    return cells.rename_axis("method").reset_index()


def leaders_table(kinds: dict[str, pd.DataFrame]) -> pd.DataFrame:
    lines = []
    for title, runs in kinds.items():
        line = {"problems": title, "instances": runs.instance.nunique()}
        tables = {tau: standings(runs, tau) for tau in (DEFAULT_TAU, TIGHT_TAU)}
        for tau, table in tables.items():
            heading = f"the first three at τ = {tau:.0e}".replace("e-0", "e-")
            line[heading] = ", ".join(f"`{name}`" for name in table.index[:3])
        for name in ("bdca", "auto"):
            places = " and ".join(_place(table, name) for table in tables.values())
            line[f"places of `{name}`"] = f"{places} of {len(tables[DEFAULT_TAU])}"
        lines.append(line)
    return pd.DataFrame(lines)


def _place(table: pd.DataFrame, method: str) -> str:
    """Methods that solve nothing have no order among them."""
    return str(table.index.get_loc(method) + 1) if table.solved[method] else "last"


def ranking_figure(results: Results, spec: FigureSpec) -> style.Drawn:
    """A panel of bars for each kind of problem."""
    tables = {title: standings(runs) for title, runs in by_kind(results, spec.study).items()}
    methods = _methods_in_order(tables)
    size = style.PAGE_WIDTH, 1.2 + 0.18 * len(methods)
    figure, panels = style.grid(1, len(tables), size, sharey=True)
    for axes, (title, table) in zip(panels.flat, tables.items(), strict=True):
        own = table.reindex(methods)
        axes.barh(range(len(methods)), own.covered.fillna(0), color="#e4e4e4", label="covered")
        axes.barh(range(len(methods)), own.solved.fillna(0), color=style.BLUE, label="solved")
        axes.set(title=title, xlim=(0, 1), xticks=(0.5, 1), ylim=(len(methods) - 0.5, -0.5))
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        axes.grid(False)
    panels[0, 0].set_yticks(range(len(methods)), map(wrapped, methods))
    figure.suptitle(f"The share of the instances that each method solves, at τ = {DEFAULT_TAU:g}")
    style.legend_below(figure, 2)
    return figure, []


def profiles_figure(results: Results, spec: FigureSpec) -> style.Drawn:
    """Performance profiles for each kind of problem. All methods set the cheapest cost."""
    kinds = by_kind(results, spec.study)
    rows = (len(kinds) + 1) // 2
    figure, panels = style.grid(rows, 2, (style.PAGE_WIDTH, 0.4 + 3.0 * rows))
    looks = looks_of(results.table(spec.study).method)
    for axes, (title, runs) in zip(panels.flat, kinds.items(), strict=False):
        shares, order = (
            performance_profile(scores.cost_table(runs, DEFAULT_TAU)),
            standings(runs).index,
        )
        shown = [name for k, name in enumerate(order) if k < _LEADERS or name in _ALWAYS_SHOWN]
        plots.steps(axes, shares[shown], looks)
        unit = scores.cost_name(runs.unit) if runs.unit.nunique() == 1 else "cost"
        label = f"{unit} / the best method's"
        axes.set(title=title, ylim=(-0.04, 1.04), xlabel=label, ylabel="share solved")
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        style.log_scale(axes, "x", most_plain=1e4)
        axes.legend(
            ncols=3, fontsize=7, loc="upper center", bbox_to_anchor=(0.45, -0.27), columnspacing=1
        )
    for axes in panels.flat[len(kinds) :]:
        axes.remove()
    figure.suptitle(f"Performance profiles of the leading methods, at τ = {DEFAULT_TAU:g}")
    return figure, []
