"""The library as users meet it: by name, in the ranking, and beside stored rows."""

import shutil

import numpy as np
import pandas as pd
import pytest

from bdca_repro import library
from bdca_repro.benchmark import compare, load
from bdca_repro.benchmark.comparing import methods
from bdca_repro.benchmark.config.composing import load as load_config
from bdca_repro.benchmark.problems.catalogue import PROBLEMS
from bdca_repro.benchmark.running.folders import read_folder
from bdca_repro.benchmark.running.plan import plans
from bdca_repro.paper import ranking
from bdca_repro.run import main


def cases(*overrides):
    (plan,) = plans(load_config("experiment=compare", "starts=1", "methods=[dca]", *overrides))
    return sorted((run["problem"], run["n"]) for run in plan.runs)


def test_a_name_has_its_standard_sizes_unless_others_are_given():
    listed = "problems=[joki1,joki15,linf]"
    standard = [("joki1", 2), *(("joki15", n) for n in (5, 10, 50, 100, 200)), ("linf", 1000)]
    assert cases(listed) == standard
    assert cases(listed, "sizes=[7]") == [("joki1", 2), ("joki15", 7), ("linf", 7)]
    assert {name for name, _ in cases("problems=[joki]")} == {f"joki{k}" for k in range(1, 17)}


def test_the_first_start_is_the_standard_one():
    values = compare(["dca"], ["joki1"], starts=3, max_products=5, n_jobs=1).runs.start_objective
    assert (values[0], values.nunique()) == (20, 3)


def test_the_ranking_and_the_listing_leave_nothing_out(capsys):
    config = load_config("experiment=library")
    (plan,) = plans(config)
    assert set(config.methods) == set(methods.NAMES)
    assert {run["problem"] for run in plan.runs} >= set(PROBLEMS)
    library.main(library.Options())
    lines = {line.split()[0]: line for line in capsys.readouterr().out.splitlines() if line}
    assert all(len(lines[name].split()) > 3 for name in (*PROBLEMS, *methods.NAMES, "linf"))


def test_clustering_takes_an_array_or_a_file_and_notices_an_edit(tmp_path):
    def lowest(points):
        problem = {"_target_": "clustering", "points": points, "k": 2, "name": "pairs"}
        runs = compare(["dca"], [problem], starts=3, n_jobs=1, results_dir=tmp_path / "out").runs
        return runs.objective.min()

    pairs, path = np.array([[0, 0], [0, 2], [90, 0], [90, 2.0]]), tmp_path / "points.csv"
    assert [lowest(pairs), lowest(2 * pairs)] == pytest.approx([1, 4], abs=1e-6)
    for scale in (3, 4):
        np.savetxt(path, scale * pairs, delimiter=",")
        assert lowest(path) == pytest.approx(scale**2, abs=1e-6)


def plain_dca(problem, x):
    while True:
        yield (x := problem.dca_point(x))


def test_a_new_method_beside_the_stored_ranking(root, tmp_path, capsys):
    stored = root / "results/library"
    problems = ["quartic", "asymmetric_eicp"]
    results = compare([plain_dca], problems, beside=stored, n_jobs=1, results_dir=tmp_path)
    assert load(tmp_path).summary().equals(results.summary())
    assert "only time ranks methods there: asymmetric_eicp" in capsys.readouterr().err
    lines = results.summary().set_index("method")
    assert set(lines.index) == {"plain_dca", *methods.NAMES}
    assert set(lines.problem) == {"quartic"}
    shown = ["runs", "solved", "cost"]
    assert lines.loc["plain_dca", shown].tolist() == lines.loc["dca", shown].tolist()
    assert (
        lines.solved.to_dict().items()
        >= (load(stored).summary().query("problem == 'quartic'").set_index("method").solved)
        .to_dict()
        .items()
    )


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"seed": 1}, "made with seed=0, not 1"),
        ({"max_products": 9}, "max_products=5000, not 9"),
        ({"problems": ["joki4"], "sizes": [3]}, "no runs of joki4 with n = 3"),
        ({"problems": {"joki1": "joki2"}}, "another version of joki1"),
        ({"methods": {"dca": plain_dca}}, "has a method dca too"),
        ({"beside": "nowhere"}, "holds no comparison"),
    ],
)
def test_rows_that_are_not_alike_are_not_set_side_by_side(root, options, named):
    with pytest.raises(ValueError, match=named):
        compare(
            **{"methods": ["dca"], "problems": ["joki1"], "beside": root / "results/library"}
            | options
        )


def test_the_command_beside_a_folder_leaves_that_folder_alone(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("bdca_repro.paper.gallery.save_all", lambda *arguments: None)
    small = ["experiment=library", "scale=quick", "problems=[joki9]", "n_jobs=1"]
    assert main([*small, "methods=[dca,adca]", f"results_dir={tmp_path}/theirs"]) == 0
    before = shutil.copytree(tmp_path / "theirs", tmp_path / "before")
    capsys.readouterr()
    own = ["methods=[spg]", f"results_dir={tmp_path}/mine", f"beside={tmp_path}/theirs"]
    assert main([*small, *own]) == 0
    assert "\nadca " in capsys.readouterr().out
    assert pd.read_csv(tmp_path / "mine/library.csv").method.tolist() == ["spg"]
    assert all(
        p.read_bytes() == (tmp_path / "theirs" / p.name).read_bytes() for p in before.glob("*.*")
    )


def test_the_stored_ranking_against_pandas_alone(root):
    rows = pd.read_csv(root / "results/library/library.csv")
    rows = rows[rows.problem.isin(["l1_minus_l2", "log_penalty"])]
    best = rows.groupby(["problem", "start"]).objective.transform("min")
    solved = (rows.objective <= best + 1e-3 * (rows.start_objective - best)).groupby(rows.method)
    table = ranking.standings(ranking.by_kind(read_folder(root / "results/library"))["Sparse fits"])
    assert table.solved.to_dict() == solved.mean()[table.index].to_dict()
    assert table.solved.is_monotonic_decreasing and (table.ratio.dropna() >= 1).all()


def test_the_check_notices_a_broken_method_and_an_edited_problem(root):
    (plan,) = plans(load_config("experiment=library", "problems=[joki1]", "methods=[nmbdca]"))
    stored = read_folder(root / "results/library").tables["library"].query("method == 'nmbdca'")
    rows = stored.query("problem == 'joki1'").to_dict("records")

    def found(**changes):
        return list(plan.study.disagreements([(row, row | changes) for row in rows]))

    assert found(products=1) == []
    assert found(objective=2.01) == ["only 0% of the nmbdca runs repeat"]
    assert "joki1 has changed" in found(problem_version="v0")[0]


def test_only_a_costly_projection_makes_time_the_cost_of_the_ranking(root):
    rows = pd.read_csv(root / "results/library/library.csv")
    assert set(rows.problem[rows.cost_unit == "seconds"]) == {"asymmetric_eicp"}
