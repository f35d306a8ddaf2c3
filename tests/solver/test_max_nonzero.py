"""At most k nonzeros, against the enumeration of all supports."""

import itertools
import tracemalloc

import numpy as np
import pytest
from scipy import optimize, sparse

from bdca_repro import (
    L1,
    Box,
    L1Ball,
    LeastSquares,
    Logistic,
    Polyhedron,
    Quadratic,
    Simplex,
    Status,
    minimize,
)
from bdca_repro.solver import clock
from bdca_repro.solver.objectives.penalised import Penalised
from bdca_repro.solver.objectives.penalties import AtMost
from bdca_repro.solver.problem import Problem
from bdca_repro.solver.sparse.refinement import Fit
from bdca_repro.solver.sparse.swaps import Neighbourhood

pytestmark = pytest.mark.generated
N, K = 8, 3


def market(seed, n=N):
    rng = np.random.default_rng(seed)
    returns = rng.normal(size=(40, 2)) @ rng.uniform(0, 1, (2, n)) + rng.normal(size=(40, n))
    return returns, returns @ rng.dirichlet(np.ones(n)), rng.uniform(0, 1, n)


def on_support(returns, index, support, cap, means, wanted):
    """Return SLSQP's least loss on a support, or infinity if it is not feasible."""
    A, rows = returns[:, support], [np.ones(len(support)), means[support]]
    found = optimize.minimize(
        lambda x: (np.mean((A @ x - index) ** 2) / 2, (A @ x - index) @ A / len(index)),
        np.full(len(support), 1 / len(support)),
        jac=True,
        bounds=[(0, cap)] * len(support),
        constraints=[
            optimize.LinearConstraint(rows[0], 1, 1),
            optimize.LinearConstraint(rows[1], wanted),
        ],
        method="SLSQP",
        tol=1e-13,
    )
    is_feasible = rows[1] @ found.x > wanted - 1e-9 and abs(found.x.sum() - 1) < 1e-9
    return found.fun if is_feasible else np.inf


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("cap", "quantile"), [(1, 0), (0.36, 0), (0.5, 0.75)])
def test_a_portfolio_with_upper_bounds_and_an_expected_return(seed, cap, quantile):
    returns, index, means = market(seed)
    wanted = np.quantile(means, quantile)
    region = Polyhedron(-means, -wanted, np.ones(N), 1, lower=0, upper=cap)
    supports = map(list, itertools.combinations(range(N), K))
    best = min(on_support(returns, index, s, cap, means, wanted) for s in supports)

    one = minimize(LeastSquares(returns, index), constraints=region, max_nonzero=K)
    own = on_support(returns, index, np.flatnonzero(one.x), cap, means, wanted)
    assert (one.success, np.count_nonzero(one.x) <= K, one.fun) == (True, True, pytest.approx(own))
    assert (one.optimality, "on its support" in one.message) == ("stationary", True)

    covariance = Quadratic(returns.T @ returns / 40, -index @ returns / 40)
    many = minimize(covariance, constraints=region, max_nonzero=K, starts=15)
    assert many.success and many.fun + np.mean(index**2) / 2 == pytest.approx(best)


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
def test_the_best_subset_in_mixed_units(form):
    A, b, _ = market(5, 12)
    supports = map(list, itertools.combinations(range(12), K))
    best = min(np.linalg.lstsq(A[:, s], b)[1][0] for s in supports) / 80
    result = minimize(LeastSquares(form(A * np.logspace(-5, 5, 12)), b), max_nonzero=K, starts=15)
    assert result.success and result.fun == pytest.approx(best)


def test_the_best_subset_for_a_classifier():
    A, b, _ = market(6)
    y = np.sign(b + np.random.default_rng(0).normal(size=40))

    def least(B):
        return optimize.minimize(lambda x: np.logaddexp(0, -y * (B @ x)).mean(), np.zeros(2)).fun

    best = min(least(A[:, list(s)]) for s in itertools.combinations(range(N), 2))
    assert minimize(Logistic(A, y), max_nonzero=2, starts=5).fun == pytest.approx(best)


@pytest.mark.parametrize("seed", range(3))
def test_a_concave_quadratic_has_its_minimum_at_a_sparse_vertex(seed):
    B = np.random.default_rng(seed).normal(size=(N, N))
    points = np.array([p for p in itertools.product([-1, 0, 1], repeat=N) if np.abs(p).sum() == K])
    result = minimize(Quadratic(-B.T @ B), constraints=Box(-1, 1), max_nonzero=K, starts=40)
    assert result.fun == pytest.approx(-np.square(points @ B.T).sum(axis=1).max() / 2)


def test_the_l1_ball():
    result = minimize(
        LeastSquares(np.eye(4), [1, -3, 0.5, 2]), constraints=L1Ball(3), max_nonzero=2
    )
    assert result.x == pytest.approx([0, -2, 0, 1])


def test_more_starts_buy_a_better_support_and_repeat():
    returns, index, _ = market(1, 150)
    model = {"objective": LeastSquares(returns, index), "constraints": Simplex(), "max_nonzero": 6}
    first, second = (minimize(**model, starts=30, n_jobs=jobs) for jobs in (1, 2))
    assert first.fun < 0.99 * first.funs[0]
    assert first.funs.tolist() == second.funs.tolist()


