"""Verdicts follow the data, by the stated rules."""

import pandas as pd
import pytest

from bdca_repro.suite.judging import claims
from bdca_repro.suite.judging.results import Results


def horn(ratios_by_size, boosts=45):
    rows = [
        {"n": n, "start": start, "method": method, "engine": "fast", "status": "converged"}
        | {"iterations": 100, "boosts": boosts, "cpu_seconds": 1.0}
        | {"products": 100 * ratio if method == "dca" else 100}
        | {"objective": 1e-13 if method == "dca" else 1e-14}
        for n, ratio in ratios_by_size.items()
        for start in range(5)
        for method in ("dca", "bdca")
    ]
    return claims.judge(Results({"horn": pd.DataFrame(rows)}, {})).set_index("claim")


@pytest.mark.parametrize(("worst", "verdict"), [(16, "reproduced"), (14, "partly"), (7, "not")])
def test_the_worst_size_decides_claim_1(worst, verdict):
    row = horn({1000: 40, 2000: worst}).loc[1]
    assert (row.verdict, row.interval_low, row.interval_high) == (verdict, str(worst), str(worst))


@pytest.mark.parametrize(("boosts", "verdict"), [(49, "reproduced"), (58, "partly"), (70, "not")])
def test_activation_is_judged_in_points(boosts, verdict):
    assert horn({1000: 20}, boosts).verdict[3] == verdict


def test_claims_without_runs_get_no_verdict():
    assert set(horn({1000: 20}).verdict.loc[4:]) == {"no data"}
