"""The results of a comparison, as its user sees them."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bdca_repro.benchmark.reporting.comparison import latex, paired, plots, scores, summary, text
from bdca_repro.benchmark.reporting.comparison.looks import looks_of
from bdca_repro.benchmark.reporting.comparison.scores import DEFAULT_TAU, Curve, require_choice
from bdca_repro.benchmark.reporting.results import Results
from bdca_repro.plots import style


class ComparisonResults:
    """The runs of a comparison, with the tables, tests and figures that a paper needs.

    Runs are judged by Moré and Wild's test. One is solved at τ if it ends with
    φ ≤ φ_best + τ (φ_start − φ_best), and its cost is what it had spent when it first passed.
    φ_best is the problem's optimum if that is known, and otherwise the lowest value that any method
    reached from that start. On a problem with a target, a run is solved if it reached the target.
    A run that was skipped counts as unsolved. Printing the results shows the summary, with remarks
    on anything that bears on it.

    Parameters
    ----------
    runs : pandas.DataFrame
        A row for each run.
    curves : pandas.DataFrame
        A row for each run that has a curve, with tuples in `products`, `cpu_seconds` and
        `objective`. It may be empty.
    points : dict, optional
        The final points.

    Attributes
    ----------
    runs : pandas.DataFrame
        A row for each run. It is scored once, so later changes to it are not seen.
    points : dict
        The final x by (problem, n, start, method), if the points were kept. Where the runs have
        several seeds, the seed is a fifth part of the key.
    """

    def __init__(
        self,
        runs: pd.DataFrame,
        curves: pd.DataFrame,
        points: dict[tuple[Any, ...], np.ndarray] | None = None,
    ) -> None:
        self.runs, self._curves, self.points = runs, curves, points or {}

    @cached_property
    def _scored(self) -> pd.DataFrame:
        return scores.scored(self.runs, self._curves)

    @cached_property
    def curves(self) -> pd.DataFrame:
        """The lowest feasible value so far against the count and the time, a row for each point."""
        if self._curves.empty:
            key = [*scores.instance_columns(self.runs), "method"]
            return pd.DataFrame(columns=[*key, *Curve._fields])
        points = self._curves.explode(list(Curve._fields), ignore_index=True)
        return points.astype(dict.fromkeys(Curve._fields, float))

    def summary(
        self, tau: float | Sequence[float] = DEFAULT_TAU, cost: str | None = None
    ) -> pd.DataFrame:
        """Return a row for each problem, size and method, the best method first.

        Parameters
        ----------
        tau : float or list of float, default 1e-3
            The test's tolerance. A list adds the column `tau`.
        cost : {None, "products", "cpu_seconds"}
            The count or the time. By default it is the count on a problem and size where all work
            is counted, and the time elsewhere.

        Returns
        -------
        pandas.DataFrame
            `rank` orders by `solved`, which is a share of all `runs`, and then by `cost`, the
            median cost to pass in `cost_unit`. `seconds_to_pass` is the median CPU time up to the
            same point, while `iterations`, `products` and `cpu_seconds` are medians of the whole
            solved runs. `objective` and `excess`, which is
            (φ − φ_best) / (φ_start − φ_best), are medians of all runs; one that was `skipped`,
            broke off or diverged stays at its start.
        """
        runs = scores.in_unit(self._scored, cost)
        tables = {own: summary.summary(runs, own) for own in scores.checked_taus(tau)}
        if np.ndim(tau) == 0:
            return tables.popitem()[1]
        for own, table in tables.items():
            table.insert(len(summary.LINE), "tau", own)
        return pd.concat(tables.values()).sort_values(scores.CASE, ignore_index=True)

    def paired_test(
        self, baseline: str, tau: float = DEFAULT_TAU, on: str = "cost"
    ) -> pd.DataFrame:
        """Test each method against a baseline from the same starts, by Wilcoxon's signed ranks.

        Costs are compared by their log ratios. An unsolved run against a solved one is the largest
        loss, and two unsolved runs tie; on the objective, the same holds for runs without a value.
        Values that differ by round-off tie. Starts that only repeat one pair of runs count once.
        The test is exact up to 200 untied pairs, and uses the normal approximation beyond.

        Parameters
        ----------
        baseline : str
            The name of a method.
        tau : float, default 1e-3
            The tolerance at which a run is solved.
        on : {"cost", "cpu_seconds", "objective"}
            The comparable cost to pass, the time to pass, or the value reached.

        Returns
        -------
        pandas.DataFrame
            A row for each problem, size and other method: its `pairs`, `wins`, `ties` and `losses`,
            the two-sided `p_value`, and `p_holm`, which Holm's method adjusts over all rows.
            `median_ratio` is the method's cost over the baseline's, in the pairs of which either
            was solved, so it may be 0 or infinite. On the objective it is `median_difference`.
        """
        require_choice("on", on, ("cost", "cpu_seconds", "objective"))
        runs = scores.in_unit(self._nonempty(), on if on == "cpu_seconds" else None)
        return paired.paired_test(runs, baseline, scores.checked_tau(tau), on)

    def to_latex(
        self,
        path: str | Path | None = None,
        *,
        statistic: str = "median",
        tau: float = DEFAULT_TAU,
        baseline: str | None = None,
        cost: str | None = None,
    ) -> str:
        r"""Return the summary as a LaTeX table, with the best in bold.

        It needs only ``\usepackage{booktabs}``. It is not a float, and a long one is split into
        several tabulars, between which a page can break.

        Parameters
        ----------
        path : str or pathlib.Path, optional
            A file to write it to as well.
        statistic : {"median", "mean"}
            A mean has ± its sample standard deviation below it.
        tau : float, default 1e-3
            The tolerance for the cost, the time and the order. Shares solved are given at several.
        baseline : str, optional
            A method to test the others' costs against, which adds a column of Holm-adjusted p.
        cost : {None, "products", "cpu_seconds"}
            As in `summary`.

        Returns
        -------
        str
            The table's source.
        """
        require_choice("statistic", statistic, ("median", "mean"))
        runs = scores.in_unit(self._nonempty(), cost)
        source = latex.latex_table(runs, statistic, scores.checked_tau(tau), baseline)
        if path is not None:
            Path(path).write_text(source, encoding="utf-8")
        return source

    def plot(
        self,
        kind: str,
        *,
        tau: float | Sequence[float] | None = None,
        cost: str | None = None,
        problems: str | Sequence[str] | None = None,
    ) -> Figure:
        """Draw a figure, and return it to be restyled or saved.

        Parameters
        ----------
        kind : {"performance", "data", "convergence", "values"}
            Dolan and Moré's performance profiles, or the share solved against the cost itself, both
            pooled over the problems; the median relative gap against the cost, between its
            quartiles over the starts; or each run's final excess.
        tau : float or list of float, optional
            A profile has a panel for each, by default 1e-1, 1e-3, 1e-5 and 1e-7. "values" takes
            one, by default 1e-3, and "convergence" none.
        cost : {None, "products", "cpu_seconds"}
            As in `summary`. By default, data profiles are in time unless all problems are counted.
            "values" takes none.
        problems : str or list of str, optional
            The problems to show, by default all.

        Returns
        -------
        matplotlib.figure.Figure
            A figure that pyplot knows, so ``plt.show()`` shows it.
        """
        require_choice("kind", kind, plots.KINDS)
        draw, usual_taus = plots.KINDS[kind]
        taus = usual_taus if tau is None else scores.checked_taus(tau)
        if kind == "convergence" and taus:
            raise ValueError("a plot of 'convergence' takes no tau")
        if kind == "values" and (len(taus) > 1 or cost is not None):
            raise ValueError("a plot of 'values' takes one tau and no cost")
        runs = scores.in_unit(self._nonempty(), cost)
        if problems is not None:
            chosen = [problems] if isinstance(problems, str) else list(problems)
            if not chosen:
                raise ValueError("problems must name at least one problem, or be None")
            for problem in chosen:
                require_choice("each of problems", problem, runs.problem.unique())
            runs = runs[runs.problem.isin(chosen)]
        figure = style.pyplot_figure()
        with style.styled():
            draw(figure, runs, looks_of(self.runs.method), taus)
            style.fix_ticks(figure)
        return figure

    def _nonempty(self) -> pd.DataFrame:
        if self._scored.empty:
            raise ValueError("no run can be scored; printing the results says why")
        return self._scored

    def __repr__(self) -> str:
        return text.report(self.runs, self._scored)


def tables_of(results: Results, study: str) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Return a study's runs, curves and points. The last two may be empty."""
    curves, points = (
        results.tables.get(f"{study}_{name}", pd.DataFrame()) for name in ("curves", "points")
    )
    return results.table(study), curves, points


def from_tables(
    runs: pd.DataFrame, curves: pd.DataFrame, points: pd.DataFrame
) -> ComparisonResults:
    key = [*scores.CASE, "start", "method"]
    if "seed" in runs and runs.seed.nunique() > 1:
        key.append("seed")
    final = {tuple(row[k] for k in key): np.array(row["x"]) for row in points.to_dict("records")}
    return ComparisonResults(runs, curves, final)


def results_of(results: Results, study: str) -> ComparisonResults:
    """Return the comparison that a study's tables hold."""
    return from_tables(*tables_of(results, study))


def summary_as_text(results: ComparisonResults) -> pd.DataFrame:
    """Return the summary at the default τ as strings, for a Markdown page."""
    return text.formatted(results._scored)
