"""The fast engine against the reference engine, and the promises that only it makes."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bdca_repro import Box, L1Ball, Quadratic, minimize
from tests.generated import OBJECTIVES, SETS, make, problems


@settings(max_examples=200)
@given(
    problems(st.integers(2, 200)),
    st.sampled_from(["dca", "bdca", "bdca-exact", "bdca-inertial"]),
    st.booleans(),
)
def test_engines_agree_step_for_step(problem, method, adaptive):
    options = {"method": method, "max_iter": 15, "stop": "absolute", "tol": 1e-5}
    options |= {"sigma": None} if adaptive else {}
    fast, fast_steps = problem.path(engine="fast", **options)
    slow, slow_steps = problem.path(engine="reference", **options)
    for ours, theirs in zip(fast_steps, slow_steps, strict=True):
        assert ours[-1] == pytest.approx(theirs[-1], abs=1e-8)
    assert (fast.boosts, fast.status) == (slow.boosts, slow.status)
    assert (
        abs(fast.products - slow.products) <= 1
    )  # the last d may be 0 in one, round-off in the other


@pytest.mark.parametrize("kind", OBJECTIVES)
@pytest.mark.parametrize("set_name", SETS)
def test_screening_keeps_a_whole_dca_run(kind, set_name):
    problem = make(kind, set_name, 400, seed=1)
    fast, slow = (
        problem.path(engine=engine, method="dca", stop="absolute", tol=1e-8, max_iter=3000)[1]
        for engine in ("fast", "reference")
    )
    assert len(fast) == len(slow) > 12  # long enough for a screened working set
    assert max(np.abs(a[-1] - b[-1]).max() for a, b in zip(fast, slow, strict=True)) < 1e-10


def test_a_callback_does_not_change_the_run():
    problem = make("dense", "box", 200, seed=2)
    assert np.array_equal(problem.solve().x, problem.path()[0].x)


@pytest.mark.parametrize("method", ["dca", "bdca"])
def test_products_are_those_that_the_reference_engine_makes(method):
    problem = make("dense", "box", 60, seed=3)
    counted = problem.solve(method=method, stop="absolute", tol=1e-5)

    class Counting:
        matrix, calls = problem.objective.Q, 0

        def __matmul__(self, x):
            self.calls += 1
            return self.matrix @ x

    problem.objective.Q = Counting()
    problem.solve(method=method, stop="absolute", tol=1e-5, engine="reference")
    # One more product goes into the residual of the result.
    assert problem.objective.Q.calls - 1 == counted.products == counted.nit + 1 + counted.boosts


def test_the_stopping_rule_holds_for_the_true_gradient():
    problem = make("dense", "box", 50, seed=4)
    Q = problem.objective.Q + 10 * np.eye(50)
    # From so far away, the running gradient's round-off is much larger than the tolerance.
    result = minimize(
        Quadratic(Q, np.ones(50)), np.full(50, 1e9), sigma=20, stop="absolute", tol=1e-13
    )
    assert np.linalg.norm(Q @ result.x + 1) / 20 <= 1.1e-13


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("region", [Box(-1, 1), L1Ball(3)])
def test_no_copy_of_the_matrix_is_made(order, region):
    Q = np.asarray(make("dense", "box", 1000, seed=5).objective.Q, order=order)
    minimize(Quadratic(np.eye(2)))
    tracemalloc.start()
    minimize(Quadratic(Q, np.ones(1000)), constraints=region)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < Q.nbytes / 8


def test_a_new_process_finds_the_loop_compiled_and_imports_little():
    minimize(Quadratic(np.eye(2)))
    script = """
import sys
from bdca_repro import *
from bdca_repro.solver.fast.loop import advance
minimize(Quadratic([[1.0]]), constraints=L1Ball(1))
minimize(MinOfSquares([[1, 2]]), tol=1, gamma=3)
assert len(advance.stats.cache_hits) == 1 and not advance.stats.cache_misses
assert not {"hydra", "pandas", "matplotlib"} & set(sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
