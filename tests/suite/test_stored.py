"""A folder of each released format version opens, draws and resumes."""

import shutil
from importlib.metadata import version

import pandas as pd
import pytest

from bdca_repro.plots import gallery
from bdca_repro.suite.compare import sweep as compare_sweep
from bdca_repro.suite.compose import load
from bdca_repro.suite.judging import claims
from bdca_repro.suite.judging.results import Results
from bdca_repro.suite.running.plan import expected_work, run_of
from bdca_repro.suite.running.sweep import sweep
from bdca_repro.suite.storing.store import read_folder, read_record

MADE_WITH = [
    "scale=quick",
    "sizes=[8,12]",
    "pieces=[3,5]",
    "horn.trace_size=8",
    "trsp.trace_size=8",
]


@pytest.mark.parametrize("number", [1, 2])
def test_a_released_folder(number, root, tmp_path, capsys):
    folder = shutil.copytree(root / f"tests/stored/version{number}", tmp_path / "results")
    assert read_record(folder)["format_version"] == number
    results = Results.load(folder)
    assert "no data" not in set(claims.judge(results).verdict)
    assert gallery.draw_all(results, tmp_path / "figures") == 11

    before = {path: set(path.read_text().splitlines()) for path in folder.glob("*.csv")}
    sweep(load([*MADE_WITH, "starts=3", "n_jobs=1", f"results_dir={folder}"]))
    assert "warning: other code made" in capsys.readouterr().err
    assert all(lines <= set(path.read_text().splitlines()) for path, lines in before.items())
    assert set(read_folder(folder)["horn"].start) == {0, 1, 2}


def test_the_tables_of_version_3_draw_and_resume(root, tmp_path):
    folder = shutil.copytree(root / "tests/stored/version3", tmp_path / "results")
    assert gallery.draw_all(Results.load(folder), tmp_path / "figures") == 5
    before = {path: set(path.read_text().splitlines()) for path in folder.rglob("*.csv")}
    more = ["scale=quick", "sizes=[8]", "starts=3", "n_jobs=1"]
    sweep(load(["experiment=one_instance", *more, f"results_dir={folder}"]))
    chosen = ["methods=[dca,lbfgsb]", "problems=[l1,linf]", f"results_dir={folder / 'compare'}"]
    compare_sweep.sweep(load(["experiment=compare", *more, *chosen]))
    assert all(lines <= set(path.read_text().splitlines()) for path, lines in before.items())
    tables = Results.load(folder).tables
    assert set(tables["compare"].start) == set(tables["one_instance"].start) == {0, 1, 2}


def test_the_same_code_resumes_without_a_warning(quick_results, tmp_path, capsys):
    shutil.copytree(quick_results, tmp_path, dirs_exist_ok=True)
    sweep(load(["scale=quick", "starts=6", "n_jobs=1", f"results_dir={tmp_path}"]))
    assert "warning" not in capsys.readouterr().err
    assert read_record(tmp_path)["sweeps"][-1]["code"]["version"] == version("bdca_repro")


@pytest.mark.parametrize(("folder", "engine"), [("", "fast"), ("literal", "literal")])
def test_the_progress_bar_follows_the_stored_work(root, folder, engine):
    config, stored = load([f"engine={engine}"]), read_folder(root / "results" / folder)
    runs = pd.DataFrame(
        (expected_work(config, run_of(study, row)), row["cpu_seconds"], 1)
        for study in config.studies
        for row in stored[study].sort_values("n", ascending=False).to_dict("records")
    )
    shares = runs.cumsum() / runs.sum()
    by_work, by_count = ((shares[k] - shares[1]).abs().max() for k in (0, 2))
    assert by_work < 0.15 < by_count


def test_the_constraints_are_the_versions_that_made_the_results(root):
    pinned = set((root / "results/constraints.txt").read_text().lower().split())
    for path in (root / "results").rglob("record.json"):
        for made in read_record(path.parent)["sweeps"]:
            packages = made["machines"][0]["packages"]
            assert {f"{k}=={v}" for k, v in packages.items() if k != "bdca_repro"} <= pinned
