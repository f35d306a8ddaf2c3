"""A comparison's scores, tables and figures, against small cases worked by hand."""

import io
import itertools
import shutil
import subprocess

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bdca_repro.benchmark.config.figures import shipped_figures
from bdca_repro.benchmark.reporting.comparison.merging import merged
from bdca_repro.benchmark.reporting.comparison.paired import holm, signed_rank_p
from bdca_repro.benchmark.reporting.comparison.results import results_of, summary_as_text
from bdca_repro.benchmark.reporting.comparison.tex_text import escaped, number
from bdca_repro.benchmark.reporting.results import Results
from bdca_repro.paper import gallery
from bdca_repro.plots import style

KEY = ["problem", "n", "start", "method"]
KINDS = ["performance", "data", "convergence", "values"]
ODD_NAMES = ["_a%b&c#d$e$", "[x]{y}~^\\<>|", "*β ℓ₁ é--中", "long_" * 14 + "1", "long_" * 14 + "2"]


def run(method, start, curve=None, **columns):
    """Return a run from the value 100. Its curve maps counts to values, and a count takes 1 ms."""
    row = {"problem": "p", "n": 5, "start": start, "method": method, "start_objective": 100.0}
    row |= {"method_version": "1", "problem_version": "1", "reason": "", "stop": "budget"}
    row |= {"cost_unit": "products", "status": "not_applicable", "objective": np.nan}
    row |= {"products": np.nan, "cpu_seconds": np.nan}
    if curve is not None:
        curve = {0: columns.get("start_objective", 100.0)} | curve
        count = max(curve)
        row |= {"status": "converged", "objective": curve[count], "curve": curve}
        row |= {"products": count, "cpu_seconds": count / 1000}
    return row | columns


def stored(rows, **parameters):
    curves = [
        {name: row[name] for name in KEY}
        | {"products": tuple(curve), "objective": tuple(curve.values())}
        | {"cpu_seconds": tuple(count / 1000 for count in curve)}
        for row in rows
        if (curve := row.get("curve"))
    ]
    runs = pd.DataFrame(rows).drop(columns="curve", errors="ignore")
    points = runs[KEY].assign(x=[(value,) for value in runs.objective])
    tables = {"compare": runs, "compare_curves": pd.DataFrame(curves), "compare_points": points}
    return Results(tables, {"seed": 0} | parameters)


def compared(rows):
    return results_of(stored(rows), "compare")


def by_method(rows, **options):
    return compared(rows).summary(**options).set_index("method")


def heights(axes, method, places):
    (line,) = (line for line in axes.lines if line.get_label() == method)
    return line.get_ydata()[np.searchsorted(line.get_xdata(), places, "right") - 1].tolist()


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    plt.close("all")


# At τ = 1e-3, a costs 10, 20, 40 and b costs 20, 10, ∞. At 0.1 they cost 4, 20, 40 and 20, 10, 5.
RACE = [
    run("a", 0, {4: 5, 10: 0.05, 30: 0}),
    run("a", 1, {20: 0}),
    run("a", 2, {40: 0}),
    run("b", 0, {20: 0}),
    run("b", 1, {10: 0}),
    run("b", 2, {5: 8}),
]
IDLE = [run("idle", start, {}) for start in range(3)]
PICKY = [run("picky", 0, {1: 0}), run("picky", 1, {1: 0}), run("picky", 2, reason="Too hard.")]


