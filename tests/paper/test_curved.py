"""The study of curved sets, against the sets' definitions and the trust-region solver."""

import numpy as np
import pytest

from bdca_repro import minimize
from bdca_repro.benchmark.problems.curved import has_room
from tests.studies import QUICK, study, sweep, tables


def violation(shape, x):
    if shape == "semidefinite":
        matrix = x.reshape(5, 5)
        return max(-np.linalg.eigvalsh(matrix)[0], abs(np.trace(matrix) - 1))
    if shape == "balls":
        return np.linalg.norm(x.reshape(-1, 5), axis=1).max() - 1
    return np.linalg.norm(x) - 5


@pytest.mark.parametrize("shape", ["ball", "balls", "semidefinite"])
def test_room_means_that_a_step_beyond_y_is_feasible(shape):
    region = study("curved").instance({"shape": shape, "n": 25, "start": 0}).constraints
    a, b, c = map(region.project, np.random.default_rng(0).normal(0, 9, (3, 25)))
    between = 0.5 * (a + b)  # inside the balls, and on a flat face of the matrices
    for x, y in [(a, b), (between, a), (a, between), (c, between)]:
        assert has_room(shape, x, y) == (violation(shape, y + 0.01 * (y - x)) < 1e-12)
    assert has_room(shape, a, between)
    assert not has_room(shape, region.project(a + 1e-8 * (b - a)), a)


def test_the_quick_study(tmp_path):
    sweep(tmp_path, "experiment=curved", *QUICK)
    rows = tables(tmp_path)["curved"]
    assert len(rows) == 45 and (rows.status == "converged").all()
    straight = rows[rows.method == "bdca"]
    assert (straight.positive_steps <= straight.with_room).all()
    assert straight.positive_steps[straight["shape"] == "ball"].sum() > 0  # the starts are inside
    gaps = []
    for start, own in rows[rows["shape"] == "ball"].groupby("start"):
        problem = study("curved").instance({"shape": "ball", "n": 25, "start": start})
        least = minimize(problem.objective, constraints=problem.constraints)
        assert least.optimality == "global"
        gaps.extend(own.objective - least.fun)
    # A local method may end at the one local minimum that is not global.
    assert min(gaps) > -1e-8 and np.median(gaps) < 1e-8


@pytest.mark.parametrize(
    ("override", "reason"), [("sizes=[30]", "a square"), ("engine=literal", "no curved sets")]
)
def test_a_bad_setting_is_named(override, reason):
    with pytest.raises(ValueError, match=reason):
        study("curved", override).require_runnable()
