"""`ConvexSet`: answers in closed form, what the check lets pass, and false projections."""

import numpy as np
import pytest

from bdca_repro import (
    DC,
    Ball,
    Box,
    ConvexSet,
    LeastSquares,
    Logistic,
    MinOfSquares,
    Quadratic,
    Status,
    minimize,
)
from bdca_repro.solver.bdca import rules
from bdca_repro.solver.candidate import Candidate, Stop
from bdca_repro.solver.problem import Problem
from bdca_repro.solver.verify.verdict import verify

N = 16
BUFFER = np.empty(N)


def onto_unit_trace(x):
    """Project onto the semidefinite matrices of trace 1."""
    X = x.reshape(4, 4)
    values, vectors = np.linalg.eigh(0.5 * (X + X.T))
    shift = ((values[::-1].cumsum() - 1) / np.arange(1, 5)).max()
    return ((vectors * np.maximum(values - shift, 0)) @ vectors.T).ravel()


def onto_balls_in_place(x):
    rows = x.reshape(-1, 4)
    rows /= np.maximum(1, np.linalg.norm(rows, axis=1, keepdims=True))
    return x


def onto_cone(x):
    height, width = x[0], np.linalg.norm(x[1:])
    if width <= abs(height):
        return x * (height > 0)
    return 0.5 * (height + width) * np.append(1, x[1:] / width)


def onto_box_in_a_buffer(x):
    return np.clip(x, -1, 1, out=BUFFER)


def whole_space(x):
    return x


HONEST = [onto_unit_trace, onto_balls_in_place, onto_cone, onto_box_in_a_buffer, whole_space]


def smooth(value, gradient):
    return DC(value, gradient, lambda x: 0.0, np.zeros_like)


def passes(objective, project, x, sigma=1.0):
    x = np.array(x, float)
    problem = Problem(objective, ConvexSet(project).sized(len(x)), len(x))
    claim = Candidate(x, 0.0, Stop.KKT_POINT, x, sigma=sigma)
    return verify(problem, claim, rules.Rule(rules.BDCA, sigma, True, 1e-9, 1)).status.is_success


@pytest.mark.generated
@pytest.mark.parametrize("method", ["auto", "bdca", "bdca-arc"])
@pytest.mark.parametrize("project", HONEST)
def test_the_nearest_point_is_the_projection(project, method):
    point = 2 * np.random.default_rng(0).normal(size=N)
    nearest = project(point.copy()).copy()
    wells = DC(lambda x: x @ x, lambda x: 2 * x, lambda x: x @ (x / 2 + point), lambda x: x + point)
    for objective in Quadratic(np.eye(N), -point), MinOfSquares([point, point + 99]), wells:
        result = minimize(objective, np.ones(N), constraints=ConvexSet(project), method=method)
        assert (result.optimality, result.multipliers) == ("stationary", {})
        assert result.x == pytest.approx(nearest, abs=1e-7)
        assert "projected gradient" in result.message


@pytest.mark.parametrize("method", ["auto", "bdca"])
def test_a_linear_function_of_a_matrix_reaches_its_lowest_eigenvalue(method):
    C = np.random.default_rng(0).normal(size=(4, 4))
    objective, region = Quadratic(np.zeros((N, N)), (C + C.T).ravel()), ConvexSet(onto_unit_trace)
    result = minimize(objective, constraints=region, method=method, max_iter=200)
    assert result.success
    assert result.fun == pytest.approx(np.linalg.eigvalsh(C + C.T)[0])


@pytest.mark.generated
@pytest.mark.parametrize("length", [1e-9, 1.0, 1e9])
@pytest.mark.parametrize("unit", [1e-20, 1e20])
def test_an_ill_conditioned_problem_in_any_units(length, unit):
    rng = np.random.default_rng(1)
    U = np.linalg.qr(rng.normal(size=(N, N)))[0]
    Q, q = (U * np.logspace(-3, 0, N)) @ U.T, 0.01 * rng.normal(size=N)
    objective = Quadratic(unit / length**2 * Q, unit / length * q)
    result = minimize(objective, constraints=ConvexSet(lambda x: x.clip(-length, length)))
    exact = minimize(Quadratic(Q, q), constraints=Box(-1, 1)).x
    assert result.success
    assert result.x / length == pytest.approx(exact, abs=1e-5)


