"""The generated instances against the paper's definitions."""

import numpy as np
import pytest
from scipy import stats

from bdca_repro.suite.compose import load
from bdca_repro.suite.running import instances
from bdca_repro.suite.running.instances import Case
from bdca_repro.suite.running.plan import planned_runs

CONFIG = load([])


def test_the_horn_matrix_is_the_papers():
    assert instances.cycle_matrix(5, 2).toarray()[1].tolist() == [-1, 1, -1, 1, 1]


@pytest.mark.parametrize("n", [4, 5, 7, 8, 30])
@pytest.mark.parametrize("mu", [1.9, 2.0])
def test_the_closed_form_eigenvalue(n, mu):
    top = np.linalg.eigvalsh(instances.cycle_matrix(n, mu).toarray())[-1]
    assert instances.cycle_top_eigenvalue(n, mu) == pytest.approx(top)


@pytest.mark.parametrize("n", [4, 300])
def test_sigma_is_just_above_the_largest_eigenvalue(n):
    instance = instances.build(CONFIG, Case("trsp", n, "l1"), 0)
    top = np.linalg.eigvalsh(instance.objective.Q)[-1]
    assert instance.options["sigma"] == pytest.approx(top + 0.01, abs=1e-6)


def test_starts_are_uniform_in_their_balls():
    horn = [instances.build(CONFIG, Case("horn", 6), k).x0 for k in range(300)]
    l1 = [instances.build(CONFIG, Case("trsp", 6, "l1"), k) for k in range(300)]
    assert np.min(horn) >= 0
    for radii in (
        np.linalg.norm(horn, axis=1),
        np.array([np.abs(i.x0).sum() / i.options["constraints"].radius for i in l1]),
    ):
        assert stats.kstest(radii**6, "uniform").pvalue > 0.01


def test_piecewise_centres_break_every_bound():
    instance = instances.build(CONFIG, Case("piecewise", 30, 20), 0)
    box, centers = instance.options["constraints"], instance.objective.centers
    outside = np.maximum(box.lower - centers, centers - box.upper)
    assert 0 < outside.min() < outside.max() < 10


@pytest.mark.parametrize(
    ("scale", "study", "cases"),
    [
        ("paper", "horn", 17),
        ("paper", "noncopositive", 17 + 5),
        ("paper", "trsp", 2 * 9),
        ("paper", "piecewise", 10 * 10),
        ("fine", "trsp", 2 * 17),
        ("fine", "piecewise", 19 * 19),
    ],
)
def test_the_sweeps_have_the_papers_size(scale, study, cases):
    assert len(list(planned_runs(load([f"scale={scale}"]), study))) == cases * 100 * 2
