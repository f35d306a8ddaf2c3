"""Linear programs, which go to HiGHS and come back through our own check."""

import itertools

import numpy as np
import pytest

from bdca_repro import Box, Polyhedron, Quadratic, Status, minimize, solve_file
from bdca_repro.solver.qp import convex
from bdca_repro.solver.qp.faces import Face, Guess

pytestmark = pytest.mark.generated
# The first row misses by 2.5 at best, and the second by 1e-9.
TWO_MISSES = """Minimize
 cost: u
Subject To
 far: 5 u + 7 v - 0.1 p - 0.1 q = -18
 near: p - q >= 1.000000001
Bounds
 4 <= u <= 10
 -5 <= v <= 10
 p = 3
 q = 2
End
"""


def linear(cost):
    return Quadratic(np.zeros((len(cost), len(cost))), cost)


@pytest.mark.parametrize("seed", range(20))
def test_the_best_vertex_in_any_units(seed):
    rng, n = np.random.default_rng(seed), 3
    A = np.vstack([rng.integers(-4, 5, (4, n)), np.eye(n), -np.eye(n)])
    b, cost = rng.integers(0, 5, len(A)), rng.normal(size=n)
    bases = (list(rows) for rows in itertools.combinations(range(len(A)), n))
    corners = (np.linalg.solve(A[r], b[r]) for r in bases if abs(np.linalg.det(A[r])) > 0.5)
    best = min(cost @ x for x in corners if (A @ x <= b + 1e-9).all())
    columns, rows = 10 ** rng.uniform(-6, 6, n), 10 ** rng.uniform(-6, 6, len(A))
    region = Polyhedron(rows[:, None] * A * columns, rows * b)
    result = minimize(linear(cost * columns), constraints=region)
    assert (result.optimality, result.solved_by) == ("global", "HiGHS")
    assert result.fun == pytest.approx(best, abs=1e-9)


def test_coefficients_that_highs_refuses_are_equilibrated():
    region = Polyhedron([[1e18, 2e18], [3, 1]], [4e18, 7], lower=0)
    result = minimize(linear([-1, -1]), constraints=region)
    assert (result.solved_by, result.x) == ("HiGHS", pytest.approx([2, 1]))


def test_a_ray_is_found():
    result = minimize(linear([-1, 0]), constraints=Polyhedron([[1, -1]], [1], lower=0))
    assert (result.status, result.solved_by) == (Status.UNBOUNDED, "HiGHS")


@pytest.mark.parametrize("starts", [None, 1000])
def test_a_gross_miss_is_not_hidden_by_a_tiny_one(tmp_path, starts):
    (tmp_path / "p.lp").write_text(TWO_MISSES)
    result = solve_file(tmp_path / "p.lp", starts=starts)
    assert (result.status, result.solved_by) == (Status.INFEASIBLE, "HiGHS")


@pytest.mark.parametrize("Q", [np.zeros((2, 2)), np.eye(2), -np.eye(2)])
def test_a_failure_that_does_not_depend_on_the_start_is_not_repeated(monkeypatch, Q):
    def count_calls(starts):
        calls.clear()
        empty = Polyhedron(A_eq=[[1, 1], [1, 1]], b_eq=[1, 2])
        result = minimize(Quadratic(Q, [1, 1]), constraints=empty, starts=starts)
        assert result.status == Status.SUBPROBLEM_FAILED
        return len(calls)

    calls = []
    failing = [convex.Attempt("HiGHS", lambda model: calls.append(1), equilibrated=False)]
    monkeypatch.setattr(convex, "LP_ATTEMPTS", failing)
    assert count_calls(100) == count_calls(1)


def test_a_wrong_answer_of_the_library_is_not_passed_on(monkeypatch):
    def worst_corner(model):
        x = model.constraints.upper
        return Guess(Face.of(model.constraints, x), x, np.zeros(0))

    monkeypatch.setattr(convex, "LP_ATTEMPTS", [convex.Attempt("HiGHS", worst_corner, False)])
    assert minimize(linear([1, 2]), constraints=Box(0, 1)).x.tolist() == [0, 0]


@pytest.mark.parametrize("Q", [np.zeros((2, 2)), np.eye(2), -np.eye(2)])
def test_a_run_without_time_returns_its_feasible_start(Q):
    region = Polyhedron([[1, 1]], [1], lower=0)
    result = minimize(Quadratic(Q, [1, 1]), [0.25, 0.5], constraints=region, time_limit=0)
    assert result.status == Status.TIME_LIMIT
    assert result.x.min() >= 0 and result.x.sum() <= 1
