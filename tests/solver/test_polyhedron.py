"""General linear constraints, against the KKT conditions and SciPy's solvers."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, linprog

from bdca_repro import Box, L1Ball, Polyhedron, Quadratic, Simplex, Status, minimize
from tests.generated import make, problems

pytestmark = pytest.mark.generated


def awkward_rows(rng, n):
    """Return rows through one point, some repeated, scaled, summed or opposed."""
    point = rng.uniform(-0.5, 0.5, n)
    A = rng.integers(-3, 4, (2 * n, n)).astype(float)
    b = A @ point + rng.choice([0, 0, 1], 2 * n)
    A = np.vstack([A, 1e4 * A[0], 1e-4 * A[1], np.zeros(n), np.ones(n), -np.ones(n)])
    b = np.r_[b, 1e4 * b[0], 1e-4 * b[1], 0, point.sum(), -point.sum()]
    E = rng.normal(size=(n // 3, n))
    E = np.vstack([E, 2 * E, E.sum(axis=0)])
    return A, b, E, E @ point


@settings(max_examples=200)
@given(st.integers(0, 10**6), st.integers(2, 15), st.sampled_from(["dca", "bdca", "bdca-exact"]))
def test_multipliers_certify_the_answer_on_degenerate_rows(seed, n, method):
    A, b, E, e = awkward_rows(np.random.default_rng(seed), n)
    problem = make("dense", "box", n, seed)
    result = minimize(problem.objective, constraints=Polyhedron(A, b, E, e, -1, 1), method=method)
    x, mu = result.x, result.multipliers
    assert result.success
    assert (A @ x <= b + 1e-9 * (1 + np.abs(A).sum(axis=1))).all()
    assert E @ x == pytest.approx(e, abs=1e-9)
    balance = problem.gradient(x) + A.T @ mu["ineq"] + E.T @ mu["eq"] + mu["upper"] - mu["lower"]
    assert np.abs(balance).max() < 1e-6
    for name, slack in {"ineq": b - A @ x, "lower": x + 1, "upper": 1 - x}.items():
        assert (mu[name] >= 0).all()
        assert np.abs(mu[name] * slack).max() < 1e-6


@given(st.integers(0, 10**6), st.integers(2, 12))
def test_a_linear_program_agrees_with_highs(seed, n):
    rng = np.random.default_rng(seed)
    rows, cost = awkward_rows(rng, n), rng.normal(size=n)
    result = minimize(Quadratic(np.zeros((n, n)), cost), constraints=Polyhedron(*rows, -1, 1))
    assert result.fun == pytest.approx(linprog(cost, *rows, bounds=(-1, 1)).fun, abs=1e-6)


@given(problems(st.integers(2, 5), objectives=["dense"]))
def test_written_out_constraints_give_the_closed_forms_iterates(problem):
    options = {"max_iter": 6, "stop": "absolute", "tol": 1e-6}
    written = problem.solve(constraints=Polyhedron(*problem.rows()), **options)
    assert written.x == pytest.approx(problem.solve(**options).x, abs=1e-8)


@pytest.mark.parametrize(
    "constraints",
    [
        Simplex(),
        [Bounds(0, np.inf), LinearConstraint(np.ones(3), 1, 1)],
        (Simplex(), Box(-5, 5), None),
        LinearConstraint(np.vstack([np.eye(3), np.ones(3)]), [0, 0, 0, 1], [9, 9, np.inf, 1]),
    ],
)
def test_ways_to_write_the_simplex(constraints):
    result = minimize(Quadratic(np.eye(3), [-1, -0.5, 2]), [7, 7, 7], constraints=constraints)
    assert result.x == pytest.approx([0.75, 0.25, 0], abs=1e-8)
    assert result.multipliers["eq"] == pytest.approx([0.25], abs=1e-7)


def test_multipliers_of_the_closed_form_sets():
    objective = Quadratic(np.eye(2), [-3, 2])
    box = minimize(objective, constraints=Box(-1, 1)).multipliers
    assert np.r_[box["lower"], box["upper"]] == pytest.approx([0, 1, 2, 0])
    assert minimize(objective, constraints=L1Ball(2)).multipliers["radius"] == pytest.approx([1.5])


@pytest.mark.parametrize(
    "constraints",
    [
        Polyhedron([[1, 1]], [-1], lower=0),
        Polyhedron([[1, 1], [-1, -1]], [1, -1 - 1e-6]),
        Polyhedron(A_eq=[[1, 1], [2, 2]], b_eq=[1, 3]),
        Polyhedron([[0, 0]], [-1]),
        [Box(0, 1), Bounds(2, 3)],
    ],
)
def test_an_empty_set_is_infeasible(constraints):
    result = minimize(Quadratic(np.eye(2)), constraints=constraints, starts=3)
    assert (result.success, result.status) == (False, Status.INFEASIBLE)


@pytest.mark.parametrize("Q", [np.zeros((2, 2)), -np.eye(2)])
def test_unbounded_along_a_face(Q):
    result = minimize(Quadratic(Q, [-1, -2]), constraints=Polyhedron([[-1, 3]], [1], lower=0))
    assert result.status == Status.UNBOUNDED


def test_a_set_that_is_one_point():
    rows = np.random.default_rng(0).normal(size=(50, 8))
    region = Polyhedron(rows, np.zeros(50), lower=-1, upper=1)
    result = minimize(make("dense", "box", 8, 0).objective, constraints=region)
    assert result.success
    assert np.abs(result.x).max() < 1e-12


def test_generous_bounds_cost_no_accuracy():
    region = Polyhedron([[1, -1]], [0], lower=-1e9, upper=1e9)
    result = minimize(Quadratic(np.diag([1, 3]), [-4e-3, 0]), constraints=region)
    assert result.x == pytest.approx([1e-3, 1e-3], abs=1e-9)


@pytest.mark.parametrize("size", [1e-9, 1.0, 1e9])
def test_the_sets_scale_does_not_matter(size):
    region = Polyhedron([[1, 1]], [size], lower=0)
    result = minimize(Quadratic(np.eye(2), [-size, -size / 2]), constraints=region)
    assert result.success
    assert result.x / size == pytest.approx([0.75, 0.25], abs=1e-7)


def test_threads_do_not_share_a_projections_workspace():
    region = Polyhedron([[1, 1]], [1]).sized(2)
    ours = region._projector
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(lambda: region._projector).result() is not ours
        assert pool.submit(region.project, np.ones(2)).result() == pytest.approx([0.5, 0.5])
    assert region._projector is ours
