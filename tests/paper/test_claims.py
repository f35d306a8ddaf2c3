"""Each claim's rule, just on either side of each of its thresholds."""

import numpy as np
import pandas as pd
import pytest

from bdca_repro.benchmark.reporting.results import Results
from bdca_repro.paper import claims

YES, PARTLY, NO = "reproduced", "partly", "not"
METHODS = "dca", "bdca"


def runs(case, ratio=2.0, share=0.5, values=(-1.0, -1.0), roots=(0.9, 0.9), count=3, first=0):
    """Return rows with this ratio of products, share of boosts, and DCA's and BDCA's values."""
    return [
        case | {"start": first + start, "method": method, "engine": "fast", "status": "converged"}
        | {"iterations": 1000, "boosts": 1000 * share, "cpu_seconds": 1.0}
        | {"products": 100 * products, "objective": value, "root": root}
        for start in range(count)
        for method, products, value, root in zip(METHODS, (ratio, 1), values, roots, strict=True)
    ]  # fmt: skip


def along(key, ratios, **case):
    return [row for k, ratio in enumerate(ratios, 1) for row in runs(case | {key: k}, ratio)]


def results(**tables):
    return Results({name: pd.DataFrame(rows) for name, rows in tables.items()})


def verdict(claim, **tables):
    return claims.CLAIMS[claim - 1].examine(results(**tables)).verdict


@pytest.mark.parametrize(
    ("worst", "expected"), [(15.1, YES), (15, PARTLY), (7.6, PARTLY), (7.5, NO)]
)
def test_the_worst_size_decides_claim_1(worst, expected):
    row = claims.judge(results(horn=along("n", [40, worst])), with_intervals=True).iloc[0]
    assert (row.verdict, row.interval_low, row.interval_high) == (expected, *[str(worst)] * 2)


@pytest.mark.parametrize(
    ("largest", "negative", "lower", "expected"),
    [
        (0.9e-8, 9, 51, YES),  # of 200 values and of 100 runs
        (1.1e-8, 9, 51, PARTLY),
        (0.9e-8, 11, 51, PARTLY),
        (0.9e-8, 9, 50, PARTLY),
        (1.1e-8, 9, 50, NO),
    ],
)
def test_claim_2(largest, negative, lower, expected):
    ends = [-1e-12] * negative + [1e-12] * (lower - negative) + [largest] * (100 - lower)
    rows = [r for k, end in enumerate(ends) for r in runs({"n": k}, values=(1e-10, end), count=1)]
    assert verdict(2, horn=rows) == expected


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("miss", "expected"), [(0.049, YES), (0.051, PARTLY), (0.149, PARTLY), (0.151, NO)]
)
@pytest.mark.parametrize(
    ("claim", "norm", "stated"), [(3, "", 0.45), (8, "l1", 0.8), (9, "linf", 0.4)]
)
def test_activation_is_judged_in_points(claim, norm, stated, miss, expected, sign):
    rows = runs({"norm": norm, "n": 1}, share=stated + sign * miss)
    assert verdict(claim, horn=rows, trsp=rows) == expected


# Spearman's correlation is 1 − 6·Σd²/(n³ − n), which is 0.83 and 0.77 for these.
RISING, NOT_RISING = [2, 1, 4, 3, 6, 5], [2, 1, 3, 6, 4, 5]


@pytest.mark.parametrize(
    ("negative", "threshold", "expected"),
    [
        (RISING, RISING, YES),
        (RISING, NOT_RISING, PARTLY),
        (NOT_RISING, RISING, PARTLY),
        (NOT_RISING, [3] * 6, NO),
    ],
)
def test_claim_4(negative, threshold, expected):
    rows = along("n", negative, criterion="negative") + along("n", threshold, criterion="threshold")
    assert verdict(4, noncopositive=rows) == expected


