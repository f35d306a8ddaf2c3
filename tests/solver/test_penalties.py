"""Losses and penalties."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint, nnls
from sklearn.datasets import load_breast_cancer, load_diabetes, load_wine
from sklearn.linear_model import Lasso, LogisticRegression

from bdca_repro import (
    DC,
    L1,
    MCP,
    SCAD,
    Box,
    CappedL1,
    LeastSquares,
    Logistic,
    LogPenalty,
    MinOfSquares,
    Orthant,
    Polyhedron,
    Quadratic,
    Simplex,
    Status,
    minimize,
)
from bdca_repro.solver.api import default_rule
from bdca_repro.solver.candidate import Candidate, Ray, Stop
from bdca_repro.solver.problem import Problem
from bdca_repro.solver.verify.verdict import verify
from experiments.bench import ugly_penalised
from experiments.bench.sparse_models import regression

pytestmark = pytest.mark.generated


def zero_sum(n):
    return LinearConstraint(np.ones(n), 0, 0)


def test_generated_models_get_their_right_answers():
    cases = {
        seed: ugly_penalised.generate(seed) for seed in [*range(90), 152, 512, 2102, 300167, 301662]
    }
    grades = {seed: ugly_penalised.grade(c, ugly_penalised.solve(c)) for seed, c in cases.items()}
    assert {seed: grade for seed, grade in grades.items() if grade != "right"} == {}


def test_the_grader_rejects_a_point_beside_the_answer():
    case = ugly_penalised.generate(0)
    result = ugly_penalised.solve(case)
    other = ugly_penalised.solve(case._replace(b=1.01 * case.b))
    assert ugly_penalised.steepest_slope(case, result.x * case.units) > -1e-9
    assert ugly_penalised.steepest_slope(case, other.x * case.units) < -ugly_penalised.TOLERANCE


@pytest.mark.parametrize("name", ugly_penalised.PENALTIES)
def test_each_penalty_in_one_variable_agrees_with_a_grid(name):
    penalty = {
        "L1": L1(0.7),
        "MCP": MCP(0.7, gamma=2.5),
        "SCAD": SCAD(0.7, gamma=2.5),
        "CappedL1": CappedL1(0.7, theta=2.5),
        "LogPenalty": LogPenalty(0.7, eps=2.5),
    }[name]
    grid = np.linspace(-5, 5, 100_001)
    of_grid = ugly_penalised.PENALTIES[name](np.abs(grid), 0.7, 2.5)
    for centre in (-4, -1.6, 0.2, 1.0):
        result = minimize(LeastSquares([[1.0]], [centre]) + penalty)
        assert result.fun == pytest.approx(((grid - centre) ** 2 / 2 + of_grid).min(), abs=1e-8)
        assert result.optimality == ("stationary" if name == "CappedL1" else "global")


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, sparse.coo_matrix, pd.DataFrame])
def test_the_lasso_is_that_of_scikit_learn_with_exact_zeros(form):
    A, b, most = regression(0, 60, 200)
    theirs = Lasso(0.05 * most, fit_intercept=False, tol=1e-14, max_iter=10**5).fit(A, b).coef_
    result = minimize(LeastSquares(form(A), b) + L1(0.05 * most))
    assert (result.optimality, result.x) == ("global", pytest.approx(theirs, abs=1e-8))
    assert ((result.x == 0) == (theirs == 0)).all()
    assert result.kkt_residual < 1e-12


def test_a_support_too_large_for_daqp():
    A, b, most = regression(0, 500, 600)
    theirs = Lasso(1e-3 * most, fit_intercept=False, tol=1e-12, max_iter=10**5).fit(A, b).coef_
    x = minimize(LeastSquares(A, b) + L1(1e-3 * most)).x
    assert (np.count_nonzero(x) > 400, x) == (True, pytest.approx(theirs, abs=1e-7))


def test_a_table_in_raw_units_with_an_intercept():
    table, target = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
    theirs = Lasso(5, tol=1e-14, max_iter=10**6).fit(table, target)
    x = minimize(LeastSquares(table.assign(one=1), target) + L1([5] * 10 + [0])).x
    assert x == pytest.approx([*theirs.coef_, theirs.intercept_], rel=1e-7)


def test_logistic_regression_in_raw_units():
    A, y = load_breast_cancer(return_X_y=True)
    A = A[:, :10]
    theirs = LogisticRegression(C=np.inf, solver="newton-cholesky", tol=1e-13).fit(A, y)
    result = minimize(Logistic(np.c_[A, np.ones(len(y))], np.where(y, "yes", "no")))
    assert result.optimality == "global"
    assert result.x == pytest.approx([*theirs.coef_[0], *theirs.intercept_], rel=1e-5)


def test_a_loss_alone_is_an_objective():
    table = load_breast_cancer().data
    A, b = table[:, 1:], table[:, 0]
    assert minimize(LeastSquares(A, b), constraints=Orthant()).x == pytest.approx(nnls(A, b)[0])


@pytest.mark.parametrize("penalty", [L1(0), MCP(0.01)])
def test_separable_classes_have_no_minimum(penalty):
    A = np.random.default_rng(0).normal(size=(30, 3))
    result = minimize(Logistic(A, A[:, 0] > 0) + penalty)
    assert (result.status, "separate the classes" in result.message) == (Status.STALLED, True)


@pytest.mark.parametrize("x0", [30, -800, 1e6])
def test_a_logistic_loss_recovers_from_a_start_at_which_it_is_flat(x0):
    result = minimize(Logistic(np.ones((4, 1)), [0, 1, 1, 1]), [x0])
    assert (result.success, result.x) == (True, pytest.approx([np.log(3)]))


def test_every_start_of_a_convex_model_in_raw_units_ends_at_its_minimum():
    A, y = load_wine(return_X_y=True)
    model = Logistic(np.c_[A, np.ones(len(y))], y == 1) + L1(0.01)
    result = minimize(model, constraints=LinearConstraint(np.ones(14), 1, 1), starts=6)
    assert result.funs == pytest.approx([0.160474] * 6, abs=1e-6)  # Clarabel's value


def test_the_multipliers_fit_a_subgradient():
    A, b, most = regression(1, 40, 30)
    region = Polyhedron([np.arange(30.0)], [-1], np.ones(30), 0, lower=-0.2)
    for method in ("auto", "bdca"):
        result = minimize(LeastSquares(A, b) + L1(0.1 * most), constraints=region, method=method)
        x, of = result.x, result.multipliers
        rest = (A @ x - b) @ A / 40 + of["ineq"] * np.arange(30) + of["eq"] - of["lower"]
        assert -rest[x != 0] == pytest.approx(0.1 * most * np.sign(x[x != 0]), abs=1e-7)
        assert np.abs(rest).max() < 0.1 * most + 1e-7 and (x == 0).any()
        assert (result.optimality, result.kkt_residual < 1e-7) == ("global", True)


@pytest.mark.parametrize("start", ["none", "dense"])
@pytest.mark.parametrize("penalty", [L1(0), MCP(0.2)])
def test_wide_data_never_forms_its_gram_matrix(start, penalty):
    A, b, _ = regression(0, 40, 4000)
    x0 = None if start == "none" else np.random.default_rng(0).normal(size=4000) / 100
    region = zero_sum(4000)
    tracemalloc.start()
    result = minimize(LeastSquares(A, b) + penalty, x0, constraints=region)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.success and peak < 4000**2 * 8 / 10


def test_the_log_penalty_is_approached_in_stages(monkeypatch):
    rng = np.random.default_rng(0)
    A = rng.normal(size=(100, 1)) + rng.normal(size=(100, 60))
    objective = LeastSquares(A, A.mean(axis=1)) + LogPenalty(1e-3, eps=1e-5)
    staged = minimize(objective, np.eye(60)[0], constraints=Simplex()).fun
    monkeypatch.setattr(LogPenalty, "milder_forms", lambda self, size: [])
    assert staged < 0.5 * minimize(objective, np.eye(60)[0], constraints=Simplex()).fun


def test_a_cap_on_a_bound_does_not_hold_a_variable():
    # At 1 the slope is 0.5 from the left, and −0.5 with the cap's slope from the right.
    objective = LeastSquares([[1.0]], [1.5]) + CappedL1(1, theta=1)
    assert minimize(objective, [1.0], constraints=Box(0, 1)).x == pytest.approx([0.5])


def test_penalties_add_up_in_any_order():
    loss = LeastSquares(np.eye(2), [4, 0.5])
    for objective in (loss + L1(0.25) + L1([0.25, 0]), L1(0.25) + L1([0.25, 0]) + loss):
        assert minimize(objective).x == pytest.approx([3, 0])


def test_a_penalty_on_functions_reports_the_users_own_values():
    A, b, _ = regression(2, 30, 10)
    g = lambda x: np.mean((A @ x - b) ** 2) / 2, lambda x: (A @ x - b) @ A / 30
    h = lambda x: 0.05 * np.linalg.norm(x), lambda x: 0.05 * x / (np.linalg.norm(x) or 1)
    seen = []
    result = minimize(
        DC(*g, *h) + L1(0.05),
        np.ones(10),
        callback=lambda intermediate_result: seen.append(intermediate_result),
    )
    assert (result.success, result.optimality, (result.x == 0).any()) == (True, "stationary", True)
    for now in [*seen, result]:
        assert now.fun == pytest.approx(g[0](now.x) - h[0](now.x) + 0.05 * np.abs(now.x).sum())


@pytest.mark.parametrize(
    ("Q", "q", "penalty", "status"),
    [
        ([[1, 0], [0, 0]], [0, -2], L1(1), Status.UNBOUNDED),
        ([[1, 0], [0, 0]], [0, -2], L1(3), Status.CONVERGED),
        ([[1, -1], [-1, 1]], [-2, -2], MCP(1), Status.UNBOUNDED),
        ([[1, 0], [0, -1]], [0, 5], LogPenalty(1), Status.UNBOUNDED),
    ],
)
def test_a_penalty_may_or_may_not_stop_a_fall(Q, q, penalty, status):
    assert minimize(Quadratic(Q, q) + penalty).status == status


def test_the_verifier_believes_neither_a_zero_nor_a_ray():
    def status(objective, stop, **evidence):
        zero = np.zeros(2)
        candidate = Candidate(zero, 0.0, stop, zero, duals=np.empty(0), **evidence)
        problem = Problem(objective, Box().sized(2), 2)
        return verify(problem, candidate, default_rule(objective)).status

    slope, ray = Quadratic(np.zeros((2, 2)), [0, -1]), Ray(np.zeros(2), np.array([0, 1.0]))
    assert status(slope + L1(1), Stop.KKT_POINT) == Status.CONVERGED
    assert status(slope + L1(1 - 1e-9), Stop.KKT_POINT) == Status.STALLED
    assert status(slope + L1(0.9), Stop.RAY, ray=ray) == Status.UNBOUNDED
    assert status(slope + L1(1.1), Stop.RAY, ray=ray) == Status.STALLED


def test_a_loss_that_was_used_before_gives_the_same_bits():
    A, b, most = regression(0, 300, 400)
    loss = LeastSquares(A, b)
    start = minimize(loss + L1(0.003 * most)).x
    first, second = (
        minimize(own + L1(0.002 * most), start).x for own in (loss, LeastSquares(A, b))
    )
    assert first.tolist() == second.tolist()


def test_limits_callbacks_and_starts():
    A, b, most = regression(0, 60, 200)
    model = {"objective": LeastSquares(A, b) + MCP(0.03 * most), "constraints": zero_sum(200)}
    whole = minimize(**model, trace=True)
    assert whole.success and (np.diff(whole.trace["fun"]) < 1e-12).all()
    assert minimize(**model, max_iter=1).status == Status.ITERATION_LIMIT
    assert minimize(**model, time_limit=0).status == Status.TIME_LIMIT
    assert minimize(**model, callback=lambda x: next(iter(()))).status == Status.STOPPED
    assert minimize(**model, target=1.5 * whole.fun).status == Status.TARGET_REACHED
    several = minimize(**model, starts=8)
    assert several.success and several.fun < whole.fun


TABLE = pd.DataFrame({"age": [1.0, 2, 3], "mass": [4, None, 6], "town": list("abc")})


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: LeastSquares([[1, np.nan]], [1]), "NaN.* row 0 of column 1"),
        (lambda: LeastSquares(sparse.csr_array([[1, np.inf]]), [1]), "A contains NaN or inf"),
        (lambda: LeastSquares(TABLE[["age", "mass"]], [1, 2, 3]), "row 1 of column 'mass'"),
        (lambda: LeastSquares(TABLE.iloc[:, :2].convert_dtypes(), [1, 2, 3]), "column 'mass'"),
        (lambda: LeastSquares(TABLE, [1, 2, 3]), "column 'town' of A"),
        (lambda: LeastSquares(TABLE[["age"]], TABLE.mass), "b contains NaN"),
        (lambda: LeastSquares(np.eye(3), [1, 2]), "b has 2 entries, but A has 3 rows"),
        (lambda: LeastSquares([1, 2], [1, 2]), "A must be a matrix"),
        (lambda: LeastSquares([[1e200]], [1]), "too large"),
        (lambda: LeastSquares([[1]], [1e200]), "too large"),
        (lambda: Logistic(np.eye(3), [0, 1, 2]), "two classes, but has 3: 0, 1, 2"),
        (lambda: Logistic(np.eye(3), [1, 1, 1]), "two classes, but has 1"),
        (lambda: Logistic(np.eye(3), [1, np.nan, 1]), "y contains NaN"),
        (lambda: Logistic(np.eye(3), ["a", None, "b"]), "missing"),
        (lambda: L1(-1), "alpha must not be negative"),
        (lambda: SCAD(1, gamma=1), "gamma"),
        (lambda: LogPenalty(1, eps=0), "eps"),
        (lambda: Quadratic(np.eye(3)) + L1([1, 2]), "alpha has 2 entries, but there are 3"),
        (lambda: MinOfSquares(np.eye(2)) + L1(1), "not to a MinOfSquares"),
        (lambda: minimize(L1(1), [1]), "a penalty is no objective"),
    ],
)
def test_bad_data_is_named(call, named):
    with pytest.raises((ValueError, TypeError), match=named):
        call()
