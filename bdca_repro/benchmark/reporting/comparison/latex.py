"""The summary as a booktabs table for a paper."""

import itertools
import re
import textwrap
from typing import NamedTuple

import pandas as pd

from bdca_repro.benchmark.reporting.comparison.paired import paired_test
from bdca_repro.benchmark.reporting.comparison.scores import CASE, TAUS, WHOLE_COSTS, cost_name
from bdca_repro.benchmark.reporting.comparison.summary import (
    LINE,
    shares_solved,
    statistics,
    summary,
    whole_percent,
)
from bdca_repro.benchmark.reporting.comparison.tex_text import bold, escaped, number

# Lengths in points, of an article's text and of the table's small type.
_TEXT_WIDTH, _COLUMN_GAP, _LETTER_WIDTH = 345, 4, 4.7
_MOST_LINES = 40  # in one tabular, which a page cannot break
_DIGITS = {"cost": 3, "seconds_to_pass": 3, "objective": 6}


class _Entry(NamedTuple):
    """A method's part of the table. A mean has its deviation in a second row, to fit the page."""

    heading: str
    method: str
    rows: list[list[str]]


def latex_table(runs: pd.DataFrame, statistic: str, tau: float, baseline: str | None) -> str:
    taus = sorted({*TAUS, tau}, reverse=True)
    lines = summary(runs, tau).set_index(LINE)
    numbers = statistics(runs, tau, statistic).loc[lines.index]
    shares = shares_solved(runs, taus).loc[lines.index]
    cells = pd.concat([_share_cells(shares), _number_cells(numbers, lines, runs)], axis=1)
    header = [*(number(own, 3, least_plain=1) for own in taus), "Cost", "Time (s)", "Objective"]
    if baseline is not None:
        p_values = paired_test(runs, baseline, tau, "cost").set_index(LINE).p_holm.to_dict()
        cells["p"] = [_p_value(p_values[key]) if key in p_values else "" for key in lines.index]
        header.append("$p$")
    deviations = statistics(runs, tau, "std") if statistic == "mean" else None
    entries = []
    for key, line in zip(lines.index, lines.itertuples(), strict=True):
        problem, n, method = key
        rows = [cells.loc[key].tolist()]
        if deviations is not None and (own := deviations.loc[key, list(_DIGITS)]).notna().any():
            below = [rf"$\pm${number(sd, 2)}" if pd.notna(sd) else "" for sd in own]
            rows.append([""] * len(taus) + below + [""] * (baseline is not None))
        starts = f"{line.runs} start{'s' * (line.runs != 1)}"
        heading = f"{problem}, n = {n}: {starts}, cost in {cost_name([line.cost_unit])}"
        skipped = f" ({line.skipped} skipped)" if line.skipped else ""
        entries.append(_Entry(heading, method + skipped, rows))
    tabulars = "\n\n\\medskip\n".join(_tabulars(entries, header, len(taus)))
    return (
        "% This table needs \\usepackage{booktabs}.\n"
        "\\begin{center}\\footnotesize\n"
        f"\\setlength{{\\tabcolsep}}{{{_COLUMN_GAP / 2:g}pt}}\n{tabulars}\n\n\\smallskip\n"
        f"\\parbox{{\\linewidth}}{{{_note(runs, statistic, tau, baseline)}}}\n"
        "\\end{center}\n"
    )


def _share_cells(shares: pd.DataFrame) -> pd.DataFrame:
    cells = shares.map(lambda share: str(whole_percent(share)))
    return cells.apply(
        lambda own: _best_in_bold(own, -shares[own.name].where(shares[own.name] > 0))
    )


def _number_cells(numbers: pd.DataFrame, lines: pd.DataFrame, runs: pd.DataFrame) -> pd.DataFrame:
    """Only a method that solved the most can be the fastest, and beyond a target none is lowest."""
    solved_most = lines.solved == lines.groupby(CASE).solved.transform("max")
    flags = runs.groupby(LINE)[["has_value", "has_target"]].any().loc[lines.index]
    cells = {}
    for name, digits in _DIGITS.items():
        may_win = flags.has_value & ~flags.has_target if name == "objective" else solved_most
        # The last digits of a tiny value are round-off.
        printed = [number(value, digits if abs(value) >= 1e-4 else 3) for value in numbers[name]]
        cells[name] = _best_in_bold(pd.Series(printed, lines.index), numbers[name].where(may_win))
    return pd.DataFrame(cells)


