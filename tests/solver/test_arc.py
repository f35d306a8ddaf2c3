"""The boost along the projection arc: the inequalities of docs/arc.md, and its step rule."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from bdca_repro import DC, Box, MinOfSquares, Orthant, Polyhedron, Quadratic, Status, minimize
from bdca_repro.solver.bdca.screened import ScreenedWalk
from bdca_repro.solver.kernels.working_set import WorkingSet, pack
from bdca_repro.solver.qp import scaling
from tests.generated import make, problems

ANY = problems(st.integers(2, 150))
SLACK = 1e-11
each_engine = pytest.mark.parametrize("engine", ["reference", "fast"])


def steps_of(problem, **options):
    """Return the result, and x, DCA's step d from it, t and the next x for each iteration."""
    result, path = problem.path(method="bdca-arc", **options)
    project = problem.region.sized(len(problem.x0)).project
    return result, [
        (x, project(x - problem.gradient(x) / problem.sigma) - x, 1 + step, following)
        for x, _, step, following in path
    ]


@pytest.mark.generated
@each_engine
@given(ANY)
def test_each_iterate_is_on_the_arc_and_between_one_and_t_steps_away(engine, problem):
    project = problem.region.sized(len(problem.x0)).project
    for x, d, t, following in steps_of(problem, engine=engine, max_iter=30)[1]:
        assert 1 <= t <= 1e6
        assert following == pytest.approx(project(x + t * d), abs=1e-12 * t)
        length, moved = np.linalg.norm(d), np.linalg.norm(following - x)
        assert length - SLACK <= moved <= t * (length + SLACK)


@pytest.mark.generated
@each_engine
@given(ANY, st.sampled_from([0.01, 0.5]), st.sampled_from([2, 20]))
def test_descent_and_the_bound_on_the_shortest_step(engine, problem, alpha, gamma):
    result, steps = steps_of(problem, engine=engine, alpha=alpha, gamma=gamma, max_iter=40)
    for x, _, t, following in steps:
        required = (alpha if t > 1 else problem.rho) * np.square(following - x).sum()
        assert problem.value(following) <= problem.value(x) - required + SLACK
    summed = min(alpha, problem.rho) * sum(d @ d for _, d, _, _ in steps)
    assert summed <= problem.value(problem.x0) - result.fun + SLACK
    assert result.products <= 1 + 8 * result.nit


@pytest.mark.generated
@each_engine
@given(ANY)
def test_descent_where_sigma_is_found_on_the_way(engine, problem):
    trace = problem.solve(engine=engine, method="bdca-arc", sigma=None, trace=True).trace
    assert (np.diff(trace["fun"]) <= SLACK).all()


@each_engine
def test_the_trial_steps_are_the_long_and_the_short_secant_in_turn(engine):
    problem = make("dense", "box", 5, seed=0)
    Q, q = np.diag([1.0, 1.1, 1.2, 1.3, 1.5]), np.ones(5)  # so that no trial fails
    problem.objective, problem.region = Quadratic(Q, q), Box()
    problem.gradient, problem.sigma = lambda x: Q @ x + q, 10.0
    steps = steps_of(problem, engine=engine, max_iter=5)[1]
    assert [steps[0][2], len(steps)] == [1, 5]
    for k, (before, now) in enumerate(itertools.pairwise(steps)):
        s = now[0] - before[0]
        r = Q @ s / 10
        assert now[2] == pytest.approx((s @ r) / (r @ r) if k % 2 else (s @ s) / (s @ r))


def test_a_failed_trial_does_not_mislead_the_search_for_the_nearest_centre():
    kernel, work = MinOfSquares([[0.0], [2.0]]).kernel(), WorkingSet.empty(1)
    work.anchor[0], work.now.width = 0.9, 1
    kernel.begin(work)
    kernel.update_gradient(work, 0, True)
    pack(work, 0, 0)
    work.d[0], work.now.d2 = -6.0, 36.0  # far from the other centre
    assert kernel.discount(work, 1.0) == 0
    ScreenedWalk(kernel, None, work, None, None, None).turn_back()
    work.d[0], work.now.d2 = 0.3, 0.09
    assert kernel.discount(work, 1.0) == pytest.approx((0.8**2 - 1.2**2) / 2)


