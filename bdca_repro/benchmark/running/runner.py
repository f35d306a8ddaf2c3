"""The one runner: it makes the planned runs that a folder lacks, in batches, with joblib."""

import itertools
import sys
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from joblib import Parallel, delayed
from threadpoolctl import ThreadpoolController, threadpool_limits

from bdca_repro.benchmark.running.plan import Plan
from bdca_repro.benchmark.running.store import Store, open_store
from bdca_repro.benchmark.running.workers import backend, starting_workers
from bdca_repro.benchmark.storing import machine
from bdca_repro.benchmark.storing.tables import Row, read_rows
from bdca_repro.benchmark.studies.study import Batch, Study, traces_of
from bdca_repro.solver.progress import bar, status_line

CARRY_ON = "Finished runs are saved; the same command carries on."
# Enough to outweigh the cost of dispatch, and few enough that a crash loses only seconds.
_SECONDS_PER_BATCH, _RUNS_PER_BATCH = 2.0, 100


class _Task(NamedTuple):
    study: Study
    runs: list[Row]
    seconds: float  # a guess


def sweep(plans: list[Plan], folder: Path, solvers_folder: Path | None = None) -> None:
    """Complete the folder. Runs that `share_dca` gives to our solver come from `solvers_folder`."""
    studies = [plan.study for plan in plans]
    config = studies[0].config
    with threadpool_limits(1), backend(config) as n_jobs, open_store(folder, studies) as store:
        for study in studies:
            store.rows |= study.kept_rows(store.rows, folder)
        planned, missing = sum(len(plan.runs) for plan in plans), _missing(plans, store)
        if stored := planned - sum(map(len, missing.values())):
            print(f"{folder} holds {stored} of {planned} runs already.", file=sys.stderr)
        if others := sum(len(store.rows[study.name]) for study in studies) - stored:
            print(f"{folder} also holds {others} runs of other cases, which are not shown.")
        if stored == planned and store.is_sealed() and not _untraced(plans, store):
            return
        with _recording(store, studies):
            if solvers_folder:
                _copy_solvers_runs(missing, solvers_folder, store)
                missing = _missing(plans, store)
            _fan_out(missing, store, n_jobs)
            untraced = _untraced(plans, store)  # which may depend on the rows
            traces = Parallel(n_jobs)(delayed(study.trace)(which) for study, which in untraced)
            for (study, _), rows in zip(untraced, traces, strict=True):
                store.rows[study.trace_name] += rows


def _missing(plans: list[Plan], store: Store) -> dict[Study, list[Row]]:
    return {plan.study: plan.missing(store.rows[plan.study.name]) for plan in plans}


def _untraced(plans: list[Plan], store: Store) -> list[tuple[Study, Row]]:
    return [
        (plan.study, which)
        for plan in plans
        for which in plan.traced(store.rows[plan.study.name])
        if not (
            plan.study.traces_as_it_solves or traces_of(which, store.rows[plan.study.trace_name])
        )
    ]


@contextmanager
def _recording(store: Store, studies: list[Study]) -> Iterator[None]:
    """Begin a sweep in the store, seal it at the end, and say how to go on after an accident."""
    for maker in store.other_code():
        mixed = "Its rows may differ from new ones; use another results_dir to keep them apart"
        print(f"warning: other code made {store.folder} ({maker}). {mixed}.", file=sys.stderr)
    began = time.monotonic()
    try:
        store.begin()
        yield
        store.seal(time.monotonic() - began)
    except BrokenExecutor:
        raise OSError(f"a worker died, perhaps for lack of memory. {CARRY_ON}") from None
    except OSError as error:
        cause = f"{error.strerror or error}. {CARRY_ON}"
        raise OSError(error.errno, cause, error.filename) from None
    finally:
        for study in studies:
            study.release()


def _copy_solvers_runs(missing: dict[Study, list[Row]], source: Path, store: Store) -> None:
    for study, runs in missing.items():
        schema = study.schema
        shared = set(map(schema.key, filter(study.is_solvers_run, runs)))
        rows = [
            r for r in read_rows(source / f"{study.name}.csv", schema) if schema.key(r) in shared
        ]
        store.append(study, Batch(rows, 0.0), machine.describe())


def _fan_out(missing: dict[Study, list[Row]], store: Store, n_jobs: int) -> None:
    tasks = [task for study, runs in missing.items() for task in _tasks(study, runs)]
    # One batch of each kind goes first, so that workers do not all compile the same code at once.
    first = {task.study.kind_of_problem(task.runs[0]): task for task in reversed(tasks)}
    tasks.sort(key=lambda task: not any(task is own for own in first.values()))
    parallel = Parallel(n_jobs, return_as="generator_unordered", batch_size=1)
    with starting_workers(n_jobs):
        answers = parallel(delayed(_work)(number, task) for number, task in enumerate(tasks))
    done: list[_Task] = []

    def describe() -> str:
        share = sum(task.seconds for task in done) / sum(task.seconds for task in tasks)
        made, runs = (sum(len(task.runs) for task in some) for some in (done, tasks))
        return f"{bar(share)} {share:.0%} of the work, {made:,} of {runs:,} runs"

    with closing(answers), status_line(bool(tasks), describe), warnings.catch_warnings():
        # Joblib replaces a worker that has grown by a large matrix, and loses no work in doing so.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs were given")
        for number, batch, its_machine in answers:
            store.append(tasks[number].study, batch, its_machine)
            done.append(tasks[number])


def _tasks(study: Study, runs: list[Row]) -> Iterator[_Task]:
    """A batch keeps to one case, whose instances share their largest arrays."""
    for _, group in itertools.groupby(runs, key=study.schema.case_name):
        of_case = list(group)
        each = sum(map(study.expected_seconds, of_case)) / len(of_case)
        size = max(1, min(_RUNS_PER_BATCH, int(_SECONDS_PER_BATCH / each)))
        for batch in (of_case[at : at + size] for at in range(0, len(of_case), size)):
            yield _Task(study, batch, each * len(batch))


def _work(number: int, task: _Task) -> tuple[int, Batch, dict[str, Any]]:
    _thread_pools().limit(limits=1)  # which joblib does not do for a Dask worker
    return number, task.study.solve(task.runs), machine.describe()


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
