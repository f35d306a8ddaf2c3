"""The parts of the experiments on which their conclusions rest."""

import numpy as np
import pytest

from bdca_repro import Box, L1Ball, Polyhedron, Quadratic, minimize
from experiments.bench import judge, problems, solvers


@pytest.mark.parametrize(
    "region", [Box(0, 0.5), L1Ball(1), Polyhedron(A_eq=[1, 1], b_eq=1, lower=0)]
)
def test_the_judge_measures_the_distance_to_a_known_minimum(region):
    problem = problems.Problem("", "", region, np.zeros((1, 2)), np.eye(2), np.full(2, -3.0))
    assert judge.residual(problem, np.array([0.5, 0.5])) < 1e-12
    assert judge.residual(problem, np.array([0.2, 0.5])) == pytest.approx(0.3)


def test_the_peers_get_the_starts_that_minimize_draws():
    region, wells = Box(-1, 1), Quadratic(-np.eye(5), np.linspace(-0.1, 0.1, 5))
    starts = region.sized(5).sample(np.random.default_rng(0), 6, 5)
    one_by_one = [minimize(wells, x0, constraints=region).fun for x0 in starts]
    assert minimize(wells, constraints=region, starts=6).funs == pytest.approx(one_by_one)


def test_lbfgsb_is_set_up_to_reach_the_accuracy():
    problem = problems.sparse_box(200, 0)
    assert judge.residual(problem, solvers.lbfgsb(problem)) <= judge.ACCURACY
