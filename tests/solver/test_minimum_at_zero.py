"""A minimum at the origin is reached exactly, and nothing is proved from numbers that underflow."""

import numpy as np
import pytest

from bdca_repro import (
    L1,
    Box,
    L1Ball,
    LeastSquares,
    Orthant,
    Polyhedron,
    Quadratic,
    Status,
    minimize,
)
from bdca_repro.solver.candidate import Ray
from bdca_repro.solver.problem import Problem
from bdca_repro.solver.qp import kkt
from bdca_repro.solver.qp.model import Constraints
from bdca_repro.solver.verify import certificates, first_order


def models_with_their_minimum_at_zero(seed):
    """Each is strictly convex, and the penalty's weights outweigh q."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 12))
    B = rng.normal(size=(n + rng.integers(4), n)) + rng.choice([0, 3, 100])
    B *= 10 ** (rng.uniform(-3, 3, n) * rng.integers(2))
    weights = rng.random(n) * (rng.random(n) < 0.6)
    x0 = rng.normal(size=n) * 10.0 ** rng.choice([0, 0, 6, -8, -200]) * (rng.random(n) < 0.8)
    rows = Polyhedron(rng.normal(size=(2, n)), [0, 1]), Polyhedron(A_eq=np.ones(n), b_eq=0)
    shared = {"x0": x0, "constraints": [None, Box(-1, 2), Orthant(), L1Ball(3), *rows][seed % 6]}
    Q, loss = B.T @ B, LeastSquares(B, np.zeros(len(B)))
    yield shared | {"objective": Quadratic(Q, weights * rng.uniform(-1, 1, n)) + L1(weights)}
    yield shared | {"objective": loss + L1(weights * rng.integers(2))}
    yield shared | {"objective": (Quadratic(Q), loss)[rng.integers(2)], "max_nonzero": n // 2 + 1}


@pytest.mark.generated
def test_warm_starts_end_exactly_at_zero():
    for seed in range(60):
        for model in models_with_their_minimum_at_zero(seed):
            result = minimize(**model)
            assert (seed, result.success, result.x.any()) == (seed, True, False)


def test_a_definite_quadratic_is_not_unbounded():
    model = Quadratic([[3, 1, 3], [1, 3, 1], [3, 1, 6]], [-0.5, 0, 0]) + L1([1, 0, 0])
    for result in (minimize(model, [3, 3, 0]), minimize(model, starts=3)):
        assert (result.status, result.x.tolist()) == (Status.CONVERGED, [0, 0, 0])


def test_an_answer_far_below_the_start_is_not_taken_for_zero():
    result = minimize(Quadratic(np.eye(2), [-1e-30, -1]) + L1([0, 0.5]), [1, 1])
    assert (result.success, result.x) == (True, pytest.approx([1e-30, 0.5], rel=1e-11, abs=0))


@pytest.mark.parametrize(
    ("Q", "q", "direction"),
    [
        (np.eye(2), [-1, 0], [1e-200, 0]),  # dᵀQd underflows
        (np.diag([0, 1]), [0, -1], [1, 1e-200]),  # and so it does at any scale
        (np.diag([0, 1e-150]), [0, -1], [1, 1e-200]),  # Qd underflows
    ],
)
def test_no_ray_rests_on_underflow(Q, q, direction):
    problem = Problem(Quadratic(Q, q), Box().sized(2), 2)
    assert not certificates.proves_unbounded(problem, Ray(np.zeros(2), np.array(direction)))


def test_a_tiny_direction_still_proves_a_true_ray():
    problem = Problem(Quadratic([[-1]]), Box().sized(1), 1)
    assert certificates.proves_unbounded(problem, Ray(np.zeros(1), np.array([1e-200])))


def test_no_farkas_certificate_rests_on_underflow():
    far = np.full(1, np.inf)
    rows = Constraints(np.array([[1e-150]]), -np.ones(1), np.zeros(1, bool), -far, far)
    assert kkt.is_feasible(rows, np.array([-1e151]))
    assert not certificates.proves_empty(rows, np.array([1e-200]))


def test_no_kkt_point_rests_on_underflow():
    problem = Problem(Quadratic([[1e-100]]), Box().sized(1), 1)
    assert not first_order.examine(problem, np.array([1e-250]), np.empty(0)).holds()


def test_a_gram_matrix_in_float32_is_explained():
    rng = np.random.default_rng(0)
    G, v = rng.normal(size=(12, 5)).astype("float32"), rng.normal(size=5).astype("float32")
    rounded = minimize(Quadratic(G @ G.T, G @ v), constraints=Orthant())
    assert rounded.success or "float64" in rounded.message
    G = G.astype(float)
    assert minimize(Quadratic(G @ G.T, G @ v), constraints=Orthant()).success
    barely = minimize(Quadratic([[1, -1 - 1e-7], [-1 - 1e-7, 1]]), [1, 1])
    assert (barely.status, "float64" in barely.message) == (Status.UNBOUNDED, True)
    assert "float64" not in minimize(Quadratic([[-1]]), [1]).message
