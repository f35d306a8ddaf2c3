"""Sweeps give the same rows however they are run, interrupted or extended."""

import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest

from bdca_repro.benchmark.running.store import open_store
from tests.studies import QUICK, assert_same_rows, study, sweep, tables

LONG = [
    "studies=[piecewise]",
    "engine=fast",
    "sizes=[100]",
    "pieces=[100]",
    "starts=1500",
    "n_jobs=2",
]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    sweep(folder, *LONG)
    return folder


def test_workers_order_and_subsets_do_not_matter(tmp_path, quick_results):
    sweep(tmp_path, *QUICK, "studies=[trsp]", "sizes=[100]", "trsp.trace_size=50", "starts=2")
    sweep(tmp_path, *QUICK, "n_jobs=2")
    assert_same_rows(tmp_path, quick_results)


def test_a_dask_cluster_gives_the_same_rows(tmp_path, quick_results, cluster):
    before = cluster.scheduler.n_tasks
    sweep(tmp_path, *QUICK, f"scheduler={cluster.scheduler_address}")
    assert cluster.scheduler.n_tasks > before
    assert_same_rows(tmp_path, quick_results)


def test_the_engines_solve_the_same_instances(tmp_path, quick_results):
    sweep(tmp_path, *QUICK, "engine=reference")
    for name in ("horn", "noncopositive", "trsp", "piecewise"):
        slow, fast = (tables(f)[name].query("method == 'dca'") for f in (tmp_path, quick_results))
        assert slow.iterations.tolist() == fast.iterations.tolist()
        assert slow.objective.to_numpy() == pytest.approx(fast.objective.to_numpy(), abs=1e-9)


def workers_of(process):
    return [p for p in psutil.Process(process.pid).children() if "LokyProcess" in str(p.cmdline())]


@pytest.mark.skipif(os.name != "posix", reason="it needs process groups and their signals")
@pytest.mark.parametrize(
    ("accident", "said"),
    [
        (lambda process: os.killpg(process.pid, signal.SIGINT), "interrupted"),
        (lambda process: process.kill(), ""),
        (lambda process: workers_of(process)[0].kill(), "a worker died"),
    ],
    ids=["ctrl-c", "kill", "dead-worker"],
)
def test_a_broken_run_carries_on(tmp_path, unbroken, accident, said):
    arguments = [sys.executable, "-m", "bdca_repro.run", *LONG, f"results_dir={tmp_path}"]
    process = subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True, start_new_session=True)
    table = tmp_path / "piecewise.csv"
    while process.poll() is None and not (table.exists() and table.stat().st_size > 20_000):
        with suppress(psutil.NoSuchProcess):  # some other child has just ended
            for worker in workers_of(process):  # which must not mind Ctrl-C, even while it imports
                worker.send_signal(signal.SIGINT)
        time.sleep(0.01)
    accident(process)
    errors = process.communicate(timeout=60)[1]  # returns only once the workers have gone too
    assert process.returncode != 0
    assert said in errors
    assert "Traceback" not in errors

    saved = table.read_text().splitlines()[:-1]
    sweep(tmp_path, *LONG)
    assert 200 < len(saved) < 3000
    assert set(saved) <= set(table.read_text().splitlines())  # times and all: none was made again
    assert_same_rows(tmp_path, unbroken)


def test_a_full_disk_loses_nothing(tmp_path, unbroken, command):
    resource = pytest.importorskip("resource", reason="only Unix can limit a file's size")

    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))

    folder = tmp_path / "results"
    done = command("bdca_repro.run", *LONG, f"results_dir={folder}", preexec_fn=small_disk)
    assert done.returncode == 2
    assert "piecewise.csv" in done.stderr
    assert len(tables(folder)["piecewise"]) > 300
    sweep(folder, *LONG)
    assert_same_rows(folder, unbroken)


@pytest.mark.parametrize("lost", [2, 15, 40])
def test_a_torn_last_row_is_made_again(tmp_path, quick_results, lost):
    shutil.copytree(quick_results, tmp_path, dirs_exist_ok=True)
    table = tmp_path / "horn.csv"
    table.write_bytes(table.read_bytes()[:-lost])
    sweep(tmp_path, *QUICK)
    assert_same_rows(tmp_path, quick_results)


@pytest.mark.parametrize(
    "override", ["seed=1", "engine=reference", "horn.gamma=3", "solver.beta=0.5"]
)
def test_other_parameters_are_refused(quick_results, override):
    before = contents(quick_results)
    with pytest.raises(ValueError, match=f"made with {override.split('=')[0]}="):
        sweep(quick_results, *QUICK, override)
    assert contents(quick_results) == before


def test_a_folder_in_use_is_refused(quick_results, command):
    with open_store(quick_results, [study("horn", *QUICK)]):
        before = contents(quick_results)
        done = command("bdca_repro.run", "scale=quick", "starts=9", f"results_dir={quick_results}")
        assert contents(quick_results) == before
    assert done.returncode == 2
    assert "in use" in done.stderr


def test_a_table_of_unknown_origin_is_not_touched(tmp_path):
    (tmp_path / "horn.csv").write_text("mine")
    with pytest.raises(ValueError, match=r"no record\.json"):
        sweep(tmp_path, *QUICK)
    assert contents(tmp_path) == {"horn.csv": b"mine"}


def test_an_added_column_is_not_lost(tmp_path, quick_results):
    shutil.copytree(quick_results, tmp_path, dirs_exist_ok=True)
    table = tmp_path / "horn.csv"
    table.write_text(table.read_text().replace("\n", ",note\n"))
    with pytest.raises(ValueError, match="added columns"):
        sweep(tmp_path, *QUICK, "starts=6")
