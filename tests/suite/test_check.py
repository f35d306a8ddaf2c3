"""The reproducibility check fails when it should."""

import shutil

import pandas as pd
import pytest

from bdca_repro import check
from bdca_repro.solver.bdca import rules
from bdca_repro.suite.compare import sweep as compare_sweep
from bdca_repro.suite.compose import load
from bdca_repro.suite.judging import verify


@pytest.fixture
def clone(tmp_path, root):
    for name in ("results", "docs"):
        shutil.copytree(root / name, tmp_path / name)
    shutil.copy(root / "README.md", tmp_path)
    return tmp_path


def problems(clone):
    return "\n".join(check.problems(clone / "results", clone))


def stored_problems(clone):
    """Only the first stage, on one folder, which takes a tenth of the time."""
    return "\n".join(verify.stored_problems(clone / "results", load(["experiment=all"])))


def edit(path, change):
    change(pd.read_csv(path, dtype=str)).to_csv(path, index=False)


def test_an_altered_row_outside_the_sample(clone):
    edit(clone / "results/horn.csv", lambda t: t.assign(boosts=t.boosts.mask(t.index == 150, "7")))
    assert "horn.csv: the rows at n=1000 differ from their checksum" in stored_problems(clone)


def test_a_missing_size(clone):
    edit(clone / "results/trsp.csv", lambda table: table[table.n != "3500"])
    assert "200 runs are missing at norm=l1 n=3500" in stored_problems(clone)


def test_a_readme_that_the_csvs_do_not_back(clone, monkeypatch):
    monkeypatch.setattr(verify, "stored_problems", lambda *_: [])  # slow, and tested above
    readme = clone / "README.md"
    readme.write_text(readme.read_text().replace("| reproduced |", "| not |", 1))
    assert "README.md does not follow from the CSVs" in problems(clone)


def test_a_row_that_its_seed_does_not_give(tmp_path, quick_results):
    config = load(["scale=quick"])
    shutil.copytree(quick_results, tmp_path, dirs_exist_ok=True)
    assert verify.rerun_problems(tmp_path, config, "trsp")[0] == []
    edit(tmp_path / "trsp.csv", lambda t: t.assign(objective=t.objective.mask(t.index == 1, "-9")))
    assert "start 0, dca" in verify.rerun_problems(tmp_path, config, "trsp")[0][0]


@pytest.mark.parametrize("fault", [{"method": rules.DCA}, {"gamma": 1.0}, {"beta": 0.5}])
def test_a_solver_with_its_boost_broken(root, monkeypatch, fault):
    sound = rules.Rule
    monkeypatch.setattr(rules, "Rule", lambda **fields: sound(**fields | fault))
    found, _ = verify.rerun_problems(root / "results", load([]), "horn")
    assert len(found) == 1
    assert "bdca runs repeat" in found[0]


def test_a_default_reading_that_the_pilot_did_not_choose(root):
    fitted, single, plain = (load([f"reading={name}"]) for name in ("fitted", "single", "plain"))
    assert list(verify.choice_problems(root / "results/pilot", fitted, single)) == []
    for configs in ((plain, single), (fitted, fitted)):
        assert "the pilot chooses" in next(verify.choice_problems(root / "results/pilot", *configs))


def test_literal_rows_that_another_reading_made(root):
    config = load(["engine=literal", "reading.copositivity.line_8=printed"])
    assert (
        "bdca runs repeat" in verify.rerun_problems(root / "results/literal", config, "horn")[0][0]
    )


def test_a_comparison_whose_counts_do_not_repeat(tmp_path):
    small = ["scale=quick", "starts=1", "n_jobs=1", "methods=[dca]", "problems=[linf]"]
    config = load(["experiment=compare", *small, f"results_dir={tmp_path}"])
    compare_sweep.sweep(config)
    assert list(verify.stored_problems(tmp_path, config)) == []
    assert verify.rerun_problems(tmp_path, config, "compare")[0] == []
    edit(tmp_path / "compare.csv", lambda table: table.assign(products="7"))
    assert "checksum" in next(verify.stored_problems(tmp_path, config))
    assert "dca runs repeat" in verify.rerun_problems(tmp_path, config, "compare")[0][0]
