"""Each later step of polishing, on a problem that the earlier steps leave unsolved."""

import numpy as np
import pytest
from scipy import sparse

from bdca_repro import DC, Box, L1Ball, Polyhedron, Quadratic, Status, minimize
from bdca_repro.solver.api import default_rule
from bdca_repro.solver.candidate import Candidate, Stop
from bdca_repro.solver.polish.quadratic import newton_on_face
from bdca_repro.solver.polish.run import Run
from bdca_repro.solver.problem import Problem
from bdca_repro.solver.qp import convex, factors
from bdca_repro.solver.qp.faces import Face, Guess
from experiments.bench import mixed_units

NO_H = (lambda x: 0.0, np.zeros_like)


def stiff_matrix(n, condition, seed=0):
    basis = np.linalg.qr(np.random.default_rng(seed).normal(size=(n, n)))[0]
    return basis * np.geomspace(1, condition, n) @ basis.T


@pytest.mark.generated
@pytest.mark.parametrize("seed", [311, 662, 744, 874, 1060])
def test_convex_problems_whose_first_face_or_first_solver_fails(seed):
    problem = mixed_units.generate(seed)
    assert mixed_units.grade(problem, mixed_units.solve_in_units(problem, seed)) == "right"


@pytest.mark.parametrize(
    ("Q", "q", "region"),
    [
        # φ(0, t, 0) = −0.002t, but the run zigzags on its way out.
        (
            [[4, 0, 3], [0, 0, 3], [3, 3, 0]],
            [1e-3, -2e-3, 1e-3],
            Polyhedron([[0, 0, -2], [0, -1, -2], [0, 0, -1]], [0, 1, 0]),
        ),
        # The way out is a long step along a face, on which Q is nearly singular.
        (
            np.array(
                [
                    [-17.2556, 21.3643, -15.6912],
                    [21.3643, -26.4119, 19.3995],
                    [-15.6912, 19.3995, -14.2487],
                ]
            )
            / 1e3,
            [0, 0, 0],
            Polyhedron([[0, 0, -1], [3, 1, -1], [3, 1, 3]], [0, 1, 1], upper=1000),
        ),
        # φ(1, 0, 0, t) = 3 − t. The run's own direction leaves the set until it is projected.
        (
            [[0, 0, 0, -1], [0, 0, -3, -3], [0, -3, 0, 0], [-1, -3, 0, 0]],
            [3, -3, -2, 0],
            Polyhedron([[0, 2, 0, 0], [0, -2, 0, 0]], [0, 1], upper=[1000, None, 1000, None]),
        ),
        # The start is a saddle point, and nothing blocks the way down.
        ([[0, 1], [1, 0]], [0, 0], Box([0, None], None)),
    ],
)
def test_a_ray_that_the_iterations_do_not_follow(Q, q, region):
    result = minimize(Quadratic(Q, q), np.zeros(len(q)), constraints=region, max_iter=5000)
    assert result.status == Status.UNBOUNDED


def in_units(Q, q, A, b, E, e, lower, upper, columns, rows=1.0, **options):
    """Solve a problem with Ax ≤ b and Ex = e in other units, and return x in the given ones."""
    c, r = np.array(columns), np.broadcast_to(rows, len(b))
    region = Polyhedron(r[:, None] * A * c, r * b, E * c, e, lower / c, upper / c)
    result = minimize(Quadratic(Q * c * c[:, None], q * c), constraints=region, **options)
    return result, result.x * c


def test_descent_keeps_to_the_rows_on_its_way_to_a_ray():
    # φ(1, 0, t, 2, 0) = 5 − t
    Q = [[0, 0, -3, 0, 0], [0, 0, -2, 1, -2], [-3, -2, 0, 1, 0], [0, 1, 1, 2, 0], [0, -2, 0, 0, 2]]
    rows = [[1, 1, -2, -1, 0]], [-1], [[-1, -1, 0, 0, 0], [2, 2, 0, -1, 0]], [-1, 0]
    units = [1e-2, 1, 1e-3, 1e-4, 1e-4], 1e-3
    result, x = in_units(Q, [1, 0, 0, 0, -1], *rows, 0, np.inf, *units, max_iter=700)
    assert (result.status, rows[2] @ x) == (Status.UNBOUNDED, pytest.approx(rows[3], abs=1e-9))


