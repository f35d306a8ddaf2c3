"""Moré and Wild's test: which runs solved their instance, and at what cost.

Every table and figure is made from these scores, so all of them judge a run alike.
"""

from collections.abc import Iterable
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd

CASE = ["problem", "n"]
TAUS = (1e-1, 1e-3, 1e-5, 1e-7)
DEFAULT_TAU = 1e-3
COSTS = (None, "products", "cpu_seconds")  # None stands for the cost that is comparable
ROUND_OFF = 1e-11  # relative, as the rows hold twelve digits
WHOLE_COSTS = "Where a run has no stored curve, the cost is that of whole runs."

_CLEARLY = 1e-6  # how far, relatively, a value may lie below an optimum that is right
# Rows of older releases lack some of these.
_NUMBERS = ("products", "cpu_seconds", "start_objective", "objective", "kkt_residual")
_LATER_NUMBERS = ("iterations", "optimum", "target")
_WORDS = ("method_version", "problem_version", "reason", "cost_unit", "stop")


class Curve(NamedTuple):
    """The lowest feasible value so far, against the count and the time."""

    products: np.ndarray
    cpu_seconds: np.ndarray
    objective: np.ndarray

    def costs(self, unit: str) -> np.ndarray:
        return self.cpu_seconds if unit == "seconds" else self.products


def instance_columns(rows: pd.DataFrame) -> list[str]:
    return [*CASE, "start", *(["seed"] if "seed" in rows else [])]


