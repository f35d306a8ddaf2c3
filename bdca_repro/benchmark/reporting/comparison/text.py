"""The summary in words and rounded numbers, for a terminal or a Markdown page."""

import math
import textwrap

import pandas as pd

from bdca_repro.benchmark.reporting import markdown
from bdca_repro.benchmark.reporting.comparison.remarks import remarks
from bdca_repro.benchmark.reporting.comparison.scores import DEFAULT_TAU, TAUS, cost_name
from bdca_repro.benchmark.reporting.comparison.summary import (
    LINE,
    shares_solved,
    summary,
    whole_percent,
)

_TERMINAL_WIDTH, _PROSE_WIDTH = 120, 100
_LEGEND = (
    "A run is solved if φ ≤ φ_best + τ (φ_start − φ_best), at τ = {tau:g}; φ_best is the optimum "
    "if it is known, and otherwise the lowest value that any method reached from that start. "
    "Methods are ranked by the runs solved, and then by the cost: the median {cost} that a solved "
    "run took to pass. The time is measured up to the same point. The objective and the excess, "
    "(φ − φ_best) / (φ_start − φ_best), are medians over all runs; one that was skipped or broke "
    "off stays at its start."
)


def report(rows: pd.DataFrame, runs: pd.DataFrame) -> str:
    """Return the table, its legend and the remarks on all `rows`, of which `runs` are scored."""
    parts = ["No run can be scored."]
    if len(runs):
        table = markdown.aligned(formatted(runs, with_other_taus=True))
        if max(map(len, table.splitlines())) > _TERMINAL_WIDTH:
            table = markdown.aligned(formatted(runs))
        legend = _LEGEND.format(tau=DEFAULT_TAU, cost=cost_name(runs.unit))
        parts = [table, textwrap.fill(legend, _PROSE_WIDTH)]
    return "\n\n".join([*parts, "\n".join(remarks(rows, runs))]).rstrip()


def formatted(runs: pd.DataFrame, with_other_taus: bool = False) -> pd.DataFrame:
    """Return the summary at the default τ as strings."""
    lines = summary(runs, DEFAULT_TAU).set_index(LINE)
    solved = (lines.solved * lines.runs).round().astype(int)
    columns = {
        "rank": lines["rank"],
        "solved": solved.astype(str) + " of " + lines.runs.astype(str),
    }
    if lines.skipped.any():
        columns["skipped"] = lines.skipped
    if with_other_taus:
        for tau, shares in shares_solved(runs, [t for t in TAUS if t != DEFAULT_TAU]).items():
            name = f"τ={tau:.0e}".replace("e-0", "e-")
            columns[name] = shares.map(lambda share: f"{whole_percent(share)}%")
    columns |= {
        "cost": list(map(_cost, lines.cost, lines.cost_unit)),
        "time (ms)": [_number(1e3 * seconds, ".1f") for seconds in lines.seconds_to_pass],
        "objective": [_number(value, ".6g") for value in lines.objective],
        "excess": [_number(x, ".2%" if x < 100 else ".1e") for x in lines.excess],
    }
    return pd.DataFrame(columns, lines.index).reset_index().astype(str)


def _cost(cost: float, unit: str) -> str:
    if not math.isfinite(cost):
        return "–"
    if unit == "seconds":
        return f"{1e3 * cost:.2f} ms"
    return f"{cost:.1f}".removesuffix(".0") + f" {unit.removesuffix('s') if cost == 1 else unit}"


def _number(value: float, form: str) -> str:
    return format(value, form) if math.isfinite(value) else "–"
