"""Verdicts against closed forms and known matrices."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bdca_repro import check_copositive
from bdca_repro.benchmark.problems.copositivity import cycle_matrix
from bdca_repro.formats.exact_matrix import ExactMatrix
from bdca_repro.tasks.copositive import definite
from bdca_repro.tasks.copositive.floating import FloatingView
from experiments.bench import matrices

pytestmark = pytest.mark.generated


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
    ("n", "verdict"), [(5, "copositive"), (11, "copositive"), (60, "copositive")]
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


@pytest.mark.parametrize(
    "matrix",
    [
        [[2**63, -(2**63)], [-(2**63), 2**63 - 1]],
        [[10**400, -(10**400)], [-(10**400), 10**400 - 1]],
        np.array([[2**61, -(2**61)], [-(2**61), 2**61 - 1]]),
        [[3**80, -(3**40 * 5**30)], [-(3**40 * 5**30), 5**60 - 1]],
        [[0, -1], [-1, 1e16]],
    ],
)
def test_extreme_entries_stay_exact(matrix, tmp_path):
    matrix, path = np.array(matrix, object).tolist(), tmp_path / "m.csv"
    path.write_text("\n".join(",".join(map(str, row)) for row in matrix))
    for source in (matrix, path):
        witness = check_copositive(source).witness
        assert min(witness) >= 0 > exact_value(matrix, witness)


def test_the_error_bound_stops_a_cholesky_factorisation_that_completes():
    rng, fooled = np.random.default_rng(0), 0
    for _ in range(40):
        factor = rng.integers(-(2**27), 2**27, (6, 5))
        factor[-1] = -factor[:-1].sum(axis=0)
        matrix = factor @ factor.T - np.diag([1, 0, 0, 0, 0, 0])  # its entries add up to −1
        fooled += definite.lapack.dpotrf(matrix.astype(float))[1] == 0
        assert not definite.is_surely_definite(matrix.astype(float), 0.0)
        assert check_copositive(matrix, starts=1).verdict == "not copositive"
    assert fooled >= 5


def test_a_witness_that_only_floats_believe_is_not_taken():
    rng, looked_negative = np.random.default_rng(1), 0
    for _ in range(40):
        a, b = (int(value) for value in rng.integers(2**40, 2**41, 2))
        singular = [[a * a, -a * b], [-a * b, b * b]]
        view = FloatingView(ExactMatrix.of("matrix", singular))
        looked_negative += any(view.roundings(view.worst_pair()))
        assert check_copositive(singular, starts=1).verdict == "copositive"
    assert looked_negative >= 5


@pytest.mark.parametrize(
    "scales", [lambda u: 1 + np.floor(999 * u), lambda u: 2 ** np.floor(80 * u - 40)]
)
def test_a_large_horn_matrix_in_disguise(scales):
    rng = np.random.default_rng(2)
    order, d = rng.permutation(401), scales(rng.random(401))
    matrix = cycle_matrix(401, 2).toarray()[order][:, order] * d * d[:, None]
    assert check_copositive(matrix, effort=0.01).verdict == "copositive"


def test_the_limit_on_work_does_not_hang_on_the_clock():
    matrix = matrices.near_boundary("unit diagonal", 40, 1)
    assert "limit on work" in check_copositive(matrix, effort=1e-5, starts=1).reason
    assert "time limit" in check_copositive(matrix, time_limit=0).reason
    assert check_copositive(matrix).verdict == "copositive"


def test_labelled_columns_are_matched_to_labelled_rows(tmp_path):
    frame = pd.DataFrame([[-1, 2], [2, -1]], index=["a", "b"], columns=["b", "a"])
    frame.to_csv(tmp_path / "m.csv")
    assert {check_copositive(m).verdict for m in (frame, tmp_path / "m.csv")} == {"copositive"}
    frame.set_axis(["b", "c"], axis=1).to_csv(tmp_path / "m.csv")
    with pytest.raises(ValueError, match="labels of its rows and its columns differ"):
        check_copositive(tmp_path / "m.csv")


def test_a_triangular_matrix_gets_a_note():
    found = check_copositive([[1, -2], [0, 1]])
    assert (found.verdict, "triangular" in found.notes[0]) == ("copositive", True)
    assert check_copositive(np.eye(2)).notes == ()
