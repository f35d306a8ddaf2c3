"""The default method on objectives given as callables."""

import numpy as np
import pytest
from scipy import optimize

from bdca_repro import DC, Box, L1Ball, Orthant, Polyhedron, Simplex, Status, minimize
from bdca_repro.solver.objectives import differences
from bdca_repro.solver.polish.secants import Secants, TangentSpace
from bdca_repro.solver.qp.faces import Face
from bdca_repro.solver.qp.model import Constraints
from experiments.bench import function_problems

NO_H = (lambda x: 0.0, np.zeros_like)
SQUARE = (lambda x: x @ x, lambda x: 2 * x)


@pytest.mark.parametrize("kind", function_problems.KINDS)
def test_the_usual_path_takes_few_gradients_and_no_hessian(kind, monkeypatch):
    for name in ("hessians", "curved_directions"):
        monkeypatch.delattr(differences, name)
    problem, calls = function_problems.KINDS[kind](0, 100), []
    counted = problem._replace(subgrad_h=lambda x: calls.append(1) or problem.subgrad_h(x))
    result = minimize(counted.objective(), problem.x0, constraints=problem.region)
    assert (result.success, result.solved_by) == (True, "BDCA with quasi-Newton steps")
    assert len(calls) < 600
    step = problem.region.sized(len(result.x)).project(result.x - problem.gradient(result.x))
    assert np.abs(step - result.x).max() < 1e-6 * np.abs(problem.gradient(problem.x0)).max()


def test_a_smooth_convex_minimum_does_not_set_off_the_search_for_a_ray(monkeypatch):
    monkeypatch.delattr(differences, "curved_directions")
    result = minimize(DC(lambda x: np.cosh(x - 1).sum(), lambda x: np.sinh(x - 1), *NO_H), [3, 4])
    assert result.x == pytest.approx([1, 1])


def test_the_direction_is_that_of_bfgs_on_the_face():
    rng, free = np.random.default_rng(0), np.full(6, np.inf)
    row, B = rng.normal(size=(1, 6)), rng.normal(size=(6, 6))
    given = Constraints(row, np.zeros(1), np.ones(1, bool), -free, free)
    space = TangentSpace(given, Face(np.zeros(6, bool), given.equal))
    P = np.eye(6) - row.T @ row / np.sum(row**2)
    secants, steps, gradient = Secants(), rng.normal(size=(3, 6)) @ P, rng.normal(size=6)
    changes = steps @ B @ B.T @ P
    H = P * (steps[-1] @ changes[-1]) / (changes[-1] @ changes[-1])
    for s, y in zip(steps, changes, strict=True):
        secants.add(s, y + row[0])
        V = np.eye(6) - np.outer(y, s) / (s @ y)
        H = V.T @ H @ V + np.outer(s, s) / (s @ y)
    assert secants.direction(space, gradient, np.zeros(6)) == pytest.approx(-H @ gradient)


@pytest.mark.parametrize("region", [None, Orthant(), Box(-1, 0), L1Ball(9)])
@pytest.mark.parametrize("n", [1, 6])
def test_a_kink_of_h_at_a_maximum_is_left(region, n):
    objective = DC(*SQUARE, lambda x: np.abs(x).sum(), np.sign)
    assert minimize(objective, np.zeros(n), constraints=region).fun == pytest.approx(-0.25 * n)


def test_a_tie_for_the_largest_entry_is_left_along_the_rows():
    objective = DC(*SQUARE, np.max, lambda x: (x == x.max()) / (x == x.max()).sum())
    result = minimize(objective, [0.5, 0.5], constraints=Simplex())
    assert sorted(result.x) == pytest.approx([0.25, 0.75])


def test_transport_with_square_root_costs_needs_the_central_start():
    m, n, rng = 15, 30, np.random.default_rng(15)
    demand, cost = rng.integers(5, 30, n).astype(float), rng.uniform(1, 10, m * n)
    supply = np.full(m, np.ceil(1.3 * demand.sum() / m))
    rows = np.kron(np.eye(m), np.ones(n)), supply, np.kron(np.ones(m), np.eye(n)), demand
    total = DC(*NO_H, lambda x: -cost @ np.sqrt(x), lambda x: -cost / 2 / np.sqrt(x))
    result = minimize(total, constraints=Polyhedron(*rows, lower=0), starts=2)
    assert result.success and result.fun < 240 < result.funs[0]


@pytest.mark.parametrize(
    ("region", "centre"),
    [
        (Box([0, -4], [2, None]), [1, 0]),
        (Orthant(), [1, 1]),
        (Simplex(), [0.5, 0.5]),
        (Polyhedron(A_eq=[1, 1], b_eq=3, lower=0, upper=[2, 4]), [1, 2]),
    ],
)
def test_the_second_start_is_central(region, centre):
    far = DC(lambda x: np.sum((x - centre) ** 2), lambda x: 2 * (x - centre), *NO_H)
    for method, is_central in (("auto", True), ("bdca", False)):
        result = minimize(far, [0, 1], constraints=region, starts=2, max_iter=0, method=method)
        assert (result.funs[1] < 1e-20) == is_central


def test_a_flat_tail_is_a_success_that_says_so():
    result = minimize(DC(lambda x: np.exp(-x).sum(), lambda x: -np.exp(-x), *NO_H), [0.0, 1.0])
    assert (result.success, "may not be attained" in result.message) == (True, True)
    assert result.fun < 1e-11 and result.nit < 200


def test_a_slope_that_dies_away_without_a_bottom_is_no_flat_tail():
    falling = DC(lambda x: -np.log(x).sum(), lambda x: -1 / x, *NO_H)
    assert minimize(falling, [1.0], bounds=(0.5, None)).status == Status.UNBOUNDED


def test_a_flat_minimum_is_no_flat_tail():
    result = minimize(DC(lambda x: np.sum((x - 3) ** 4), lambda x: 4 * (x - 3) ** 3, *NO_H), [0, 0])
    assert (result.x, "attained" in result.message) == (pytest.approx([3, 3], abs=1e-7), False)


def test_a_steep_start_is_no_reason_to_stop_early():
    g = lambda x: np.sum(np.exp(60 - x) + x), lambda x: 1 - np.exp(60 - x)
    assert minimize(DC(*g, *NO_H), [0.0]).x == pytest.approx([60])


def test_hessians_are_formed_in_the_free_variables_only(monkeypatch):
    rng, sizes, hessians = np.random.default_rng(0), [], differences.hessians
    A = np.hstack([rng.random((40, 8)) * np.logspace(-4, 4, 8), -rng.random((40, 30))])
    b = A[:, :8] @ np.logspace(4, -4, 8)
    monkeypatch.setattr(
        differences, "hessians", lambda *a: sizes.append(len(a[-1])) or hessians(*a)
    )
    cost = 1.0 * (np.arange(38) >= 8)
    g = lambda x: np.sum((A @ x - b) ** 2) / 2 + cost @ x, lambda x: (A @ x - b) @ A + cost
    objective = DC(*g, *NO_H)
    result = minimize(objective, np.zeros(38), constraints=Orthant())
    assert result.x[:8] == pytest.approx(optimize.nnls(A[:, :8], b)[0], rel=1e-5)
    assert sizes and max(sizes) < 20
