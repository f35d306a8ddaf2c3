"""The commands that judge the paper, the shared DCA runs, and the study with one instance."""

import itertools
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bdca_repro import reproduce, run
from bdca_repro.benchmark.config.composing import load
from bdca_repro.benchmark.reporting.results import Results
from bdca_repro.benchmark.running.plan import plans
from bdca_repro.paper import gallery, spread
from tests.studies import assert_same_rows, study, sweep, tables

SMALL = ["scale=quick", "n_jobs=1"]


@pytest.fixture
def drawn(tmp_path, monkeypatch):
    """What the command would have drawn from, in place of its figures."""
    monkeypatch.chdir(tmp_path)
    given = []
    monkeypatch.setattr(gallery, "save_all", lambda results, *_: given.append(results))
    return given


@pytest.fixture
def stored(root, drawn):
    """The stored reproduction, from which the commands find nothing left to run."""
    for source, target in (("results/solver", "stored"), ("results", "stored/literal")):
        Path(target).mkdir()
        for path in filter(Path.is_file, (root / source).iterdir()):
            shutil.copy(path, target)
    return "results_dir=stored"


def test_a_quick_run_has_both_programs_and_no_verdicts(tmp_path, command):
    done = command("bdca_repro.reproduce", *SMALL, "experiment=trsp")
    assert (done.returncode, "reproduced" in done.stdout) == (0, False)
    assert "| 6 | On quadratics over an ℓ1 ball" in done.stdout
    assert "The sizes differ from the paper's: n = 50, 100, 150 in place of 1000" in done.stdout
    folder = tmp_path / "runs/reproduction"
    assert len(list(folder.glob("figures/*.png"))) == 4
    ours, literal = (tables(path)["trsp"] for path in (folder, folder / "literal"))
    is_shared = (literal.method == "dca") & (literal.norm == "l1")
    assert literal[is_shared].equals(ours[is_shared])
    assert set(literal.engine[~is_shared]) == {"literal"}


def test_the_full_sweep_ends_with_the_readmes_table(root, stored, capsys):
    assert reproduce.main([stored]) == 0
    said, _, table = capsys.readouterr().out.rpartition("\n\n")
    assert table.count("\n") == 16
    assert table in (root / "README.md").read_text(encoding="utf-8")
    assert "differ" not in said


@pytest.mark.parametrize(("name", "claims"), [("copositivity", (1, 6)), ("trsp", (6, 13))])
def test_an_experiment_ends_with_its_rows_of_the_readmes_table(root, stored, capsys, name, claims):
    assert run.main([f"experiment={name}", "seed=2", stored]) == 0
    said, _, table = capsys.readouterr().out.rpartition("\n\n")
    readme = (root / "README.md").read_text(encoding="utf-8").partition("<!-- claims -->\n")[2]
    assert table.splitlines()[2:] == readme.splitlines()[1:][slice(*claims)]
    assert "seed=2" in said


@pytest.mark.parametrize("override", ["starts=99", "sizes=[1000,2000]"])
def test_part_of_the_papers_sweep_gets_no_verdict(stored, capsys, override):
    assert run.main(["experiment=copositivity", "seed=2", override, stored]) == 0
    said = capsys.readouterr().out
    assert ("reproduced" in said, "The sizes differ" in said) == (False, True)


def test_a_further_size_does_not_enter_a_verdict(stored, capsys):
    sizes = [10, *load().sections["horn"]["sizes"]]
    assert run.main(["studies=[horn]", "seed=2", f"sizes={sizes}", "n_jobs=1", stored]) == 0
    assert "17.5 to 35.7 times fewer products, in the median at each size. | reproduced |" in (
        capsys.readouterr().out
    )


def test_our_solver_alone_gives_no_verdicts_even_at_full_size(stored, capsys):
    assert run.main(["experiment=trsp", "engine=fast", "seed=2", stored]) == 0
    said = capsys.readouterr().out
    assert ("[" in said, "make reproduce" in said) == (False, True)


def test_the_papers_algorithm_leaves_our_solvers_files_as_they_are(drawn, quick_results):
    assert run.main(SMALL) == 0
    assert_same_rows("runs/quick-fast-seed0", quick_results)
    assert drawn[0].literal.parameters["reading.linf"] == load("reading=single").reading.linf.name


def test_a_subfolder_with_a_run_of_its_own_is_left_alone(drawn, capsys):
    sweep("out/literal", *SMALL, "studies=[horn]", "engine=literal")
    assert run.main([*SMALL, "studies=[horn]", "results_dir=out"]) == 0
    assert ("only our solver runs" in capsys.readouterr().err, drawn[0].literal) == (True, None)