def test_a_support_that_the_penalty_cannot_reach():
    # Only the last two variables can meet the four rows by themselves, and the loss shuns them.
    A, x = np.random.default_rng(0).normal(size=(4, 12)), np.r_[np.zeros(10), 0.3, 0.6]
    rows = Polyhedron(A_eq=A, b_eq=A @ x, lower=-1, upper=1)
    result = minimize(LeastSquares(np.eye(12), 1 - 99 * x), constraints=rows, max_nonzero=2)
    assert result.x == pytest.approx(x)


def test_rows_that_let_few_variables_enter():
    n = 30
    y = np.linspace(-2, 2, n) + np.random.default_rng(2).normal(size=n)
    rising = optimize.LinearConstraint(np.diff(np.eye(n), axis=0), 0, np.inf)

    def least(negative):
        """The nonzeros are at the two ends, where they are isotonic regressions."""
        x, first = np.zeros(n), n - 6 + negative
        x[:negative] = optimize.isotonic_regression(y[:negative]).x.clip(None, 0) if negative else 0
        x[first:] = optimize.isotonic_regression(y[first:]).x.clip(0) if first < n else 0
        return np.mean((x - y) ** 2) / 2

    result = minimize(LeastSquares(np.eye(n), y), constraints=rising, max_nonzero=6, starts=20)
    assert result.fun == pytest.approx(min(map(least, range(7))))


def test_too_few_nonzeros_are_told_apart_from_an_empty_set():
    loss = LeastSquares(np.eye(5), np.arange(5))
    capped = minimize(loss, constraints=[Simplex(), Box(0, 0.3)], max_nonzero=3, starts=10**6)
    assert not capped.success and "at most 3 nonzeros" in capped.message
    assert np.isnan(capped.x).all()
    empty = minimize(loss, constraints=[Simplex(), Box(0, 0.1)], max_nonzero=3)
    assert empty.status == Status.INFEASIBLE


@pytest.mark.parametrize(("k", "x"), [(0, [0, 0, 0]), (1, [0, -3, 0]), (9, [1, -3, 2])])
def test_the_extreme_limits(k, x):
    result = minimize(LeastSquares(np.eye(3), [1, -3, 2]), max_nonzero=k, starts=3)
    assert (result.success, result.x) == (True, pytest.approx(x))


def test_a_ray_must_be_sparse_too():
    valley = Quadratic([[1, -1], [-1, 1]], [-1, -2])  # which falls for ever along (1, 1)
    assert minimize(valley, max_nonzero=1).x == pytest.approx([0, 2])
    assert minimize(valley, max_nonzero=2).status == Status.UNBOUNDED


def test_every_iterate_is_sparse_and_feasible():
    returns, index, _ = market(1, 30)
    seen = []
    loss, options = LeastSquares(returns, index), {"starts": 9, "callback": seen.append}
    minimize(loss, np.full(30, 1 / 30), constraints=Simplex(), max_nonzero=4, **options)
    assert seen and all(np.count_nonzero(x) <= 4 and x.sum() == pytest.approx(1) for x in seen)


def test_swaps_on_sparse_data_need_no_dense_array_of_all_pairs():
    rng = np.random.default_rng(0)
    A = sparse.random_array((1000, 100_000), density=4e-3, rng=rng, format="csc")
    loss = Penalised(LeastSquares(A, rng.normal(size=1000)), AtMost(300))
    fit = Fit(np.r_[np.ones(300), np.zeros(99_700)], np.empty(0))
    tracemalloc.start()
    better = Neighbourhood(Problem(loss, Box().sized(100_000), 100_000), fit).better_fit()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.count_nonzero(better.x) == 300 and peak < 300 * 100_000 * 8


@pytest.mark.parametrize("region", [Box(-1, 1), Simplex()])
@pytest.mark.parametrize("readings", [0, 3, 10, 30])
def test_a_run_that_is_cut_short_returns_a_sparse_feasible_point(monkeypatch, region, readings):
    """The clock runs out after so many readings."""
    count, first = itertools.count(), {}
    is_up = lambda self: first.setdefault("deadline", self) is self and next(count) >= readings  # noqa: E731
    monkeypatch.setattr(clock.Deadline, "has_passed", is_up)
    returns, index, _ = market(1, 60)
    for objective in (LeastSquares(returns, index), Quadratic(-returns.T @ returns)):
        count, first = itertools.count(), {}
        result = minimize(objective, constraints=region, max_nonzero=5, time_limit=99, starts=99)
        assert (result.status, np.count_nonzero(result.x) <= 5) == (Status.TIME_LIMIT, True)
        assert result.x == pytest.approx(region.sized(60).project(result.x))
        assert readings < 10 or result.x.any()


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"max_nonzero": -1}, "max_nonzero"),
        ({"max_nonzero": 1.5}, "max_nonzero"),
        ({"max_nonzero": 1, "method": "dca"}, "default method"),
        ({"max_nonzero": 1, "objective": Quadratic(np.eye(2)) + L1(1)}, "no penalty"),
    ],
)
def test_bad_arguments_are_named(options, named):
    with pytest.raises((ValueError, TypeError), match=named):
        minimize(**{"objective": Quadratic(np.eye(2))} | options)
