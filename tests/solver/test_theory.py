"""Both engines against the paper's statements, on generated problems."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from bdca_repro import Box, MinOfSquares, minimize
from bdca_repro.solver.bdca import rules
from bdca_repro.solver.bdca.engines import first_order_engine
from tests.generated import kkt_error, problems

SMALL = problems(st.integers(2, 7))
ANY = problems(st.integers(2, 150))
METHODS = st.sampled_from(["dca", "bdca", "bdca-exact", "bdca-inertial", "bdca-arc"])
SLACK = 1e-11

pytestmark = [pytest.mark.generated, pytest.mark.parametrize("engine", ["reference", "fast"])]


@given(SMALL, METHODS)
def test_every_iterate_is_feasible(engine, problem, method):
    G, h = problem.rows()
    result, steps = problem.path(engine=engine, method=method, gamma=20)
    for x in [result.x, *(step[-1] for step in steps)]:
        assert (G @ x <= h + 1e-14).all()


@given(ANY)
def test_proposition_3_1(engine, problem):
    for x, y, _, _ in problem.path(engine=engine, max_iter=40)[1]:
        d = y - x
        assert problem.value(y) <= problem.value(x) - problem.rho * (d @ d) + SLACK
        assert problem.gradient(y) @ d <= -problem.rho * (d @ d) + SLACK


@given(ANY, st.sampled_from([0.01, 0.5]))
def test_decrease_inequality_of_theorem_3_1(engine, problem, alpha):
    for x, y, step, following in problem.path(engine=engine, alpha=alpha, max_iter=40)[1]:
        decrease = (alpha * step**2 + problem.rho) * ((y - x) @ (y - x))
        assert problem.value(following) <= problem.value(x) - decrease + SLACK


@given(SMALL)
def test_lemma_3_1_decides_the_boost(engine, problem):
    G, h = problem.rows()
    result, steps = problem.path(engine=engine, stop="absolute", tol=1e-6)
    allowed = 0
    for x, y, step, _ in steps:
        at_x, at_y = G @ x >= h - 1e-11, G @ y >= h - 1e-11
        is_subset = not (at_y & ~at_x).any()
        assert is_subset == (G[at_y] @ (y - x) <= 1e-11).all()
        assert is_subset == (step > 0)
        allowed += is_subset
    assert result.boosts == allowed


@given(ANY)
def test_trial_step_zero_is_dca(engine, problem):
    def run(method):  # through the engine, as `minimize` would put DCA in its place
        rule = rules.Rule(method, float(problem.sigma), False, 0.0, 50, trial_step=0.0)
        n = len(problem.x0)
        runner = first_order_engine(problem.objective, problem.region.sized(n), rule, n, engine)
        return next(runner.run(problem.x0[None], None))

    boosted, plain = run(rules.BDCA), run(rules.DCA)
    assume(boosted.boosts > 0)
    assert boosted.x == pytest.approx(plain.x, abs=1e-12)


@given(SMALL, METHODS, st.booleans())
def test_the_end_is_a_kkt_point(engine, problem, method, adaptive):
    result = problem.solve(engine=engine, method=method, **({"sigma": None} if adaptive else {}))
    assert result.success
    assert kkt_error(*problem.rows(), result.x, problem.gradient(result.x)) < 1e-6
    assert result.kkt_residual < 1e-6
    assert result.fun == pytest.approx(problem.value(result.x), abs=1e-12)


@given(st.integers(0, 10**6), st.integers(1, 30), st.integers(1, 30), METHODS)
def test_piecewise_ends_at_the_projection_of_a_centre(engine, seed, n, m, method):
    centers = np.random.default_rng(seed).uniform(-4, 4, (m, n))
    minima = np.square(centers - centers.clip(-1, 1)).sum(axis=1) / 2
    options = {"constraints": Box(-1, 1), "engine": engine, "method": method, "seed": seed}
    value = minimize(MinOfSquares(centers), **options).fun
    assert value >= minima.min() - 1e-12
    assert np.abs(minima - value).min() < 1e-9


@given(ANY, st.sampled_from([0.3, 0.95]))
def test_inertia_is_safeguarded_so_that_the_objective_falls(engine, problem, inertia):
    steps = problem.path(engine=engine, method="bdca-inertial", inertia=inertia, max_iter=40)[1]
    for x, y, _, following in steps:
        assert problem.value(following) <= problem.value(x) - 0.01 * ((y - x) @ (y - x)) + SLACK


@given(problems(st.integers(2, 7), objectives=["dense"]))
def test_the_exact_step_is_the_best_feasible_one(engine, problem):
    G, h = problem.rows()
    for x, y, step, following in problem.path(engine=engine, method="bdca-exact", max_iter=5)[1]:
        for other in step * np.array([0.5, 0.99, 1.01, 2, 10]):
            if (G @ (point := y + other * (y - x)) <= h + 1e-14).all():
                assert problem.value(following) <= problem.value(point) + SLACK