@pytest.mark.parametrize(
    ("ratio", "expected"), [(20, YES), (19.9, PARTLY), (10.1, PARTLY), (10, NO)]
)
def test_claim_5_compares_the_sizes_that_both_have(ratio, expected):
    deep = along("n", [ratio], criterion="threshold")
    assert verdict(5, noncopositive=deep, horn=along("n", [10, 500, 500])) == expected


@pytest.mark.parametrize(
    ("factor", "expected"),
    [
        (0.49, NO),
        (0.51, PARTLY),
        (0.74, PARTLY),
        (0.76, YES),
        (1.24, YES),
        (1.26, PARTLY),
        (1.99, PARTLY),
        (2.01, NO),
    ],
)
@pytest.mark.parametrize(("claim", "norm", "stated"), [(6, "l1", 3.8), (7, "linf", 3.65)])
def test_the_mean_and_not_the_median_decides_claims_6_and_7(claim, norm, stated, factor, expected):
    ratios = factor * stated * np.array([0.1, 0.1, 2.8])
    assert verdict(claim, trsp=along("n", ratios, norm=norm)) == expected


@pytest.mark.parametrize(("moved", "expected"), [(44, YES), (46, PARTLY), (134, PARTLY), (136, NO)])
@pytest.mark.parametrize(
    ("claim", "norm", "stated", "shift"),
    [(10, "l1", [875, 18, 7], [-1, 0, 1]), (11, "linf", [22, 461, 417], [0, -1, 1])],
)
def test_the_three_shares_of_claims_10_and_11(claim, norm, stated, shift, moved, expected):
    counts, ends = stated + moved * np.array(shift), (-1 - 0.9e-8, -1 - 1.1e-8, -1 + 1.1e-8)
    cases = enumerate(zip(counts, ends, strict=True))
    rows = [
        r for n, (k, end) in cases for r in runs({"norm": norm, "n": n}, values=(-1, end), count=k)
    ]
    assert verdict(claim, trsp=rows) == expected


@pytest.mark.parametrize(
    ("dca", "bdca", "expected"),
    [
        (2.9, 2.1, YES),
        (0.34, 2.1, YES),
        (3.1, 2.1, PARTLY),
        (0.33, 2.1, PARTLY),
        (1, 1.9, PARTLY),
        (3.1, 1.9, NO),
    ],
)
def test_claim_12_must_hold_in_both_balls(dca, bdca, expected):
    roots = 1 - 0.0004 * dca, 1 - 0.0004 * dca * bdca
    rows = runs({"norm": "l1"}, roots=(0.9996, 0.9)) + runs({"norm": "linf"}, roots=roots)
    assert verdict(12, rates=rows) == expected


@pytest.mark.parametrize(
    ("by_m", "top", "expected"),
    [
        (RISING, 1.14, YES),
        (RISING, 1.16, PARTLY),
        (NOT_RISING, 1.14, PARTLY),
        (NOT_RISING, 1.16, NO),
    ],
)
def test_claim_13(by_m, top, expected):
    by_n = [by_m[0], 9, 1, top, 1.05]  # only the sizes from the middle upwards must be level
    cells = {(m, 1): r for m, r in enumerate(by_m, 1)} | {(1, n): r for n, r in enumerate(by_n, 1)}
    rows = [row for (m, n), ratio in cells.items() for row in runs({"m": m, "n": n}, ratio)]
    assert verdict(13, slices=rows) == verdict(13, piecewise=rows) == expected


@pytest.mark.parametrize(("apart", "expected"), [(0, YES), (1, PARTLY), (5, PARTLY), (6, NO)])
def test_claim_14(apart, expected):
    rows = runs({"n": 1}, count=100 - apart) + runs({"n": 2}, values=(1, 2), count=apart)
    assert verdict(14, piecewise=rows) == expected


def test_claims_without_runs_get_no_verdict():
    assert set(claims.judge(results(horn=along("n", [20]))).verdict[3:]) == {"no data"}