def test_the_summary_by_hand():
    lines = by_method(RACE + IDLE + PICKY)
    assert lines.index.tolist() == ["a", "picky", "b", "idle"]
    assert lines["rank"].tolist() == [1, 2, 3, 4]
    assert lines.solved.tolist() == [1, 2 / 3, 2 / 3, 0]
    assert lines.skipped.tolist() == [0, 1, 0, 0]
    np.testing.assert_equal(lines.cost.tolist(), [20, 1, 15, np.nan])
    np.testing.assert_equal(lines.products.tolist(), [30, 1, 15, np.nan])
    assert (lines.objective.tolist(), lines.excess.tolist()) == ([0, 0, 0, 100], [0, 0, 0, 1])
    several = compared(RACE).summary([0.1, 1e-3], "cpu_seconds")
    assert several[["method", "tau", "cost"]].to_numpy().tolist() == [
        ["b", 0.1, 0.01],
        ["a", 0.1, 0.02],
        ["a", 1e-3, 0.02],
        ["b", 1e-3, 0.015],
    ]


def test_equal_methods_share_a_rank():
    rows = [run("a", 0, {2: 0}), run("b", 0, {2: 0}), run("c", 0, {3: 0}), run("d", 0)]
    assert by_method(rows)["rank"].tolist() == [1, 1, 3, 4]


def test_the_printed_summary():
    results = compared([*RACE, *IDLE, *PICKY, run("a", 0, problem="q", stop="paper")])
    text = str(results)
    for words in ("2 of 3", "20 products", "τ=1e-7", "skipped 1 of its runs. Too", "stop=budget"):
        assert words in text
    assert "nan" not in text and "inf" not in text
    assert summary_as_text(results).solved[0] == "3 of 3"
    assert results.curves.objective[:4].tolist() == [100, 5, 0.05, 0]


def test_a_known_optimum_is_the_best_unless_it_is_wrong():
    assert by_method([run("a", 0, {1: 0}, optimum=-100)]).excess.tolist() == [0.5]
    rows = [run("a", 0, {1: 50}, optimum=50), run("b", 0, {9: 0}, optimum=50)]
    assert by_method(rows).solved.to_dict() == {"b": 1, "a": 0}
    assert "stated optimum of p is wrong" in str(compared(rows))
    assert "wrong" not in str(compared([run("a", 0, {1: -1e-9}, optimum=0)]))


def test_a_run_passes_whatever_its_status_unless_it_diverged():
    rows = [run("a", 0, {1: -1e30}, status="diverged"), run("b", 0, {9: 0}, status="time_limit")]
    assert by_method(rows).solved.to_dict() == {"b": 1, "a": 0}


@pytest.mark.parametrize("stated", [{"target": -1.0}, {}])
def test_a_target_is_reached_or_not(stated):
    reached = {"status": "target_reached"} | stated
    rows = [run("a", 0, {3: -1, 5: -2}, **reached), run("b", 0, {7: -900}, **reached)]
    rows.append(run("c", 0, {1: -0.99}, **stated))
    lines = by_method(rows, tau=0.1)
    assert (lines.solved.tolist(), lines.cost.tolist()[:2]) == ([1, 1, 0], [5, 7])
    assert compared(rows).paired_test("a", on="objective").ties.tolist() == [1, 0]


def test_the_cost_is_comparable():
    rows = [run("a", 0, {1: 0}, cost_unit="seconds"), run("b", 0, {2: 0})]
    assert by_method(rows).cost_unit.tolist() == ["seconds"] * 2
    assert "ranked by CPU time, because some of the work of a is" in str(compared(rows))
    assert by_method(rows, cost="products").cost.tolist() == [1, 2]
    assert by_method([run("a", 0, cost_unit="seconds"), rows[1]]).cost_unit.b == "products"
    for version, unit in (("shipped", "products"), ("1", "seconds")):
        older = run("a", 0, {1: 0}, cost_unit="", problem_version=version)
        assert by_method([older]).cost_unit.a == unit


def test_one_missing_curve_charges_all_runs_their_whole_cost():
    rows = [RACE[0], RACE[3] | {"curve": None}]
    assert by_method(rows).cost.to_dict() == {"b": 20, "a": 30}
    assert "whole cost" in str(compared(rows))


