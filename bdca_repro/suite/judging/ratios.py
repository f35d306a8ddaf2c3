"""Put DCA's and BDCA's runs from each start side by side."""

from typing import Any

import numpy as np
import pandas as pd

from bdca_repro.suite.storing.tables import SCHEMAS, SUCCESSES

# Two objective values count as the same within this relative distance.
SAME_VALUE = 1e-8


def same_value(first: Any, second: Any) -> Any:
    return np.abs(first - second) <= SAME_VALUE * np.maximum(np.abs(first), np.abs(second))


def paired(study: str, table: pd.DataFrame, base: str = "dca", other: str = "bdca") -> pd.DataFrame:
    """Return one row per start at which both methods succeeded, with `base` / `other` ratios."""
    keys = [name for name in SCHEMAS[study].identity if name != "method"]
    return side_by_side(table, keys, base, other)


def side_by_side(
    table: pd.DataFrame, keys: list[str], base: str, other: str, also: tuple[str, ...] = ()
) -> pd.DataFrame:
    """Match the two methods' rows on `keys`, and keep `other`'s columns `also`."""
    finished = table[table.status.isin(SUCCESSES)]
    first, second = (finished[finished.method == method] for method in (base, other))
    both = first.merge(second, on=keys, suffixes=("_base", ""))
    roots = ("root_base", "root") if "root" in table else ()
    same = same_value(both.objective_base, both.objective)
    is_below = both.objective < both.objective_base
    return both[[*keys, *also, *roots]].assign(
        product_ratio=both.products_base / both.products,
        iteration_ratio=both.iterations_base / both.iterations.clip(lower=1),
        time_ratio=both.cpu_seconds_base / both.cpu_seconds.clip(lower=1e-9),
        activation=both.boosts / both.iterations.clip(lower=1),
        objective_base=both.objective_base,
        objective=both.objective,
        same=same,
        lower=~same & is_below,
        higher=~same & ~is_below,
    )
