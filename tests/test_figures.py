"""Drawing stored results."""

import shutil

import numpy as np
import pandas as pd
import pytest

from bdca_repro.plots import gallery
from bdca_repro.suite.judging.results import Results


def test_drawing_twice_gives_the_same_bytes(tmp_path, quick_results, command):
    command("bdca_repro.figures", f"results_dir={quick_results}", "figures_dir=first")
    assert gallery.draw_all(Results.load(quick_results), tmp_path / "second") == 11
    first, second = (
        {path.name: path.read_bytes() for path in (tmp_path / name).iterdir()}
        for name in ("first", "second")
    )
    assert len(first) == 22
    assert first == second


def test_a_partial_folder_says_what_is_left_out(tmp_path, quick_results, capsys):
    shutil.copy(quick_results / "horn.csv", tmp_path)
    pd.read_csv(quick_results / "trsp.csv").head(3).to_csv(tmp_path / "trsp.csv", index=False)
    assert gallery.draw_all(Results.load(tmp_path), tmp_path / "figures") == 4
    said = capsys.readouterr().out
    assert "Left out fig03_horn_run: horn_trace.csv is missing" in said
    assert "Left out a panel of fig05_trsp_ratio" in said


def test_an_empty_folder_is_an_error(tmp_path, command):
    done = command("bdca_repro.figures", f"results_dir={tmp_path}")
    assert (done.returncode, "nothing to draw" in done.stderr) == (2, True)


def test_figure_1_shows_every_start_and_the_medians(quick_results):
    products = pd.read_csv(quick_results / "horn.csv").set_index(["method", "n", "start"]).products
    ratios = products["dca"] / products["bdca"]
    figure, _ = gallery.FIGURES["fig01_horn_ratio"][1](Results.load(quick_results))
    crosses, circles, _, papers = figure.axes[0].lines
    assert np.array(crosses.get_ydata()) == pytest.approx(ratios.to_numpy())
    assert np.array(circles.get_ydata()) == pytest.approx(ratios.groupby("n").median().to_numpy())
    assert papers.get_ydata()[0] == 15
