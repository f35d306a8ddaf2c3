"""How some runs differ from the paper's own sweep, which conf/ holds as its defaults."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from bdca_repro.benchmark.config.composing import load
from bdca_repro.benchmark.reporting.results import Results
from bdca_repro.benchmark.studies.study import make_study


@cache
def _papers(name: str) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return the runs of a study at the paper's size, and the parameters that the paper fixes."""
    study = make_study(name, load())
    fixed = {key: value for key, value in study.parameters().items() if "." in key}
    return pd.DataFrame(study.runs()), fixed


def other_sizes(results: Results, table: str) -> list[str]:
    """Return a phrase for each size, and for the starts, in which a table is not the paper's."""
    study, ours = table.removesuffix("_trace"), results.table(table)
    papers = _papers(study)[0]
    if table != study:  # the paper follows one run, at its smallest size
        is_same = papers.n.min() in set(ours.n)
        return [] if is_same else [f"n = {_span(ours.n)} in place of {papers.n.min()}"]
    phrases = [
        f"{size} = {_span(ours[size])} in place of {_span(papers[size])}"
        for size in ("n", "m")
        if size in papers and set(ours[size]) != set(papers[size])
    ]
    if (starts := _starts(ours)) != _starts(papers):
        phrases.append(f"{starts} start{'s' * (starts > 1)} in place of {_starts(papers)}")
    if not phrases and not len(ours) == len(papers) == len(ours.merge(papers)):
        phrases.append("other cases of the grid")
    return phrases


def _starts(runs: pd.DataFrame) -> int:
    """Count the starts at one size, which may be spread over several instances."""
    return len(runs.filter(["instance", "start"]).drop_duplicates())


def _span(values: pd.Series) -> str:
    some = sorted(set(values))
    if len(some) > 4 and len(set(np.diff(some))) == 1:
        return f"{some[0]}, {some[1]}, …, {some[-1]}"
    return ", ".join(map(str, some))


def other_settings(results: Results, study: str) -> list[str]:
    return [
        f"{key} = {results.parameters[key]}" + ("" if value is None else f" in place of {value:g}")
        for key, value in _papers(study)[1].items()
        if results.parameters.get(key, value) != value
    ]


def note(results: Results, table: str) -> str:
    """Return sentences on how a table differs from the paper's, or none."""
    settings = other_settings(results, table.removesuffix("_trace"))
    return " ".join(
        f"The {what} differ from the paper's: {'; '.join(phrases)}."
        for what, phrases in {"sizes": other_sizes(results, table), "settings": settings}.items()
        if phrases
    )


def papers_part(results: Results, studies: set[str]) -> Results:
    """Return the paper's own runs, of those studies that have all of them under its settings."""
    tables = {}
    for study in studies & set(results.tables):
        papers = _papers(study)[0]
        rows = results.tables[study].merge(papers)
        if len(rows) == len(papers) and not other_settings(results, study):
            tables[study] = rows
    return replace(results, tables=tables)