@each_engine
def test_the_arc_on_a_polyhedron_stays_feasible_and_ends_at_the_minimum(engine):
    rng = np.random.default_rng(0)
    B, A = rng.normal(size=(60, 40)), rng.normal(size=(6, 40))
    objective = Quadratic(B.T @ B, 30 * rng.normal(size=40))
    region, path = Polyhedron(A[:4], np.ones(4), A[4:], np.zeros(2), -1, 1), []
    options = {"method": "bdca-arc", "engine": engine, "callback": path.append}
    result = minimize(objective, constraints=region, **options)
    assert result.optimality == "global"
    assert result.x == pytest.approx(minimize(objective, constraints=region).x, abs=1e-6)
    assert (np.array(path) @ A[:4].T <= 1 + 1e-9).all()
    assert np.abs(np.array(path) @ A[4:].T).max() <= 1e-9


def test_a_trial_point_at_which_the_objective_is_not_finite_only_fails():
    outside = []

    def g(x):  # whose curvature at the start promises far too long a step
        outside.append(x[0] >= 1)
        return -np.log(1 - x[0])

    barrier = DC(
        g, lambda x: 1 / (1 - x), lambda x: 0.05 * x[0] ** 2 + 9 * x[0], lambda x: 0.1 * x + 9
    )
    result = minimize(barrier, [-30.0], method="bdca-arc", max_iter=200)
    assert any(outside)
    assert result.success
    assert 1 / (1 - result.x[0]) == pytest.approx(0.1 * result.x[0] + 9)


@each_engine
@pytest.mark.parametrize("method", ["auto", "bdca-arc"])
def test_a_ray_is_found_from_the_runs_own_direction(engine, method, monkeypatch):
    monkeypatch.delattr(scaling, "equilibrate")  # which the costlier searches begin with
    B = np.random.default_rng(0).normal(size=(200, 200))
    result = minimize(Quadratic(B + B.T), constraints=Orthant(), method=method, engine=engine)
    assert result.status == Status.UNBOUNDED


@each_engine
def test_the_arc_ends_at_once_on_a_linear_ray(engine):
    objective = Quadratic(np.zeros((2, 2)), [-1, 0])
    result = minimize(objective, [1, 1], constraints=Orthant(), method="bdca-arc", engine=engine)
    assert (result.status, result.nit) == (Status.UNBOUNDED, 0)


@each_engine
def test_the_default_takes_the_arc_unless_the_set_has_rows(engine):
    problem = make("dense", "box", 60, seed=0)

    def path(method, region, **options):
        seen = []
        options |= {"method": method, "engine": engine, "max_iter": 6, "callback": seen.append}
        minimize(problem.objective, problem.x0, constraints=region, **options)
        return np.array(seen[:6])

    rows = Polyhedron(np.ones(60), 1, lower=-1, upper=1)
    assert np.array_equal(path("auto", rows), path("bdca", rows))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Quadratic, "default_sigma", Quadratic.first_sigma)
        assert np.array_equal(path("auto", problem.region), path("bdca-arc", problem.region))


def test_the_default_crosses_a_nearly_flat_edge_of_a_sparse_box_in_few_iterations():
    rng, n = np.random.default_rng(0), 6000
    q = rng.choice([-1.0, 1.0], n) * np.geomspace(1e-5, 1, n)
    Q = sparse.block_diag([[[0.0, 1.0], [1.0, 0.0]], sparse.csr_array((n - 2, n - 2))], "csr")
    result = minimize(Quadratic(Q, q), np.zeros(n), constraints=Box(-1, 1))
    assert np.array_equal(result.x[2:], -np.sign(q[2:]))
    assert result.nit < 60


@each_engine
def test_a_sigma_below_the_top_curvature_is_raised_before_the_arc_zigzags(engine):
    products = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        basis = np.linalg.qr(rng.normal(size=(35, 35)))[0]
        objective = Quadratic(basis * np.geomspace(1, 1e4, 35) @ basis.T, rng.normal(size=35))
        options = {"method": "bdca-arc", "engine": engine, "stop": "relative", "max_iter": 5000}
        products.append(minimize(objective, np.zeros(35), **options).products)
    assert np.mean(products) < 2500  # about 1300, and without the rule about 4000
