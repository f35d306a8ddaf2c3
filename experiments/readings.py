"""Measure how ratios and activation rates move under other readings of lines 7 and 8.

usage: python -m experiments.readings [results_dir=runs/readings] [n=1000] [starts=100]

Line 7: I(y) ⊆ I(x) ("subset"), or I(y) = I(x) ("equal").
Line 8: cut λ to the largest feasible step ("cut"), the same but counting the cut as a reduction in
the self-adaptive rule ("cut_resets"), or multiply λ by β until it is feasible ("shrink").
"""

import copy
import itertools
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from tqdm import tqdm

from bdca_repro import minimize
from bdca_repro.solver import checks, reference, rules
from bdca_repro.solver.checks import Array
from bdca_repro.solver.line_search import boost_step
from bdca_repro.solver.outcome import SUCCESSES
from bdca_repro.suite.command import run_command
from bdca_repro.suite.config import Config, load
from bdca_repro.suite.judging.pages import READINGS
from bdca_repro.suite.running import instances
from bdca_repro.suite.storing import tables


@dataclass
class Options:
    results_dir: str = "runs/readings"
    n: int = 1000
    starts: int = 100


def with_equal_active_sets(region: Any) -> Any:
    """Return the set with line 7 read as I(y) ⊆ I(x) and I(x) ⊆ I(y)."""

    def keeps_face(x: Array, y: Array) -> bool:
        return bool(region.keeps_face(x, y) and region.keeps_face(y, x))

    strict = copy.copy(region)
    strict.keeps_face = keeps_face
    return strict


class LineSearch:
    """The solver's line search under one reading of line 8, counting the trial points."""

    def __init__(self, reading: str) -> None:
        self.reading, self.trials = reading, 0

    def __call__(
        self, rule: rules.Rule, line: Any, sigma: float, limit: float, last: float, streak: int
    ) -> tuple[float, float, int]:
        trial = rule.gamma * last if streak >= 2 else last
        is_cut = trial > limit
        while self.reading == "shrink" and trial > limit:
            trial *= rule.beta
        first = min(trial, limit)
        step, last, streak = boost_step(rule, line, sigma, first, last, streak)
        self.trials += 1 + (round(math.log(step / first, rule.beta)) if step > 0 else 0)
        return step, last, 0 if is_cut and self.reading != "cut" else streak


def measure(config: Config, family: str, n: int, start: int) -> list[tables.Row]:
    objective, x0, options, _ = instances.build(
        config, instances.family_case(config, family, n), start
    )
    dca = minimize(objective, x0, method="dca", **options)
    region = options.pop("constraints").sized(n)
    options |= {"sigma": dca.sigma, "stop": rules.STOPS[options["stop"]]}
    rule = rules.Rule(method=rules.BDCA, adaptive=False, **options)
    rows = []
    for line_7, line_8 in itertools.product(("subset", "equal"), ("cut", "cut_resets", "shrink")):
        search = LineSearch(line_8)
        faces = region if line_7 == "subset" else with_equal_active_sets(region)
        with np.errstate(over="ignore"):
            run = reference.run(objective, faces, x0, rule, line_search=search)
        if run.status not in SUCCESSES:
            raise ValueError(f"{family}, start {start}, {line_7}, {line_8}: {run.status.name}")
        row = {"family": family, "line_7": line_7, "line_8": line_8, "start": start}
        counts = {"iterations": run.nit, "boosts": run.boosts, "products": run.products}
        rows.append(row | counts | {"dca_products": dca.products, "trials": search.trials})
    return rows


def main(options: Options) -> None:
    n, starts = checks.integer("n", options.n, 4), checks.integer("starts", options.starts, 1)
    config, path = load([]), Path(options.results_dir) / "readings.csv"
    path.parent.mkdir(parents=True, exist_ok=True)
    tasks = list(itertools.product(tables.FAMILIES, [n], range(starts)))
    batches = Parallel(-1, return_as="generator")(delayed(measure)(config, *t) for t in tasks)
    rows = [row for batch in tqdm(batches, total=len(tasks), mininterval=2) for row in batch]
    tables.write_table(path, READINGS, rows)
    print(f"Wrote {path}.")


if __name__ == "__main__":
    run_command(main, Options, __doc__)
