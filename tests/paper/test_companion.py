"""The companion paper's studies, against plain loops and hand-made rows."""

import numpy as np
import pandas as pd
import pytest

from bdca_repro.paper import companion
from bdca_repro.run import main
from tests.studies import study

SMALL = ["experiment=companion", "scale=quick", "starts=2", "n_jobs=1"]


def test_the_command_runs_all_three_and_resumes(tmp_path, capsys):
    for _ in range(2):
        assert main([*SMALL, f"results_dir={tmp_path}"]) == 0
    said = capsys.readouterr()
    assert "holds 18 of 18 runs already" in said.err
    assert all(name in said.out for name in ("clustering", "mds", "BDCA+"))
    ends = pd.read_csv(tmp_path / "four_points.csv").groupby("variant").sum()
    assert (ends.drop(columns="start").sum(axis=1) == 40).all()
    assert ends.minimum["DCA"] < 20 < ends.minimum["BDCA, self-adaptive"]


def values_of_dca(points, centres):
    values = []
    for _ in range(1000):
        squares = ((points[:, None] - centres) ** 2).sum(2)
        values.append(squares.min(1).mean())
        for j, centre in enumerate(centres):
            centre -= 2 / (len(points) * 2.1) * (centre - points[squares.argmin(1) == j]).sum(0)
    return np.array(values)


def test_dca_runs_until_it_has_bdcas_value(tmp_path, monkeypatch):
    points = np.random.default_rng(0).normal(size=(60, 2))
    np.savetxt(tmp_path / "points.txt", points)
    race, drawn = study("clustering", *SMALL, f"clustering.table={tmp_path}/points.txt"), []
    draw = race.draw
    monkeypatch.setattr(race, "draw", lambda *given: (drawn.append(draw(*given)), drawn[-1])[1])
    rows = race.solve([{"m": 60, "d": 2, "k": 4, "start": start} for start in range(8)]).rows
    assert {row["status"] for row in rows} == {"finished", "dca_fell_short"}
    for row, instance in zip(rows, drawn, strict=True):
        values = values_of_dca(points, instance.x0.reshape(4, 2).copy())
        matching = np.flatnonzero(values <= row["bdca_objective"])
        assert matching[:1].tolist() == [row["dca_iterations"]] * (row["status"] == "finished")
        assert row["dca_objective"] == pytest.approx(values[row["dca_iterations"]])


def test_the_ratios_leave_out_runs_in_which_dca_fell_short():
    rows = pd.DataFrame(
        {"dca_iterations": [20, 60, 999], "status": ["finished"] * 2 + ["dca_fell_short"]}
    )
    rows = rows.assign(m=9, d=2, bdca_iterations=10, dca_evaluations=8, bdca_evaluations=4)
    rows = rows.assign(dca_cpu_seconds=3.0, dca_test_seconds=2.0, bdca_cpu_seconds=1.0)
    assert companion.ratios(rows).iloc[-1].tolist() == ["all", "2 of 3", "4.0", "2.0", "3.0", "5.0"]
