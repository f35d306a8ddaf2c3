"""Objectives given as callables."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import xlogy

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


@pytest.mark.parametrize("method", ["dca", "bdca", "bdca-inertial"])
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