@pytest.mark.parametrize("seed", range(5))
def test_a_set_of_one_point_in_mixed_units(seed):
    Q, lower = [[0, 0, -2], [0, -2, 1], [-2, 1, 0]], [-np.inf, -np.inf, 0]
    rows = [[-2, 0, -1], [0, 1, 1]], [-4, 0], [[-2, 2, 1], [-1, 2, 1]], [-4, -2]
    columns = [0.01, 5, 0.01] * np.random.default_rng(seed).uniform(0.9, 1.1, 3)
    result, x = in_units(Q, [1, 1, 0], *rows, lower, 2, columns, [0.01, 100])
    assert (result.success, x) == (True, pytest.approx([2, 0, 0]))


def test_a_named_method_says_so_if_it_ends_off_the_rows():
    Q = [[0, 1, 0, 1], [1, 0, -1, 0], [0, -1, 0, -3], [1, 0, -3, -2]]
    rows = [[-1, 0, -1, 1], [2, 2, -1, 2]], [-1, 5], [[1, 2, -1, 0]], [4]
    result, x = in_units(Q, [0, -1, 2, -1], *rows, 0, 2, [1e3, 1e-3, 1, 1e-3], method="bdca")
    assert ("not feasible" in result.message) == (abs(rows[2] @ x - 4) > 1e-6).item()


def test_the_next_best_run_stands_in_for_one_that_fails_the_check():
    # The gradient is slightly wrong in the deeper well, near 1.
    g = lambda x: x[0] ** 4 - 0.5 * x[0], lambda x: 4 * x**3 - 0.5 + 1e-3 * (x > 0)
    objective = DC(*g, lambda x: 2 * x @ x, lambda x: 4 * x)
    assert not minimize(objective, [1.0]).success
    result = minimize(objective, [1.0], constraints=Box(-9, 1.5), starts=3)
    assert (result.success, result.x[0] < 0) == (True, True)


def test_generous_bounds_do_not_defeat_the_interior_point_method():
    rng, n = np.random.default_rng(0), 20
    A = np.vstack([rng.normal(size=(30, n)), np.ones(n)])
    objective = Quadratic(np.diag(1.0 * (np.arange(n) < 5)), rng.normal(size=n))
    b = A @ rng.random(n) + 1
    generous, none = (
        minimize(objective, constraints=Polyhedron(A, b, lower=0, upper=upper))
        for upper in (1e16, None)
    )
    assert (generous.solved_by, generous.fun) == ("PIQP", pytest.approx(none.fun))


def test_a_ray_on_a_set_that_has_only_very_large_points():
    far = Polyhedron([[-1, 0]], [-1e12], [[1, -1]], [1])
    assert (
        minimize(Quadratic(np.zeros((2, 2)), [-1, 0]), constraints=far).status == Status.UNBOUNDED
    )


def test_newton_steps_cross_the_orthants_of_the_l1_ball():
    Q, answer = stiff_matrix(12, 1e9), np.random.default_rng(1).uniform(-1, 1, 12)
    result = minimize(Quadratic(Q, -Q @ answer), -answer, constraints=L1Ball(20))
    assert (result.success, result.x) == (True, pytest.approx(answer, abs=1e-5))


def test_a_large_sparse_face_is_solved_without_a_factorisation(monkeypatch):
    n, rng, calls, minres = 20_000, np.random.default_rng(0), [], factors.iterative
    monkeypatch.setattr(factors, "iterative", lambda *system: calls.append(1) or minres(*system))
    B = sparse.random_array((n, n), density=3 / n, rng=rng)
    Q, answer = B + B.T + 20 * sparse.eye_array(n), rng.uniform(-0.9, 0.9, n)
    result = minimize(Quadratic(Q, -Q @ answer), constraints=Box(-1, 1))
    assert calls and result.success
    assert np.abs(result.x - answer).max() < 1e-10