def test_figures_get_only_the_rows_that_were_asked_for(drawn, root, quick_results):
    shutil.copytree(quick_results, "out")
    for name in ("reproduction", "reference", "literal"):
        shutil.copytree(root / "tests/stored/version2", f"out/{name}")
    assert run.main([*SMALL, "engine=fast", "sizes=[60,100]", "starts=2", "results_dir=out"]) == 0
    (results,) = drawn
    assert (results.literal, results.dense) == (None, {})
    for name, table in results.tables.items():
        is_traced = name in ("horn_trace", "trsp_trace", "rates", "rates_trace")
        assert set(table.n) == ({60} if is_traced else {60, 100})
        assert table.start.max() < 2 or name == "trsp_trace"


@pytest.mark.parametrize(
    ("figure", "rows"),
    [
        ("5", {"trsp": 60}),
        ("3", {"horn_trace": None}),
        ("[2,fig08_trsp_rate]", {"horn": 30, "rates": 20, "rates_trace": None}),
    ],
)
def test_a_figure_runs_only_what_it_needs(tmp_path, figure, rows):
    assert run.main([*SMALL, f"figure={figure}", f"results_dir={tmp_path}"]) == 0
    for folder in (tmp_path, tmp_path / "literal"):
        made = {name: None if "trace" in name else len(t) for name, t in tables(folder).items()}
        assert made == rows
    assert len(list(tmp_path.glob("figures/*.png"))) == 1 + figure.count(",")


def test_a_figure_runs_only_its_slices_of_a_study():
    (asked,) = plans(load("studies=[piecewise]", "figure=10"))
    assert len(asked.runs) == 19 * 100 * 2
    assert all(500 in (own["m"], own["n"]) for own in asked.runs)


@pytest.mark.parametrize("override", ["engine=literal", "experiment=variants", "scale=dense"])
def test_what_belongs_to_the_other_command_is_refused(override):
    with pytest.raises(ValueError, match=r"bdca_repro\.run"):
        reproduce.main([override])


def test_dca_is_shared_exactly_where_both_programs_took_the_same_steps(root):
    """Each program made every run on seed 0 by itself."""
    ours, literal = (tables(root / "results" / name) for name in ("solver_seed0", "best_case"))
    differing = 0
    for own, *_ in plans(load("engine=literal", "share_dca=true")):
        rows = (t[own.name].query("method == 'dca'").to_dict("records") for t in (ours, literal))
        for our, their in zip(*rows, strict=True):
            assert (our["engine"], their["engine"]) == ("fast", "literal")
            if any(our[key] != their[key] for key in ("iterations", "products", "status")):
                differing += 1
                assert own.engine(our) == "literal"
    assert differing > 0


def test_the_starts_of_a_repeat_share_one_instance():
    repeated = study("one_instance", "experiment=one_instance")

    def parts(repeat, start):
        built = repeated.instance({"norm": "linf", "repeat": repeat, "n": 8, "start": start})
        return built.objective.Q, built.objective.q, built.constraints.upper, built.x0

    first, other_start, other_repeat = parts(0, 0), parts(0, 1), parts(1, 0)
    assert list(map(np.array_equal, first, other_start)) == [True, True, True, False]
    assert not any(map(np.array_equal, first, other_repeat))


def test_the_spread_is_that_of_every_combination_of_instances():
    ratios = {(0, 10): 1, (0, 20): 3, (1, 10): 5, (1, 20): 11}  # by repeat and size
    rows = [
        {"norm": norm, "repeat": repeat, "n": n, "start": 0, "method": method}
        | {"products": ratio if method == "dca" else 1, "iterations": 1, "boosts": 0}
        | {"objective": -1.0 - (method == "bdca" and ratio > 1), "cpu_seconds": 1.0}
        | {"status": "converged"}
        for (repeat, n), ratio in ratios.items()
        for norm, method in itertools.product(("l1", "linf"), ("dca", "bdca"))
    ]
    speed, same, bdca_lower, *_ = spread.spreads(Results({"one_instance": pd.DataFrame(rows)}))
    assert speed.repeats.tolist() == [2, 8]
    assert set(speed.recombined) == {2, 4, 6, 8}
    assert speed.share_at_or_below == pytest.approx(0.25, abs=0.02)  # the paper has 3.8
    assert (same.repeats.tolist(), bdca_lower.repeats.tolist()) == ([450, 0], [450, 900])
