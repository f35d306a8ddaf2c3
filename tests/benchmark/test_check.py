"""The reproducibility check fails when it should."""

import shutil

import pandas as pd
import pytest

from bdca_repro import check as command
from bdca_repro.benchmark.config.composing import load
from bdca_repro.benchmark.running import check
from bdca_repro.benchmark.running.folders import read_folder
from bdca_repro.paper import trial
from bdca_repro.solver.bdca import rules
from tests.studies import QUICK, plan, sweep


@pytest.fixture
def clone(tmp_path, root):
    for name in ("results", "docs"):
        shutil.copytree(root / name, tmp_path / name)
    shutil.copy(root / "README.md", tmp_path)
    return tmp_path


@pytest.fixture
def later_stages(monkeypatch):
    monkeypatch.setattr(check, "stored_problems", lambda *_: [])  # slow, and tested on its own


def problems(clone):
    return "\n".join(command.problems(clone / "results", clone))


def stored_problems(clone, study):
    asked = plan(study, "experiment=reproduction", "engine=fast")
    return "\n".join(check.stored_problems(asked, clone / "results/solver"))


def edit(path, change):
    change(pd.read_csv(path, dtype=str)).to_csv(path, index=False)


def test_an_altered_row_outside_the_sample(clone):
    path = clone / "results/solver/horn.csv"
    assert stored_problems(clone, "horn") == ""
    edit(path, lambda t: t.assign(boosts=t.boosts.mask(t.index == 150, "7")))
    assert "horn.csv: the rows at n=1000 differ from their checksum" in stored_problems(
        clone, "horn"
    )


def test_a_missing_size(clone):
    edit(clone / "results/solver/trsp.csv", lambda table: table[table.n != "3500"])
    assert "200 runs are missing at norm=l1 n=3500" in stored_problems(clone, "trsp")


def test_a_readme_that_the_csvs_do_not_back(clone, later_stages):
    readme = clone / "README.md"
    readme.write_bytes(readme.read_bytes().replace(b"| reproduced |", b"| not |", 1))
    assert problems(clone) == f"{readme} does not follow from the CSVs; `make figures` rewrites it"


def test_a_sweep_that_the_manifest_does_not_list(clone, later_stages):
    shutil.copytree(clone / "results/variants", clone / "results/forgotten")
    assert problems(clone) == f"the manifest does not list {clone / 'results/forgotten'}"


def test_a_row_that_its_seed_does_not_give(tmp_path, quick_results):
    asked = plan("trsp", *QUICK)
    shutil.copytree(quick_results, tmp_path, dirs_exist_ok=True)
    assert check.rerun_problems(asked, tmp_path)[0] == []
    edit(tmp_path / "trsp.csv", lambda t: t.assign(objective=t.objective.mask(t.index == 1, "-9")))
    assert "start 0, dca" in check.rerun_problems(asked, tmp_path)[0][0]


@pytest.mark.parametrize("fault", [{"method": rules.DCA}, {"gamma": 1.0}, {"beta": 0.5}])
def test_a_solver_with_its_boost_broken(root, monkeypatch, fault):
    sound = rules.Rule
    monkeypatch.setattr(rules, "Rule", lambda **fields: sound(**fields | fault))
    found, _ = check.rerun_problems(plan("horn"), root / "results/solver_seed0")
    assert len(found) == 1
    assert "bdca runs repeat" in found[0]


def test_a_default_reading_that_the_trial_did_not_choose(root):
    fitted, single, plain = (load(f"reading={n}").reading for n in ("fitted", "single", "plain"))
    numbers = trial.numbers(read_folder(root / "results/trial"))
    assert list(trial.choice_problems(numbers, fitted, single)) == []
    for readings in ((plain, single), (fitted, fitted)):
        assert "the trial chooses" in next(trial.choice_problems(numbers, *readings))


def test_literal_rows_that_another_reading_made(root):
    asked = plan("horn", "engine=literal", "reading.copositivity.line_8=printed")
    assert "bdca runs repeat" in check.rerun_problems(asked, root / "results/best_case")[0][0]


def test_a_comparison_whose_counts_do_not_repeat(tmp_path):
    small = "experiment=compare", *QUICK, "starts=1", "methods=[dca]", "problems=[linf]"
    sweep(tmp_path, *small)
    asked = plan("compare", *small)
    assert list(check.stored_problems(asked, tmp_path)) == []
    assert check.rerun_problems(asked, tmp_path)[0] == []
    edit(tmp_path / "compare.csv", lambda table: table.assign(products="7"))
    assert "checksum" in next(check.stored_problems(asked, tmp_path))
    assert "dca runs repeat" in check.rerun_problems(asked, tmp_path)[0][0]