def test_a_librarys_feasible_miss_is_kept_for_a_run_that_is_cut_short(monkeypatch):
    def corner(model):
        x = np.array([1.0, 0])
        return Guess(Face.of(model.constraints, x), x, np.zeros(1))

    def stop(x):
        raise StopIteration

    monkeypatch.setattr(convex, "_ROUNDS", 0)
    monkeypatch.setattr(convex, "LP_ATTEMPTS", [convex.Attempt("HiGHS", corner, False)])
    objective, region = Quadratic(np.zeros((2, 2)), [-1, -2]), Polyhedron([1, 1], 1, lower=0)
    result = minimize(objective, [0, 0], constraints=region, callback=stop)
    assert (result.status, result.x.tolist()) == (Status.STOPPED, [1, 0])


@pytest.mark.parametrize("steps", ["Newton", "quasi-Newton"])
def test_limits_and_callbacks_hold_during_newton_steps(steps, monkeypatch):
    if steps == "Newton":
        monkeypatch.setattr("bdca_repro.solver.polish.quasi_newton.descend", lambda run: None)
    Q = stiff_matrix(6, 1e8)
    objective = DC(lambda x: x @ Q @ x / 2 + np.cosh(x).sum(), lambda x: Q @ x + np.sinh(x), *NO_H)

    start = np.full(6, 30.0)
    last = minimize(objective, start).nit - 2

    def stop_there(intermediate_result):
        if intermediate_result.nit == last:
            raise StopIteration

    limited = minimize(objective, start, max_iter=last, callback=stop_there)
    assert (limited.status, limited.solved_by) == (Status.STOPPED, f"BDCA with {steps} steps")
    assert minimize(objective, start, max_iter=last).status == Status.ITERATION_LIMIT


def test_entropy_in_more_variables_than_hessians_are_formed_for():
    costs = np.linspace(0, 12, 1200)
    entropy = DC(lambda x: x @ (np.log(x) + costs), lambda x: np.log(x) + 1 + costs, *NO_H)
    region = Polyhedron(A_eq=np.ones(1200), b_eq=1, lower=1e-30)
    result = minimize(entropy, np.full(1200, 1 / 1200), constraints=region)
    assert result.success
    assert result.x == pytest.approx(np.exp(-costs) / np.exp(-costs).sum(), rel=1e-5)


def test_a_function_may_refuse_points_off_the_rows():
    def on_the_line(x):
        if abs(x.sum() - 1) > 1e-9:
            raise ValueError("the weights must add up to 1")
        return x

    objective = DC(lambda x: on_the_line(x) @ x, lambda x: 2 * on_the_line(x), *NO_H)
    result = minimize(objective, [0.9, 0.1], constraints=Polyhedron(A_eq=[1, 1], b_eq=1))
    assert (result.success, result.x) == (True, pytest.approx([0.5, 0.5]))


def test_a_gradient_that_is_wrong_only_near_the_end_is_named():
    objective = DC(lambda x: x @ x, lambda x: 2 * x + 0.5 * (np.abs(x) < 1), *NO_H)
    assert "grad_g does not fit" in minimize(objective, [50.0]).message


@pytest.mark.parametrize("drift", [1e6, 1e20])
def test_multipliers_that_have_drifted_on_a_repeated_row_are_renewed(drift):
    objective = Quadratic([[2, 0], [0, -1]], [0.3, 0.1])
    region = Polyhedron(A_eq=[[1, 1], [1, 1]], b_eq=[1, 1]).sized(2)
    x, drifted = np.array([-0.7, 1.7]), np.array([drift, -drift])
    problem = Problem(objective, region, 2)
    start = Candidate(x, problem.value(x), Stop.SHORT_STEP, x, duals=drifted)
    run = Run(problem, start, default_rule(objective), "auto")
    newton_on_face(run)
    assert run.stop == Stop.KKT_POINT
    assert np.abs(run.candidate.duals).max() < 10
    assert run.x == pytest.approx([-1.2, 2.2])  # where 2x + 0.3 = 0.1 − y on x + y = 1
