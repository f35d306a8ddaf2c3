"""Times under a CPU clock that ticks 64 times a second, as that of Windows does."""

import math
import time

import pytest

from bdca_repro.benchmark import clock
from bdca_repro.benchmark.running.folders import read_folder
from bdca_repro.paper import claims
from tests.benchmark.test_referee import rivals, run
from tests.studies import study


@pytest.fixture
def coarse_clock(monkeypatch):
    for name in ("thread_time", "process_time"):
        fine = getattr(time, name)
        monkeypatch.setattr(time, name, lambda fine=fine: math.floor(fine() * 64) / 64)
    clock.has_fine_cpu_clock.cache_clear()
    yield
    clock.has_fine_cpu_clock.cache_clear()


def test_short_runs_get_times_that_are_no_multiples_of_the_tick(coarse_clock):
    horn = study("horn", "engine=literal", "products=dense")
    times = [horn.row({"n": 20, "start": k, "method": "bdca"})["cpu_seconds"] for k in range(5)]
    times.append(run(rivals.dca).cpu_seconds)
    assert all(seconds % (1 / 64) for seconds in times)


def test_stored_times_from_a_coarse_clock_give_no_ratio(root):
    results = read_folder(root / "results/dense")
    assert "less time" in claims.judge(results).measured[5]
    runs = results.tables["trsp"]
    runs["cpu_seconds"] = (runs.cpu_seconds * 64 // 16) / 64
    assert "less time" not in claims.judge(results).measured[5]
