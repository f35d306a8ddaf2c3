"""A library in someone else's process: it forks only to keep a time limit, and does so safely."""

import os
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
from scipy import sparse

from bdca_repro import Polyhedron, Quadratic, Status, minimize
from bdca_repro.solver import clock, interrupts
from bdca_repro.solver.errors import SubproblemError, TimeIsUpError

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only on Linux is there a fork")

PRELUDE = """
import os, time
import numpy as np
from bdca_repro.solver import clock, interrupts
"""


def solve_on_a_box_with_a_planted_answer(**options):
    """The problem goes to PIQP. Its minimiser has entries ±1 and 0."""
    n, rng = 400, np.random.default_rng(0)
    B, A, x = rng.normal(size=(n, 9)), rng.normal(size=(200, n)), rng.integers(-1, 2, n)
    Q = B @ B.T + np.eye(n)
    region = Polyhedron(A, A @ x + 1, lower=-1, upper=1)
    result = minimize(Quadratic(Q, -Q @ x - x), constraints=region, **options)
    assert (result.success, result.solved_by) == (True, "PIQP")
    assert result.x == pytest.approx(x, abs=1e-9)


@pytest.fixture
def forks(monkeypatch):
    """Count the forks, while every factorisation counts as a long one."""
    made, fork = [], os.fork
    monkeypatch.setattr(interrupts, "SHORT_WORK", 0)
    monkeypatch.setattr(os, "fork", lambda: made.append(1) or fork())
    return made


def in_child(call, seconds=1000):
    with clock.until(clock.after(seconds)):
        return interrupts.within_time_limit(call, np.inf)


def wait_until(condition):
    give_up = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < give_up
        time.sleep(0.02)


def test_no_fork_without_a_time_limit(forks):
    solve_on_a_box_with_a_planted_answer()
    assert not forks


def test_a_host_that_ignores_sigchld(forks):
    before = signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    try:
        solve_on_a_box_with_a_planted_answer(time_limit=1000)
    finally:
        signal.signal(signal.SIGCHLD, before)
    assert forks


def test_a_fork_that_is_refused_costs_only_the_limit(monkeypatch):
    def refuse():
        raise BlockingIOError

    monkeypatch.setattr(os, "fork", refuse)
    assert in_child(os.getpid) == os.getpid()


def test_a_childs_error_and_its_death_are_reported():
    with pytest.raises(ZeroDivisionError):
        in_child(lambda: 1 / 0)
    with pytest.raises(SubproblemError, match="memory"):
        in_child(lambda: os._exit(1))


def test_a_call_that_never_returns_is_killed_at_the_deadline():
    before = set(psutil.Process().children())
    assert in_child(os.getpid) != os.getpid()
    with pytest.raises(TimeIsUpError):
        in_child(lambda: time.sleep(1e6), seconds=0.1)
    assert set(psutil.Process().children()) <= before


def test_the_child_dies_with_its_parent():
    script = f"""{PRELUDE}
with clock.until(clock.after(1000)):
    interrupts.within_time_limit(lambda: [print(os.getpid(), flush=True), time.sleep(99)], np.inf)
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as parent:
        child = psutil.Process(int(parent.stdout.readline()))
        parent.kill()

    def is_dead():
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_until(is_dead)


def test_blas_threads_work_in_the_child_and_afterwards():
    # OpenBLAS 0.3.30 hangs in such an LU factorisation after a plain fork, given four threads.
    # Version 0.3.28 crashes in it, fork or not, if it has more threads than it found cores.
    script = f"""{PRELUDE}
from scipy.linalg import lu_factor
from threadpoolctl import threadpool_info, threadpool_limits
if all(library["version"] != "0.3.28" for library in threadpool_info()):
    threadpool_limits(4)
threads = lambda: [library["num_threads"] for library in threadpool_info()]
before, A = threads(), np.random.default_rng(0).normal(size=(200, 200))
factor = lu_factor(A)[0]
for _ in range(3):
    with clock.until(clock.after(60)):
        assert np.allclose(interrupts.within_time_limit(lambda: lu_factor(A)[0], np.inf), factor)
    assert np.allclose(lu_factor(A)[0], factor)
assert threads() == before
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=120)


def test_ctrl_c_ends_a_commands_long_call_and_leaves_a_librarys_handler_alone():
    def handler_during_a_call():
        return interrupts.in_this_process(lambda: signal.getsignal(signal.SIGINT))

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with interrupts.ctrl_c_may_kill():
            assert handler_during_a_call() is signal.SIG_DFL
        assert handler_during_a_call() is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("starts_inside", [False, True])
def test_the_time_limit_ends_a_projection_that_would_take_hours(starts_inside):
    n, rng = 40_000, np.random.default_rng(0)
    A, inside = sparse.random_array((n // 2, n), density=10 / n, rng=rng), np.full(n, 0.5)
    region = Polyhedron(A_eq=A, b_eq=A @ inside, lower=0, upper=1)
    x0 = inside if starts_inside else None
    result = minimize(Quadratic(-sparse.eye_array(n)), x0, constraints=region, time_limit=1)
    assert result.status == Status.TIME_LIMIT
    assert np.array_equal(result.x, inside) if starts_inside else np.isnan(result.x).all()
