"""The user's arrays may change between calls, and may carry pandas labels."""

import numpy as np
import pandas as pd
import pytest

from bdca_repro import (
    DC,
    L1,
    Box,
    LeastSquares,
    Logistic,
    MinOfSquares,
    Polyhedron,
    Quadratic,
    Simplex,
    Status,
    minimize,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
NAMES = ["c", "a", "b"]
EYE = pd.DataFrame(np.eye(3), NAMES, NAMES)


@pytest.mark.generated
@pytest.mark.parametrize("seed", range(12))
def test_a_model_whose_matrix_was_refilled_is_as_good_as_new(seed):
    rng = np.random.default_rng(seed)
    v, options = rng.normal(size=6), {"bounds": (-1, 1), "max_iter": 30}
    options |= [{}, {"method": "bdca"}, {"max_nonzero": 3}][seed % 3]
    base = [Quadratic, Quadratic, LeastSquares, lambda M, v: Logistic(M, v > v.mean())][seed // 3]
    is_penalised = seed >= 3 and "max_nonzero" not in options

    def make(M):
        return base(M, v) + L1(0.01) if is_penalised else base(M, v)

    model = make(matrix := np.eye(6))
    for is_symmetric in (True, False, True):
        minimize(model, **options)
        drawn = rng.normal(size=(6, 6)) * 10 ** rng.uniform(-2, 2)
        matrix[:] = drawn + drawn.T if is_symmetric else drawn
        used, new = minimize(model, **options), minimize(make(matrix.copy()), **options)
        assert (used.x.tolist(), used.fun, used.message) == (new.x.tolist(), new.fun, new.message)


def test_a_matrix_that_is_spoilt_in_place_is_named():
    for make, named in ((Quadratic, "Q contains NaN"), (LeastSquares, "A contains NaN")):
        model = make(matrix := np.eye(2), [1, 1])
        matrix[1, 1] = np.nan
        with pytest.raises(ValueError, match=named):
            minimize(model)


def test_a_matrix_can_be_assigned():
    model = Quadratic(np.eye(2), [-3, -3])
    minimize(model)
    model.Q = [[2, 2], [0, 2]]
    assert minimize(model).x == pytest.approx([1, 1])


def test_what_was_copied_stays_as_it_was():
    Q, q = np.array([[2.0, 2], [0, 2]]), np.array([-3.0, -3])
    lopsided, symmetric = Quadratic(Q, q), Quadratic(np.eye(2), q)
    Q[:], q[:] = 0, 0
    assert [*minimize(lopsided).x, *minimize(symmetric).x] == pytest.approx([1, 1, 3, 3])


def test_a_new_matrix_with_an_old_vector_gets_a_warning():
    loss = LeastSquares(A := np.eye(2), b := np.ones(2))
    A[:] = A[::-1].copy()
    b *= 3
    with pytest.warns(match="A and b have both changed") as caught:
        assert minimize(loss + L1(0)).x == pytest.approx([1, 1])
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.generated
@pytest.mark.parametrize("seed", range(12))
def test_the_order_of_labelled_arguments_does_not_matter(seed):
    rng, names = np.random.default_rng(seed), list("fcdaeb")
    A = pd.DataFrame(rng.normal(size=(9, 6)), pd.date_range("2024", periods=9), names)
    b, rows = (
        A.sum(axis=1) - A.sum(axis=1).mean(),
        pd.DataFrame(rng.normal(size=(2, 6)), ["v", "u"], names),
    )
    q, alpha, x0, lower, upper, budget = (pd.Series(rng.random(6), names) for _ in range(6))

    def solve(given, by_row):
        loss = [LeastSquares(by_row(A), given(b)), Logistic(by_row(A), given(b > 0))][seed % 2]
        base = Quadratic(by_row(A.T @ A - 3), given(q)) if seed % 3 == 0 else loss
        sides, box = given(pd.Series([0.1, 0.3], rows.index)), (given(-lower), given(upper))
        region = Polyhedron(given(rows), sides, [given(budget), np.arange(6)], [0, 0], *box)
        return minimize(base + L1(given(alpha / 50)), given(x0), constraints=region).x

    def shuffled(table, axes=(0, 1)):
        for axis in axes[: table.ndim]:
            table = table.take(rng.permutation(table.shape[axis]), axis=axis)
        return table

    expected = solve(np.asarray, np.asarray)
    assert np.isfinite(expected).all()
    assert solve(shuffled, lambda table: shuffled(table, [0])) == pytest.approx(expected, abs=1e-9)


def test_the_first_labelled_argument_gives_the_order():
    cap, ones = pd.Series([0.1, 0.2, 0.3], NAMES), pd.Series(1.0, NAMES)
    pull = DC(lambda x: x @ x / 2 - x.sum(), lambda x: x - 1, lambda x: 0, np.zeros_like)
    table = pd.DataFrame({"low": 0.0, "high": cap}).sort_index()
    for objective, x0 in (
        (Quadratic(EYE, -np.ones(3)), None),
        (Quadratic(np.eye(3), -ones), None),
        (MinOfSquares(ones.to_frame().T), None),
        (pull + L1(0 * cap.sort_index()), ones),
    ):
        for given in ({"bounds": table}, {"constraints": [Box(0, cap.sort_index()), Box(-1, 1)]}):
            assert minimize(objective, x0, **given).x == pytest.approx([0.1, 0.2, 0.3])


def test_a_portfolio_whose_covariance_rows_are_sorted():
    result = minimize(Quadratic((EYE * [1, 2, 4]).sort_index()), constraints=Simplex())
    assert result.x == pytest.approx(np.array([4, 2, 1]) / 7)


@pytest.mark.parametrize(
    ("index", "cause"),
    [
        (None, "q has only pandas' default index"),
        (list("abz"), "lacks 'z'"),
    ],
)
def test_labels_in_doubt_go_by_position_with_a_warning(index, cause):
    with pytest.warns(match=f"q and Q.columns are matched by position.*{cause}"):
        assert minimize(Quadratic(EYE, pd.Series([-1, -2, -3], index))).x.tolist() == [1, 2, 3]


def test_shuffled_row_numbers_and_repeated_labels_are_in_doubt():
    A, b = pd.DataFrame(np.eye(3), columns=NAMES), pd.Series([1.0, 2, 3], [2, 0, 1])
    with pytest.warns(match="A.index has only pandas' default index"):
        assert minimize(LeastSquares(A, b)).x == pytest.approx([1, 2, 3])
    with pytest.warns(match="repeated"):
        LeastSquares(A.set_axis(list("aab")), b.set_axis(list("aba")))


def test_one_labelled_bound_for_all_variables_gets_a_warning():
    with pytest.warns(match="upper has only the label 'a'"):
        minimize(Quadratic(EYE), constraints=Box(upper=pd.Series({"a": 0.5})))


def test_a_column_of_dates_gets_advice():
    table = pd.DataFrame({"day": pd.date_range("2024", periods=3)})
    with pytest.raises(ValueError, match="column 'day' of A holds times"):
        LeastSquares(table, [1, 2, 3])


def test_wholly_different_or_equal_labels_go_by_position_in_silence():
    assert minimize(Quadratic(EYE, pd.Series([-1, -2, -3], list("xyz")))).x.tolist() == [1, 2, 3]
    loss = LeastSquares(pd.DataFrame(np.eye(2)), pd.Series([1, 2]))
    assert minimize(loss).x == pytest.approx([1, 2])


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        ((np.zeros(3), np.ones(3)), r"bounds must be .* Box\(lower, upper\)"),
        ([(0, 1)] * 2, "bounds are for 2 variables"),
        ((1, 0), "bounds: lower and upper leave no room"),
    ],
)
def test_bad_bounds_are_called_bounds(bounds, message):
    with pytest.raises((TypeError, ValueError), match=f"^{message}"):
        minimize(Quadratic(np.eye(3)), bounds=bounds)


def test_every_pair_of_crossed_bounds_counts():
    boxes = [Box([1 + 3e-16, 5]), Box(upper=[1, 2])]
    assert minimize(Quadratic(np.eye(2)), constraints=boxes).status == Status.INFEASIBLE
