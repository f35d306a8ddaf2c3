"""Ugly DC objectives and nonconvex problems: a sample of each generator, and one of each kind."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform
from scipy.special import expit

from bdca_repro import DC, Box, Polyhedron, Quadratic, Status, minimize
from bdca_repro.solver.candidate import Ray
from bdca_repro.solver.problem import Problem
from bdca_repro.solver.verify import certificates
from experiments.bench import constrained, ugly_functions, ugly_nonconvex

pytestmark = pytest.mark.generated
NO_H = (lambda x: 0.0, np.zeros_like)


@pytest.mark.parametrize(
    ("generator", "seeds"),
    [
        (ugly_functions, [*range(60), 200107, 204927]),
        (ugly_nonconvex, [*range(300), 4944]),
    ],
)
def test_generated_problems_get_their_right_answers(generator, seeds):
    cases = {seed: generator.generate(seed) for seed in seeds}
    grades = {seed: generator.grade(case, generator.solve(case)) for seed, case in cases.items()}
    assert {seed: grade for seed, grade in grades.items() if grade != "right"} == {}


@pytest.mark.parametrize("generator", [ugly_functions, ugly_nonconvex])
def test_a_named_method_says_nothing_false_of_them(generator):
    for case in map(generator.generate, range(18)):
        assert generator.grade(case, generator.solve(case, method="bdca", max_iter=60)) != "false"


def test_the_graders_reject_a_false_claim():
    case = ugly_functions.generate(1)
    result = ugly_functions.solve(case)
    result.x += 0.01
    assert ugly_functions.grade(case, result) == "false"

    no_rows, top = (np.zeros((0, 1)), np.zeros(0)), np.array([3.0])
    hill = ugly_nonconvex.Case("", np.array([[-0.1]]), np.array([0.3]), *no_rows, top, top)
    result.update(x=top, optimality="local")
    assert ugly_nonconvex.grade(hill, result) == "false"


@pytest.mark.parametrize("method", ["auto", "bdca"])
@pytest.mark.parametrize("seed", range(3))
def test_least_squares_minus_a_norm_is_unbounded_on_the_null_space(seed, method):
    rng, norm = np.random.default_rng(seed), np.linalg.norm
    A, b = rng.normal(size=(3, 6)), rng.normal(size=3)
    g = lambda x: 0.5 * norm(A @ x - b) ** 2, lambda x: A.T @ (A @ x - b)
    h = lambda x: 0.1 * norm(x), lambda x: 0.1 * x / norm(x)
    result = minimize(DC(*g, *h), rng.normal(size=6), method=method, max_iter=200)
    assert result.status == Status.UNBOUNDED or (method == "bdca" and not result.success)


def test_an_objective_that_ignores_translations_is_not_unbounded():
    # The stress of multidimensional scaling is a sum of squares.
    rng, n = np.random.default_rng(0), 60
    wanted = pdist(rng.normal(size=(n, 8)))

    def pull(z, weights):
        W, points = squareform(weights), z.reshape(n, 2)
        return 2 * (W.sum(axis=1)[:, None] * points - W @ points).ravel()

    def lengths(z):
        return pdist(z.reshape(n, 2))

    g = lambda z: lengths(z) @ lengths(z), lambda z: pull(z, np.ones(len(wanted)))
    h = lambda z: 2 * lengths(z) @ wanted, lambda z: pull(z, wanted / lengths(z))
    start, shift = rng.normal(size=2 * n), 1 + 1e-14 * rng.normal(size=2 * n)
    problem = Problem(DC(*g, *h), Box().sized(2 * n), 2 * n)
    for d in (shift, 2 - shift):
        assert not certificates.proves_unbounded(problem, Ray(start, d))
    assert minimize(problem.objective, start).success


def test_a_straight_valley_that_falls_is_unbounded():
    across = np.array([1, -1])
    valley = DC(lambda x: (across @ x) ** 2, lambda x: 2 * (across @ x) * across, sum, np.ones_like)
    assert minimize(valley, [1.0, 2.0]).status == Status.UNBOUNDED


@pytest.mark.parametrize("offset", [0, 1e4, 1e7])
def test_an_offset_does_not_loosen_the_check(offset):
    rng = np.random.default_rng(0)
    A = np.geomspace(1, 0.01, 6)[:, None] * np.linalg.qr(rng.normal(size=(6, 6)))[0]
    centre = offset + rng.normal(size=6)
    g = lambda x: np.cosh(A @ (x - centre)).sum(), lambda x: A.T @ np.sinh(A @ (x - centre))
    result = minimize(DC(*g, *NO_H), centre + 3 * rng.normal(size=6))
    assert (result.success, result.x - centre) == (True, pytest.approx(np.zeros(6), abs=1e-3))


@pytest.mark.parametrize("method", ["auto", "dca", "bdca"])
def test_double_wells_far_from_the_origin(method):
    c = 1e7
    g = lambda x: ((x - c) ** 4).sum(), lambda x: 4 * (x - c) ** 3
    h = lambda x: ((x - c) ** 2).sum(), lambda x: 2 * (x - c)
    result = minimize(DC(*g, *h), [c + 3, c - 2], method=method)
    is_right = np.abs(result.x - c) == pytest.approx([0.5**0.5] * 2, abs=1e-5)
    assert result.success == is_right and (is_right or method != "auto")


@pytest.mark.parametrize("method", ["auto", "bdca"])
@pytest.mark.parametrize("form", ["quadratic", "squares", "cosh"])
def test_a_pull_far_out_does_not_hide_an_empty_set(form, method):
    c, empty = 1e12, Polyhedron([[1, -1], [-1, 1]], [-1, 0])  # x + 1 ≤ y ≤ x
    objective = {
        "quadratic": Quadratic(np.eye(2), [-c, -c]),
        "squares": DC(lambda x: ((x - c) ** 2).sum(), lambda x: 2 * (x - c), *NO_H),
        "cosh": DC(lambda x: np.cosh(x).sum(), np.sinh, *NO_H),  # which overflows at the start
    }[form]
    assert minimize(objective, [c, c], constraints=empty, method=method).status == Status.INFEASIBLE


def test_a_slope_that_overflows_on_the_way_to_minus_infinity_is_no_success():
    g = lambda x: (x - 0.5) @ (x - 0.5) / 2, lambda x: x - 0.5
    with_log = DC(*g, lambda x: -np.log(x).sum(), lambda x: -1 / x)  # whose slope is at least 1.5
    assert not minimize(with_log, [1.0], constraints=Box(0, None)).success


@pytest.mark.parametrize("seed", range(4))
def test_cancellation_inside_g_is_not_blamed_on_the_gradient(seed):
    X = np.random.default_rng(seed).normal(size=(60, 3))
    y = 1.0 * (X.sum(axis=1) > 0)
    g = lambda w: np.sum(np.logaddexp(0, X @ w) - y * (X @ w)), lambda w: X.T @ (expit(X @ w) - y)
    assert "formula" not in minimize(DC(*g, *NO_H), np.zeros(3)).message


def test_an_infimum_that_is_not_attained_is_not_blamed_on_the_gradient():
    X = np.array([[1.0, 2], [2, 1], [1, -0.5]])
    loss = DC(lambda w: np.logaddexp(0, -X @ w).sum(), lambda w: -X.T @ expit(-X @ w), *NO_H)
    result = minimize(loss, [0.0, 0.0])
    assert "formula" not in result.message
    assert result.status != Status.UNBOUNDED and result.fun < 1e-9


@pytest.mark.parametrize("method", ["auto", "bdca"])
@pytest.mark.parametrize("region", [Box(0, 3), Polyhedron([[1]], [3], lower=0, upper=10)])
def test_a_multiplier_that_is_round_off_does_not_make_a_maximum_a_minimum(region, method):
    # The slope at 3 is 0.3 − 0.1·3, which is −5.6e-17 in binary.
    result = minimize(Quadratic([[-0.1]], [0.3]), [3.0], constraints=region, method=method)
    expected = (0, "local") if method == "auto" else (3, "stationary")
    assert (result.x[0], result.optimality) == expected


def test_a_round_off_multiplier_of_a_row_passes_its_doubt_on_to_a_bound():
    # At (3, 0) the row x ≥ 3 + y has the multiplier 5.6e-17, and so has the bound y ≥ 0.
    region = Polyhedron([[-1, 1]], [-3], lower=0, upper=[10, 1])
    result = minimize(Quadratic([[0.1, 0], [0, -1]], [-0.3, 0]), [3.0, 0.0], constraints=region)
    assert result.x == pytest.approx([4, 1])


@pytest.mark.parametrize("gap", [5e-10, 1e-9, 2e-9, 1e-7])
def test_a_triangle_that_misses_by_about_the_tolerance_of_highs_is_empty(gap):
    triangle = Polyhedron([[1, 2], [-3, -1], [2, -1]], [3, -4, 1 - gap])
    assert minimize(Quadratic(-np.eye(2)), constraints=triangle).status == Status.INFEASIBLE


def test_a_set_that_is_empty_by_a_hair_reaches_no_target():
    barely_empty = Polyhedron(A_eq=np.ones((2, 3)), b_eq=[1, 1 + 1e-10], lower=0)
    result = minimize(Quadratic(-np.eye(3)), constraints=barely_empty, target=-0.2)
    assert result.status == Status.INFEASIBLE


@pytest.mark.parametrize("seed", range(4))
def test_an_answer_is_accepted_as_a_start(seed):
    problem = constrained.ncvxqp(2, 1000)
    objective = problem.objective
    first = minimize(objective, constraints=problem.constraints, seed=seed)
    again = minimize(objective, first.x, constraints=problem.constraints)
    assert again.success and again.fun <= first.fun + 1e-9 * abs(first.fun)
