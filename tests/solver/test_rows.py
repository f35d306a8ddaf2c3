"""Each way to project onto a polyhedron, against the others and against the KKT conditions."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bdca_repro import Polyhedron, Quadratic, minimize
from bdca_repro.solver.sets import projectors
from experiments.bench import constrained
from experiments.bench.problems import value_and_gradient
from tests.generated import make
from tests.solver.test_polyhedron import awkward_rows

pytestmark = pytest.mark.generated


@given(st.integers(0, 10**6), st.integers(2, 15), st.sampled_from(["dca", "bdca", "bdca-exact"]))
def test_the_kernel_takes_the_reference_engines_steps(seed, n, method):
    problem = make("dense", "box", n, seed)
    region = Polyhedron(*awkward_rows(np.random.default_rng(seed), n), -1, 1)
    options = {
        "constraints": region,
        "method": method,
        "max_iter": 6,
        "stop": "absolute",
        "tol": 1e-6,
    }
    fast, slow = (problem.solve(engine=engine, **options) for engine in ("fast", "reference"))
    assert fast.x == pytest.approx(slow.x, abs=1e-7)


@pytest.mark.parametrize("way", [projectors.ByInteriorPoint, projectors.ByDualNewton])
@pytest.mark.parametrize("seed", range(8))
def test_the_ways_to_project_agree(way, seed):
    rng = np.random.default_rng(seed)
    region = Polyhedron(*awkward_rows(rng, 12), -1, 1).sized(12)
    projector = way(region.unit, region.scale)
    for point in rng.normal(size=12) + 0.01 * rng.normal(size=(4, 12)):
        assert projector.project(point)[0] == pytest.approx(region.project(point), abs=1e-10)


@pytest.mark.parametrize(
    "way", [projectors.ByActiveSet, projectors.ByInteriorPoint, projectors.ByDualNewton]
)
def test_a_point_of_the_set_stays_exactly_on_its_bounds(way):
    region = Polyhedron(A_eq=np.ones(16), b_eq=1, lower=0).sized(16)
    projector = way(region.unit, region.scale)
    for point in np.random.default_rng(0).normal(size=(40, 16)):
        x = projector.project(point)[0]
        assert not projector.project(x)[0][x == 0].any()


@pytest.mark.parametrize("method", ["auto", "bdca"])
@pytest.mark.parametrize(
    ("build", "engine"),
    [
        (lambda: constrained.dense(400, 5, 0), "fast"),
        (lambda: constrained.assignment(12, 0), "fast"),
        (lambda: constrained.ncvxqp(2, 600), "reference"),
        (lambda: constrained.ncvxqp(6, 600), "reference"),
    ],
)
def test_multipliers_certify_the_answer_on_every_path(build, engine, method):
    problem = build()
    region, objective = problem.constraints, problem.objective
    result = minimize(objective, constraints=region, method=method, starts=2, trace=True)
    x, mu, gradient = result.x, result.multipliers, value_and_gradient(problem)(result.x)[1]
    assert (result.success, result.engine) == (True, engine)
    assert region.A_eq @ x == pytest.approx(region.b_eq, abs=1e-9)
    balance = gradient + region.A_eq.T @ mu["eq"] + mu["upper"] - mu["lower"]
    assert np.abs(balance).max() < 1e-6 * np.abs(gradient).max()
    assert not (mu["lower"] * (x - region.box.lower)).any()
    assert not (mu["upper"] * (region.box.upper - x)).any()
    assert (np.diff(result.trace["fun"]) <= 1e-9 * abs(result.fun)).all()


def test_memory_follows_the_entries():
    def peak(n):
        problem = constrained.ncvxqp(4, n)
        tracemalloc.start()
        result = minimize(
            Quadratic(problem.objective.Q), problem.x0[0], constraints=problem.constraints
        )
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert result.success
        return size

    peak(1000)  # imports
    assert peak(20_000) < 15 * peak(2000)