def _best_in_bold(cells: pd.Series, values: pd.Series) -> pd.Series:
    """Mark the cells that read like that of the case's least value. A NaN does not compete."""
    winners = cells.where(values == values.groupby(CASE).transform("min"))
    is_best = values.notna() & (cells == winners.groupby(CASE).transform("first"))
    return cells.mask(is_best, cells.map(bold))


def _p_value(p: float) -> str:
    return "$<$0.001" if p < 1e-3 else f"{p:.3f}"


def _tabulars(entries: list[_Entry], header: list[str], tau_count: int) -> list[str]:
    """Lay the entries out. Names wrap in the room that the numbers leave."""
    columns = zip(header, *(row for entry in entries for row in entry.rows), strict=True)
    used = sum(_COLUMN_GAP + max(map(_width, column)) for column in columns)
    name_length = max(8, int((_TEXT_WIDTH - used) / _LETTER_WIDTH))
    bodies: list[list[str]] = [[]]
    for heading, case in itertools.groupby(entries, lambda entry: entry.heading):
        title = [r"\midrule"] + [
            _row([rf"\multicolumn{{{1 + len(header)}}}{{@{{}}l@{{}}}}{{\emph{{{escaped(part)}}}}}"])
            for part in textwrap.wrap(heading, int(_TEXT_WIDTH / _LETTER_WIDTH))
        ]
        blocks = [_block(entry, name_length) for entry in case]
        if bodies[-1] and len(bodies[-1]) + len(title) + sum(map(len, blocks)) > _MOST_LINES:
            bodies.append([])
        bodies[-1] += title
        for block in blocks:
            if len(bodies[-1]) + len(block) > _MOST_LINES:  # the case alone is too long
                bodies.append(list(title))
            bodies[-1] += block
    top = [
        rf"\begin{{tabular*}}{{\linewidth}}{{@{{\extracolsep{{\fill}}}}l{'r' * len(header)}@{{}}}}",
        r"\toprule",
        _row(["", rf"\multicolumn{{{tau_count}}}{{c}}{{Solved (\%) at $\tau$}}"]),
        rf"\cmidrule{{2-{1 + tau_count}}}",
        _row(["Method", *header]),
    ]
    return ["\n".join([*top, *body, r"\bottomrule", r"\end{tabular*}"]) for body in bodies]


def _block(entry: _Entry, name_length: int) -> list[str]:
    first, *others = map(escaped, textwrap.wrap(entry.method, name_length) or [""])
    names = [first, *(rf"\enspace {part}" for part in others)]
    return [
        _row([name or "", *(cells or [])])
        for name, cells in itertools.zip_longest(names, entry.rows)
    ]


def _row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _width(cell: str) -> float:
    """Estimate the width of a cell with a number."""
    printed = re.sub(r"\\textbf|\\boldmath|[${}^]", "", cell)
    return _LETTER_WIDTH * len(re.sub(r"\\[a-z]+", "xx", printed))


def _note(runs: pd.DataFrame, statistic: str, tau: float, baseline: str | None) -> str:
    averages = "medians" if statistic == "median" else r"means $\pm$ standard deviations"
    sentences = [
        r"A run is solved if $\varphi \le \varphi_{\mathrm{best}} + \tau\,"
        r"(\varphi_{\mathrm{start}} - \varphi_{\mathrm{best}})$"
        + ", or, where the problem has a target, if it reached that" * bool(runs.has_target.any())
        + ".",
        f"The cost and the CPU time until a run passes this test are {averages} over the "
        rf"runs solved at $\tau = {number(tau, 3, least_plain=1).strip('$')}$.",
        "The objective is over all runs; one that was skipped or broke off stays at its start.",
        "The best is in bold, for cost and time among the methods that solved the most.",
    ]
    if (runs.lacks_curves & ~runs.has_target).any():
        sentences.append(WHOLE_COSTS)
    if baseline is not None:
        sentences.append(
            "$p$ is from the two-sided Wilcoxon signed-rank test of the cost against "
            f"{escaped(baseline)}, with Holm's correction over the whole table."
        )
    return "\n".join(sentences)
