"""Losses on nearly collinear columns, against fits in centred variables and 70-digit arithmetic."""

import itertools

import numpy as np
import pytest
from scipy import sparse
from sklearn.linear_model import LassoLars, LogisticRegression

from bdca_repro import L1, Box, LeastSquares, Logistic, Quadratic, Status, minimize
from bdca_repro.solver.objectives.penalised import Penalised
from bdca_repro.solver.problem import Problem
from bdca_repro.solver.sparse import face_fits
from bdca_repro.solver.verify import first_order
from experiments.bench import ugly_collinear

Z = np.linspace(-1, 1, 60)
WAVY = 20 + 3 * Z + Z**3 + 0.1 * np.sin(40 * Z)
HOUR, YEARS = 1.7e9 + 1800 * Z, 2010 + 10 * Z


def least_loss(degree, b=WAVY):
    return np.mean((np.polyval(np.polyfit(Z, b, degree), Z) - b) ** 2) / 2


@pytest.mark.generated
def test_generated_fits_get_their_right_answers():
    seeds = [*range(60), 65, 1628, 1722, 1920, 3406, 4182, 5732]
    cases = {seed: ugly_collinear.generate(seed) for seed in seeds}
    grades = {seed: ugly_collinear.grade(c, ugly_collinear.solve(c)) for seed, c in cases.items()}
    assert {seed: grade for seed, grade in grades.items() if grade != "right"} == {}


def test_the_grader_rejects_the_answer_of_the_normal_equations():
    A, none = np.vander(YEARS, 4), np.empty((0, 4))
    case = ugly_collinear.generate(0)._replace(A=A, b=WAVY, alpha=np.zeros(4), max_nonzero=None)
    case = case._replace(rows=none, sides=np.empty(0), lower=np.full(4, -np.inf), x0=None)
    result = ugly_collinear.solve(case)
    assert ugly_collinear.grade(case, result) == "right"
    result.x = np.r_[0, np.polyfit(YEARS, WAVY, 2)]
    result.fun = np.mean((A @ result.x - WAVY) ** 2) / 2
    assert ugly_collinear.grade(case, result) == "false"


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize(("times", "degree"), [(HOUR, 1), (YEARS, 3), (YEARS, 4)])
def test_a_polynomial_in_raw_time(form, times, degree):
    result = minimize(LeastSquares(form(np.vander(times, degree + 1)), WAVY))
    assert (result.optimality, result.fun) == ("global", pytest.approx(least_loss(degree), 1e-3))


def test_a_logistic_trend_in_unix_time():
    y = Z + np.sin(40 * Z) > 0
    theirs = LogisticRegression(C=np.inf, tol=1e-12).fit(Z[:, None], y)
    result = minimize(Logistic(np.vander(HOUR, 2), y))
    assert (result.success, 1800 * result.x[0]) == (True, pytest.approx(theirs.coef_[0, 0], 1e-5))


@pytest.mark.parametrize("degree", [1, 3])
def test_no_sample_slopes_make_the_check_pass_a_lower_degree(degree):
    """The gradient at such a point is tiny beside AᵀA|x|, but the point is far from the minimum."""
    times = HOUR if degree == 1 else YEARS
    A, x = np.vander(times, degree + 1), np.r_[0, np.polyfit(times, WAVY, degree - 1)]
    objective = Penalised(LeastSquares(A, WAVY), L1(0))
    problem, residual = Problem(objective, Box().sized(len(x)), len(x)), A @ x - WAVY
    at_the_minimum = np.polyval(np.polyfit(Z, WAVY, degree), Z) - WAVY
    for slopes in (None, residual / 60, at_the_minimum / 60, np.zeros(60)):
        assert not first_order.examine(problem, x, np.empty(0), slopes).holds()


def test_the_best_subset_holds_collinear_columns():
    noise = np.random.default_rng(0).normal(size=(60, 5))
    for times, degree in ((HOUR, 1), (YEARS, 3)):
        b = np.polyval([3, 2, 1, 20][-degree - 1 :], Z) + 0.1 * np.sin(40 * Z)
        A = np.c_[np.vander(times, degree + 1), noise]
        result = minimize(LeastSquares(A, b), max_nonzero=degree + 1, starts=5)
        assert (result.success, result.fun) == (True, pytest.approx(least_loss(degree, b), 1e-4))


@pytest.mark.generated
def test_the_best_subset_never_holds_a_column_twice():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        A = np.c_[np.ones(60), rng.normal(size=(60, 5))]
        b = A @ rng.normal(size=6) + 0.1 * rng.normal(size=60)
        result = minimize(LeastSquares(np.c_[A, 2.54 * A[:, seed % 6]], b), max_nonzero=6)
        assert result.fun == pytest.approx(np.linalg.lstsq(A, b)[1][0] / 120)


