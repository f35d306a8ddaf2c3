"""A folder of each released format version opens, draws and resumes."""

import shutil
from importlib.metadata import version

import pandas as pd
import pytest

from bdca_repro import figures, run
from bdca_repro.benchmark import compare, load
from bdca_repro.benchmark.running.folders import read_folder
from bdca_repro.benchmark.running.manifest import read_manifest
from bdca_repro.benchmark.storing.record import read_record
from bdca_repro.paper import claims
from bdca_repro.plots import style
from tests.studies import QUICK, sweep, tables

MADE_WITH = [*QUICK, "sizes=[8,12]", "pieces=[3,5]", "horn.trace_size=8", "trsp.trace_size=8"]


@pytest.fixture
def drawn(monkeypatch):
    """Draw a folder's figures, and return their names. Other tests write the files."""
    names = []
    monkeypatch.setattr(style, "save", lambda figure, path, *_: names.append(path.stem))

    def draw(folder):
        figures.main(figures.Options(str(folder)))
        return names

    return draw


def lines_of(folder):
    return {path: set(path.read_text().splitlines()) for path in folder.rglob("*.csv")}


def assert_kept(before):
    """A comparison's lines may have gained columns at their ends."""
    for path, lines in before.items():
        now = path.read_text().splitlines()
        assert all(any(f"{new},".startswith(f"{old},") for new in now) for old in lines - set(now))


@pytest.mark.parametrize("number", [1, 2])
def test_a_released_folder(number, root, tmp_path, capsys, drawn):
    folder = shutil.copytree(root / f"tests/stored/version{number}", tmp_path / "results")
    assert read_record(folder)["format_version"] == number
    unjudged = claims.judge(read_folder(folder)).query("verdict == 'no data'").claim.tolist()
    assert unjudged == {1: [12], 2: []}[number]  # version 1 had no study of the rates
    assert len(drawn(folder)) == 11

    before = lines_of(folder)
    sweep(folder, *MADE_WITH, "starts=3")
    assert "warning: other code made" in capsys.readouterr().err
    assert_kept(before)
    assert set(tables(folder)["horn"].start) == {0, 1, 2}


def test_the_tables_of_version_3_draw_and_resume(root, tmp_path, drawn):
    folder = shutil.copytree(root / "tests/stored/version3", tmp_path / "results")
    assert len(drawn(folder)) == 7
    assert load(folder / "compare").summary().runs.tolist() == [2] * 4
    before, more = lines_of(folder), ["scale=quick", "sizes=[8]", "starts=3", "n_jobs=1"]
    sweep(folder, "experiment=one_instance", *more)
    sweep(
        folder / "compare",
        "experiment=compare",
        *more,
        "methods=[dca,lbfgsb]",
        "problems=[l1,linf]",
    )
    assert_kept(before)
    compared, repeated = tables(folder / "compare")["compare"], tables(folder)["one_instance"]
    assert set(compared.start) == set(repeated.start) == {0, 1, 2}


def test_version_4_with_both_programs_and_a_users_study(root, tmp_path, drawn):
    folder = shutil.copytree(root / "tests/stored/version4", tmp_path / "results")
    shutil.rmtree(folder / "compare")
    assert drawn(folder) == [
        *(
            f"fig0{k}_trsp_{kind}"
            for k, kind in enumerate(("ratio", "activation", "run", "rate"), 5)
        ),
        "mu_ratio",
        "mu_activation",
    ]
    before, more = lines_of(folder), ["sizes=[8]", "starts=3", "n_jobs=1"]
    assert run.main(["experiment=trsp", *more, f"results_dir={folder}"]) == 0
    assert_kept(before)
    assert set(tables(folder / "literal")["rates"].start) == {0, 1, 2}


def test_a_comparison_of_version_4(root, tmp_path, drawn):
    folder = shutil.copytree(root / "tests/stored/version4/compare", tmp_path / "results")
    stored = load(folder)
    assert (len(stored.runs), len(stored.points), len(drawn(folder))) == (8, 6, 6)
    assert stored.curves.groupby(["problem", "start", "method"]).ngroups == 6
    options = {"stop": "budget", "max_products": 50, "piece_count": 20, "results_dir": folder}
    compare(["spg"], ["linf"], sizes=[8], starts=2, n_jobs=1, **options)
    assert len(load(folder).runs) == 10


def test_the_same_code_resumes_without_a_warning(quick_results, tmp_path, capsys):
    shutil.copytree(quick_results, tmp_path, dirs_exist_ok=True)
    sweep(tmp_path, *QUICK, "starts=6")
    assert "warning" not in capsys.readouterr().err
    assert read_record(tmp_path)["sweeps"][-1]["code"]["version"] == version("bdca_repro")


@pytest.mark.parametrize("name", ["solver_seed0", "verdicts"])
def test_the_progress_bar_follows_the_stored_work(root, name):
    listed = read_manifest(root / "results")[name]
    stored = tables(listed.folder)
    runs = pd.DataFrame(
        (study.expected_seconds(row), row["cpu_seconds"], 1)
        for study, *_ in listed.plans()
        for row in stored[study.name].sort_values("n", ascending=False).to_dict("records")
    )
    shares = runs.cumsum() / runs.sum()
    by_work, by_count = ((shares[k] - shares[1]).abs().max() for k in (0, 2))
    assert by_work < 0.15 < by_count


def test_the_constraints_are_the_versions_that_made_the_results(root):
    pinned = set((root / "results/constraints.txt").read_text().lower().split())
    for path in (root / "results").rglob("record.json"):
        machines = [own for made in read_record(path.parent)["sweeps"] for own in made["machines"]]
        used = {
            f"{k}=={v}" for m in machines for k, v in m["packages"].items() if k != "bdca_repro"
        }
        assert used and used <= pinned
