"""A user's own study, starting from the example in docs/studies.md."""

import re
import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bdca_repro import figures
from bdca_repro.benchmark.running.folders import figures_of, read_folder, studies_of
from bdca_repro.paper import gallery
from bdca_repro.run import main
from tests.studies import assert_same_rows

OTHERS = """
from bdca_repro import DC, Box

def bowl(n, slope=1.0):
    return Instance(Quadratic(np.eye(n), -slope * np.ones(n)), Box(0, 0.5))

def wells(n, alpha):
    g, h = (lambda x: (x**4).sum() / 4, lambda x: x**3), (lambda x: alpha * x @ x / 2, lambda x: alpha * x)
    return Instance(DC(*g, *h), x0=np.full(n, 0.5))

def unseeded(n):
    return Quadratic(np.eye(n), np.random.rand(n)), Box(0, 1)

def any_names(n, rng, **given):
    return bowl(n, 1 + given["steep"] + (given["kind"] == "b"))

def fails(n):
    return 1 / 0
"""  # noqa: E501
SMALL = ["--config-dir", ".", "study=mu", "starts=2", "n_jobs=1", "results_dir=out"]


@pytest.fixture
def page(root, tmp_path, monkeypatch):
    """Write the page's two files into an empty folder, and return the page's command."""
    text = (root / "docs/studies.md").read_text(encoding="utf-8")
    blocks = {k: re.search(rf"```{k}\n(.*?)```", text, re.S)[1] for k in ("python", "yaml", "sh")}
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    Path("study").mkdir()
    Path("study/mu.yaml").write_text(blocks["yaml"], encoding="utf-8")
    Path("mine.py").write_text(blocks["python"] + OTHERS, encoding="utf-8")
    yield shlex.split(blocks["sh"])[2:]
    sys.modules.pop("mine", None)


@pytest.fixture
def undrawn(monkeypatch):
    monkeypatch.setattr(gallery, "save_all", lambda *arguments: 0)


def run(text, *overrides):
    Path("study/mu.yaml").write_text(text, "utf-8")
    assert main([*SMALL, *overrides]) == 0
    return pd.read_csv("out/mu.csv")


def test_the_example_gives_rows_and_plots_and_resumes(page, command, capsys):
    done = command(*page, "starts=3", "results_dir=out", "n_jobs=1")
    assert (done.returncode, "reproduced" in done.stdout) == (0, False)
    rows = pd.read_csv("out/mu.csv")
    assert set(rows.status) == {"target_reached"}  # as Q_n^μ is not copositive for μ < 2
    assert rows.objective.max() < -1e-4
    drawn = {path.name: path.read_bytes() for path in Path("out/figures").iterdir()}
    assert {Path(name).stem for name in drawn} == {"mu_ratio", "mu_activation"}

    products = rows.set_index(["method", "n", "mu", "start"]).products
    ratio, _ = next(s for s in studies_of(Path("out")) if s.name == "mu").figures()
    figure, _ = gallery.draw(read_folder(Path("out")), ratio)
    for axes, (_, own) in zip(
        figure.axes, (products.dca / products.bdca).groupby("n"), strict=True
    ):
        expected = np.column_stack([own.index.get_level_values("mu"), own])
        assert axes.lines[0].get_xydata() == pytest.approx(expected)

    source = Path("mine.py").read_bytes()
    Path("mine.py").write_text("open('imported', 'w')")
    figures.main(figures.Options("out", "again"))
    assert {path.name: path.read_bytes() for path in Path("again").iterdir()} == drawn
    assert not Path("imported").exists()

    Path("mine.py").write_bytes(source)
    assert main([*SMALL, "starts=4", "figure=mu_ratio"]) == 0
    assert f"holds {len(rows)} of {len(rows) * 4 // 3} runs" in capsys.readouterr().err
    assert len(pd.read_csv("out/mu.csv").merge(rows)) == len(rows)  # times and all


def test_a_dask_cluster_gives_the_same_rows_and_follows_an_edit(page, undrawn, cluster):
    on_cluster, before = f"scheduler={cluster.scheduler_address}", cluster.scheduler.n_tasks
    assert main([*SMALL, "results_dir=local"]) == main([*SMALL, on_cluster]) == 0
    assert cluster.scheduler.n_tasks > before
    assert_same_rows("out", "local")

    Path("mine.py").write_text(
        Path("mine.py").read_text("utf-8").replace("-1e-4", "-1e-2"), "utf-8"
    )
    with pytest.raises(ValueError, match="another version of the function"):
        main([*SMALL, on_cluster])
    shutil.rmtree("out")
    assert main([*SMALL, on_cluster]) == 0
    assert pd.read_csv("out/mu.csv").objective.max() < -1e-2


