"""Check a results folder against its config, its checksums, and fresh runs from the seeds."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from bdca_repro.suite.compare import sweep as compare_sweep
from bdca_repro.suite.compare import worker as compare_worker
from bdca_repro.suite.compose import load
from bdca_repro.suite.config import Config, parameters
from bdca_repro.suite.judging import pilot
from bdca_repro.suite.judging.results import Results
from bdca_repro.suite.running import worker
from bdca_repro.suite.running.instances import Case
from bdca_repro.suite.running.plan import Run, identity_of, planned_runs, run_of
from bdca_repro.suite.storing import tables
from bdca_repro.suite.storing.store import RECORD, read_record
from bdca_repro.suite.storing.tables import SCHEMAS, SUCCESSES, Row

# BDCA amplifies round-off, so single runs may part ways on another BLAS or maths library.
LEAST_SHARE_REPEATED = 0.5
PRODUCTS_TOLERANCE = 0.25
_STARTS_PER_CASE = {"fast": 2, "reference": 1, "literal": 1}
_BOOSTED_RUNS_PER_STUDY = 24
_READINGS_STEP, _SLOW_CASES = 29, 4


def stored_problems(folder: Path, config: Config) -> Iterator[str]:
    """Yield what is wrong with the folder as it is stored."""
    record = read_record(folder)
    if record is None:
        yield f"{folder / RECORD} is missing"
        return
    for study in config.studies:
        for key, value in parameters(config, study).items():
            if (stored := record["parameters"].get(key)) != value:
                yield f"{folder} was made with {key}={stored}, but conf/ has {value}"
        rows = _rows(folder, study)
        runs = {run_of(study, row) for row in rows}
        absent = [run.case for run in _planned(config, study) if run not in runs]
        for case in dict.fromkeys(absent):
            yield f"{folder / study}.csv: {absent.count(case)} runs are missing at {_name(case)}"
        failed = sum(row["status"] not in SUCCESSES for row in rows)
        if failed and study != "compare":  # where a lost run is a result
            yield f"{folder / study}.csv: {failed} runs did not succeed"

        for name in filter(SCHEMAS.__contains__, (study, f"{study}_trace")):
            found = tables.checksums(name, _rows(folder, name))
            recorded = record["checksums"].get(name, {})
            for case in sorted(found.keys() | recorded.keys()):
                if found.get(case) != recorded.get(case):
                    yield f"{folder / name}.csv: the rows at {case} differ from their checksum"


def _planned(config: Config, study: str) -> Iterable[Run]:
    if study == "compare":
        return compare_sweep.planned_runs(compare_sweep.read_comparison(config))
    return planned_runs(config, study)


def count_failures(results: Results, studies: list[str]) -> int:
    return sum(status not in SUCCESSES for s in studies for status in results.table(s).status)


def is_papers_sweep(config: Config, results: Results) -> bool:
    """Tell whether the results hold the config's studies at the paper's size and settings."""
    papers = load([f"seed={config.seed}", f"engine={config.engine}"])
    papers = replace(
        papers, reading=config.reading, products=config.products, share_dca=config.share_dca
    )
    return all(
        parameters(config, study) == parameters(papers, study)
        and {run_of(study, row) for row in results.table(study).to_dict("records")}.issuperset(
            planned_runs(papers, study)
        )
        for study in config.studies
    )


def choice_problems(folder: Path, fitted: Config, single: Config) -> Iterator[str]:
    """Yield the families whose readings are not what the rules take from the pilot."""
    numbers = pilot.numbers(Results.load(folder))
    by_family = pilot.chosen(numbers)
    for_all = dict.fromkeys(by_family, pilot.chosen_for_all(numbers))
    for config, wanted in ((fitted, by_family), (single, for_all)):
        for family, reading in wanted.items():
            if (given := getattr(config.reading, family)) != reading:
                yield f"the pilot chooses {reading.name} for {family}, but conf/ has {given.name}"


def rerun_problems(folder: Path, config: Config, study: str) -> tuple[list[str], str]:
    """Rerun a sample of a study. Return what disagrees, and a summary of what was compared."""
    stored = {run_of(study, row): row for row in _rows(folder, study)}
    if study == "compare":
        return _rerun_comparison(f"{folder / study}.csv", config, stored)
    sample = _sample(config, [run for run in planned_runs(config, study) if run in stored])
    with threadpool_limits(1):
        pairs = {run: (stored[run], worker.solve(config, run)) for run in sample}
    place, problems = f"{folder / study}.csv", []
    for run, (old, new) in pairs.items():
        same_problem = old["status"] == new["status"] and math.isclose(
            old["sigma"], new["sigma"], rel_tol=1e-6
        )
        if not same_problem or (run.method == "dca" and not _repeats(old, new)):
            shown = ("status", "sigma", "iterations", "objective")
            changes = ", ".join(f"{name} {old[name]} → {new[name]}" for name in shown)
            problems.append(
                f"{place}: {_name(run.case)}, start {run.start}, {run.method}: {changes}"
            )

    for method in sorted({run.method for run in sample} - {"dca"}):
        boosted = [pair for run, pair in pairs.items() if run.method == method]
        repeated = sum(_repeats(*pair) for pair in boosted)
        drift = math.exp(
            np.mean([math.log(new["products"] / old["products"]) for old, new in boosted])
        )
        # With dense products, the literal program's exact comparisons hang on the BLAS's last bit.
        least = 0.0 if config.products == "dense" else LEAST_SHARE_REPEATED
        if repeated < least * len(boosted) or abs(drift - 1) > PRODUCTS_TOLERANCE:
            problems.append(
                f"{place}: only {repeated} of {len(boosted)} {method} runs repeat, "
                f"and they take {drift:.2f} times the stored products"
            )
    counts = ("iterations", "boosts", "products")
    exact = sum(all(old[name] == new[name] for name in counts) for old, new in pairs.values())
    return problems, f"{place}: reran {len(pairs)} runs, {exact} with identical counts"


def _rerun_comparison(place: str, config: Config, stored: dict[Run, Row]) -> tuple[list[str], str]:
    """These runs use the BLAS, and long steps amplify its round-off, so half have to repeat."""
    sample = [run for run in stored if run.start == 0]
    try:
        fresh = compare_worker.solve_batch(compare_sweep.read_comparison(config), sample).rows
    finally:
        compare_worker.close_child()
    pairs = pd.DataFrame(stored[run] for run in sample), pd.DataFrame(fresh)
    old, new = (table.set_index(["method", "problem"]).fillna(0) for table in pairs)
    is_near = (new.products - old.products).abs() <= PRODUCTS_TOLERANCE * old.products
    shares = (is_near & (old.status == new.status)).groupby("method").mean()
    problems = [
        f"{place}: only {share:.0%} of the {method} runs repeat"
        for method, share in shares.items()
        if share < (1 if method == "dca" else LEAST_SHARE_REPEATED)
    ]
    exact = (old.products == new.products).sum()
    return problems, f"{place}: reran {len(sample)} runs, {exact} with identical counts"


def _repeats(old: Row, new: Row) -> bool:
    if old["iterations"] != new["iterations"]:
        if abs(old["iterations"] - new["iterations"]) > max(1, 0.01 * old["iterations"]):
            return False
        if old["status"] == "target_reached":
            return True  # one more iteration overshoots the target by another amount
    return math.isclose(old["objective"], new["objective"], rel_tol=1e-4, abs_tol=1e-12)


def _sample(config: Config, runs: list[Run]) -> list[Run]:
    """Take the first starts of every case; for the slow engines, only at n = 1000."""
    if config.engine != "fast":
        runs = [run for run in runs if run.case.n == config.horn.trace_size]
    if any(run.reading for run in runs):  # a step that no number of choices divides
        return [run for run in runs if run.start == 0][::_READINGS_STEP]
    if config.engine != "fast":
        cells = list(dict.fromkeys(run.case for run in runs))[:_SLOW_CASES]
        runs = [run for run in runs if run.case in cells]
    cases = len({run.case for run in runs}) or 1
    starts = _STARTS_PER_CASE[config.engine]
    boosted = max(starts, math.ceil(_BOOSTED_RUNS_PER_STUDY / cases))
    return [run for run in runs if run.start < (starts if run.method == "dca" else boosted)]


def _rows(folder: Path, name: str) -> list[Row]:
    path = folder / f"{name}.csv"
    return tables.read_rows(path, SCHEMAS[name]) if path.exists() else []


def _name(case: Case) -> str:
    row = identity_of(Run(case, 0, ""))
    return " ".join(f"{name}={row[name]}" for name in tables.case_columns(case.study))
