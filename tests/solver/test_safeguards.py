"""Each check refuses what it should, and no status gets past it."""

import numpy as np
import pytest

from bdca_repro import DC, Polyhedron, Quadratic, Status, minimize
from bdca_repro.solver import multistart
from bdca_repro.solver.api import default_rule
from bdca_repro.solver.candidate import Candidate, Ray, Stop
from bdca_repro.solver.kernels.marks import read_only
from bdca_repro.solver.polish import rays
from bdca_repro.solver.problem import Problem
from bdca_repro.solver.qp import convex, kkt
from bdca_repro.solver.qp.model import Constraints, Model
from bdca_repro.solver.sets import projectors
from bdca_repro.solver.verify import certificates
from bdca_repro.solver.verify.verdict import verify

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
    assert kkt.examine_quadratic(model, x / scales, np.array(duals, float)).holds() == holds


VALLEY = Quadratic([[1, -1], [-1, 1]], [-1, -1])  # which falls for ever along (1, 1)
BOWL = Quadratic(np.eye(2), [-1, -1])


def as_functions(quadratic):
    Q, q = quadratic.Q, quadratic.q
    return DC(lambda x: x @ Q @ x / 2 + q @ x, lambda x: Q @ x + q, lambda x: 0.0, np.zeros_like)


def status_of(objective, x, stop, region=None, target=-np.inf, paper_stop=False, **evidence):
    """Return what the verifier makes of a candidate that may be lying."""
    problem = Problem(objective, (region or Polyhedron()).sized(2), 2)
    rule = default_rule(objective)._replace(target=target, stop=int(paper_stop))
    candidate = Candidate(np.array(x, float), -1e300, stop, np.array([0.0, 0.5]), **evidence)
    return verify(problem, candidate, rule).status


@pytest.mark.parametrize("form", [lambda quadratic: quadratic, as_functions])
def test_a_point_far_out_on_a_ray_is_no_solution(form):
    claim = {"stop": Stop.KKT_POINT, "duals": np.empty(0)}
    assert status_of(form(VALLEY), [1e14, 1e14], **claim) == Status.STALLED
    far_bowl = Quadratic(np.eye(2), [-1e14, -1e14])
    assert status_of(form(far_bowl), [1e14, 1e14], **claim) == Status.CONVERGED


@pytest.mark.parametrize("form", [lambda quadratic: quadratic, as_functions])
@pytest.mark.parametrize(
    ("x", "stop", "more"),
    [
        ([0, 0], Stop.KKT_POINT, {"duals": np.zeros(1)}),
        ([1, 1], Stop.KKT_POINT, {"duals": np.zeros(1)}),
        ([0, 0], Stop.KKT_POINT, {"duals": np.array([0.5]), "polished_x": np.full(2, 0.5)}),
        ([0.5, 0.5], Stop.SHORT_STEP, {}),
        ([1, 1], Stop.SHORT_STEP, {"paper_stop": True}),
        ([np.nan, 0], Stop.SHORT_STEP, {"paper_stop": True}),
        ([0, 0], Stop.TARGET, {"target": -0.1}),
        ([1, 1], Stop.TARGET, {"target": -0.1}),
        ([np.nan, np.nan], Stop.TARGET, {"target": -0.1}),
        ([0, 0], Stop.RAY, {"ray": Ray(np.zeros(2), -np.ones(2))}),
        ([0, 0], Stop.EMPTY_SET, {"farkas": np.ones(1)}),
    ],
)
def test_the_verifier_believes_no_claim(form, x, stop, more):
    half_plane = Polyhedron([[1, 1]], [1])
    assert status_of(form(BOWL), x, stop, half_plane, **more).is_failure
    truth = status_of(form(BOWL), [0.5, 0.5], Stop.KKT_POINT, half_plane, duals=np.array([0.5]))
    assert truth == Status.CONVERGED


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
    problem = Problem(Quadratic(Q, q), Polyhedron(A, 1).sized(2), 2)
    assert certificates.proves_unbounded(problem, Ray(np.zeros(2), np.ones(2))) == is_ray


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
    assert certificates.proves_empty(rows(A, b), np.array(weights, float)) == proves


def test_huge_multipliers_that_cancel_excuse_no_residual():
    twice = Constraints(np.ones((2, 2)), np.ones(2), np.ones(2, bool), np.zeros(2), np.ones(2))
    middle, duals = np.full(2, 0.5), np.array([1e12, -1e12 - 1])
    assert kkt.examine_quadratic(Model.linear(np.array([1.0, 1]), twice), middle, duals).holds()
    assert not kkt.examine_quadratic(Model.linear(np.array([1.0, 2]), twice), middle, duals).holds()


def test_a_failed_solver_does_not_make_a_set_empty(monkeypatch):
    def useless(model):
        x, duals = np.full(len(model.q), -7.0), np.ones(len(model.constraints.b))
        return convex.Solution(kkt.examine_quadratic(model, x, duals), "nobody")

    monkeypatch.setattr(convex, "solve", useless)
    result = minimize(Quadratic(np.eye(2)), [0, 0], constraints=Polyhedron([[-1, -1]], [-1]))
    assert result.status == Status.SUBPROBLEM_FAILED


def test_no_ray_means_no_claim_of_unboundedness(monkeypatch):
    falling = Quadratic(-np.eye(2))
    assert minimize(falling, [1, 1], method="bdca").status == Status.UNBOUNDED
    monkeypatch.setattr(rays, "_directions", lambda *arguments: ())
    assert minimize(falling, [1, 1], method="bdca").status == Status.STALLED


@pytest.mark.parametrize(
    "answer", [None, (np.array([5.0, 5.0]), np.zeros(1))], ids=["none", "outside"]
)
def test_a_projection_that_fails_has_a_fallback(monkeypatch, answer):
    monkeypatch.setattr(projectors.ByActiveSet, "_attempt", lambda self, point: answer)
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
        (Stop.ITERATION_LIMIT, 1 - 1e-13, False),
        (Stop.ITERATION_LIMIT, 0.5, True),
        (Stop.NO_DESCENT, 0.5, False),
        (Stop.STALLED, 0.5, False),
        (Stop.RAY, 7.0, True),
    ],
)
def test_the_stop_counts_in_choosing_the_best_run(other, value, wins):
    runs, x = multistart.Runs(), np.zeros(1)
    runs.add([Candidate(x, 1.0, Stop.SHORT_STEP, x), Candidate(x, value, other, x)])
    assert runs.best[0][1].stop == (other if wins else Stop.SHORT_STEP)