def test_only_starts_that_all_have_are_scored():
    unbuilt = {"status": "problem_error", "start_objective": np.nan, "reason": "It raised."}
    broken = [run(name, 7, **unbuilt) for name in "ab"]
    assert by_method(RACE[:5] + broken).runs.tolist() == [2, 2]
    text = str(compared(RACE[:5] + broken))
    assert "fewer starts" in text and "could not be built at 1 of its starts" in text
    assert by_method([RACE[0], RACE[4]]).solved.tolist() == [0.5, 0.5]
    assert "no start is common" in str(compared([RACE[0], RACE[4]]))
    assert compared(broken).summary().empty and "It raised." in str(compared(broken))


def test_the_paired_test_by_hand():
    results = compared(RACE + IDLE + PICKY)
    lines = results.paired_test("a").set_index("method")
    counts = lines[["pairs", "wins", "ties", "losses"]].to_numpy().tolist()
    assert counts == [[3, 1, 0, 2], [3, 0, 0, 3], [3, 2, 0, 1]]
    assert lines.median_ratio.tolist() == [2, np.inf, 0.1]
    assert lines.p_value.tolist() == [0.75, 0.25, 1]
    assert lines.p_holm.tolist() == [1, 0.75, 1]
    values = results.paired_test("a", on="objective")
    assert (values.losses.tolist(), values.median_difference.tolist()) == ([1, 3, 1], [0, 100, 0])
    assert holm(np.array([0.04, 0.01, 0.03])) == pytest.approx([0.06, 0.03, 0.06])


def test_a_repeated_run_counts_once_and_round_off_ties():
    rows = [run(m, k, {c: v}) for k in range(9) for m, c, v in (("a", 1, 1), ("b", 2, 1 + 5e-12))]
    assert compared(rows).paired_test("a").loc[0, ["pairs", "p_value"]].tolist() == [1, 1]
    assert compared(rows).paired_test("a", on="objective").ties.tolist() == [1]
    assert "all starts have the same value" in str(compared(rows))


def test_the_p_value_against_scipy_and_enumeration():
    for size in (20, 300):
        sample = np.random.default_rng(0).normal(0.2, size=size)
        assert signed_rank_p(sample) == pytest.approx(stats.wilcoxon(sample).pvalue)
    tied = np.array([1, -1, 2, 2, -3, np.inf, np.inf, 4])
    ranks = stats.rankdata(abs(tied))
    sums = np.array(list(itertools.product((-1, 1), repeat=8))) @ ranks
    assert signed_rank_p(tied) == np.mean(abs(sums) >= abs(np.sign(tied) @ ranks))


def test_the_profiles_by_hand():
    results = compared([*RACE, *IDLE, run("a", 0, {8: 0}, problem="q")])
    loose, tight = results.plot("performance", tau=[0.1, 1e-3]).axes
    assert heights(loose, "a", [1, 1.9, 2, 7.9, 8]) == [0.5, 0.5, 0.75, 0.75, 1]
    assert heights(tight, "a", [1, 2]) == [0.75, 1]
    assert heights(tight, "b", [1, 2, 99]) == [0.25, 0.5, 0.5]
    assert heights(tight, "idle", [1, 99]) == [0, 0]
    (axes,) = results.plot("data", tau=1e-3, problems="p").axes
    assert heights(axes, "a", [9, 10, 20, 39, 40]) == [0, 1 / 3, 2 / 3, 2 / 3, 1]
    assert (heights(axes, "b", [10, 99]), axes.get_xlabel()) == ([1 / 3, 2 / 3], "products")
    timed = compared([*RACE, run("a", 0, {8: 0}, problem="q", cost_unit="seconds")])
    (axes,) = timed.plot("data", tau=1e-3).axes
    assert (heights(axes, "a", [0.008, 0.02]), axes.get_xlabel()) == ([0.25, 0.75], "CPU seconds")


