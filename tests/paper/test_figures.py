"""Each figure's plotted numbers, against the stored CSVs as pandas alone reads them."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bdca_repro import figures
from bdca_repro.benchmark.config.figures import shipped_figures
from bdca_repro.benchmark.reporting.profiles import performance_profile
from bdca_repro.benchmark.reporting.results import Results
from bdca_repro.benchmark.running.folders import read_folder, read_programs
from bdca_repro.paper import differences, gallery, rates
from bdca_repro.plots import style
from tests import studies

SPECS = {spec.number or spec.name: spec for spec in shipped_figures()}
SLICES = {
    1: ("horn", [("n > 0", "n", 15)]),
    2: ("horn", [("n > 0", "n", 0.45)]),
    4: (
        "noncopositive",
        [(f"criterion == '{name}'", "n", None) for name in ("negative", "threshold")],
    ),
    5: ("trsp", [("norm == 'l1'", "n", 3.8), ("norm == 'linf'", "n", 3.65)]),
    6: ("trsp", [("norm == 'l1'", "n", 0.8), ("norm == 'linf'", "n", 0.4)]),
    10: ("slices", [("m == 500", "n", None), ("n == 500", "m", None)]),
    11: ("slices", [("m == 500", "n", None), ("n == 500", "m", None)]),
}


@pytest.fixture(scope="module")
def stored(root):
    return read_programs(root / "results")


def draw(results, which):
    with style.styled():
        figure, gaps = gallery.draw(results, SPECS[which])
    assert gaps == []
    return figure


def by_method(path, condition="n > 0"):
    """Return DCA's rows and BDCA's, indexed alike."""
    rows = pd.read_csv(path).query(condition)
    rows = rows.set_index(list(rows.loc[:, :"start"]))
    return rows[rows.method == "dca"], rows[rows.method == "bdca"]


def line(axes, label):
    (found,) = (own for own in axes.lines if own.get_label().startswith(label))
    return found.get_xydata()


def assert_shows(axes, label, x, values, medians=False):
    values = values.groupby(x).median() if medians else values
    expected = np.column_stack([values.index.get_level_values(x), values])
    assert line(axes, label) == pytest.approx(expected)


@pytest.mark.parametrize("number", [1, 4, 5, 10])
def test_a_ratio_figure(number, stored, root):
    (study, panels), axes = SLICES[number], draw(stored, number).axes
    for (condition, x, stated), left, right in zip(panels, axes[::2], axes[1::2], strict=True):
        for own, folder in ((left, "results"), (right, "results/solver")):
            dca, bdca = by_method(root / folder / f"{study}.csv", condition)
            assert_shows(own, "products", x, dca.products / bdca.products)
            assert_shows(own, "their median", x, dca.products / bdca.products, medians=True)
        assert_shows(right, "time on the fast", x, dca.cpu_seconds / bdca.cpu_seconds, medians=True)
        timed = study.replace("slices", "piecewise")
        dca, bdca = by_method(root / f"results/dense/{timed}.csv", condition)
        assert_shows(left, "time with dense", x, dca.cpu_seconds / bdca.cpu_seconds, medians=True)
        assert stated is None or line(left, "the paper's time")[0, 1] == stated


@pytest.mark.parametrize("number", [2, 6, 11])
def test_an_activation_figure(number, stored, root):
    study, panels = SLICES[number]
    for (condition, x, stated), axes in zip(panels, draw(stored, number).axes, strict=True):
        papers, ours = (
            by_method(root / f"results/{f}{study}.csv", condition)[1] for f in ("", "solver/")
        )
        assert_shows(axes, "the paper's algorithm", x, papers.boosts / papers.iterations)
        assert_shows(axes, "their median", x, papers.boosts / papers.iterations, medians=True)
        assert_shows(axes, "our solver", x, ours.boosts / ours.iterations, medians=True)
        assert stated is None or line(axes, "the paper's share")[0, 1] == stated


@pytest.mark.parametrize(
    ("number", "table", "column", "conditions"),
    [(3, "horn", "objective", ["n > 0"]), (7, "rates", "gap", ["norm == 'l1'", "norm == 'linf'"])],
)
def test_a_figure_of_one_run(number, table, column, conditions, stored, root):
    axes = draw(stored, number).axes
    for row, condition in enumerate(conditions):
        dca, bdca = by_method(root / f"results/{table}_trace.csv", condition)
        for own in axes[2 * row : 2 * row + 2]:
            for label, rows in ("DCA", dca), ("BDCA", bdca):
                expected = rows[["iteration", column]].to_numpy()
                assert line(own, label) == pytest.approx(expected, rel=1e-12, abs=0)
        steps = line(axes[2 * len(conditions) + row], "BDCA's step")
        assert steps == pytest.approx(bdca[["iteration", "step"]].to_numpy())


@pytest.mark.parametrize(("column", "norm"), [(0, "l1"), (1, "linf")])
def test_figure_8_has_a_linear_tail_with_the_predicted_slope(column, norm, stored, root):
    distances, roots, all_runs = draw(stored, 8).axes[column::2]
    traces = by_method(root / "results/rates_trace.csv", f"norm == '{norm}'")
    for label, trace in zip(("DCA", "BDCA"), traces, strict=True):
        shown = next(own for own in distances.lines if own.get_label() == label).get_ydata()
        assert np.array(shown) == pytest.approx(trace.distance.to_numpy(), rel=1e-12, abs=0)
        expected = (trace.distance ** (1 / trace.iteration)).to_numpy()[1:]
        assert line(roots, label)[:, 1] == pytest.approx(expected)

    dca, bdca = by_method(root / "results/rates.csv", f"norm == '{norm}'")
    linear = dca[dca.predicted > 0]
    assert line(all_runs, "DCA from") == pytest.approx(
        1 - linear[["predicted", "contraction"]].to_numpy()
    )
    alike = linear.predicted[np.isclose(linear.objective, bdca.objective[linear.index], 1e-8, 0)]
    assert f"{len(alike)} of 100 runs" in distances.get_title()
    rate = alike[traces[0].index[0]]
    assert rate == alike.quantile(0.5, "lower")
    predicted, measured = line(distances, "DCA's predicted")[-300:, 1], traces[0].distance[-300:]
    assert predicted[1:] / predicted[:-1] == pytest.approx(rate)
    assert measured.to_numpy() == pytest.approx(predicted, rel=0.05)


def test_without_a_run_that_has_a_tail_figure_8_claims_none(stored):
    lead = stored.literal
    at_vertices = lead.tables["rates"].assign(predicted=0.0)
    assert rates.typical_run(at_vertices.query("norm == 'l1'")) == (0, 0, 100)
    axes = draw(replace(lead, tables=lead.tables | {"rates": at_vertices}), 8).axes[0]
    assert ("like" in axes.get_title(), len(axes.lines)) == (False, 2)


def test_figure_9(stored, root):
    for axes, folder in zip(draw(stored, 9).axes, ("results", "results/solver"), strict=False):
        dca, bdca = by_method(root / folder / "piecewise.csv")
        medians = (dca.products / bdca.products).groupby(["m", "n"]).median().unstack()
        assert np.array(axes.images[0].get_array()) == pytest.approx(medians.to_numpy())
        written = [float(text.get_text()) for text in axes.texts]
        assert written == pytest.approx(medians.to_numpy().ravel(), rel=0.05)


def test_the_figure_of_the_variants(root):
    rows = pd.read_csv(root / "results/variants/variants.csv").query(
        "n == 2000 and family == 'horn'"
    )
    axes = draw(read_folder(root / "results/variants"), "variants").axes[0]
    names = [
        label.get_text()
        for label in axes.get_shared_x_axes().get_siblings(axes)[-1].get_xticklabels()
    ]
    medians = rows.groupby("method").products.median()
    assert line(axes, "their median")[:, 1].tolist() == medians[names].tolist()


def test_a_profile_by_hand():
    inf, nan = np.inf, np.nan
    shares = performance_profile(pd.DataFrame({"a": [1, 6, inf, 5], "b": [2, 2, inf, nan]}))
    assert shares.index.tolist() == [1, 2, 3, 10]
    assert shares.a.tolist() == [2 / 4, 2 / 4, 3 / 4, 3 / 4]
    assert shares.b.tolist() == [1 / 3, 2 / 3, 2 / 3, 2 / 3]


@pytest.mark.parametrize("number", range(1, 12))
def test_a_figure_fits_a_page_and_says_when_the_sizes_differ(number, stored, quick_results):
    full, small = draw(stored, number), draw(read_folder(quick_results), number)
    assert (full.get_figwidth(), full.get_suptitle()) == (6.5, "")
    assert small.get_suptitle().startswith("The sizes differ from the paper's: n = ")


def test_a_figure_says_when_the_settings_differ(stored):
    other = replace(stored.literal, parameters=stored.literal.parameters | {"horn.gamma": 4.0})
    assert draw(other, 1).get_suptitle().endswith("horn.gamma = 4.0 in place of 2.")


def test_drawing_twice_gives_the_same_bytes(tmp_path, quick_results, command):
    command("bdca_repro.figures", f"results_dir={quick_results}", "figures_dir=first")
    figures.main(figures.Options(str(quick_results), str(tmp_path / "second")))
    first, second = (
        {path.name: path.read_bytes() for path in (tmp_path / name).iterdir()}
        for name in ("first", "second")
    )
    assert len(first) == 22
    assert first == second


def test_a_partial_folder_says_what_is_left_out(tmp_path, quick_results, capsys):
    shutil.copy(quick_results / "horn.csv", tmp_path)
    pd.read_csv(quick_results / "trsp.csv").head(3).to_csv(tmp_path / "trsp.csv", index=False)
    figures.main(figures.Options(str(tmp_path)))
    assert len(list(tmp_path.glob("figures/*.png"))) == 4
    said = capsys.readouterr().out
    assert "Left out fig03_horn_run: horn_trace.csv is missing" in said
    assert "Left out a panel of fig05_trsp_ratio" in said


def test_an_empty_folder_is_an_error(tmp_path, command):
    done = command("bdca_repro.figures", f"results_dir={tmp_path}")
    assert (done.returncode, "nothing to draw" in done.stderr) == (2, True)


@pytest.mark.parametrize(
    ("override", "said"),
    [
        ("sizes=[100,200,500,1000]", "n = 100, 200, 500, 1000 in place of"),
        ("slices.at=300", "other"),
    ],
)
def test_any_other_cases_are_noted(override, said):
    runs = Results({"slices": pd.DataFrame(studies.study("slices", override).runs())})
    assert said in differences.note(runs, "slices")
