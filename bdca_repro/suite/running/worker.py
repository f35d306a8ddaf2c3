"""What a worker does: build instances from seeds, solve them, and return rows."""

import gc
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from threadpoolctl import ThreadpoolController

from bdca_repro import Box, L1Ball, MinOfSquares, Quadratic, minimize
from bdca_repro.suite.config import Config
from bdca_repro.suite.literal import algorithm, objectives, regions
from bdca_repro.suite.literal.reading import Reading
from bdca_repro.suite.running import instances, programs, rates
from bdca_repro.suite.running.plan import Run, engine_of, identity_of
from bdca_repro.suite.storing import machine
from bdca_repro.suite.storing.tables import Row


class Batch(NamedTuple):
    study: str
    rows: list[Row]
    machine: dict[str, Any]
    cpu_seconds: float  # with instance set-up, unlike the rows' times
    trace: Sequence[Row] = ()


def solve(config: Config, run: Run) -> Row:
    reading = Reading.named(run.reading) if run.reading else None
    instance = instances.build(config, run.case, run.start, reading)
    study, recent = run.case.study, deque([instance.x0], maxlen=rates.TAIL)
    watch = (lambda x, step: recent.append(x)) if study == "rates" else None
    engine = engine_of(config, run)
    gc.disable()  # as timeit does: a collection is no part of a run's cost
    try:
        began = time.thread_time()  # a Dask worker may run several batches in one process
        end = programs.solve(instance, run.method, engine, watch)
        seconds = time.thread_time() - began
    finally:
        gc.enable()
    row = identity_of(run) | {
        "engine": engine,
        "sigma": end.sigma,
        "iterations": end.iterations,
        "boosts": end.boosts,
        "products": end.products,
        "cpu_seconds": float(f"{seconds:.5g}"),
        "objective": instance.factor * end.value,
        "status": end.status,
    }
    if study not in ("rates", "pilot"):
        return row
    if instances.papers_case(config, run.case).study != "trsp":
        return row | {"root": 0.0}
    limit, predicted = rates.on_final_face(instance, end)
    measured = {"root": rates.root(end, limit), "contraction": rates.contraction(recent)}
    return row | measured | {"predicted": predicted}


def solve_batch(config: Config, runs: list[Run]) -> Batch:
    began = time.thread_time()
    _thread_pools().limit(limits=1)
    warm_up(config, runs[:2])  # DCA and BDCA may have different engines
    if config.engine == "literal":  # which is not kept on disk, so only a worker gains by it
        _compile_literal_program()
    rows = [solve(config, run) for run in runs]
    return Batch(runs[0].case.study, rows, machine.describe(), time.thread_time() - began)


def warm_up(config: Config, runs: list[Run]) -> None:
    """Compile or load the kernels that some runs need, so that no run's time includes that."""
    cases = {(instances.papers_case(config, run.case), engine_of(config, run)) for run in runs}
    for (study, _, key), engine in cases:
        if engine == "fast":
            _load_kernels(study, key == "l1")


@cache
def _compile_literal_program() -> None:
    phi, box = objectives.Quadratic(np.eye(1), np.zeros(1), dense=False), Box(-1, 1)
    settings = algorithm.Settings(4, 0.1, 0.1, 2, trial_step=1, tol=0, relative=False, max_iter=1)
    algorithm.run(phi, regions.Box(box.lower, box.upper), np.full(1, 0.5), settings, Reading())


@cache
def _load_kernels(study: str, on_ball: bool) -> None:
    matrix = np.eye(1) if study == "trsp" else sparse.eye_array(1)
    objective = MinOfSquares([[0.0]]) if study == "piecewise" else Quadratic(matrix)
    minimize(objective, constraints=L1Ball(1) if on_ball else None, method="dca", engine="fast")
    Quadratic(np.eye(1))  # whose check is compiled once the engine is in use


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