def test_the_band_by_hand():
    (axes,) = compared(RACE + PICKY).plot("convergence").axes
    # After 7 products the gaps of b are 1, 1 and 0.08, and after 15 they are 1, 0 and 0.08.
    assert heights(axes, "b", [3, 7, 15, 30]) == [1, 1, 0.08, 1e-10]
    for band, quartiles in zip(axes.collections[1:], ([0.04, 0.54], [1e-10, 0.5]), strict=True):
        x, y = band.get_paths()[0].vertices.T
        assert np.unique(y[(x > 14) & (x < 16)]) == pytest.approx(quartiles)


def test_equal_curves_differ_in_look_and_keep_their_names():
    names = [*ODD_NAMES[:2], *ODD_NAMES[3:], "dca", "bdca", *"abcdefghij"]
    figure = compared([run(name, 0, {3: 0}) for name in names]).plot("performance", tau=0.1)
    lines = figure.axes[0].lines
    assert len({line.get_marker() for line in lines}) == 16
    assert len({line.get_xdata()[line.get_markevery()[0]] for line in lines}) == 16
    assert len({text.get_text() for text in figure.legends[0].texts}) == 16
    assert plt.fignum_exists(figure.number)
    figure.savefig(pdf := io.BytesIO(), format="pdf")
    assert b"/Type3" not in pdf.getvalue() and b"/Subtype /Image" not in pdf.getvalue()
    assert figure._repr_mimebundle_()["image/png"].startswith(b"\x89PNG")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rows", [[run("a", 0)], IDLE[:1]], ids=["skipped", "no descent"])
def test_a_comparison_without_progress_can_be_shown(rows):
    results = compared(rows)
    for kind in KINDS:
        results.plot(kind, tau=None if kind == "convergence" else 0.1).draw_without_rendering()
    assert "nan" not in str(results) + results.to_latex(
        statistic="mean", baseline=rows[0]["method"]
    )


def test_the_commands_figures_need_no_curves_and_repeat():
    older = stored(RACE).tables["compare"].drop(columns=["cost_unit", "stop"])
    specs = {spec.name: spec for spec in shipped_figures() if spec.study == "compare"}
    files = []
    with style.styled():
        drawn = {name: gallery.draw(Results({"compare": older}), s)[0] for name, s in specs.items()}
        for _ in range(2):
            figure, _ = gallery.draw(stored(RACE), specs["compare_convergence_times"])
            figure.savefig(file := io.BytesIO(), format="pdf", metadata={"CreationDate": None})
            files.append(file.getvalue())
    assert len(drawn) == 6 and not plt.get_fignums()
    assert "no stored curve" in drawn["compare_convergence"].get_suptitle()
    assert files[0] == files[1] and figure.axes[0].get_xlabel() == "CPU seconds"


def test_only_those_that_solved_the_most_are_the_fastest_in_latex(tmp_path):
    results = compared(RACE + IDLE + PICKY)
    source = results.to_latex(tmp_path / "table.tex")
    assert source == (tmp_path / "table.tex").read_text()
    full = r"\textbf{100} & " * 4
    assert rf"a & {full}\textbf{{20}} & \textbf{{0.02}} & \textbf{{0}} \\" in source
    assert r"picky (1 skipped) & 67 & 67 & 67 & 67 & 1 & 0.001 & \textbf{0} \\" in source
    assert r"idle & 0 & 0 & 0 & 0 & -- & -- & 100 \\" in source
    means = results.to_latex(statistic="mean", baseline="a")
    assert r"\textbf{23.3}" in means and r"$\pm$15 " in means and "& 0.750" in means