@pytest.mark.parametrize("length", [1e-30, 1.0, 1e30])
@pytest.mark.parametrize("unit", [1e-30, 1.0, 1e30])
@pytest.mark.parametrize("sigma", [1e-40, 1e40])
def test_the_check_depends_neither_on_units_nor_on_sigma(length, unit, sigma):
    objective = Quadratic(unit / length**2 * np.eye(2), -unit / length * np.array([3, 4]))
    for angle, is_minimum in (1e-13, True), (1e-6, False):
        x = length * np.array([0.6 + 0.8 * angle, 0.8 - 0.6 * angle])
        assert passes(objective, Ball(length).project, x, sigma) == is_minimum


@pytest.mark.parametrize(
    ("objective", "project", "x"),
    [
        pytest.param(Quadratic([[0]], [-1]), whole_space, [1e25], id="x absorbs the gradient"),
        pytest.param(
            Quadratic([[1, -1], [-1, 1]], [-1, -1]),
            whole_space,
            [1e14 + 100, 1e14],
            id="a valley's walls hide its slope",
        ),
        pytest.param(
            DC(lambda x: x - np.log(x), lambda x: 1 - 1 / x, np.sum, np.ones_like),
            lambda x: np.maximum(x, 1e8),
            [1e9],
            id="a slope dies away but has no bottom",
        ),
        pytest.param(
            Quadratic(np.diag([1e14, 1]), [-1e14, -0.5]),
            lambda x: x.clip(-2, 2),
            [1, 0],
            id="a stiff variable hides a soft one",
        ),
        pytest.param(
            Quadratic([[0]], [-1]), lambda x: x.clip(0, 1e-20), [0], id="a tiny set at the origin"
        ),
        pytest.param(
            smooth(lambda x: abs(x - 1) + 1.1 * x, lambda x: np.where(x > 1, 2.1, 0.1)),
            lambda x: x.clip(0, 2),
            [1],
            id="a kink passes for curvature",
        ),
        pytest.param(Quadratic([[0]]), lambda x: x.clip(0, 1), [2], id="x is infeasible"),
    ],
)
def test_the_check_is_not_fooled(objective, project, x):
    assert not passes(objective, project, x)


def test_a_fall_that_ends_with_the_set_is_no_endless_one():
    """x is the top of a dome, to 13 digits, and φ falls from there all the way to the circle."""
    assert passes(Quadratic(-np.eye(2), [0.6, 0]), Ball(1).project, [0.6, 1e-13])


def test_a_short_chord_of_a_curved_boundary_is_no_face():
    disc, box = ConvexSet(Ball(1).project), ConvexSet(lambda x: x.clip(-1, 1))
    x, y = np.array([1, 0.0]), np.array([1, 1e-9])
    assert (disc.keeps_face(x, y), box.keeps_face(x, y)) == (False, True)


def test_a_projection_in_place_leaves_the_callers_point_alone():
    assert not ConvexSet(onto_balls_in_place).contains(np.ones(4))


@pytest.mark.generated
@pytest.mark.parametrize("seed", range(18, 24))
def test_the_rounds_reach_the_check_on_an_ill_conditioned_problem(seed):
    rng = np.random.default_rng(seed)
    U, q = np.linalg.qr(rng.normal(size=(36, 36)))[0], 1e-3 * rng.normal(size=36)
    Q = (U * np.logspace(-4, 0, 36)) @ U.T
    result = minimize(Quadratic(Q, q), constraints=ConvexSet(whole_space), max_iter=10_000)
    assert result.success
    assert result.x == pytest.approx(np.linalg.solve(Q, -q), abs=1e-5)


@pytest.mark.parametrize("method", ["auto", "bdca"])
@pytest.mark.parametrize("curvature", [0, -1])
def test_an_unbounded_problem_is_no_success(curvature, method):
    objective = Quadratic(curvature * np.eye(3), [-1, 0, 0])
    result = minimize(objective, [1, 0, 0], constraints=ConvexSet(onto_cone), method=method)
    assert result.status == Status.STALLED
    assert "no minimum" in result.message


def test_a_minimum_at_the_origin_is_reached():
    objective = smooth(lambda x: (x**4).sum(), lambda x: 4 * x**3)
    result = minimize(objective, [1, 2, 3], constraints=ConvexSet(whole_space), max_iter=500)
    assert result.success
    assert not result.x.any()


def test_a_maximum_at_the_origin_does_not_replace_a_minimum_beside_it():
    wells = DC(lambda x: x @ x, lambda x: 2 * x, np.abs, np.sign)
    result = minimize(wells, [1e9], constraints=ConvexSet(whole_space), method="bdca")
    assert result.fun == pytest.approx(-0.25)