@pytest.mark.generated
def test_wide_tables_are_fitted_exactly():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        offsets, dummies = 10 ** rng.uniform(0, 3, 10), np.eye(4)[rng.integers(4, size=8)]
        A = np.c_[np.ones(8), offsets + rng.normal(size=(8, 10)), dummies]
        result = minimize(LeastSquares(A, rng.normal(size=8)))
        assert (result.success, result.fun) == (True, pytest.approx(0, abs=1e-18))


def test_sparse_fixed_effects_need_no_dense_copy(monkeypatch):
    monkeypatch.delattr(face_fits, "Householder")
    rng, group = np.random.default_rng(0), np.arange(3000) % 300
    year, b = rng.integers(2000, 2020, 3000), rng.normal(size=3000)
    A = sparse.hstack([np.c_[np.ones(3000), year], sparse.eye_array(300, format="csr")[group]])
    t, r = (v - (np.bincount(group, v) / 10)[group] for v in (year, b))  # within the groups
    result = minimize(LeastSquares(A, b))
    assert (result.success, result.x[1]) == (True, pytest.approx(t @ r / (t @ t)))


def test_heavy_cancellation_is_mentioned():
    assert "collinear" in minimize(LeastSquares(np.vander(HOUR, 2), WAVY - 20)).message
    assert "collinear" not in minimize(LeastSquares(np.vander(YEARS, 2), WAVY)).message


def test_sparse_data_too_large_for_qr_are_solved_or_stall(monkeypatch):
    monkeypatch.setattr(face_fits, "_LARGEST_DENSE_COPY", 0)
    A, x = sparse.csc_array(np.vander(Z, 4)), np.arange(1.0, 5)
    nearly_exact = minimize(LeastSquares(A, A @ x + 1e-9 * np.sin(40 * Z)))
    assert (nearly_exact.success, nearly_exact.x) == (True, pytest.approx(x))
    stamps = minimize(LeastSquares(sparse.csc_array(np.vander(HOUR, 2)), WAVY))
    assert (stamps.status, "collinear" in stamps.message) == (Status.STALLED, True)


@pytest.mark.generated
@pytest.mark.parametrize("seed", range(3))
def test_the_lasso_on_wide_uncentred_data(seed):
    rng = np.random.default_rng(seed)
    A = rng.uniform(3, 6, (100, 1000))
    b = A @ rng.uniform(0, 20, 1000)
    x = LassoLars(0.01, fit_intercept=False, max_iter=10**5).fit(A, b).coef_
    theirs = np.mean((A @ x - b) ** 2) / 2 + 0.01 * np.abs(x).sum()
    result = minimize(LeastSquares(A, b) + L1(0.01))
    assert (result.success, result.fun) == (True, pytest.approx(theirs, 1e-7))
    assert result.products < 100  # without the path of lassos, it takes about 150


@pytest.mark.parametrize("method", ["dca", "bdca", "bdca-inertial"])
def test_a_named_method_passes_the_check_in_x_or_fails(method):
    for spread, start in itertools.product((1, 1e12), ([0, 5], [3, -2])):
        model = Quadratic(np.diag([spread, 1]), [-(spread**0.5), -1]) + L1(0.1)
        result = minimize(model, start, method=method, max_iter=60)
        assert result.success == (spread == 1)
        assert not result.success or result.x == pytest.approx([0.9, 0.9], rel=1e-11)
    assert not minimize(LeastSquares(np.vander(HOUR, 2), WAVY), method=method, max_iter=60).success


@pytest.mark.parametrize("x0", [None, [0, 1e6]])
def test_a_column_that_separates_some_samples_has_no_minimum(x0):
    A, y = np.c_[np.ones(6), [1, 1, 0, 0, 0, 0]], [1, 1, 1, 0, 1, 0]
    result = minimize(Logistic(A, y), x0)
    assert (result.status, "separate the classes" in result.message) == (Status.STALLED, True)


def test_advice_on_separable_classes_can_be_followed():
    loss = Logistic([[-2, 1], [-1, -1], [1, 1], [2, -1]], [0, 0, 1, 1])
    assert "L1 penalty" in minimize(loss).message
    assert minimize(loss + L1(0.01)).success
    limited = minimize(loss, max_nonzero=1).message
    assert "bounds" in limited and "penalty" not in limited
    assert minimize(loss, max_nonzero=1, bounds=(-50, 50)).x.tolist() == [50, 0]


def test_a_gradient_that_has_underflowed_proves_nothing():
    assert not minimize(Logistic([[1], [-1]], [1, 0]), [1e4]).success
    tiny = minimize(LeastSquares([[1e-170]], [1e-170]))
    assert not tiny.success or tiny.x == pytest.approx([1])