def completed(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the runs with every column that the scores read, blank where it is unknown."""
    blank = pd.Series(np.nan, runs.index)
    numbers = {name: runs.get(name, blank).astype(float) for name in _NUMBERS + _LATER_NUMBERS}
    words = {name: runs.get(name, blank).astype(object).fillna("") for name in _WORDS}
    return runs.assign(**numbers, **words).reset_index(drop=True)


def scored(runs: pd.DataFrame, curves: pd.DataFrame) -> pd.DataFrame:
    """Return the runs that are scored, with these further columns.

    instance    a number for each problem, size, start and seed
    has_value   whether the run ended at a value that counts
    value       that value, or else the start's
    has_target  whether the instance is solved by reaching a target
    best        φ_best, or the target
    excess      (value − φ_best) / (φ_start − φ_best)
    curve       the run's `Curve`; only its two ends if `lacks_curves` on the instance
    unit        the cost that is comparable on the run's problem and size
    own_unit    the cost that would be comparable if this run were the only one
    count_unit  the name of what `products` counts there, for a user who insists on the count
    """
    runs = _on_common_starts(buildable(completed(runs)))
    runs["instance"] = runs.groupby(instance_columns(runs)).ngroup()
    for name in ("start_objective", "optimum", "target"):  # which a killed run may lack
        runs[name] = runs.groupby("instance")[name].transform("first")
    runs["has_value"] = np.isfinite(runs.objective) & (runs.status != "diverged")
    runs["value"] = runs.objective.where(runs.has_value, runs.start_objective)
    runs = _with_best(runs)
    excess = relative_gap(runs.value, runs.start_objective, runs.best)
    runs["excess"] = pd.Series(excess, runs.index).where(runs.has_value, 1.0)
    return _with_units(_with_curves(runs, curves))


def buildable(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the runs without the starts at which the problem could not be built."""
    instances = [runs[name] for name in instance_columns(runs)]
    return runs.loc[~(runs.status == "problem_error").groupby(instances).transform("any")]


def _on_common_starts(runs: pd.DataFrame) -> pd.DataFrame:
    """Keep the starts that all methods of a case have. If there is none, add the missing runs."""
    instance = instance_columns(runs)
    starts, methods = runs[instance].drop_duplicates(), runs[[*CASE, "method"]].drop_duplicates()
    runs = starts.merge(methods).merge(runs, how="left", on=[*instance, "method"])
    is_common = runs.status.notna().groupby([runs[name] for name in instance]).transform("all")
    has_common = is_common.groupby([runs.problem, runs.n]).transform("any")
    runs = runs.loc[is_common | ~has_common].sort_values([*instance, "method"])
    return completed(runs.fillna({"status": "not_run"}))


def _with_best(runs: pd.DataFrame) -> pd.DataFrame:
    start, optimum = runs.start_objective, runs.optimum
    lowest = np.fmin(runs.groupby("instance").value.transform("min"), start)
    is_wrong = lowest < optimum - _CLEARLY * np.fmax(optimum.abs(), start - optimum)
    best = optimum.where(optimum.notna() & ~is_wrong, lowest)
    # Older rows do not state their target, but the highest value that reached it is close.
    reached = runs.objective.where((runs.status == "target_reached") & runs.target.isna())
    target = runs.target.fillna(reached.groupby(runs.problem).transform("max"))
    return runs.assign(
        best=np.fmin(target.fillna(best), start),
        has_target=target.notna(),
        has_wrong_optimum=is_wrong,
    )


def relative_gap(
    value: np.ndarray, start: np.ndarray | float, best: np.ndarray | float
) -> np.ndarray:
    """Return (φ − φ_best) / (φ_start − φ_best). Without any descent, a value above has gap 1."""
    gap, descent, noise = value - best, start - best, ROUND_OFF * np.abs(best)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(gap <= noise, 0.0, np.where(descent > noise, gap / descent, 1.0))


def _with_curves(runs: pd.DataFrame, curves: pd.DataFrame) -> pd.DataFrame:
    key = [*instance_columns(runs), "method"]
    stored = {}
    if len(curves):
        points = curves[list(Curve._fields)].itertuples(index=False)
        stored = dict(zip(curves[key].itertuples(index=False), points, strict=True))
    found = [stored.get(run, ((), (), ())) for run in runs[key].itertuples(index=False)]
    if any(len(set(map(len, own))) > 1 for own in found):
        raise ValueError("a stored curve is damaged: its lists differ in length")
    lacks = runs.has_value & np.array([len(values) == 0 for *_, values in found], bool)
    runs = runs.assign(lacks_curves=lacks.groupby(runs.instance).transform("any"))
    made = []
    for run, own in zip(runs.itertuples(), found, strict=True):
        if not run.has_value:
            own = [0], [0], [run.start_objective]
        elif run.lacks_curves:
            own = [0, run.products], [0, run.cpu_seconds], [run.start_objective, run.value]
        made.append(Curve(*(np.array(column, float) for column in own)))
    return runs.assign(curve=pd.Series(made, runs.index, dtype=object))


def _with_units(runs: pd.DataFrame) -> pd.DataFrame:
    older = (runs.problem_version == "shipped").map({True: "products", False: "seconds"})
    own = runs.cost_unit.where(runs.cost_unit != "", older)
    runs = runs.assign(own_unit=own, unit="", count_unit="")
    for _, case in runs.groupby(CASE):
        said = set(case.own_unit[case.objective.notna()]) or {case.own_unit.iloc[0]}
        counts = said - {"seconds"}
        runs.loc[case.index, "unit"] = said.pop() if len(said) == 1 else "seconds"
        runs.loc[case.index, "count_unit"] = counts.pop() if len(counts) == 1 else "counted calls"
    return runs


def in_unit(runs: pd.DataFrame, cost: str | None) -> pd.DataFrame:
    """Return the scored runs with the `unit` that the user's choice of cost means."""
    require_choice("cost", cost, COSTS)
    return runs.assign(
        unit={None: runs.unit, "products": runs.count_unit, "cpu_seconds": "seconds"}[cost]
    )


def judged(runs: pd.DataFrame, tau: float) -> pd.DataFrame:
    """Return the scored runs with `solved` at τ, and their `cost` and `seconds_to_pass`.

    Both are infinite for a run that is not solved.
    """
    level = runs.best + np.fmax(
        tau * (runs.start_objective - runs.best), ROUND_OFF * runs.best.abs()
    )
    passes = runs.has_value & (runs.value <= level)
    solved = passes.where(~runs.has_target, runs.status == "target_reached")
    count, seconds = (
        np.where(solved, whole, np.inf) for whole in (runs.products, runs.cpu_seconds)
    )
    curves, levels = runs.curve.to_numpy(), level.to_numpy()
    for place in np.flatnonzero(solved & ~runs.has_target & ~runs.lacks_curves):
        if (passing := (curve := curves[place]).objective <= levels[place]).any():
            first = passing.argmax()
            count[place], seconds[place] = curve.products[first], curve.cpu_seconds[first]
    cost = np.where(runs.unit == "seconds", seconds, count)
    return runs.assign(solved=solved, cost=cost, seconds_to_pass=seconds)


def least_cost(unit: str) -> float:
    return 1e-6 if unit == "seconds" else 1.0


def cost_table(runs: pd.DataFrame, tau: float) -> pd.DataFrame:
    """Return the costs that ratios are taken of, by instance and method. None of them is zero."""
    runs = judged(runs, tau)
    runs = runs.assign(cost=np.maximum(runs.cost, runs.unit.map(least_cost)))
    return runs.pivot(index="instance", columns="method", values="cost").fillna(np.inf)


def cost_name(units: Iterable[str]) -> str:
    return " or ".join(sorted({"CPU seconds" if unit == "seconds" else unit for unit in units}))


def require_choice(name: str, given: object, choices: Iterable[object]) -> None:
    if given not in (choices := list(choices)):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {given!r}")


def checked_tau(tau: object) -> float:
    if not (isinstance(tau, Real) and 0 < float(tau) < 1):
        raise ValueError(f"tau must be a number between 0 and 1, such as 1e-3, not {tau!r}")
    return float(tau)


def checked_taus(tau: object) -> list[float]:
    given = list(tau) if isinstance(tau, Iterable) and not isinstance(tau, str) else []
    return list(dict.fromkeys(map(checked_tau, given or [tau])))
