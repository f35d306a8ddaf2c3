"""The generated instances against the paper's definitions."""

import numpy as np
import pytest
from scipy import stats

from bdca_repro.benchmark.problems import copositivity
from tests.studies import study

HORN, TRSP = study("horn"), study("trsp")


def test_the_horn_matrix_is_the_papers():
    assert copositivity.cycle_matrix(5, 2).toarray()[1].tolist() == [-1, 1, -1, 1, 1]


@pytest.mark.parametrize("n", [4, 5, 7, 8, 30])
@pytest.mark.parametrize("mu", [1.9, 2.0])
def test_the_closed_form_eigenvalue(n, mu):
    top = np.linalg.eigvalsh(copositivity.cycle_matrix(n, mu).toarray())[-1]
    assert copositivity.top_eigenvalue(n, mu) == pytest.approx(top)


@pytest.mark.parametrize("n", [4, 300])
def test_sigma_is_just_above_the_largest_eigenvalue(n):
    instance = TRSP.instance({"norm": "l1", "n": n, "start": 0})
    top = np.linalg.eigvalsh(instance.objective.Q)[-1]
    assert instance.sigma == pytest.approx(top + 0.01, abs=1e-6)


def test_starts_are_uniform_in_their_balls():
    horn = [HORN.instance({"n": 6, "start": k}).x0 for k in range(300)]
    l1 = [TRSP.instance({"norm": "l1", "n": 6, "start": k}) for k in range(300)]
    assert np.min(horn) >= 0
    for radii in (
        np.linalg.norm(horn, axis=1),
        np.array([np.abs(i.x0).sum() / i.constraints.radius for i in l1]),
    ):
        assert stats.kstest(radii**6, "uniform").pvalue > 0.01


def test_piecewise_centres_break_every_bound():
    instance = study("piecewise").instance({"m": 20, "n": 30, "start": 0})
    box, centers = instance.constraints, instance.objective.centers
    outside = np.maximum(box.lower - centers, centers - box.upper)
    assert 0 < outside.min() < outside.max() < 10


@pytest.mark.parametrize(
    ("scale", "name", "cases"),
    [
        ("paper", "horn", 17),
        ("paper", "noncopositive", 17 + 5),
        ("paper", "trsp", 2 * 9),
        ("paper", "piecewise", 10 * 10),
        ("fine", "trsp", 2 * 17),
        ("fine", "piecewise", 19 * 19),
    ],
)
def test_the_sweeps_have_the_papers_size(scale, name, cases):
    assert len(study(name, f"scale={scale}").runs()) == cases * 100 * 2
