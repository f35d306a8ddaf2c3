import gc
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.studies import QUICK, sweep

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

# Numba, Hydra and matplotlib make millions of objects, and would set off a collection every 700.
gc.set_threshold(100_000)

# A background job inherits an ignored SIGINT, and would pass that on to the commands under test.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def root():
    return Path(__file__).parents[1]


@pytest.fixture(scope="session")
def quick_results(tmp_path_factory):
    """A finished quick sweep. Copy it before changing it."""
    folder = tmp_path_factory.mktemp("quick")
    sweep(folder, *QUICK)
    return folder


@pytest.fixture(scope="session")
def cluster():
    from distributed import LocalCluster

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with LocalCluster(dashboard_address="127.0.0.1:0", **options) as running:
        yield running


@pytest.fixture
def command(tmp_path):
    """Run a module as users do, from an unrelated folder."""

    def run(module, *arguments, **options):
        done = subprocess.run(
            [sys.executable, "-m", module, *map(str, arguments)],
            cwd=tmp_path,
            capture_output=True,
            text=True,
            timeout=240,
            **options,
        )
        assert "Traceback" not in done.stderr
        return done

    return run
