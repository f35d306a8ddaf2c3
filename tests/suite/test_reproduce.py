"""The command behind `make reproduce`, the shared DCA runs, and the study with one instance."""

import itertools
import shutil

import numpy as np
import pandas as pd
import pytest

from bdca_repro import reproduce, run
from bdca_repro.suite.compose import load, load_reproduction
from bdca_repro.suite.judging import spread
from bdca_repro.suite.judging.results import Results
from bdca_repro.suite.running import instances
from bdca_repro.suite.running.instances import Case
from bdca_repro.suite.running.plan import engine_of, run_of
from bdca_repro.suite.storing.store import read_folder


@pytest.fixture
def stored(root, tmp_path, monkeypatch):
    """The stored reproduction, from which the commands find nothing left to run."""
    for module in (reproduce, run):
        monkeypatch.setattr(module, "draw_all", lambda *arguments: None)
    return shutil.copytree(root / "results/reproduction", tmp_path / "stored")


def test_a_quick_run_has_both_programs_and_no_verdicts(tmp_path, command):
    done = command("bdca_repro.reproduce", "scale=quick", "n_jobs=1", "experiment=trsp")
    assert (done.returncode, "reproduced" in done.stdout) == (0, False)
    assert "| 6 | On quadratics over an ℓ1 ball" in done.stdout
    folder = tmp_path / "runs/reproduction"
    assert len(list(folder.glob("figures/*.png"))) == 4
    ours, literal = (read_folder(path)["trsp"] for path in (folder, folder / "literal"))
    is_shared = (literal.method == "dca") & (literal.norm == "l1")
    assert literal[is_shared].equals(ours[is_shared])
    assert set(literal.engine[~is_shared]) == {"literal"}


def test_the_full_sweep_ends_with_the_readmes_table(root, stored, capsys):
    assert reproduce.main([f"results_dir={stored}"]) == 0
    table = capsys.readouterr().out.rpartition("\n\n")[2]
    assert table.count("\n") == 16
    assert table in (root / "README.md").read_text(encoding="utf-8")


def test_our_solver_alone_gives_no_verdicts_even_at_full_size(stored, capsys):
    assert run.main(["experiment=trsp", "seed=2", f"results_dir={stored}"]) == 0
    said = capsys.readouterr().out
    assert ("[" in said, "make reproduce" in said) == (False, True)


@pytest.mark.parametrize("override", ["engine=literal", "experiment=variants", "scale=dense"])
def test_what_belongs_to_the_other_command_is_refused(override):
    with pytest.raises(ValueError, match=r"bdca_repro\.run"):
        load_reproduction([override])


def test_dca_is_shared_exactly_where_both_programs_took_the_same_steps(root):
    """Each program made every run on seed 0 by itself."""
    config = load(["engine=literal", "share_dca=true"])
    ours, literal = (read_folder(root / name) for name in ("results", "results/literal"))
    differing = 0
    for study in config.studies:
        rows = (
            tables[study].query("method == 'dca'").to_dict("records") for tables in (ours, literal)
        )
        for our, their in zip(*rows, strict=True):
            assert (our["engine"], their["engine"]) == ("fast", "literal")
            if any(our[key] != their[key] for key in ("iterations", "products", "status")):
                differing += 1
                assert engine_of(config, run_of(study, our)) == "literal"
    assert differing > 0


def test_the_starts_of_a_repeat_share_one_instance():
    config = load(["experiment=one_instance"])

    def parts(repeat, start):
        built = instances.build(config, Case("one_instance", 8, ("linf", repeat)), start)
        return built.objective.Q, built.objective.q, built.options["constraints"].upper, built.x0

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
    speed, same, bdca_lower, *_ = spread.spreads(Results({"one_instance": pd.DataFrame(rows)}, {}))
    assert speed.repeats.tolist() == [2, 8]
    assert set(speed.recombined) == {2, 4, 6, 8}
    assert speed.share_at_or_below == pytest.approx(0.25, abs=0.02)  # the paper has 3.8
    assert (same.repeats.tolist(), bdca_lower.repeats.tolist()) == ([450, 0], [450, 900])
