"""The clock that times single runs, many of which take less than a millisecond."""

import os
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache

import psutil

_LONGEST_TICK = 1e-4  # seconds: a tenth of the shortest runs


@cache
def has_fine_cpu_clock() -> bool:
    """Measure the tick. On Windows it is 15.6 ms, although Python reports 100 ns there."""

    def tick() -> float:
        before = time.thread_time()
        while (now := time.thread_time()) == before:
            pass
        return now - before

    return min(tick() for _ in range(3)) <= _LONGEST_TICK


def run_clock(cpu_clock: Callable[[], float]) -> Callable[[], float]:
    """Return the CPU clock if it can time one run, and otherwise the clock of elapsed time."""
    return cpu_clock if has_fine_cpu_clock() else time.perf_counter


def seconds_of_children() -> float:
    """Return the CPU time of this process's descendants, both ended and running.

    It is 0 where runs are timed by elapsed time, which includes the wait for them.
    """
    if os.name != "posix" or not has_fine_cpu_clock():
        return 0.0
    import resource

    running = 0.0
    for child in psutil.Process().children(recursive=True) if _may_have_children() else ():
        with suppress(psutil.Error):
            running += sum(child.cpu_times()[:4])  # its own, and that of its ended children
    ended = resource.getrusage(resource.RUSAGE_CHILDREN)
    return running + ended.ru_utime + ended.ru_stime


def _may_have_children() -> bool:
    """Listing the children takes longer than many runs."""
    try:
        if hasattr(os, "waitid"):
            os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:
        return False
    return True