@pytest.mark.parametrize("engine", ["fast", "reference", "literal"])
def test_every_engine_reaches_the_closed_form(page, undrawn, engine):
    text = "family: {_target_: mine.bowl, slope: 2}\ngrid: {n: [3, 8]}"
    rows = run(text, f"engine={engine}")
    assert set(rows.engine) == {engine}
    assert rows.objective.to_numpy() == pytest.approx(rows.n * (0.125 - 1))


def test_a_dc_objective_with_a_parameter_that_is_named_like_a_setting(page, undrawn):
    rows = run("family: mine.wells\ngrid: {alpha: [0.30000000000000004, 4], n: 2}")
    assert rows.objective.to_numpy() == pytest.approx(-2 * rows.alpha**2 / 4)
    assert set(rows.engine) == {"reference"}
    assert run(Path("study/mu.yaml").read_text("utf-8")).equals(rows)


def test_a_setting_of_bdca_can_be_swept(page, undrawn):
    rows = run("family: mine.cycle\ngrid: {trial_step: [0, 1], mu: 1.9, n: 60}")
    iterations = rows.pivot_table("iterations", "trial_step", "method")
    assert iterations.bdca[1] < iterations.bdca[0] == iterations.dca[0] == iterations.dca[1]


@pytest.mark.parametrize("setting", ["gamma=4", "tol=0.01", "stop=absolute"])
def test_a_setting_that_was_left_at_its_default_is_kept_by_the_folder(page, undrawn, setting):
    run("family: mine.bowl\ngrid: {n: 3}")
    with pytest.raises(ValueError, match=rf"made with mu\.{setting.partition('=')[0]}="):
        main([*SMALL, f"+study.{setting}"])


def test_a_folder_is_redrawn_with_every_case_whatever_its_parameters_are_called(page, undrawn):
    text = "family: mine.any_names\ngrid: {kind: [a], steep: [true, false], n: [1e1]}\nx: steep"
    run(text)
    rows = run(text, "study.grid.kind=[b]")
    slopes = 1 + rows.steep + (rows.kind == "b")
    assert rows.objective.to_numpy() == pytest.approx(10 * (0.125 - slopes / 2))
    results = read_folder(Path("out"))
    figure, gaps = gallery.draw(results, figures_of(Path("out"), results)[0])
    titles = [axes.get_title().splitlines()[0] for axes in figure.axes]
    assert (titles, gaps) == (["kind = a, n = 10", "kind = b, n = 10"], [])


@pytest.mark.parametrize("name", ["rates", "starts"])
def test_a_name_that_is_taken_is_refused(page, name):
    shutil.copy("study/mu.yaml", f"study/{name}.yaml")
    with pytest.raises(ValueError, match="that name is taken"):
        main([*SMALL, f"study={name}"])


def test_another_grid_needs_another_folder(page, undrawn):
    run("family: mine.bowl\ngrid: {n: 3}")
    with pytest.raises(ValueError, match=r"has the grid \['n'\]"):
        run("family: mine.bowl\ngrid: {n: 3, slope: 1}")


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("grid: {n: 3}", "needs a family"),
        ("familly: mine.bowl", r"study\.familly"),
        ("family: {_target_: mine.bowl, slope: 2}\ngrid: {n: 3, slope: 1}", "slope both"),
        ("family: mine.bowl\ngrid: {n: 2.5}", r"mu\.grid\.n must be a whole"),
        ("family: mine.bowl", r"mu\.grid must list"),
        ("family: mine.bwol\ngrid: {n: 3}", "no attribute 'bwol'"),
        ("family: mine.bowl\ngrid: {n: 3}\ngird: 1", r"study\.gird"),
        ("family: mine.bowl\ngrid: {n: []}", r"mu\.grid\.n must list"),
        ("family: mine.bowl\ngrid: {slope: [1, a]}", r"mu\.grid\.slope must list"),
        ("family: mine.bowl\ngrid: {n: 3, slop: 1}", r"mu\.grid\.slop is neither"),
        ("family: mine.bowl\ngrid: {n: 3, beta: [0.5, 2]}", r"mu\.grid\.beta must be"),
        ("family: mine.bowl\ngrid: {n: 3, start: 1}", "column of that name"),
        ("family: mine.bowl\ngrid: {n: 3}\nx: m", r"mu\.x must be one of n"),
        ("family: mine.bowl\ngrid: {n: 3}\nonly: k > 1", "no condition on the grid"),
        ("family: mine.bowl\ngrid: {n: 3}\nonly: n > 5", "leaves no case"),
        ("family: mine.bowl\ngrid: {slope: 3}", "missing 1 required"),
        ("family: mine.unseeded\ngrid: {n: 3}", "different problems for the same rng"),
        ("family: mine.fails\ngrid: {n: 3}", r"ZeroDivisionError.*mine\.py, line"),
    ],
)
def test_a_mistake_is_named_before_any_work(page, text, named):
    with pytest.raises(ValueError, match=named):
        run(text)
    assert not Path("out").exists()
