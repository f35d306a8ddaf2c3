"""A researcher's own methods and problems, run through the command from their own folder."""

import shutil
import sys

import numpy as np
import pandas as pd
import pytest

from bdca_repro.benchmark import load
from bdca_repro.benchmark.config.entries import read_entries
from bdca_repro.run import main
from tests.studies import tables

MINE = """
import os, sys, time
import numpy as np
from bdca_repro import Box, Quadratic

def heavy_ball(problem, x, beta=0.5):
    previous = x
    while True:
        x, previous = problem.dca_point(x + beta * (x - previous)), x
        yield x

def with_helper(problem, x):
    from helpers.weights import BETA
    print("what a method prints must not disturb the sweep")
    yield from heavy_ball(problem, x, BETA)

class Momentum:
    def __init__(self, beta):
        self.beta = beta
    def __call__(self, problem, x):
        return heavy_ball(problem, x, self.beta)

def raises(problem, x):
    raise RuntimeError('one, "two";\\nthree')

def hangs(problem, x):
    while True:
        try:
            time.sleep(100)
        except BaseException:
            pass

def dies(problem, x):
    os._exit(3)

def exits(problem, x):
    sys.exit()

def bowl(n, rng):
    return Quadratic(np.diag(np.arange(1.0, n + 1)), -np.ones(n)), Box(0, 0.75)

def unseeded(n, rng):
    return Quadratic(np.eye(n), np.random.rand(n)), Box(0, 1)

def no_pair(n, rng):
    return np.eye(n)
"""
SMALL = ["experiment=compare", "sizes=[12]", "starts=2", "n_jobs=1", "results_dir=out"]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr("bdca_repro.paper.gallery.save_all", lambda *arguments: None)
    (tmp_path / "mine.py").write_text(MINE)
    (tmp_path / "helpers").mkdir()
    (tmp_path / "helpers/weights.py").write_text("BETA = 0.5\n")
    yield tmp_path
    sys.modules.pop("mine", None)


def compare(*overrides):
    assert main([*SMALL, *overrides]) == 0
    return pd.read_csv("out/compare.csv").set_index(["method", "problem", "start"]).sort_index()


def test_the_command_and_drawing_without_the_users_code(folder, command):
    arguments = "methods=[dca,bdca,mine.heavy_ball]", "problems=[linf,l1]", "n_jobs=2"
    done = command("bdca_repro.run", *SMALL, *arguments)
    assert (done.returncode, done.stdout.count("2 of 2")) == (0, 6)
    drawn = {path.name: path.read_bytes() for path in folder.glob("out/figures/*")}
    assert len(drawn) == 12
    assert "mine.heavy\\_ball" in (folder / "out/compare_table.tex").read_text()

    (folder / "mine.py").write_text("open('imported', 'w')")
    shutil.rmtree(folder / "out/figures")
    assert command("bdca_repro.figures", "results_dir=out").returncode == 0
    assert {path.name: path.read_bytes() for path in folder.glob("out/figures/*")} == drawn
    assert not (folder / "imported").exists()


def test_a_bad_method_loses_only_its_own_runs(folder, capsys):
    names = "mine.raises,mine.hangs,mine.dies,mine.exits,dca"
    rows = compare(f"methods=[{names}]", "problems=[linf]", "starts=1", "compare.max_seconds=1")
    found = rows.droplevel([1, 2])[["status", "reason"]].fillna("").apply(": ".join, axis=1)
    assert found.to_dict() == {
        "dca": "converged: ",
        "mine.dies": "error: Its process died, with exit code 3.",
        "mine.exits": "error: SystemExit: (mine.py, line 37)",
        "mine.hangs": "time_limit: It was killed after compare.max_seconds=1.",
        "mine.raises": 'error: RuntimeError: one, "two"; three (mine.py, line 24)',
    }
    assert rows.objective.isna().sum() == 4
    assert len(tables("out")["compare"]) == 5
    assert "exit code 3" in capsys.readouterr().out


def test_a_users_function_and_a_file_reach_their_closed_forms(folder):
    (folder / "peak.lp").write_text(
        "Maximize\n obj: 2 x + 2 y + [ -2 x^2 - 2 y^2 ] / 2 + 5\nSubject To\n c: x + y <= 1\nEnd\n"
    )
    rows = compare("methods=[dca,bdca,spg,auto,lbfgsb]", "problems=[mine.bowl,peak.lp]")
    assert set(rows.loc[("lbfgsb", "peak.lp")].status) == {"not_applicable"}
    rows = rows.drop("lbfgsb").droplevel([0, 2])
    assert set(rows.status) == {"converged"}
    lowest = 0.75**2 / 2 - 0.75 - (0.5 / np.arange(2, 13)).sum()
    assert rows.objective["mine.bowl"].to_numpy() == pytest.approx(lowest)
    assert rows.objective["peak.lp"].to_numpy() == pytest.approx(-6.5)
    assert rows.kkt_residual.max() < 1e-6


def test_an_edited_method_is_run_again_and_its_old_rows_are_kept_apart(folder):
    arguments = "methods=[dca,mine.with_helper]", "problems=[linf]"
    before = compare(*arguments)
    assert compare(*arguments).equals(before)
    (folder / "helpers/weights.py").write_text("BETA = 0\n")
    after = compare(*arguments, "starts=3")
    assert after.loc["dca"].head(2).equals(before.loc["dca"])
    assert after.products["mine.with_helper"].equals(after.products["dca"])
    old = pd.read_csv("out/compare_outdated_1.csv")
    assert old.products.tolist() == before.products["mine.with_helper"].tolist()
    assert old.products.tolist() != before.products["dca"].tolist()
    ends = pd.read_csv("out/compare_trace.csv").groupby("method").products.max()
    assert ends["mine.with_helper"] == ends["dca"]


