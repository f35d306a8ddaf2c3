"""What a comparison's rows say: each method's cost, and how low it ended."""

import numpy as np
import pandas as pd

from bdca_repro.benchmark.storing.tables import SUCCESSES

CASE = ["problem", "n"]
START = [*CASE, "start"]
_BASELINES = ("bdca", "dca")  # without either, the method that solved the most
_MOST_REASONS = 12

LEGEND = """\
A run is solved if it met the stopping rule; the medians are over those runs.
Products are counted, and CPU time is measured. The saving is the baseline's products over the
method's, from the same start. The excess is the value above the lowest that any method reached from
that start, as a share of the descent to that lowest value."""


def scored(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the runs of the methods that apply, with the columns `solved` and `excess`.

    `excess` is (φ − φ_best) / (φ_start − φ_best), as in Moré and Wild's profiles. On an unbounded
    problem every run that reaches the target has done as well as any, so its excess is 0.
    """
    runs = rows[rows.status != "not_applicable"]
    runs = runs.assign(solved=runs.status.isin(SUCCESSES))
    best = runs.groupby(START).objective.transform("min")
    excess = (runs.objective - best) / (runs.start_objective - best)
    is_level = (runs.objective == best) | (runs.status == "target_reached")
    return runs.assign(excess=excess.mask(is_level, 0.0).where(runs.solved))


def savings(runs: pd.DataFrame, baseline: str) -> pd.Series:
    """Return the baseline's products over each run's, where both solved the problem."""
    products = runs.products.clip(lower=1).where(runs.solved)
    base = products.where(runs.method == baseline).groupby([runs[key] for key in START])
    return base.transform("max") / products


def summary(rows: pd.DataFrame) -> pd.DataFrame:
    """Return a line for each problem, size and method; within a case, the cheapest comes first."""
    runs = scored(rows)
    by_success = rows.status.isin(SUCCESSES).groupby(rows.method).sum()
    baseline = next((name for name in _BASELINES if name in by_success), by_success.idxmax())
    runs = runs.assign(saving=savings(runs, baseline))
    lines = []
    for (problem, n), case in runs.groupby(CASE):
        costs = case.products.where(case.solved).groupby(case.method).median()
        for method in costs.sort_values(kind="stable").index:
            own = case[case.method == method]
            solved = own[own.solved]
            lines.append(
                {
                    "problem": problem,
                    "n": n,
                    "method": method,
                    "solved": f"{len(solved)} of {len(own)}",
                    "products": _median(solved.products, "{:.0f}"),
                    f"saving on {baseline}": _median(solved.saving, "{:.3g}×"),
                    "CPU time (ms)": _median(1e3 * solved.cpu_seconds, "{:.1f}"),
                    "objective": _median(solved.objective, "{:.6g}"),
                    "KKT residual": _median(solved.kkt_residual, "{:.0e}"),
                    "excess": _median(solved.excess, "{:.2%}"),
                }
            )
    return pd.DataFrame(lines)


def _median(values: pd.Series, form: str) -> str:
    return form.format(np.median(values.dropna())) if values.notna().any() else "–"


def remarks(rows: pd.DataFrame) -> list[str]:
    """Say why runs were lost and where, what products leave out, and which rows are not alike."""
    lines = []
    for (method, status, problem), own in rows[rows.reason != ""].groupby(
        ["method", "status", "problem"]
    ):
        example = ("" if own.reason.nunique() == 1 else "For example: ") + own.reason.iloc[0]
        line = f"{method} on {problem}: {status} in {len(own)} of its runs. {example}"
        if status not in SUCCESSES and own.objective.notna().any():
            value, residual = _median(own.objective, "{:.6g}"), _median(own.kkt_residual, "{:.0e}")
            line += f" Their median objective is {value}, and their KKT residual {residual}."
        lines.append(line)
    if len(lines) > _MOST_REASONS:
        lines[_MOST_REASONS:] = ["The column `reason` of compare.csv has the others."]
    made = rows.groupby([*CASE, "method"]).size()
    if len(short := made[made < made.groupby(CASE).transform("max")]):
        names = ", ".join(short.index.unique("method"))
        lines.append(f"{names} ran from fewer starts than the others.")
    return lines
