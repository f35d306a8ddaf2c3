"""The clock that times single runs, many of which take less than a millisecond."""

import time
from collections.abc import Callable
from functools import cache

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
