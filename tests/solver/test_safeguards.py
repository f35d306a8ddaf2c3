"""Each check refuses what it should, and no status gets past it."""

import numpy as np
import pytest

from bdca_repro import DC, Polyhedron, Quadratic, Status, minimize
from bdca_repro.solver import multistart, verify
from bdca_repro.solver.compilable import read_only
from bdca_repro.solver.finishing import certificates, convex
from bdca_repro.solver.model import Constraints, Model
from bdca_repro.solver.outcome import Outcome
from bdca_repro.solver.sets import projectors

FREE = np.full(2, np.inf)


def rows(A, b, lower=-FREE, upper=FREE):
    return Constraints(
        np.array(A, float).reshape(-1, 2), np.array(b, float), np.zeros(len(b), bool), lower, upper
    )


@pytest.mark.parametrize("unit", [1e-12, 1.0, 1e12])
@pytest.mark.parametrize(
    ("x", "duals", "holds"),
    [
        ([1, 1], [1, 0], True),
        ([1 + 1e-9, 1 - 1e-9], [1, 0], False),  # not stationary
        ([1 + 1e-9, 1 + 1e-9], [1 - 1e-9, 0], False),  # outside
        ([0.5, 0.5], [1.5, 0], False),  # a multiplier on a slack row
        ([-1, -1], [0, -3], False),  # a multiplier of the wrong sign
        ([np.nan, 1], [1, 0], False),
    ],
)
def test_the_check_of_a_point_in_any_unit(unit, x, duals, holds):
    scales = np.array([unit, 1.0])
    model = Model(np.diag(scales**2), -2 * scales, rows([scales, -scales], [2, 2]))
    assert verify.examine_quadratic(model, x / scales, np.array(duals, float)).holds() == holds


def test_a_point_far_out_on_a_ray_is_no_solution():
    model = Model(np.array([[1.0, -1], [-1, 1]]), -np.ones(2), rows([], []))
    assert not verify.examine_quadratic(model, np.full(2, 1e14), np.empty(0)).holds()


@pytest.mark.parametrize(
    ("Q", "q", "A", "is_ray"),
    [
        ([[0, 0], [0, 0]], [-1, 0], [1, -1], True),
        ([[-1, 0], [0, 0]], [9, 9], [1, -1], True),
        ([[0, 0], [0, 0]], [1, -1], [1, -1], False),  # level
        ([[1e-30, 0], [0, 0]], [-1, 0], [1, -1], False),  # it turns up in the end
        ([[1, -1], [-1, 1 + 1e-12]], [-1, 0], [1, -1], False),
        ([[0, 0], [0, 0]], [-1, 0], [1 + 1e-12, -1], False),  # it leaves the set in the end
    ],
)
def test_the_check_of_a_ray(Q, q, A, is_ray):
    model = Model(np.array(Q, float), np.array(q, float), rows(A, [1]))
    assert verify.is_ray(model, np.zeros(2), np.ones(2)) == is_ray


@pytest.mark.parametrize(
    ("A", "b", "weights", "proves"),
    [
        ([[1, 1], [-1, -1]], [1, -2], [1, 1], True),
        ([[1, 1], [-1, -1]], [1, -1], [1, 1], False),
        ([[1, 1], [-1, -1 - 1e-12]], [1, -2], [1, 1], False),  # feasible far out
        ([[1, 1], [-1, -1]], [1, 2], [-1, -1], False),
    ],
)
def test_the_check_of_a_proof(A, b, weights, proves):
    assert verify.proves_empty(rows(A, b), np.array(weights, float)) == proves


def test_a_failed_solver_does_not_make_a_set_empty(monkeypatch):
    def useless(model):
        return verify.examine_quadratic(
            model, np.full(len(model.q), -7.0), np.ones(len(model.constraints.b))
        )

    monkeypatch.setattr(convex, "solve", useless)
    result = minimize(Quadratic(np.eye(2)), [0, 0], constraints=Polyhedron([[-1, -1]], [-1]))
    assert result.status == Status.SUBPROBLEM_FAILED


def test_no_ray_means_no_claim_of_unboundedness(monkeypatch):
    falling = Quadratic(-np.eye(2))
    assert minimize(falling, [1, 1], method="bdca").status == Status.UNBOUNDED
    monkeypatch.setattr(certificates, "_rays", lambda *arguments: ())
    assert minimize(falling, [1, 1], method="bdca").status == Status.STALLED


@pytest.mark.parametrize(
    "answer", [None, (np.array([5.0, 5.0]), np.zeros(1))], ids=["none", "outside"]
)
def test_a_projection_that_fails_has_a_fallback(monkeypatch, answer):
    monkeypatch.setattr(projectors._ActiveSet, "_attempt", lambda self, point: answer)
    assert Polyhedron([[1, 1]], [1]).sized(2).project(np.ones(2)) == pytest.approx([0.5, 0.5])


def test_the_reference_engine_takes_over_where_the_kernel_fails(monkeypatch):
    kernel = Polyhedron.kernel
    # A kernel that is given an empty set cannot project.
    monkeypatch.setattr(
        Polyhedron, "kernel", lambda *a: kernel(*a)._replace(b=read_only(np.array([-9.0])))
    )
    region = Polyhedron([[1, 1]], [1], lower=0)
    result = minimize(Quadratic(np.eye(2), [-2, -2]), constraints=region, method="bdca")
    assert (result.success, result.x.tolist()) == (True, pytest.approx([0.5, 0.5]))


def test_a_subproblem_that_cannot_descend_is_not_taken_for_solved():
    rng = np.random.default_rng(0)
    A, b = rng.normal(size=(30, 10)), rng.normal(size=30)
    kinked = DC(
        lambda x: abs(A @ x - b).sum(), lambda x: np.sign(A @ x - b) @ A, lambda x: 0, np.zeros_like
    )
    result = minimize(kinked, np.ones(10), method="dca", stop="absolute")
    assert result.status == Status.SUBPROBLEM_FAILED


@pytest.mark.parametrize(
    ("other", "value", "wins"),
    [
        (Status.ITERATION_LIMIT, 1 - 1e-13, False),
        (Status.ITERATION_LIMIT, 0.5, True),
        (Status.NO_DESCENT, 0.5, False),
        (Status.STALLED, 0.5, False),
        (Status.UNBOUNDED, 7.0, True),
    ],
)
def test_the_status_counts_in_choosing_the_best_run(other, value, wins):
    tally = multistart.Tally()
    tally.add([Outcome(np.zeros(1), 1.0, Status.CONVERGED), Outcome(np.zeros(1), value, other)])
    assert tally.leaders[0][1].status == (other if wins else Status.CONVERGED)
