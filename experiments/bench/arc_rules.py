"""The trial of six rules for the step of `bdca-arc`, on another seed than the reported one.

The method is written out in NumPy, so that the solver needs no option for the rules that lost.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from bdca_repro.benchmark import Instance
from bdca_repro.benchmark.config.composing import load
from bdca_repro.benchmark.storing.tables import Row
from bdca_repro.benchmark.studies.variants import Variants
from bdca_repro.paper import curved
from bdca_repro.paper.curved_study import CurvedStudy
from bdca_repro.plots import style
from bdca_repro.solver.bdca.arc import LONGEST
from bdca_repro.solver.checks import Array
from experiments.bench.summary import tables_from

StepRule = Callable[[float, float, int], float]  # of the long step, the short one and the iteration

_SEED, _STARTS, _PAPERS_SIZE = 1, 12, 1000
_TITLES = style.FAMILY_TITLES | curved.TITLES


def _short_if_under(share: float, long: float, short: float, iteration: int) -> float:
    return short if short < share * long else long


CHOSEN = "in turn (`bdca-arc`)"
RULES: dict[str, StepRule] = {
    "long": lambda long, short, iteration: long,
    "short": lambda long, short, iteration: short,
    CHOSEN: lambda long, short, iteration: long if iteration % 2 else short,
    "√(long · short)": lambda long, short, iteration: math.sqrt(long * short),
    "short if under 0.5 of long": partial(_short_if_under, 0.5),
    "short if under 0.2 of long": partial(_short_if_under, 0.2),
}


def arc(problem: Instance, rule: StepRule, alpha: float, beta: float) -> tuple[list[Array], int]:
    """Return the iterates, and the number of points at which φ and its gradient were evaluated."""
    phi, project = problem.objective, problem.constraints.sized(len(problem.x0)).project
    here, path, products = phi.linearise(problem.x0), [problem.x0], 1
    t, last_d = 1.0, np.zeros(phi.n)
    while problem.target is None or here.value >= problem.target:
        x, y = here.x, project(here.x - here.gradient / problem.sigma)
        unit = np.linalg.norm(x) if problem.stop == "relative" else 1.0
        if np.linalg.norm(d := y - x) <= problem.tol * unit:
            break
        if iteration := len(path) - 1:
            t = _trial(rule, x - path[-2], last_d - d, iteration, problem.gamma * t)
        while True:
            there, products = phi.linearise(project(x + t * d) if t > 1 else y), products + 1
            s = there.x - x
            # The trapezoidal rule is exact for a quadratic, and subtracts no values.
            trapezoid = 0.5 * (here.gradient + there.gradient) @ s
            change = trapezoid if phi.is_quadratic else there.value - here.value
            if t == 1 or change < -alpha * (s @ s):
                break
            t = max(beta * t, 1.0)
        here, last_d = there, d
        path.append(here.x)
    return path, products


def _trial(rule: StepRule, s: Array, r: Array, iteration: int, without_secant: float) -> float:
    ss, sr, rr = float(s @ s), float(s @ r), float(r @ r)
    t = rule(ss / sr, sr / rr, iteration) if sr > ss / LONGEST else without_secant
    return min(max(t, 1.0), LONGEST)


def arc_rules(largest: int) -> Iterator[Row]:
    config = load(f"seed={_SEED}", f"variants.sizes=[{min(largest, _PAPERS_SIZE)}]")
    studies = {"family": Variants("variants", config), "shape": CurvedStudy("curved", config)}
    for key, study in studies.items():
        for case in (case for case in study.cases if case["n"] <= largest):
            for start in range(_STARTS):
                problem = study.instance(case | {"start": start})
                run = {"family": case[key], "n": case["n"], "start": start}
                for name, rule in RULES.items():
                    _, products = arc(problem, rule, config.solver.alpha, config.solver.beta)
                    yield run | {"rule": name, "products": products}


def tables(folder: Path) -> dict[str, pd.DataFrame]:
    return tables_from(folder, {"arc_rules": ("arc_rules", _medians)})


def _medians(rows: pd.DataFrame) -> pd.DataFrame:
    medians = rows.pivot_table("products", "rule", "family", "median", sort=False)
    shown = medians.rename(columns=_TITLES).map("{:g}".format)
    shown["geometric mean"] = np.exp(np.log(medians).mean(axis=1)).map("{:.1f}".format)
    return shown.reset_index().rename_axis(columns=None)
