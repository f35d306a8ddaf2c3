"""The parts of the experiments on which their conclusions rest."""

import numpy as np
import pytest

from bdca_repro import Box, L1Ball, Polyhedron, Quadratic, minimize
from bdca_repro.formats.program import read_program
from experiments.bench import constrained, highs_peer, judge, mixed_units, problems, solvers


@pytest.mark.parametrize(
    "region", [Box(0, 0.5), L1Ball(1), Polyhedron(A_eq=[1, 1], b_eq=1, lower=0)]
)
def test_the_judge_measures_the_distance_to_a_known_minimum(region):
    problem = problems.quadratic("", np.eye(2), np.full(2, -3.0), region, np.zeros((1, 2)))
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


def test_the_frank_wolfe_judge():
    region = Polyhedron(A_eq=[[1, 1]], b_eq=1, lower=0, upper=1)
    problem = problems.quadratic("", np.eye(2), np.zeros(2), region, np.zeros((1, 2)))
    errors = [judge.relative_error(problem, np.array(x)) for x in ([0.5, 0.5], [1.0, 0], [1.0, 1])]
    assert errors == pytest.approx([0, 2, 1 / 3])


def test_ncvxqp_is_the_formula():
    problem, x = constrained.ncvxqp(2, 8), np.random.default_rng(0).random(8)

    def at(k):
        return x[(k - 1) % 8]

    value = sum(
        (i if i <= 4 else -i) * (at(i) + at(2 * i) + at(3 * i)) ** 2 / 2 for i in range(1, 9)
    )
    assert problems.value_and_gradient(problem)(x)[0] == pytest.approx(value)
    assert problem.constraints.A_eq @ x == pytest.approx(
        [at(i) + 2 * at(4 * i) + 3 * at(5 * i) for i in range(1, 5)]
    )


def test_a_wrong_answer_is_graded_false():
    problem = mixed_units.generate(11)
    result = mixed_units.solve_in_units(problem, 11)
    assert mixed_units.grade(problem, result) == "right"
    result.x += 1e-3
    assert mixed_units.grade(problem, result) == "false"


@pytest.mark.parametrize("digit", "24917")
def test_the_comparison_with_highs_sees_one_changed_entry(tmp_path, digit):
    text = "max\n 2 x + y\nst\n x + 4 y <= 9\nbounds\n 1 <= x <= 7\nend\n"
    (tmp_path / "a.lp").write_text(text)
    (tmp_path / "b.lp").write_text(text.replace(digit, "3"))
    ours = read_program(tmp_path / "a.lp")
    assert [highs_peer.reads_alike(tmp_path / f"{k}.lp", ours) for k in "ab"] == [True, False]
