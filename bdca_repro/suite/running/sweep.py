"""Fan the missing runs out with joblib, to local processes or to a Dask cluster."""

import itertools
import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path

from joblib import Parallel, delayed, effective_n_jobs, parallel_config
from threadpoolctl import threadpool_limits

from bdca_repro.solver import checks
from bdca_repro.solver.progress import bar, compile_notice, status_line
from bdca_repro.suite.config import Config
from bdca_repro.suite.running import traces, worker
from bdca_repro.suite.running.instances import Case, papers_case
from bdca_repro.suite.running.plan import Run, engine_of, expected_work, planned_runs, run_of
from bdca_repro.suite.storing import machine
from bdca_repro.suite.storing.store import Store, open_store
from bdca_repro.suite.storing.tables import SCHEMAS, read_rows

CARRY_ON = "Finished runs are saved; the same command carries on."
# Enough to outweigh the cost of dispatch, and few enough that a crash loses only seconds.
_SECONDS_PER_BATCH, _RUNS_PER_BATCH = 2.0, 40


def sweep(config: Config, solvers_folder: Path | None = None) -> None:
    """Make every run of the config that its results folder does not hold yet.

    The DCA runs that `share_dca` gives to our solver are copied from `solvers_folder`, if it is
    named. That must have been made with the same parameters.
    """
    planned = [run for study in config.studies for run in planned_runs(config, study)]
    require_memory(config, {papers_case(config, run.case) for run in planned})
    with threadpool_limits(1), backend(config) as n_jobs, open_store(config) as store:
        missing = missing_runs(store, planned)
        untraced = [s for s in traces.TRACED_STUDIES if store.rows.get(f"{s}_trace") == []]
        if not missing and not untraced and store.is_sealed():
            return
        with compile_notice():
            worker.warm_up(config, missing)  # here, so that the workers find it cached
        with recording(store):
            if solvers_folder:
                missing = _copy_shared_runs(config, missing, solvers_folder, store)
            work = {run: expected_work(config, run) for run in missing}
            fan_out(partial(worker.solve_batch, config), work, store, n_jobs)
            for study in untraced:
                store.rows[f"{study}_trace"] = traces.trace(config, study)


def missing_runs(store: Store, planned: list[Run]) -> list[Run]:
    studies = {run.case.study for run in planned}
    done = {run_of(study, row) for study in studies for row in store.rows[study]}
    missing = [run for run in planned if run not in done]
    if stored := len(planned) - len(missing):
        print(f"{store.folder} holds {stored} of {len(planned)} runs already.", file=sys.stderr)
    return missing


@contextmanager
def recording(store: Store) -> Iterator[None]:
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


def _copy_shared_runs(config: Config, runs: list[Run], source: Path, store: Store) -> list[Run]:
    """Return the runs that are still to be made."""
    if any(reading.starts != "uniform" for reading in vars(config.reading).values()):
        return runs  # our solver had other starts
    shared, copied = {run for run in runs if engine_of(config, run) == "fast"}, set()
    for study in config.studies:
        stored = read_rows(source / f"{study}.csv", SCHEMAS[study])
        rows = [row for row in stored if run_of(study, row) in shared]
        store.append(study, rows, machine.describe(), 0.0)
        copied |= {run_of(study, row) for row in rows}
    return [run for run in runs if run not in copied]


def fan_out(
    solve: Callable[[list[Run]], worker.Batch], seconds: dict[Run, float], store: Store, n_jobs: int
) -> None:
    """Make runs in batches and save their rows. `seconds` holds the runs, with a guess for each."""
    batches = []
    for _, group in itertools.groupby(seconds, key=lambda run: run.case):
        of_case = list(group)
        each = sum(seconds[run] for run in of_case) / len(of_case)
        size = max(1, min(_RUNS_PER_BATCH, int(_SECONDS_PER_BATCH / each)))
        batches += [of_case[at : at + size] for at in range(0, len(of_case), size)]
    parallel = Parallel(n_jobs, return_as="generator_unordered", batch_size=1)
    results = parallel(delayed(solve)(batch) for batch in batches)
    done: list[float] = []  # the guess for each finished run

    def describe() -> str:
        share = sum(done) / (sum(seconds.values()) or 1.0)
        return f"{bar(share)} {share:.0%} of the work, {len(done):,} of {len(seconds):,} runs"

    with closing(results), status_line(True, describe), warnings.catch_warnings():
        # Joblib replaces a worker that has grown by a large matrix, and loses no work in doing so.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs were given")
        for batch in results:
            store.append(*batch)
            done += [seconds[run_of(batch.study, row)] for row in batch.rows]


@contextmanager
def backend(config: Config) -> Iterator[int]:
    """Set up joblib, and yield the n_jobs to ask it for."""
    if config.scheduler is None:
        options = {"initializer": worker.follow_parent, "initargs": (os.getpid(),)}
        with parallel_config("loky", inner_max_num_threads=1, **options):
            yield effective_n_jobs(config.n_jobs)
        return
    try:
        from distributed import Client, KilledWorker
        from distributed.client import FutureCancelledError
    except ImportError:
        raise ValueError('scheduler needs Dask: pip install ".[dask]" in a clone') from None
    with ExitStack() as stack:
        try:
            client = stack.enter_context(Client(config.scheduler, timeout=5))
            client.wait_for_workers(1, timeout=60)
        except (OSError, ValueError) as error:
            raise ValueError(f"cannot use the Dask scheduler {config.scheduler}: {error}") from None
        stack.enter_context(parallel_config("dask"))
        try:
            yield -1
        except (KilledWorker, FutureCancelledError) as error:
            raise OSError(f"the cluster lost work ({error}). {CARRY_ON}") from None


def require_memory(config: Config, cases: set[Case]) -> None:
    if config.scheduler is not None:
        return
    for study, n, key in cases:
        dense = study == "trsp" or config.dense_products
        columns = key if study == "piecewise" else n if dense else 20
        checks.require_memory(
            f"the size n = {n}", 24 * n * columns * effective_n_jobs(config.n_jobs)
        )
