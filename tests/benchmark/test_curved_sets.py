"""Comparisons on a `Ball` and a `ConvexSet`: each method solves the problem, or says why not."""

import numpy as np
import pytest

from bdca_repro import DC, L1, Ball, ConvexSet, Quadratic
from bdca_repro.benchmark import Instance, compare
from bdca_repro.benchmark.comparing.methods import NAMES

BOWL = Quadratic(np.eye(2), [-3, -4])  # whose minimum on the unit ball is −4.5


def onto_unit_ball(x):
    return x / max(1, np.linalg.norm(x))


def runs_of(methods, problems):
    return compare(methods, problems, starts=1, n_jobs=1).runs


def test_every_method_reaches_the_minimum_or_declines():
    problems = {"ball": Instance(BOWL, Ball(1)), "own": Instance(BOWL, ConvexSet(onto_unit_ball))}
    runs = runs_of(list(NAMES), problems)
    declined = runs.status == "not_applicable"
    assert (runs.reason[declined] != "").all()
    assert {"bdca", "dca", "spg", "auto"}.isdisjoint(runs.method[declined])
    assert runs.objective[~declined].to_numpy() == pytest.approx(-4.5)
    assert set(runs.cost_unit[runs.problem == "own"]) == {"seconds"}


def test_a_kink_of_g_is_declined():
    kinked = DC(lambda x: np.abs(x).sum(), np.sign, lambda x: 0.0, np.zeros_like)
    runs = runs_of(["dca"], {"kinked": Instance(kinked, Ball(1), [0.5, 0.5], smooth=False)})
    assert list(runs.status) == ["not_applicable"]
    assert "curved set" in runs.reason.item()


def test_a_penalty_is_refused():
    with pytest.raises(ValueError, match="penalty"):
        runs_of(["dca"], {"lasso": Instance(BOWL + L1(1), Ball(1))})
