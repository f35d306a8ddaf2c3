"""Which runs of DCA and BDCA `make check` repeats, and how closely they must agree."""

import math
from collections.abc import Iterator

import numpy as np

from bdca_repro.benchmark.storing.tables import Row, Schema

# BDCA amplifies round-off, so single runs may part ways on another BLAS or maths library.
LEAST_SHARE_REPEATED = 0.5
PRODUCTS_TOLERANCE = 0.25
_BOOSTED_RUNS, _SLOW_CASES, _SLOW_SIZE = 24, 4, 1000


def sample(runs: list[Row], schema: Schema, is_quick: bool) -> list[Row]:
    """Return the first starts of every case; for the slow engines, of a few cases at one size."""
    if not is_quick:
        runs = [run for run in runs if run.get("n") == _SLOW_SIZE]
    cases = set(
        list(dict.fromkeys(map(schema.case_name, runs)))[: None if is_quick else _SLOW_CASES]
    )
    plain = 2 if is_quick else 1
    boosted = max(plain, math.ceil(_BOOSTED_RUNS / max(len(cases), 1)))
    first = (run for run in runs if run["start"] < (plain if run["method"] == "dca" else boosted))
    return [run for run in first if schema.case_name(run) in cases]


def disagreements(pairs: list[tuple[Row, Row]], schema: Schema, is_exact: bool) -> Iterator[str]:
    """Each DCA run must repeat. A boosted method's total must, and half its runs if `is_exact`."""
    for old, new in pairs:
        is_same_problem = math.isclose(old["sigma"], new["sigma"], rel_tol=1e-6)
        ends_alike = old["status"] == new["status"] and (
            old["method"] != "dca" or _repeats(old, new)
        )
        if not (is_same_problem and ends_alike):
            shown = ("status", "sigma", "iterations", "objective")
            changes = ", ".join(f"{name} {old[name]} → {new[name]}" for name in shown)
            yield f"{schema.case_name(old)}, start {old['start']}, {old['method']}: {changes}"

    for method in sorted({old["method"] for old, _ in pairs} - {"dca"}):
        own = [(old, new) for old, new in pairs if old["method"] == method]
        repeated = sum(_repeats(*pair) for pair in own)
        drift = math.exp(np.mean([math.log(new["products"] / old["products"]) for old, new in own]))
        least = LEAST_SHARE_REPEATED * len(own) * is_exact
        if repeated < least or abs(drift - 1) > PRODUCTS_TOLERANCE:
            yield (
                f"only {repeated} of {len(own)} {method} runs repeat, "
                f"and they take {drift:.2f} times the stored products"
            )


def _repeats(old: Row, new: Row) -> bool:
    if old["iterations"] != new["iterations"]:
        if abs(old["iterations"] - new["iterations"]) > max(1, 0.01 * old["iterations"]):
            return False
        if old["status"] == "target_reached":
            return True  # one more iteration overshoots the target by another amount
    return math.isclose(old["objective"], new["objective"], rel_tol=1e-4, abs_tol=1e-12)