def test_a_kink_of_h_is_left_and_a_wrong_derivative_is_named():
    region = ConvexSet(lambda x: x.clip(-1, 1))
    wells = DC(lambda x: x @ x, lambda x: 2 * x, np.abs, np.sign)
    assert minimize(wells, [0.0], constraints=region).fun == pytest.approx(-0.25)
    wrong = minimize(smooth(lambda x: x @ x, lambda x: 2 * x - 1), [0.9], constraints=region)
    assert not wrong.success
    assert "grad_g does not fit" in wrong.message


def test_iterations_are_counted_and_limited_through_all_rounds():
    objective = Quadratic(np.diag(np.logspace(-6, 0, N)), np.full(N, 1e-7))
    options, seen = {"constraints": ConvexSet(onto_cone), "max_iter": 500}, []

    def count(intermediate_result):
        seen.append(intermediate_result.nit)

    result = minimize(objective, callback=count, trace=True, **options)
    assert (result.status, seen) == (Status.ITERATION_LIMIT, list(range(1, 501)))
    assert result.trace["fun"][-1] == pytest.approx(result.fun)


@pytest.mark.parametrize("n", [2, 300])
@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x: x[1:], "entries"),
        (lambda x: None, "what project returns"),
        (lambda x: x / np.linalg.norm(x), "NaN"),
        (lambda x: x / 2, "moves its own answers"),
        (lambda x: x / np.linalg.norm(x) if x.any() else np.eye(len(x))[0], "convex set"),
        (lambda x: x / max(1, np.abs(x).max()), "convex set"),
        (lambda x: 1e6 * x / max(1e6, np.abs(x).max()), "convex set"),
        (lambda x: x / max(1, np.linalg.norm(np.linspace(1, 2, len(x)) * x)), "convex set"),
        (np.round, "convex set"),
        (np.abs, "convex set"),
    ],
)
def test_a_false_projection_is_refused(function, message, n):
    with pytest.raises(ValueError, match=message):
        minimize(Quadratic(np.eye(n)), constraints=ConvexSet(function))


def test_bad_input():
    with pytest.raises(TypeError, match="callable"):
        ConvexSet([0, 1])
    with pytest.raises(ValueError, match="cannot be combined"):
        minimize(Quadratic([[1]]), constraints=ConvexSet(whole_space), bounds=(0, 1))


def test_a_curvature_that_underflows_leads_to_no_endless_search():
    separable = Logistic([[1.0], [-1.0]], [1, 0])
    result = minimize(separable, [700.0], constraints=Ball(1000), max_iter=100)
    assert result.fun < 1e-300


@pytest.mark.parametrize("steepness", [1.0, 1e6, 1e10, 1e16])
def test_a_variable_that_the_set_holds_hides_no_slope_of_another(steepness):
    objective = Quadratic(np.diag([0.0, 1.0]), [-steepness, -0.3])
    square = ConvexSet(lambda x: x.clip(0, 1))
    result = minimize(objective, [1, 0.9], constraints=square, max_iter=300)
    assert result.success or steepness > 1e6
    assert not result.success or result.x == pytest.approx([1, 0.3])


def test_a_loss_starts_from_the_origin_and_is_told_to_scale_its_features():
    rng = np.random.default_rng(0)
    loss = LeastSquares(rng.normal(size=(30, 9)) * np.logspace(-2, 3, 9), rng.normal(size=30))
    assert not minimize(loss, constraints=Ball(100), max_iter=0).x.any()
    assert "scale them" in minimize(loss, constraints=Ball(100), max_iter=250).message


@pytest.mark.parametrize("seed", range(3))
def test_round_off_in_a_short_step_is_no_room_for_an_exact_boost(seed):
    A = np.random.default_rng(seed).normal(size=(12, 12))
    ball, objective = ConvexSet(lambda x: x / max(1, np.linalg.norm(x))), Quadratic(A + A.T, A[0])
    assert minimize(objective, constraints=ball, method="bdca-exact", max_iter=4000).success


def test_an_iterative_projection_need_not_converge_far_from_the_set():
    def onto_correlations(point):  # by Dykstra's method
        Y, correction = point.reshape(3, 3).copy(), 0.0
        for _ in range(200):
            values, vectors = np.linalg.eigh(0.5 * ((R := Y - correction) + R.T))
            X = (vectors * values.clip(0)) @ vectors.T
            correction, Y = X - R, X - np.diag(X.diagonal() - 1)
        return Y.ravel()

    given = np.array([[1.0, 1, 0], [1, 1, 1], [0, 1, 1]]).ravel()
    result = minimize(Quadratic(np.eye(9), -given), given, constraints=ConvexSet(onto_correlations))
    assert result.success
    assert result.x[1:3] == pytest.approx([0.7607, 0.1573], abs=1e-4)  # as in Higham (2002)
