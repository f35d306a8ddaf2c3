"""`compare` with functions that live only in memory, and how a table could mislead."""

import subprocess
import sys
import threading
import time
from functools import partial

import numpy as np
import pandas as pd
import psutil
import pytest

from bdca_repro import DC, L1, MCP, Box, LeastSquares, Quadratic, benchmark, minimize
from bdca_repro.benchmark import Instance, load
from bdca_repro.benchmark.config.in_memory import Packed
from bdca_repro.benchmark.storing import code

compare = partial(benchmark.compare, sizes=[8], starts=3, n_jobs=1)
WELLS = (
    lambda x: 1.5 * x @ x + x.sum(),
    lambda x: 3 * x + 1,
    lambda x: np.abs(x).sum() + x @ x / 2,
    lambda x: np.sign(x) + x,
)


def wells(n, rng):
    """‖x‖² + Σx − ‖x‖₁ has the critical points {−1, 0}ⁿ, and the minimum −n."""
    return Instance(DC(*WELLS), x0=rng.uniform(0.1, 1, n), optimum=-n)


def polling_dca(problem, x):
    while True:
        y = problem.dca_point(x)
        if np.linalg.norm(y - x) < 1e-9:
            level = problem.value(y) - 1e-6
            lower = (z for z in y - np.eye(problem.n) if problem.value(z) < level)
            if (y := next(lower, None)) is None:
                return
        yield (x := y)


def dca_by_parts(problem, x):
    while True:
        yield (x := problem.subproblem(problem.subgrad_h(x)))


def noisy(problem, x, rng):
    while True:
        yield (x := problem.dca_point(x + 1e-3 * rng.normal(size=problem.n)))


def noisy_without_rng(problem, x):
    return noisy(problem, x, np.random)


def by_method(table, column):
    return dict(zip(table.method, table[column], strict=True))


def test_a_budget_lets_a_method_escape_from_a_critical_point():
    stopped = compare(["dca", polling_dca], [wells])
    assert stopped.runs.objective.min() > -2
    assert stopped.summary().solved.tolist() == [0, 0]
    results = compare(["dca", polling_dca], [wells], stop="budget", points=True)
    assert by_method(results.summary(), "solved") == {"polling_dca": 1, "dca": 0}
    assert results.points["wells", 8, 2, "polling_dca"] == pytest.approx(-np.ones(8))
    assert set(results.runs.optimum) == {-8}


def test_doing_nothing_and_skipping_starts_do_not_lead():
    def bowl(n, rng):  # whose origin is a maximum
        return Quadratic(-np.diag(1.0 + np.arange(n))), Box(-1, 1)

    def zero(problem, x):
        yield 0 * x

    def picky(problem, x):
        if x[1] > 0:
            raise NotImplementedError
        return dca_by_parts(problem, x)

    results = compare([zero, picky, "dca"], [bowl], starts=8)
    summary = results.summary()
    assert summary.method.tolist() == ["dca", "picky", "zero"]
    skipped = by_method(summary, "skipped")["picky"]
    assert 0 < skipped < 8
    assert summary.solved.tolist() == [1, 1 - skipped / 8, 0]


def test_the_gradients_inside_a_subproblem_are_counted():
    def stiff(n, rng):
        w, c = np.logspace(0, 3, n), rng.normal(size=n)
        g = lambda x: 0.5 * w @ (x - c) ** 2, lambda x: w * (x - c)
        return DC(*g, lambda x: 0.1 * np.abs(x).sum(), lambda x: 0.1 * np.sign(x)), Box(-5, 5)

    results = compare(["dca", "lbfgsb"], [stiff])
    dca = results.runs.query("method == 'dca'")
    assert (dca.g_subgradients > 20 * dca.h_subgradients).all()
    assert (dca.h_subgradients == dca.iterations).all()
    assert set(results.summary().cost_unit) == {"evaluations"}


def test_penalties_and_kinks_reach_their_closed_forms():
    c = np.array([3.0, -0.5, 1.5, -2.0])
    shrunk = np.array([2.0, 0.0, 0.5, -1.0])
    square = lambda x: 0.5 * (x - c) @ (x - c), lambda x: x - c
    kinked = lambda x: square[0](x) + np.abs(x).sum(), lambda x: x - c + np.sign(x)
    problems = {
        "mcp": LeastSquares(2 * np.eye(4), 2 * c) + MCP(1),
        "added": Instance(DC(*square, lambda x: 0, np.zeros_like) + L1(1), x0=c),
        "inside": Instance(DC(*kinked, lambda x: 0, np.zeros_like), x0=c),
    }
    methods = ["dca", "bdca", "auto", dca_by_parts]
    results = compare(methods, problems, starts=1, points=True, max_products=3000)
    runs = results.runs.set_index(["problem", "method"])
    for (problem, n, _, method), x in results.points.items():
        expected = minimize(problems["mcp"]).x if problem == "mcp" else shrunk
        if (problem, method) != ("inside", "auto"):  # which needs a smooth g
            assert (n, x) == (4, pytest.approx(expected, abs=1e-3)), (problem, method)
    assert len(results.points) == 12
    assert (set(runs.stop["inside"]), set(runs.stop["added"])) == ({"budget"}, {"paper"})
    assert runs.kkt_residual["inside"].isna().all()
    assert set(results.summary().query("problem == 'mcp'").cost_unit) == {"seconds"}


