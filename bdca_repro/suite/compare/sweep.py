"""Make the runs of a comparison that its folder lacks, and set aside those of edited code."""

import itertools
import math
import sys
import uuid
from functools import partial

from bdca_repro.suite.compare import methods, problems, worker
from bdca_repro.suite.compare.entries import Entry, read_entries
from bdca_repro.suite.compare.worker import Comparison
from bdca_repro.suite.config import Config
from bdca_repro.suite.running import sweep as sweeping
from bdca_repro.suite.running.instances import Case
from bdca_repro.suite.running.plan import Run, run_of
from bdca_repro.suite.storing.store import Store, open_store
from bdca_repro.suite.storing.tables import FAMILIES, SCHEMAS, Row, write_table

_SECONDS_PER_RUN = 0.2  # a guess for any method, which sets the size of the batches
_MAXIMISED = (
    "It is maximised, so the rows hold its negated objective. Here a BoxQP file is minimised by "
    "listing it as {_target_:FILE,sense:minimize}."
)


def sweep(config: Config) -> Comparison:
    """Return the methods and problems, as they were read from the config."""
    comparison = read_comparison(config)
    planned = planned_runs(comparison)
    with sweeping.backend(config) as n_jobs, open_store(config) as store:
        _set_aside_outdated_rows(comparison, store)
        missing = sweeping.missing_runs(store, planned)
        if not missing and store.is_sealed():
            return comparison
        try:
            with sweeping.recording(store):
                solve = partial(worker.solve_batch, comparison)
                sweeping.fan_out(solve, dict.fromkeys(missing, _SECONDS_PER_RUN), store, n_jobs)
        finally:
            worker.close_child()
    return comparison


def read_comparison(config: Config) -> Comparison:
    """Check every method and problem, so that a mistake is named before any work is done."""
    chosen_methods = read_entries("methods", config.methods, methods.NAMES)
    chosen_problems = read_entries("problems", config.problems, FAMILIES)
    for method in chosen_methods.values():
        methods.load(config, method)
    for problem in chosen_problems.values():
        _check_problem(config, problem)
    return Comparison(config, chosen_methods, chosen_problems, uuid.uuid4().hex)


def _check_problem(config: Config, problem: Entry) -> None:
    sizes = problems.sizes(config, problem)
    if problem.kind == "shipped":
        sweeping.require_memory(config, {problems.papers_case(config, problem, sizes[-1])})
    first = problems.build(config, problem, sizes[0], 0).start_objective()
    if problem.kind == "function":
        again = problems.build(config, problem, sizes[0], 0).start_objective()
        if not math.isclose(first, again):
            raise ValueError(
                f"{problem.label} gives different problems for the same rng, so the methods would "
                "not meet the same one. Draw all of its random numbers from rng"
            )
    if problem.kind == "file":
        program = problems.read_file(problem)
        for note in (*program.notes, *[_MAXIMISED] * program.maximise):
            print(f"note: {problem.label}: {note}", file=sys.stderr)


def planned_runs(comparison: Comparison) -> list[Run]:
    config = comparison.config
    return [
        Run(Case("compare", n, label), start, method)
        for label, problem in comparison.problems.items()
        for n in reversed(problems.sizes(config, problem))
        for start, method in itertools.product(range(config.starts), comparison.methods)
    ]


def _set_aside_outdated_rows(comparison: Comparison, store: Store) -> None:
    """Move the rows of an edited method or problem to a file of their own."""

    def edited(row: Row) -> list[str]:
        entries = {"method": comparison.methods, "problem": comparison.problems}
        return [
            row[kind]
            for kind, known in entries.items()
            if row[kind] in known and known[row[kind]].version != row[f"{kind}_version"]
        ]

    if outdated := [row for row in store.rows["compare"] if edited(row)]:
        paths = (store.folder / f"compare_outdated_{k}.csv" for k in itertools.count(1))
        path = next(path for path in paths if not path.exists())
        write_table(path, SCHEMAS["compare"], outdated)
        store.rows["compare"] = [row for row in store.rows["compare"] if not edited(row)]
        names = ", ".join(dict.fromkeys(name for row in outdated for name in edited(row)))
        print(f"{names} changed, so {len(outdated)} rows move to {path}.", file=sys.stderr)
    # A curve is saved before its run's row, so a crash too may leave one without it.
    runs = {run_of("compare", row) for row in store.rows["compare"]}
    trace = store.rows["compare_trace"]
    store.rows["compare_trace"] = [row for row in trace if run_of("compare", row) in runs]
