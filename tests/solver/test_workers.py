"""Whatever works from many starts in one process also works, and gives the same, with workers."""

import os
import threading

import numpy as np
import pytest

from bdca_repro import DC, Box, minimize
from bdca_repro.solver import multistart


@pytest.fixture(autouse=True)
def one_start_for_each_task(monkeypatch):
    monkeypatch.setattr(multistart, "PROCESSES_PAY", 0)
    monkeypatch.setattr(multistart, "SECONDS_PER_BATCH", 0)


def solve(on_gradient, n_jobs):
    def gradient(x):
        on_gradient(x)
        return x - [0.1, 0.2, 0.4]

    wells = DC(lambda x: x @ (x / 2 - [0.1, 0.2, 0.4]), gradient, lambda x: abs(x).sum(), np.sign)
    return minimize(wells, np.ones(3), constraints=Box(-2, 2), starts=12, n_jobs=n_jobs)


def holding_a_lock():
    lock = threading.Lock()
    return lambda x: lock.locked()


def writing_to_a_large_array():
    work = np.zeros(200_000)
    return lambda x: work.put(0, x[0])


def killing_a_worker_midway():
    parent = os.getpid()
    return lambda x: os.getpid() != parent and x.max() < 0 and os._exit(1)


@pytest.mark.parametrize(
    "trouble", [holding_a_lock, writing_to_a_large_array, killing_a_worker_midway]
)
def test_starts_that_the_workers_fail_at_are_run_here(trouble):
    serial, parallel = (solve(trouble(), n_jobs) for n_jobs in (1, 2))
    assert len(set(serial.funs.round(6))) > 3
    assert serial.funs.min() == pytest.approx(-(1.1**2 + 1.2**2 + 1.4**2) / 2)
    assert (parallel.success, parallel.funs.tolist()) == (True, serial.funs.tolist())


def test_a_functions_own_error_is_not_hidden():
    lock = threading.Lock()  # which saves starting the workers' interpreters

    def fail_midway(x):
        if not lock.locked() and x.min() < 0:
            raise KeyError("mine")

    with pytest.raises(KeyError, match="mine"):
        solve(fail_midway, 2)
