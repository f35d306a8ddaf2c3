"""One comparison from the jobs of a multirun, or from several folders."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from bdca_repro.benchmark.reporting.comparison.results import (
    ComparisonResults,
    from_tables,
    results_of,
    tables_of,
)
from bdca_repro.benchmark.reporting.comparison.scores import CASE, completed
from bdca_repro.benchmark.reporting.results import Results

Settings = dict[str, dict[str, Any]]  # each job's parameters, without its seed

_INSTANCE = [*CASE, "start", "seed"]
_IDENTIFYING = ["start_objective", "optimum", "target"]  # what the rows tell of an instance


def merged(jobs: dict[str, Results], study: str) -> ComparisonResults:
    """Return the jobs' runs as one comparison, with the further columns `job` and `seed`.

    Different seeds are further instances. Problems or methods that share a name but differ get a
    suffix, and a run that several jobs repeat is kept once.
    """
    if not jobs:
        raise ValueError("there are no jobs to merge")
    if len(jobs) == 1:
        (only,) = jobs.values()
        return results_of(only, study)
    seeds = {name: job.parameters.get("seed", 0) for name, job in jobs.items()}
    settings = {name: job.parameters | {"seed": None} for name, job in jobs.items()}
    by_job = [
        [table.assign(job=name, seed=seeds[name]) for table in tables_of(job, study)]
        for name, job in jobs.items()
    ]
    runs, curves, points = (_stacked(tables) for tables in zip(*by_job, strict=True))

    named = completed(runs)
    named["problem"] = pd.concat(
        _problem_names(own, settings) for _, own in named.groupby("problem")
    )
    named["method"] = pd.concat(_method_names(own, settings) for _, own in named.groupby("method"))
    kept = named.drop_duplicates([*_INSTANCE, "method"]).index
    key = ["job", *CASE, "start", "method"]
    names = runs.loc[kept, key].assign(new_problem=named.problem, new_method=named.method)

    def renamed(table: pd.DataFrame) -> pd.DataFrame:
        if table.empty:
            return table
        found = table.merge(names, on=key)
        return found.assign(problem=found.new_problem, method=found.new_method)[table.columns]

    # Where only some jobs have a column of words, the others get blanks.
    runs = runs.fillna({name: "" for name in ("cost_unit", "stop") if name in runs})
    return from_tables(renamed(runs), renamed(curves), renamed(points))


def _stacked(tables: tuple[pd.DataFrame, ...]) -> pd.DataFrame:
    return pd.concat([table for table in tables if len(table)] or tables, ignore_index=True)


def _problem_names(rows: pd.DataFrame, settings: Settings) -> pd.Series:
    """Tell a problem's versions apart, so that only runs on the same instance share a φ_best."""
    versions = rows.problem_version
    for _, _, shared in _meetings(rows, [*_INSTANCE, "problem_version"]):
        ours, theirs = (shared[[name + side for name in _IDENTIFYING]] for side in ("_x", "_y"))
        is_known = ~np.isnan(ours.to_numpy() + theirs.to_numpy())
        if (is_known & ~np.isclose(ours, theirs, rtol=1e-9, atol=0)).any():
            versions = rows.job  # the problem changed unnoticed, as when it reads a data file
    return rows.problem + _suffixes(rows.job, versions, settings, set())


def _method_names(rows: pd.DataFrame, settings: Settings) -> pd.Series:
    """Tell a method's versions and settings apart, if they meet on an instance."""
    changed: set[str] = set()
    is_edited = False
    for first, second, shared in _meetings(rows, _INSTANCE):
        changed |= _changed(settings[first], settings[second])
        is_edited |= (shared.method_version_x != shared.method_version_y).any()
    if not (changed or is_edited):
        return rows.method
    return rows.method + _suffixes(rows.job, rows.method_version, settings, changed)


def _meetings(rows: pd.DataFrame, key: list[str]) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """Yield each two jobs that have rows with the same key, and those rows side by side."""
    for _, of_seed in rows.drop_duplicates(["job", *key]).groupby("seed"):
        for (first, ours), (second, theirs) in itertools.combinations(of_seed.groupby("job"), 2):
            if len(shared := ours.merge(theirs, on=key)):
                yield first, second, shared


def _changed(first: dict[str, Any], second: dict[str, Any]) -> set[str]:
    return {key for key in first | second if first.get(key) != second.get(key)}


def _suffixes(
    jobs: pd.Series, versions: pd.Series, settings: Settings, keys: set[str]
) -> pd.Series:
    """Return each row's values of these settings, with a job's name where that is not enough."""
    described = {
        job: ", ".join(f"{key}={_shown(own[key])}" for key in sorted(keys) if key in own)
        for job, own in settings.items()
    }
    words = jobs.map(described)
    first_job = jobs.groupby([words, versions]).transform("first")
    is_ambiguous = versions.groupby(words).transform("nunique") > 1
    words = words.mask(is_ambiguous, (words + ", " + first_job).str.removeprefix(", "))
    return (" [" + words + "]").where(words != "", "")


def _shown(value: object) -> str:
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
