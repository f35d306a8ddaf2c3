"""What `minimize` accepts, refuses and reports."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

from bdca_repro import (
    Box,
    L1Ball,
    MinOfSquares,
    Orthant,
    Polyhedron,
    Quadratic,
    Simplex,
    Status,
    minimize,
)
from tests.generated import make

ENGINES = pytest.mark.parametrize("engine", ["reference", "fast"])
BOWL = Quadratic([[2, 0], [0, 1]], [-2, 3])


@ENGINES
def test_self_adaptive_trial_step(engine):
    # On x²/2 with σ = 100, steps up to about 198 pass the test.
    options = {"sigma": 100, "alpha": 1e-9, "gamma": 5, "trace": True, "max_iter": 7}
    steps = minimize(Quadratic([[1]]), [1.0], engine=engine, **options).trace["step"]
    assert steps == pytest.approx([0, 1, 1, 5, 25, 125, 62.5, 62.5])


@ENGINES
def test_a_cut_step_lands_exactly_on_the_bound(engine):
    options = {"constraints": Box(0, 0.7), "sigma": 30, "trial_step": 1000, "max_iter": 1}
    assert minimize(Quadratic([[0]], [-1]), [0.1], engine=engine, **options).x[0] == 0.7


@ENGINES
@pytest.mark.parametrize(
    ("options", "status"),
    [
        ({"max_iter": 2, "method": "bdca"}, Status.ITERATION_LIMIT),
        ({"time_limit": 0, "tol": 0, "sigma": 1e9, "method": "dca"}, Status.TIME_LIMIT),
        ({"sigma": 0.01}, Status.NO_DESCENT),
    ],
)
def test_an_unfinished_run_is_no_success(engine, options, status):
    result = minimize(BOWL, [5, 5], engine=engine, **options)
    assert (result.success, result.status) == (False, status)
    assert result.kkt_residual == pytest.approx(np.abs(BOWL.Q @ result.x + BOWL.q).max())


@ENGINES
@pytest.mark.parametrize("method", ["dca", "bdca", "bdca-exact", "bdca-inertial", "bdca-arc"])
@pytest.mark.parametrize("stop", ["auto", "relative"])
@pytest.mark.parametrize(
    ("Q", "q"),
    [([[1, -2], [-2, 1]], [0, 0]), ([[0, 0], [0, 0]], [-1, 1]), ([[1, 0], [0, 0]], [-1, -1])],
)
def test_unbounded_problems(engine, method, stop, Q, q):
    options = {"engine": engine, "method": method, "stop": stop}
    result = minimize(Quadratic(Q, q), [1, 2], constraints=Orthant(), **options)
    assert (result.success, result.status) == (False, Status.UNBOUNDED)


@ENGINES
def test_stopping_rules(engine):
    options = {"method": "dca", "sigma": 2, "engine": engine, "tol": 1e-3}
    halving = Quadratic([[1]], [-100])  # ‖d_k‖ = 50 / 2^k
    assert minimize(halving, [0], stop="absolute", **options).nit == 16
    assert minimize(halving, [0], stop="relative", **options).nit == 9
    reached = minimize(halving, [0], target=-4900, **options)
    assert (reached.nit, reached.status, reached.success) == (3, Status.TARGET_REACHED, True)


def test_a_flat_direction_is_not_taken_for_convergence():
    valley = Quadratic(np.diag([1e9, 1]), [0, -1])
    assert minimize(valley, [1, 0], method="bdca-exact", stop="absolute").x[1] < 0.01
    assert minimize(valley, [1, 0], method="bdca-exact").x == pytest.approx([0, 1], abs=1e-3)


@pytest.mark.parametrize("scale", [1e-8, 1e8])
@pytest.mark.parametrize(
    "region", [Box(-1, 1), L1Ball(2), Simplex(), Polyhedron(np.ones(30), 1, lower=-1, upper=1)]
)
@pytest.mark.parametrize("method", ["auto", "bdca"])
def test_the_objectives_scale_does_not_matter(scale, region, method):
    objective = make("dense", "box", 30, seed=0).objective
    plain = minimize(objective, constraints=region, method=method)
    scaled = Quadratic(scale * objective.Q, scale * objective.q)
    scaled = minimize(scaled, constraints=region, method=method)
    assert scaled.success
    assert scaled.x == pytest.approx(plain.x, abs=1e-6)
    assert scaled.nit == pytest.approx(plain.nit, rel=0.2, abs=2)


@pytest.mark.parametrize(
    "convert",
    [
        list,
        np.float32,
        np.int8,
        pd.DataFrame,
        sparse.coo_matrix,
        sparse.csc_array,
        np.asfortranarray,
    ],
)
def test_matrices_of_any_kind_mean_their_symmetric_part(convert):
    Q = convert(np.array([[100, 120], [80, 127]]))
    result = minimize(Quadratic(Q, pd.Series([-200, -227])), np.zeros((2, 1), dtype=int))
    assert result.x == pytest.approx([1, 1], abs=1e-6)


def test_inputs_are_left_as_they_were():
    Q, x0 = np.array([[2.0, 1.0], [0.0, 2.0]]), np.array([9.0, -9.0])
    assert minimize(Quadratic(Q), x0, constraints=Box(1, 2)).x == pytest.approx([1, 1])
    assert (Q.tolist(), x0.tolist()) == ([[2, 1], [0, 2]], [9, -9])


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: Quadratic([[1, np.nan], [0, 1]]), "Q contains NaN"),
        (lambda: Quadratic(sparse.eye_array(2) * np.inf), "Q contains NaN"),
        (lambda: Quadratic(np.ones((2, 3))), "Q must be"),
        (lambda: Quadratic([[1j]]), "Q must be"),
        (lambda: Quadratic(np.eye(2), [1, 2, 3]), "q has 3"),
        (lambda: MinOfSquares([1, 2]), "centers"),
        (lambda: Box([0, 2], [1, 1]), "lower and upper .* index 1"),
        (lambda: Box(np.nan, 1), "lower"),
        (lambda: L1Ball(-1), "radius"),
        (lambda: Polyhedron([[1, 1]], [1, 2]), "A_ub .* b_ub"),
        (lambda: Polyhedron(A_eq=[[1, 1]]), "b_eq"),
        (lambda: minimize(BOWL, [1, 2, 3]), "x0"),
        (lambda: minimize(BOWL, [1, np.nan]), "x0"),
        (lambda: minimize(BOWL, constraints=Box([0, 0, 0], 1)), "constraints"),
        (lambda: minimize(BOWL, constraints=[{"type": "eq"}]), "LinearConstraint"),
        (
            lambda: minimize(
                BOWL, constraints=Polyhedron(np.ones((200, 2)), np.ones(200)), engine="fast"
            ),
            "engine",
        ),
        (lambda: minimize(BOWL, method="newton"), "method"),
        (lambda: minimize(BOWL, beta=1), "beta"),
        (lambda: minimize(BOWL, starts=0), "starts"),
        (lambda: minimize(BOWL, n_jobs=0), "n_jobs"),
        (lambda: minimize(np.sum), "objective"),
    ],
)
def test_bad_arguments_are_named(call, named):
    with pytest.raises((ValueError, TypeError), match=named):
        call()


@ENGINES
def test_a_callback_can_stop_the_run(engine):
    seen = []

    def stop_at_third(xk):
        seen.append(xk)
        if len(seen) == 3:
            raise StopIteration

    result = minimize(BOWL, [5, 5], callback=stop_at_third, engine=engine, sigma=50, trace=True)
    assert (result.status, result.nit, len(result.trace["fun"])) == (Status.STOPPED, 3, 4)
    assert np.array_equal(result.x, seen[-1])


def test_many_starts_find_the_best_vertex():
    Q = make("dense", "box", 10, seed=6).objective.Q - 3 * np.eye(10)
    best = min(v @ Q @ v / 2 for v in map(np.array, itertools.product((-1, 1), repeat=10)))
    result = minimize(Quadratic(Q), constraints=Box(-1, 1), starts=3000)
    assert len(result.funs) == 3000
    assert result.fun == pytest.approx(best) == result.funs.min()
    assert result.funs.max() > best + 1


@pytest.mark.parametrize("region", [Box(-1, 1), Polyhedron(np.ones(40), 1, lower=-1, upper=1)])
def test_starts_do_not_depend_on_how_they_are_run(region, monkeypatch):
    monkeypatch.setattr("bdca_repro.solver.multistart.THREADS_PAY", 0)
    monkeypatch.setattr("bdca_repro.solver.multistart.PROCESSES_PAY", 0)
    objective = make("dense", "box", 40, seed=7).objective
    serial, parallel, traced = (
        minimize(objective, constraints=region, starts=20, seed=3, **options)
        for options in ({"n_jobs": 1}, {"n_jobs": 2}, {"trace": True})
    )
    assert serial.funs.tolist() == parallel.funs.tolist() == traced.funs.tolist()
    assert traced.trace["fun"][-1] == pytest.approx(serial.fun)


def test_runs_that_time_cut_off_have_true_values():
    above_zero = Quadratic(np.eye(3), np.ones(3))
    assert (
        minimize(above_zero, constraints=Box(1, 2), starts=10**12, time_limit=0.05).funs.min()
        == 4.5
    )


def test_a_time_limit_keeps_the_best_point_so_far():
    result = minimize(BOWL, starts=10**12, time_limit=0.05)
    assert (result.success, result.status) == (False, Status.TIME_LIMIT)
    assert result.x == pytest.approx([1, -3])


@pytest.mark.parametrize(
    "given",
    [
        {"bounds": [(None, 0.5), (-1, None)]},
        {"bounds": np.array([[-np.inf, 0.5], [-1, np.inf]])},
        {"bounds": (-1, 0.5)},
        {"constraints": [(None, 0.5), (-1, None)]},
        {"constraints": Box([None, -1], [0.5, None])},
        {"constraints": LinearConstraint([0, 1], -1), "bounds": Bounds([None, None], [0.5, None])},
        {"bounds": (-1, 0.5), "starts": 3, "n_jobs": -2},
        {"bounds": (-1, 0.5), "starts": 3, "n_jobs": None},
    ],
)
def test_habits_from_scipy_and_joblib(given):
    assert minimize(BOWL, **given).x.tolist() == pytest.approx([0.5, -1])


def test_every_result_prints_and_has_the_same_fields():
    results = [
        minimize(BOWL, trace=True),
        minimize(BOWL, constraints=Polyhedron([[1, 1]], [-1], lower=0), trace=True),
        minimize(Quadratic(-np.eye(2)), trace=True),
        minimize(BOWL, method="dca", max_iter=1, trace=True),
    ]
    assert len({result.status for result in results}) == 4
    assert len({tuple(result) for result in results}) == 1
    assert all("message" in str(result) for result in results)


@pytest.mark.parametrize(
    ("Q", "options", "solved_by"),
    [
        (np.zeros((2, 2)), {}, "HiGHS"),
        (np.eye(2), {}, "DAQP"),
        (np.diag([1.0, 0]), {}, "PIQP"),
        (-np.eye(2), {}, "BDCA"),
        ([[3, 1], [1, 3]], {"engine": "fast", "tol": 1e-3}, "BDCA with Newton steps"),
        (np.eye(2), {"method": "bdca", "stop": "absolute"}, "BDCA"),
        (np.eye(2), {"method": "dca", "stop": "absolute"}, "DCA"),
    ],
)
def test_the_result_names_what_solved_it(Q, options, solved_by):
    result = minimize(Quadratic(Q, [0.3, -1]), constraints=Box(-1, 1), **options)
    assert (result.success, result.solved_by) == (True, solved_by)