def test_numbers_and_names_in_latex():
    printed = [number(value, 3) for value in (1e-5, -2.5e-7, 12345.6, -0.01234, 100)]
    assert printed == ["$10^{-5}$", r"$-2.5{\times}10^{-7}$", "12346", "$-0.0123$", "100"]
    assert escaped("[a_β]é") == r"{[}a\_$\beta${]}\'{e}"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_a_long_table_with_odd_names_compiles_and_fits(tmp_path):
    rows = [
        run(name, k, {1234567 * (k + 1): -1.234567e12 * (k + 1)}, problem=problem)
        for problem in ODD_NAMES[1:4]
        for name in ODD_NAMES
        for k in range(2)
    ]
    compared(rows).to_latex(tmp_path / "table.tex", statistic="mean", baseline=ODD_NAMES[0])
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{table}\end{document}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
    assert "Overfull" not in done.stdout


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda results: results.plot("pie"), "'performance', 'data'"),
        (lambda results: results.plot("data", problems=["z"]), "one of 'p', not 'z'"),
        (lambda results: results.plot("convergence", tau=0.1), "no tau"),
        (lambda results: results.summary(cost="time"), "'cpu_seconds'"),
        (lambda results: results.summary(tau=[]), "between 0 and 1"),
        (lambda results: results.paired_test("z"), "'a', 'b'"),
        (lambda results: results.paired_test("a", on="z"), "'objective'"),
        (lambda results: results.to_latex(statistic="z"), "'median', 'mean'"),
    ],
)
def test_a_bad_argument_names_the_choices(call, message):
    with pytest.raises(ValueError, match=message):
        call(compared(RACE))


def test_a_sweep_of_a_method_shows_its_rival_once():
    jobs = {
        f"β={k}": stored([run("dca", 0, {9: 0}), run("mine", 0, {k: -k}, method_version=str(k))])
        for k in (1, 2)
    }
    results = merged(jobs, "compare")
    lines = results.summary().set_index("method")
    assert lines.solved.to_dict() == {"mine [β=2]": 1, "dca": 0, "mine [β=1]": 0}
    assert results.points["p", 5, 0, "mine [β=2]"] == [-2]
    assert set(results.curves.method) == set(lines.index)
    assert "job" not in merged({"alone": jobs["β=1"]}, "compare").runs


def test_seeds_are_further_instances_and_settings_are_named():
    jobs = {
        f"{seed}/{gamma}": stored([run("bdca", 0, {gamma: seed})], seed=seed, gamma=float(gamma))
        for seed in (0, 1)
        for gamma in (2, 4)
    }
    results = merged(jobs, "compare")
    lines = results.summary()[["method", "runs", "solved", "cost"]].to_numpy().tolist()
    assert lines == [["bdca [gamma=2]", 2, 1, 2], ["bdca [gamma=4]", 2, 1, 4]]
    assert results.points["p", 5, 0, "bdca [gamma=4]", 1] == [1]


def test_older_folders_merge_with_newer_ones():
    older = stored(RACE[:3]).tables["compare"].drop(columns=["cost_unit", "stop"])
    jobs = {"old": Results({"compare": older}), "new": stored(RACE[3:])}
    assert merged(jobs, "compare").summary().cost.tolist() == [0.03, 0.015]
    assert len(merged({"old": jobs["old"], "copy": jobs["old"]}, "compare").runs) == 3


def test_different_problems_of_one_name_share_no_best_value():
    edited = {name: stored([run("a", 0, {1: 0}, problem_version=name)]) for name in ("new", "old")}
    assert merged(edited, "compare").runs.problem.tolist() == ["p [new]", "p [old]"]
    unnoticed = {f"{r}": stored([run("a", 0, {1: 0}, start_objective=r)]) for r in (1, 2)}
    assert merged(unnoticed, "compare").runs.problem.tolist() == ["p [1]", "p [2]"]
    swept = {
        f"{r}/{g}": stored([run("a", 0, {g: -r}, problem_version=f"v{r}")], radius=r, gamma=g)
        for r in (1, 2)
        for g in (3, 4)
    }
    lines = merged(swept, "compare").summary()
    assert lines.problem.tolist() == ["p [1/3]"] * 2 + ["p [2/3]"] * 2
    assert lines.method.tolist() == ["a [gamma=3]", "a [gamma=4]"] * 2
    assert lines.solved.all()