def test_an_edited_problem_takes_the_rows_of_every_method_and_size_with_it(folder):
    compare("methods=[dca,spg]", "problems=[mine.bowl]", "sizes=[5,12]")
    (folder / "mine.py").write_text(MINE.replace("Box(0, 0.75)", "Box(0, 0)"))
    rows = compare("methods=[dca]", "problems=[mine.bowl]")
    assert rows.objective.tolist() == [0, 0]


def test_an_edit_to_a_nested_target_is_noticed(folder):
    entry = {"_target_": "mine.heavy_ball", "beta": {"_target_": "helpers.weights.choose"}}
    before = read_entries("methods", entry, ())
    (folder / "helpers/weights.py").write_text("def choose(): return 0.9\n")
    assert read_entries("methods", entry, ()) != before


def test_an_edit_to_a_helper_outside_the_folder_is_noticed(folder, tmp_path_factory):
    library = tmp_path_factory.mktemp("library")
    (library / "far_helper.py").write_text("BETA = 0.5\n")
    (folder / "mine.py").write_text(
        f"import sys\nsys.path.append({str(library)!r})\nimport far_helper\n{MINE}"
    )
    versions = set()
    for beta in (0.5, 0.6):
        (library / "far_helper.py").write_text(f"BETA = {beta}\n")
        started_with = list(sys.path)
        versions.add(read_entries("methods", "mine.heavy_ball", ())["mine.heavy_ball"].version)
        sys.path[:] = started_with
        del sys.modules["mine"], sys.modules["far_helper"]
    assert len(versions) == 2


def test_methods_that_are_no_longer_listed_stay_out_of_the_summary(folder, capsys):
    compare("methods=[dca,inertial]", "problems=[linf]")
    capsys.readouterr()
    compare("methods=[dca]", "problems=[linf]", "starts=3")
    said = capsys.readouterr().out
    assert ("3 of 3" in said, "inertial" in said, "2 runs of other" in said) == (True, False, True)


def test_a_multirun_sweeps_a_methods_parameters(folder, capsys):
    (folder / "conf/experiment").mkdir(parents=True)
    (folder / "conf/experiment/ours.yaml").write_text(
        "# @package _global_\ndefaults: [compare]\nproblems: [linf]\nmethods:\n"
        "  - dca\n  - {_target_: mine.heavy_ball, beta: 0.5, name: function}\n"
        "  - {_target_: mine.Momentum, beta: '${methods.1.beta}', name: class}\n"
    )
    given = ["-m", "--config-dir", "conf", "experiment=ours", *SMALL[1:], "methods.1.beta=0,0.4"]
    assert main(given) == 0
    for beta, is_dca in ((0, True), (0.4, False)):
        rows = pd.read_csv(f"out/methods.1.beta={beta}/compare.csv")
        products = rows.groupby("method").products.agg(list)
        assert products["function"] == products["class"]
        assert (products["function"] == products["dca"]) == is_dca
    together = pd.read_csv("out/all_jobs_summary.csv")
    assert (len(together), (together.method == "dca").sum()) == (5, 1)
    assert together.method.tolist() == load("out").summary().method.tolist()
    assert "2 jobs in out, scored together" in capsys.readouterr().out
    assert main([*given[:-1], "methods.1.beta=0.4,0.5"]) == 0
    assert set(load("out").runs.job) == {"methods.1.beta=0.4", "methods.1.beta=0.5"}


def test_a_dask_cluster_gives_the_same_rows(folder, cluster):
    arguments = "methods=[{_target_:mine.heavy_ball,beta:0.2},mine.dies]", "problems=[mine.bowl]"
    local = compare(*arguments)
    shutil.rmtree("out")
    before = cluster.scheduler.n_tasks
    remote = compare(*arguments, f"scheduler={cluster.scheduler_address}")
    assert cluster.scheduler.n_tasks > before
    assert remote.drop(columns="cpu_seconds").equals(local.drop(columns="cpu_seconds"))
    assert remote.status["mine.heavy_ball(beta=0.2)"].tolist() == ["converged"] * 2


@pytest.mark.parametrize(
    ("override", "named"),
    [
        ("methods=[bdcaa]", "bdcaa is none of bdca, dca"),
        ("methods=[mien.heavy_ball]", "No module named 'mien'"),
        ("methods=[mine.heavy]", "has no attribute 'heavy'"),
        ("methods=[mine.os]", "module, not a function"),
        ("stop=never", "stop must be one of paper, budget"),
        ("methods=[dca,dca]", "lists dca twice"),
        ("methods=[]", "methods is empty"),
        ("methods=[{_target_:mine.heavy_ball,betta:1}]", "betta"),
        ("methods=[{_target_:auto,tol:1}]", "auto takes no parameters"),
        ("methods=[{beta:1}]", "mapping with _target_"),
        ("problems=[absent.mps]", "absent.mps is none of horn.*a file"),
        ("problems=[mine.no_pair]", "must return an objective"),
        ("problems=[mine.unseeded]", "different problems for the same rng"),
        ("pieces=[3,4]", "one number in pieces"),
        ("problems=[empty.lp]", "infeasible"),
        ("sizes=[3]", "the size of horn"),
        ("compare.max_seconds=0", "compare.max_seconds"),
        ("engine=literal", "takes no engine"),
    ],
)
def test_a_mistake_is_named_before_any_work(folder, override, named):
    (folder / "empty.lp").write_text("Minimize\n x\nSubject To\n c: x + y <= -1\nEnd\n")
    with pytest.raises(ValueError, match=named):
        main([*SMALL, override])
    assert not (folder / "out").exists()
