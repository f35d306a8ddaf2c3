"""Objectives given as callables."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq, nnls
from scipy.special import xlogy
from sklearn.datasets import load_breast_cancer

from bdca_repro import DC, Box, Polyhedron, Simplex, Status, minimize
from tests.generated import kkt_error, make


def wells(scale=1.0, **options):
    """Σx⁴/4 − ‖x‖₁, whose minima are the points with all entries ±1."""
    return DC(
        lambda x: scale * (x**4).sum() / 4,
        lambda x: scale * x**3,
        lambda x: scale * np.abs(x).sum(),
        lambda x: scale * np.sign(x),
        **options,
    )


@pytest.mark.parametrize("method", ["dca", "bdca", "bdca-inertial", "bdca-arc"])
@pytest.mark.parametrize("scale", [1e-8, 1.0, 1e8])
def test_a_nonsmooth_problem_at_any_scale(method, scale):
    result = minimize(wells(scale), [0.3, -2, 0.1], constraints=Box(-5, [5, 5, 0.5]), method=method)
    assert result.success
    assert result.x == pytest.approx([1, -1, 0.5], abs=1e-7)
    assert result.nit < 60


def test_the_boost_escapes_a_critical_point_that_holds_dca():
    # ‖x‖²/2 + Σx − ‖x‖₁ has its minimum at (−2, −2), and more critical points where an entry is 0.
    objective = DC(
        lambda x: 1.5 * x @ x + x.sum(),
        lambda x: 3 * x + 1,
        lambda x: x @ x + np.abs(x).sum(),
        lambda x: 2 * x + np.sign(x),
    )
    assert minimize(objective, [1, -1], method="dca").x == pytest.approx([0, -2], abs=1e-6)
    assert minimize(objective, [1, -1]).x == pytest.approx([-2, -2], abs=1e-6)


@pytest.mark.generated
@settings(max_examples=30)
@given(
    st.integers(0, 10**6),
    st.integers(2, 6),
    st.sampled_from(["box", "l1", "simplex"]),
    st.booleans(),
)
def test_a_split_quadratic_descends_to_a_kkt_point(seed, n, set_name, written_out):
    problem = make("dense", set_name, n, seed)
    values, vectors = np.linalg.eigh(problem.objective.Q)
    P, N = ((vectors * part) @ vectors.T for part in (values.clip(0), (-values).clip(0)))
    q = problem.objective.q
    objective = DC(
        lambda x: x @ P @ x / 2 + q @ x, lambda x: P @ x + q, lambda x: x @ N @ x / 2, N.dot
    )
    region = Polyhedron(*problem.rows()) if written_out else problem.region
    result = minimize(objective, problem.x0, constraints=region, trace=True)
    assert result.success
    assert (np.diff(result.trace["fun"]) < 1e-11).all()
    assert kkt_error(*problem.rows(), result.x, problem.gradient(result.x)) < 1e-6


@pytest.mark.filterwarnings("ignore:divide by zero")
def test_a_gradient_that_is_infinite_on_the_boundary():
    scores = np.array([0.0, 1.0, 5.0])
    entropy = DC(lambda x: xlogy(x, x).sum(), lambda x: np.log(x) + 1, scores.dot, lambda x: scores)
    result = minimize(entropy, np.full(3, 1 / 3), constraints=Simplex())
    assert result.x == pytest.approx(np.exp(scores) / np.exp(scores).sum(), abs=1e-7)


@pytest.mark.parametrize("solver", [lambda u, rho: np.cbrt(u), lambda u, rho: np.full(2, 9.0)])
def test_an_inexact_or_useless_solver_still_gives_the_answer(solver):
    result = minimize(wells(solve_subproblem=solver), [0.3, -2])
    assert result.x == pytest.approx([1, -1], abs=1e-7)


def test_an_exact_solver_saves_gradients():
    weights, calls = np.geomspace(1, 1000, 20), []

    def gradients_used(solver):
        calls.clear()
        objective = DC(
            lambda x: weights @ x**2 / 2,
            lambda x: calls.append(1) or weights * x,
            lambda x: np.abs(x).sum(),
            np.sign,
            solver,
        )
        assert minimize(objective, np.ones(20), method="dca").x == pytest.approx(1 / weights)
        return len(calls)

    assert 3 * gradients_used(lambda u, rho: u / (weights + rho)) < gradients_used(None)


def test_a_start_where_g_is_far_stiffer_than_at_the_solution():
    objective = DC(lambda x: np.exp(x).sum(), np.exp, lambda x: 2 * x.sum(), lambda x: 2 + 0 * x)
    assert minimize(objective, [30, -5], max_iter=100).x == pytest.approx([np.log(2)] * 2)


def test_a_failed_solver_is_reported_with_the_last_good_point():
    result = minimize(wells(solve_subproblem=lambda u, rho: u * np.nan), [0.3, -2])
    assert (result.success, result.status) == (False, Status.SUBPROBLEM_FAILED)
    assert "solve_subproblem" in result.message
    assert result.x.tolist() == [0.3, -2]


def test_a_wrong_derivative_is_no_success():
    wrong = DC(lambda x: x @ x, lambda x: -2 * x, lambda x: 0, np.zeros_like)
    assert not minimize(wrong, [1.0, 2.0], constraints=Box(-3, 3)).success


def test_falling_without_bound_is_no_success():
    objective = DC(lambda x: x @ x, lambda x: 2 * x, lambda x: 2 * x @ x, lambda x: 4 * x)
    assert minimize(objective, [1.0]).status == Status.UNBOUNDED


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: minimize(wells()), "x0"),
        (lambda: minimize(wells(), [1], method="bdca-exact"), "bdca-exact"),
        (lambda: minimize(DC(np.sum, np.sum, np.sum, np.sign), [1, 2]), "grad_g"),
        (
            lambda: minimize(DC(np.sum, np.sign, lambda x: np.nan, np.sign), [1, 2]),
            "h returned NaN",
        ),
        (lambda: DC(np.sum, None, np.sum, np.sign), "grad_g"),
    ],
)
def test_bad_callables_are_named(call, named):
    with pytest.raises((ValueError, TypeError), match=named):
        call()


@pytest.mark.parametrize("trace", [False, True])
def test_a_start_outside_the_domain_fails_alone(trace):
    objective = DC(
        lambda x: (x[0] - 1) ** 2 if x[0] > 0 else np.inf,
        lambda x: 2 * (x - 1),
        lambda x: 0,
        np.zeros_like,
    )
    result = minimize(objective, [2.0], constraints=Box(-3, 3), starts=10, trace=trace)
    assert result.success
    assert result.x == pytest.approx([1])
    assert np.isinf(result.funs).any()


NO_H = (lambda x: 0.0, np.zeros_like)


@pytest.mark.parametrize(
    ("x0", "region"),
    [
        (np.full(3, 1 / 3), Polyhedron(A_eq=[1, 1, 1], b_eq=1, lower=1e-12)),
        ([1, 0, 0], Simplex()),
        (None, Polyhedron(A_eq=[1, 1, 1], b_eq=1, lower=0)),
    ],
)
@pytest.mark.parametrize("costs", [[0, 3, 9], [0, 10, 22]])
def test_entropy_down_to_its_smallest_entry(x0, region, costs):
    c = np.array(costs)
    entropy = DC(lambda x: xlogy(x, x).sum() + c @ x, lambda x: np.log(x) + 1 + c, *NO_H)
    result = minimize(entropy, x0, constraints=region)
    assert (result.success, result.optimality) == (True, "stationary")
    assert result.x == pytest.approx(np.exp(-c) / np.exp(-c).sum(), rel=1e-6, abs=0)


def test_a_budget_shared_between_powers():
    p = np.array([0.6, 0.3])
    objective = DC(lambda x: -(x**p).sum(), lambda x: -p * x ** (p - 1), *NO_H)
    region = Polyhedron(A_eq=[[1, 1]], b_eq=[3000], lower=0, upper=3000)
    second = brentq(lambda y: 0.6 * (3000 - y) ** -0.4 - 0.3 * y**-0.7, 1, 2999)
    assert minimize(objective, [1500, 1500], constraints=region).x == pytest.approx(
        [3000 - second, second]
    )


@pytest.mark.parametrize("method", ["auto", "bdca"])
def test_an_infinite_slope_on_a_bound(method):
    centre = np.array([0.7, 0.3, -0.2])
    objective = DC(
        lambda x: np.sum((x - centre) ** 2),
        lambda x: 2 * (x - centre),
        lambda x: -0.1 * np.sqrt(x).sum(),
        lambda x: -0.05 / np.sqrt(x),
    )
    result = minimize(objective, np.ones(3) / 3, constraints=Simplex(), method=method)
    assert (result.success, result.x.tolist()) == (
        True,
        pytest.approx([0.70829, 0.29171, 0], abs=1e-5),
    )


@pytest.mark.parametrize("method", ["auto", "bdca"])
def test_a_kink_in_g_is_named(method):
    A, b = np.array([[2, 1], [1, 2]]), np.array([3, 1])
    lasso = DC(
        lambda x: 0.5 * np.sum((A @ x - b) ** 2) + 2 * abs(x).sum(),
        lambda x: A.T @ (A @ x - b) + 2 * np.sign(x),
        *NO_H,
    )
    result = minimize(lasso, [-1, 1], method=method, max_iter=2000)
    assert (not result.success and "smooth" in result.message) or result.x == pytest.approx([1, 0])


@pytest.mark.parametrize("error", [lambda x: 1e-3, lambda x: -x, lambda x: [0, 0.02]])
def test_a_slightly_wrong_gradient_is_named(error):
    objective = DC(lambda x: (x - 1) @ (x - 1), lambda x: 2 * (x - 1) + error(x - 1), *NO_H)
    result = minimize(objective, [3.0, -2.0])
    assert (result.success, "grad_g does not fit" in result.message) == (False, True)


@pytest.mark.parametrize(
    ("g", "grad_g"),
    [(lambda x: (np.cosh(x) - 1).sum(), np.sinh), (lambda x: (x**4).sum(), lambda x: 4 * x**3)],
)
def test_a_minimum_at_which_every_term_vanishes(g, grad_g):
    result = minimize(DC(g, grad_g, *NO_H), [1.0, 2.0])
    assert (result.success, result.x.tolist()) == (True, pytest.approx([0, 0], abs=1e-9))


def test_a_function_in_mixed_units():
    table = load_breast_cancer().data
    A, b = table[:, 1:], table[:, 0]
    objective = DC(lambda x: 0.5 * np.sum((A @ x - b) ** 2), lambda x: A.T @ (A @ x - b), *NO_H)
    assert minimize(objective, np.ones(29), bounds=(0, None)).x == pytest.approx(nnls(A, b)[0])


def test_a_first_start_outside_the_domain_fails_alone():
    objective = DC(lambda x: (x[0] - 1) ** 2 if x[0] > 0 else np.inf, lambda x: 2 * (x - 1), *NO_H)
    result = minimize(objective, [-2.0], constraints=Box(-3, 3), starts=10)
    assert (result.success, result.funs[0]) == (True, np.inf)