def test_a_wrong_subgradient_is_named_before_any_run(tmp_path):
    def wrong_sign(n, rng):
        return DC(WELLS[0], lambda x: 3 * x - 1, *WELLS[2:]), None

    def wrong_elsewhere(n, rng):
        h = WELLS[2], lambda x: np.where(x > 0, 1, -0.3) + x
        return Instance(DC(*WELLS[:2], *h), x0=np.full(n, 0.01))

    for problem, name in ((wrong_sign, "grad_g"), (wrong_elsewhere, "subgrad_h")):
        with pytest.raises(ValueError, match=f"{problem.__name__}: {name} does not fit"):
            compare(["dca"], [problem], results_dir=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_problem_may_have_its_own_size_and_fail_at_a_start():
    def fragile(n, rng):
        if int(1000 * (shift := rng.random())) % 3 == 0:
            raise RuntimeError("no data")
        return Quadratic(np.eye(3), np.full(3, shift)), Box(-1, 1)

    results = compare(["dca", "spg"], [fragile], sizes=[20, 30], starts=8)
    failed = results.runs[results.runs.status == "problem_error"]
    assert (set(results.runs.n), len(results.runs)) == ({3}, 16)
    assert 0 < len(failed) < 16 and failed.reason.str.startswith("RuntimeError: no data").all()
    assert results.summary().solved.tolist() == [1, 1]


def test_randomised_methods_repeat_from_the_seed():
    def run(seed):
        fixed = Instance(Quadratic(np.eye(2)), x0=[1, 1])
        options = {"seed": seed, "stop": "budget", "max_products": 9}
        return compare([noisy, noisy_without_rng], [fixed], **options).runs.objective

    assert run(0).equals(first := run(0))
    assert pd.concat([first, run(1)]).nunique() == 12


def test_random_runs_that_end_alike_are_no_repeats():
    def lucky(problem, x, rng, patience):
        for _ in range(patience + rng.integers(30)):
            problem.value(x)
        while True:
            yield problem.dca_point(0 * x)

    methods = {"soon": partial(lucky, patience=0), "late": partial(lucky, patience=40)}
    fixed = Instance(Quadratic(np.eye(2)), x0=[1, 1], optimum=0)
    results = compare(methods, [fixed], starts=6, stop="budget", max_products=99)
    assert results.paired_test("late").wins.item() >= 4


def test_tol_and_gamma_reach_the_papers_families():
    usual, loose, eager = (
        compare(["dca", "bdca"], ["linf"], sizes=[40], **own).runs.groupby("method").products.sum()
        for own in ({}, {"tol": 1e-3}, {"gamma": 1.0})
    )
    assert loose["dca"] < usual["dca"] == eager["dca"]
    assert usual["bdca"] != eager["bdca"]


def test_a_folder_or_a_glob_is_a_set_of_problems(tmp_path):
    for lower in (1, 2):
        (tmp_path / f"p{lower}.lp").write_text(f"Minimize\n x\nBounds\n {lower} <= x <= 5\nEnd\n")
    (tmp_path / "README.md").write_text("Two problems.")
    runs = compare(["dca"], {"all": tmp_path, "one": f"{tmp_path}/*2.lp"}, starts=1).runs
    found = dict(zip(runs.problem, runs.objective, strict=True))
    assert found == {"all/p1.lp": 1, "all/p2.lp": 2, "one/p2.lp": 2}


def test_storing_resuming_and_loading(tmp_path, monkeypatch):
    def run(beta, **options):
        def method(problem, x):
            while True:
                yield (x := x + beta * (problem.dca_point(x) - x))

        methods = {"=1+1": method, "0.50": "dca", 'a, "b"': "spg", "NA": "bdca"}
        return compare(methods, ["linf"], results_dir=tmp_path, **options)

    first = run(1.0)
    assert run(1.0).runs.equals(first.runs) and load(tmp_path).runs.equals(first.runs)
    assert load(tmp_path).summary().equals(first.summary())
    stored = pd.read_csv(tmp_path / "compare.csv", keep_default_na=False)
    assert set(stored.method) == {"'=1+1", "'0.50", 'a, "b"', "NA"}
    assert list(stored) == list(first.runs)

    changed = (run(0.5).runs.cpu_seconds != first.runs.cpu_seconds).groupby(first.runs.method).any()
    assert changed[changed].index.tolist() == ["=1+1"]
    with monkeypatch.context() as patched:  # as after an edit to the rivals
        real = code.digest
        patched.setattr(
            code, "digest", lambda path: real(path) + "x" * (path.parent.name == "rivals")
        )
        run(0.5)
    assert set(pd.read_csv(tmp_path / "compare_outdated_2.csv").method) == {"'0.50", 'a, "b"'}
    assert len(run(0.5, points=True).points) == len(load(tmp_path).points) == 12
    with pytest.raises(ValueError, match="stop=paper, not budget"):
        run(0.5, stop="budget")


CELL = """
import dataclasses, functools, numba
import numpy as np
from bdca_repro.benchmark.config.in_memory import Packed
DATA, NAMES = np.arange({size}), {{"a", "b", "c", "d"}}
@dataclasses.dataclass
class Step:
    length: float
    def __call__(self): return {factor} * self.length
@functools.cache
def helper(k): return helper(k - 1) if k else Step(2.0)() + len(NAMES)
compiled = numba.njit(lambda: 1)
def method(problem, x): return [helper(k) * method.step for k in DATA], compiled()
method.step = {step}
print(Packed(method).digest)
"""


def test_a_cells_version_survives_a_restart_but_no_edit():
    def digest(size=3, factor=1, step=1, above=""):
        cell = above + CELL.format(size=size, factor=factor, step=step)
        return subprocess.check_output([sys.executable, "-c", cell])

    assert digest() == (usual := digest(above="\n# Another cell.\n"))
    assert len({usual, digest(size=4), digest(factor=2), digest(step=2)}) == 4


def test_what_a_cell_sets_in_a_helper_module_is_used(tmp_path, monkeypatch):
    (tmp_path / "aim_helper.py").write_text("AIM = {'x': 1.0}\ndef aim(): return [AIM['x']]\n")
    (tmp_path / "late_helper.py").write_text("SHIFT = 0\n")
    monkeypatch.syspath_prepend(tmp_path)
    import aim_helper

    def method(problem, x):
        from late_helper import SHIFT

        return np.add(aim_helper.aim(), SHIFT)

    def value():
        bowl = Instance(Quadratic([[2]]), x0=[9])
        return compare([method], [bowl], starts=1, results_dir=tmp_path / "out").runs.objective[0]

    aim_helper.AIM["x"] = 2.0
    assert value() == 4
    (tmp_path / "late_helper.py").write_text("SHIFT = 1.0\n")
    assert value() == 9


def test_a_function_that_cannot_be_sent_is_named():
    lock = threading.Lock()
    with pytest.raises(ValueError, match=r"<lambda> cannot be sent.*lock"):
        Packed(lambda problem, x: lock)


def test_dask_runs_a_cells_function_and_keeps_no_idle_child(cluster):
    arguments = [dca_by_parts], [wells]
    remote = compare(*arguments, scheduler=cluster.scheduler_address).runs
    assert set(remote.status) == {"converged"}  # at the origin, which takes the last digits
    assert remote.products.equals(compare(*arguments).runs.products)
    workers = [psutil.Process(nanny.pid) for nanny in cluster.workers.values()]
    for _ in range(300):
        if not (children := [child for worker in workers for child in worker.children()]):
            break
        time.sleep(0.1)
    assert children == []


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"stop": "never"}, "stop must be one of paper, budget"),
        ({"stop": "budget", "tol": 1e-3}, "tol belongs to the paper's rule"),
        ({"sizes": [0]}, "sizes must be a whole number"),
        ({"starts": 0}, "starts must be"),
        ({"max_products": -1}, "max_products must be"),
        ({"methods": [lambda p, x: x, lambda p, x: x]}, "<lambda> twice"),
        ({"methods": [lambda x: x]}, "too many positional"),
        ({"problems": [lambda n, rng: np.eye(n)]}, "must return an objective"),
        ({"problems": [Instance(Quadratic([[1]]), optimum="low")]}, "optimum must be a number"),
        ({"problems": ["nowhere/*.mps"]}, "holds no files"),
    ],
)
def test_a_mistake_is_named(options, named):
    with pytest.raises(ValueError, match=named):
        compare(**{"methods": ["dca"], "problems": ["linf"]} | options)


def test_loading_a_folder_without_a_comparison(tmp_path):
    with pytest.raises(ValueError, match="holds no comparison"):
        load(tmp_path)
