"""The fast engine against the reference engine, and the promises that only it makes."""

import re
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bdca_repro import Box, L1Ball, Quadratic, minimize
from bdca_repro.benchmark.methods import programs
from bdca_repro.benchmark.methods.literal.reading import Reading
from tests.generated import OBJECTIVES, SETS, make, problems
from tests.studies import study


@settings(max_examples=200)
@given(
    problems(st.integers(2, 200)),
    st.sampled_from(["dca", "bdca", "bdca-exact", "bdca-inertial", "bdca-arc"]),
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
    # The last d may be 0 in one and round-off in the other, which may then raise σ and try again.
    assert abs(fast.products - slow.products) <= 1 + adaptive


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


@pytest.mark.parametrize("method", ["dca", "bdca", "bdca-arc"])
def test_products_are_those_that_the_reference_engine_makes(method):
    problem = make("dense", "box", 60, seed=3)
    counted = problem.solve(method=method, stop="absolute", tol=1e-5)

    class Counting:
        matrix, calls = problem.objective.Q, 0

        def __matmul__(self, x):
            self.calls += 1
            return self.matrix @ x

    problem.objective = objective = problem.objective.for_one_call()
    objective._measured = objective._measured._replace(matrix=Counting())
    problem.solve(method=method, stop="absolute", tol=1e-5, engine="reference")
    # One more product goes into the residual of the result.
    assert problem.objective.Q.calls - 1 == counted.products
    if method != "bdca-arc":
        assert counted.products == counted.nit + 1 + counted.boosts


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
    for _ in range(2):  # so that the engine and the check of Q are both compiled
        minimize(Quadratic(np.eye(2)), constraints=region, engine="fast")
    tracemalloc.start()
    minimize(Quadratic(Q, np.ones(1000)), constraints=region)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < Q.nbytes / 8


@pytest.mark.parametrize("engine", ["fast", "reference"])
@pytest.mark.parametrize("family", ["horn", "noncopositive", "linf", "piecewise"])
@pytest.mark.parametrize("start", range(3))
def test_bdca_takes_the_literal_programs_steps(engine, family, start):
    """The reading that is nearest to the solver, over the steps before round-off parts them."""
    variants, run = study("variants"), {"family": family, "n": 40, "start": start}
    reading = Reading(feasibility_tol=1e-9, active_tol=1e-12)
    instance = replace(variants.instance(run), reading=reading)
    options, ours, literal = variants.method_settings(run) | {"max_iter": 25}, [], []
    programs.solve(instance, "bdca", engine, options, lambda x, step: ours.append((*x, step)))
    programs.solve(instance, "bdca", "literal", options, lambda x, step: literal.append((*x, step)))
    count = min(len(ours), len(literal), 15)
    assert any(step for *_, step in ours[:count])
    assert np.array(ours[:count]) == pytest.approx(np.array(literal[:count]), rel=1e-6, abs=1e-8)


@pytest.mark.parametrize("engine", ["fast", "reference"])
def test_the_set_that_the_docs_add(root, engine):
    page, example = (root / "docs/extending.md").read_text(encoding="utf-8"), {"__name__": __name__}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], example)
    objective = Quadratic(np.diag([1.0, 2, 4]), [-1, 0, 3])
    result = minimize(objective, constraints=example["ZeroSum"](), method="bdca", engine=engine)
    assert (result.engine, result.optimality) == (engine, "global")
    assert result.boosts > 0
    assert result.x == pytest.approx(np.array([6, -0.5, -5.5]) / 7)


def test_a_boost_may_climb_its_own_piece_if_a_nearer_one_is_lower():
    problem = make("piecewise", "simplex", 2, 675)
    fast, slow = (problem.solve(method="bdca-inertial", engine=e) for e in ("fast", "reference"))
    assert fast.success
    assert fast.fun == pytest.approx(slow.fun)
