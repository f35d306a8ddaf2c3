"""What a worker does: build instances from seeds, solve them, and return rows."""

import gc
import os
import signal
import threading
import time
from functools import cache
from typing import Any, NamedTuple

from threadpoolctl import ThreadpoolController

from bdca_repro import Quadratic, minimize
from bdca_repro.suite.config import Config
from bdca_repro.suite.running import instances
from bdca_repro.suite.running.plan import Run
from bdca_repro.suite.storing import machine
from bdca_repro.suite.storing.tables import STUDY_KEYS, Row


class Batch(NamedTuple):
    study: str
    rows: list[Row]
    machine: dict[str, Any]
    cpu_seconds: float  # with instance set-up, unlike the rows' times


def solve(config: Config, run: Run) -> Row:
    case = run.case
    objective, x0, options, factor = instances.build(config, case, run.start)
    gc.disable()  # as timeit does: a collection is no part of a run's cost
    try:
        began = time.thread_time()  # a Dask worker may run several batches in one process
        result = minimize(objective, x0, method=run.method, engine=config.engine, **options)
        seconds = time.thread_time() - began
    finally:
        gc.enable()
    key = STUDY_KEYS[case.study]
    return ({key: case.key} if key else {}) | {
        "n": case.n,
        "start": run.start,
        "method": run.method,
        "engine": config.engine,
        "sigma": float(result.sigma),
        "iterations": result.nit,
        "boosts": result.boosts,
        "products": result.products,
        "cpu_seconds": float(f"{seconds:.5g}"),
        "objective": factor * result.fun,
        "status": result.status.name.lower(),
    }


def solve_batch(config: Config, runs: list[Run]) -> Batch:
    began = time.thread_time()
    _thread_pools().limit(limits=1)
    warm_up(config.engine)
    rows = [solve(config, run) for run in runs]
    return Batch(runs[0].case.study, rows, machine.describe(), time.thread_time() - began)


@cache
def warm_up(engine: str) -> None:
    """Compile or load the engine, so that no run's time includes that."""
    minimize(Quadratic([[1.0]]), [1.0], engine=engine)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive a parent that was killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
