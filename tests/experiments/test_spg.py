"""The spectral projected gradient peer, and the race against it."""

import numpy as np
import pytest
from scipy.optimize import lsq_linear, nnls

from bdca_repro import Box, L1Ball, MinOfSquares, Orthant, Simplex
from bdca_repro.benchmark import Instance
from experiments.bench import judge, problems, solvers, spg, spg_peer


def least_squares(region):
    rng = np.random.default_rng(0)
    A, b = rng.normal(size=(30, 12)), 3 * rng.normal(size=30)
    return A, b, problems.quadratic("", A.T @ A, -A.T @ b, region, np.zeros((1, 12)))


def test_it_agrees_with_nnls_on_the_orthant():
    A, b, problem = least_squares(Orthant())
    assert solvers.spg(problem) == pytest.approx(nnls(A, b)[0], abs=1e-5)


def test_it_agrees_with_bvls_on_a_box_with_unequal_bounds():
    lower, upper = np.linspace(-0.5, 0, 12), np.r_[np.inf, np.full(11, 0.3)]
    A, b, problem = least_squares(Box(lower, upper))
    expected = lsq_linear(A, b, (lower, upper), "bvls").x
    assert solvers.spg(problem) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("region", "point", "nearest"),
    [
        (Simplex(), [1.0, 0.5, -2], [0.75, 0.25, 0]),
        (Simplex(), [-1.0, -1, -5], [0.5, 0.5, 0]),
        (L1Ball(2), [-3.0, 2, 0.5], [-1.5, 0.5, 0]),
        (L1Ball(2), [-1.0, 0.5, 0], [-1, 0.5, 0]),
    ],
)
def test_the_peer_and_the_judge_know_the_nearest_point(region, point, nearest):
    assert spg_peer.projection(region)(np.array(point)) == pytest.approx(nearest)
    problem = problems.quadratic("", np.eye(3), -np.array(point), region, np.zeros((1, 3)))
    assert judge.residual(problem, np.zeros(3)) == pytest.approx(np.abs(nearest).max())


def test_it_keeps_the_best_of_several_starts_and_leaves_them_unchanged():
    starts = np.array([[0.5], [-0.5], [0.7]])
    problem = problems.quadratic("", -np.eye(1), np.array([0.1]), Box(-1, 1), starts.copy())
    assert solvers.spg(problem) == [-1]
    assert (problem.x0 == starts).all()


def test_it_passes_the_target_where_the_origin_is_a_trap():
    found = [p for family, p in problems.paper_families(100) if family == "noncopositive"]
    values = [problems.value_and_gradient(p)(solvers.spg(p))[0] for p in found]
    assert max(values) < found[0].target


def test_it_ends_at_a_finite_point_if_there_is_no_minimum():
    problem = problems.quadratic("", -np.eye(2), np.zeros(2), Orthant(), np.ones((1, 2)))
    assert 1e40 < solvers.spg(problem).min() < np.inf


def test_without_patience_it_returns_the_start():
    assert not solvers.spg(least_squares(Orthant())[2], patience=0).any()


def test_it_goes_to_the_projection_of_the_nearest_centre():
    pieces = MinOfSquares(np.array([[3.0, 0.5], [-4, -4]]))
    problem = Instance(pieces, Box(-1, 1).sized(2), np.zeros((1, 2)))
    assert solvers.spg(problem) == pytest.approx([1, 0.5])


@pytest.mark.parametrize("family", ["box", "ℓ1 ball", "simplex", "sparse box", "convex box"])
def test_both_sides_of_a_race_satisfy_the_judge(family):
    row = spg.race(*spg.instance(family, 40, 0))
    assert row["success"]
    assert max(row["kkt_residual"], row["kkt_residual_peer"]) <= spg.ACCURACY
