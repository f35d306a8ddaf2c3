"""Verdicts against closed forms and known matrices."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bdca_repro import check_copositive
from bdca_repro.suite.running.instances import cycle_matrix
from bdca_repro.tasks import proofs


def exact_value(matrix, x):
    support = np.flatnonzero(x)
    return sum(
        Fraction(x[i]) * Fraction(matrix[i][j]) * Fraction(x[j]) for i in support for j in support
    )


@pytest.mark.parametrize("mu", [1.9, 1.999])
@pytest.mark.parametrize("n", [5, 300])
@pytest.mark.parametrize("scale", [1e-300, 1e-8, 1, 1e300])
def test_nearly_copositive_matrices_are_caught(mu, n, scale):
    matrix = scale * cycle_matrix(n, mu).toarray()
    found = check_copositive(matrix)
    assert found.verdict == "not copositive"
    assert found.witness.min() >= 0 > exact_value(matrix, found.witness)


@pytest.mark.parametrize(
    ("n", "verdict"), [(5, "copositive"), (11, "copositive"), (60, "undecided")]
)
@pytest.mark.parametrize("scale", [0.1, 1e200])
def test_horn_matrices(n, verdict, scale):
    found = check_copositive(scale * cycle_matrix(n, 2).toarray())
    assert (found.verdict, found.witness) == (verdict, None)
    assert any("BDCA" in attempt for attempt in found.tried)


@given(st.integers(0, 10**6), st.integers(2, 20), st.sampled_from([np.float32, np.float64]))
def test_rounded_singular_semidefinite_matrices_are_not_condemned(seed, n, dtype):
    factor = np.random.default_rng(seed).normal(size=(n, n // 2))
    factor -= factor.mean(axis=0)  # puts the all-ones vector in the null space
    assert check_copositive((factor @ factor.T).astype(dtype), starts=5).verdict != "not copositive"


def test_proofs_for_larger_matrices():
    rng = np.random.default_rng(0)
    factor = rng.integers(-3, 4, (40, 10))
    assert "exact arithmetic" in check_copositive(factor @ factor.T).reason
    factor = rng.normal(size=(200, 300))
    assert "Cholesky" in check_copositive(factor @ factor.T).reason
    dominant = np.where(rng.random((100, 100)) < 0.5, 1e3, -0.01) * (1 - np.eye(100))
    assert "plus a nonnegative" in check_copositive(dominant + 2 * np.eye(100)).reason


def test_a_witness_that_needs_every_coordinate():
    matrix = np.eye(50) - 1.001 / 50
    found = check_copositive(matrix)
    assert exact_value(matrix, found.witness) < 0


@settings(max_examples=300)
@given(
    st.lists(st.integers(-5, 5), min_size=3, max_size=3),
    st.lists(st.integers(0, 3), min_size=3, max_size=3),
)
def test_order_3_against_hadelers_criterion(off_diagonal, roots):
    (a, b, c), (r, s, t) = off_diagonal, roots
    matrix = [[r * r, a, b], [a, s * s, c], [b, c, t * t]]
    pairs = a + r * s, b + r * t, c + s * t
    linear = r * s * t + a * t + b * s + c * r
    truth = min(pairs) >= 0 and (linear >= 0 or 2 * np.prod(pairs) >= linear**2)
    assert check_copositive(matrix, starts=2).verdict == (
        "copositive" if truth else "not copositive"
    )
    assert (proofs.exhaustive_witness(np.array(matrix, dtype=object)) is None) == truth


def test_the_files_own_digits_decide(tmp_path):
    path = tmp_path / "m.csv"
    path.write_text("0.01,-0.03\n-0.03,0.09\n")
    assert check_copositive(path).verdict == "copositive"
    # As floats, this is the semidefinite [[1, -1], [-1, 1]].
    path.write_text("1,-1.00000000000000000001\n-1,1\n")
    assert check_copositive(path).verdict == "undecided"


def test_rows_of_very_different_scale():
    scales = 10.0 ** np.linspace(-30, 30, 20)
    matrix = scales[:, None] * (np.eye(20) - 0.06) * scales
    assert exact_value(matrix, check_copositive(matrix).witness) < 0
