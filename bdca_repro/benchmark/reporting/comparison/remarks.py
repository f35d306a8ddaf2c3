"""What a reader of the summary has to know: lost runs, and rows that are not alike."""

from collections.abc import Iterable, Iterator

import pandas as pd

from bdca_repro.benchmark.reporting.comparison import scores
from bdca_repro.benchmark.reporting.comparison.scores import CASE, ROUND_OFF

_NORMAL_ENDINGS = ("converged", "target_reached", "returned", "budget_spent")
_MOST_REASONS, _MOST_NAMES = 12, 5


def remarks(rows: pd.DataFrame, runs: pd.DataFrame) -> list[str]:
    """Return sentences on all the `rows`, of which `runs` are the scored ones."""
    rows = scores.completed(rows)
    lines = [*_endings(rows), *_starts(rows, runs), *_values(runs), *_costs(runs)]
    for method, versions in rows.groupby("method").method_version.nunique().items():
        if versions > 1:
            lines.append(f"The rows of {method} come from {versions} versions of it.")
    if (rows.stop == "paper").any():
        lines.append(
            "The paper's rule ends a run at its first critical point; stop=budget lets it go on."
        )
    return lines


def _endings(rows: pd.DataFrame) -> list[str]:
    lines = []
    for problem, own in rows[rows.status == "problem_error"].groupby("problem"):
        count = len(own.drop_duplicates(scores.instance_columns(own)))
        lines.append(
            f"{problem} could not be built at {count} of its starts, which no score includes. "
            + _reason(own)
        )
    is_notable = (rows.reason != "") | ~rows.status.isin(_NORMAL_ENDINGS)
    notable = rows[is_notable & ~rows.status.isin(("problem_error", "not_applicable"))]
    for (method, status, problem), own in notable.groupby(["method", "status", "problem"]):
        line = f"{method} on {problem}: {status} in {len(own)} of its runs. {_reason(own)}".rstrip()
        if status not in _NORMAL_ENDINGS and own.objective.notna().any():
            line += f" Their median objective is {own.objective.median():.6g}"
            if own.kkt_residual.notna().any():
                line += f", and their KKT residual {own.kkt_residual.median():.0e}"
            line += "."
        lines.append(line)
    if len(lines) > _MOST_REASONS:
        lines[_MOST_REASONS:] = ["The columns `status` and `reason` of the runs have the others."]
    for (method, reason), own in rows[rows.status == "not_applicable"].groupby(
        ["method", "reason"]
    ):
        lines.append(
            f"{method} on {_listed(own.problem)}: skipped {len(own)} of its runs. {reason}"
        )
    return [line.rstrip() for line in lines]


def _reason(rows: pd.DataFrame) -> str:
    reasons = rows.reason[rows.reason != ""].unique()
    return "For example: " * (len(reasons) > 1) + "".join(reasons[:1])


def _starts(rows: pd.DataFrame, runs: pd.DataFrame) -> Iterator[str]:
    made = scores.buildable(rows).groupby(CASE).size()
    if len(cut := made[made > runs.groupby(CASE).size()]):
        yield (
            f"On {_cases(cut.reset_index())}, some methods ran from fewer starts than the others, "
            "so only the starts that all have are scored."
        )
    if len(missing := runs[runs.status == "not_run"]):
        yield (
            f"On {_cases(missing)}, no start is common to all methods, so the ranks say little: "
            "a run that was not made counts as unsolved."
        )
    cases = runs.dropna(subset="start_objective").groupby(CASE)
    is_alike = (cases.instance.nunique() > 1) & (cases.start_objective.nunique() == 1)
    if is_alike.any():
        yield (
            f"On {_cases(is_alike[is_alike].reset_index())}, all starts have the same value. If "
            "they are the same point, a deterministic method only repeats one run."
        )


def _values(runs: pd.DataFrame) -> Iterator[str]:
    for problem, own in runs[runs.has_wrong_optimum].groupby("problem"):
        run = own.loc[(own.value - own.optimum).idxmin()]
        yield (
            f"The stated optimum of {problem} is wrong: it is {run.optimum:.9g}, but {run.method} "
            f"has the value {run.value:.9g}. Where a run is below it, the lowest value is used."
        )
    is_level = runs.start_objective - runs.best <= ROUND_OFF * runs.best.abs()
    if len(level := runs[is_level & runs.has_value & ~runs.has_target]):
        yield (
            f"On {_cases(level)}, no method got below {level.instance.nunique()} of the starts, "
            "so staying there counts as solved."
        )
    if runs.has_target.any():
        yield (
            f"On {_cases(runs[runs.has_target])}, a run is solved if it reached the target, at "
            "every τ and at its whole cost."
        )


def _costs(runs: pd.DataFrame) -> Iterator[str]:
    timed = runs[(runs.unit == "seconds") & runs.objective.notna()]
    uncounted = timed[timed.cost_unit == "seconds"]
    older = timed[(timed.cost_unit == "") & (timed.own_unit == "seconds")]
    says_seconds = (timed.own_unit == "seconds").groupby([timed.problem, timed.n])
    mixed = timed.loc[~says_seconds.transform("any")]
    causes = (
        (uncounted, f"some of the work of {_listed(uncounted.method)} is not counted"),
        (older, "an older release stored the rows, and may not have counted all of the work"),
        (mixed, "some runs count products and others evaluations"),
    )
    for own, cause in causes:
        if len(own):
            yield f"On {_cases(own)}, methods are ranked by CPU time, because {cause}."
    if len(whole := runs[runs.lacks_curves & ~runs.has_target]):
        yield (
            f"On {_cases(whole)}, some runs have no stored curve, so every run from their starts "
            "is charged its whole cost."
        )


def _cases(rows: pd.DataFrame) -> str:
    sizes = rows.groupby("problem").n.unique()
    return _listed(f"{name} (n = {', '.join(map(str, own))})" for name, own in sizes.items())


def _listed(names: Iterable[str]) -> str:
    names = list(dict.fromkeys(names))
    if len(names) > _MOST_NAMES + 1:
        names[_MOST_NAMES:] = [f"{len(names) - _MOST_NAMES} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
