"""Put DCA's and BDCA's runs from each start side by side."""

from typing import Any

import numpy as np
import pandas as pd

from bdca_repro.benchmark.storing.tables import SUCCESSES

# Two objective values count as the same within this relative distance.
SAME_VALUE = 1e-8


def same_value(first: Any, second: Any) -> Any:
    return np.abs(first - second) <= SAME_VALUE * np.maximum(np.abs(first), np.abs(second))


def paired(
    table: pd.DataFrame, base: str = "dca", other: str = "bdca", also: tuple[str, ...] = ()
) -> pd.DataFrame:
    """Return a row for each start from which both methods succeeded, with `base` / `other` ratios.

    Rows are matched on the columns before `method`. `other`'s columns `also` are kept.
    """
    keys = list(table.columns[: table.columns.get_loc("method")])
    finished = table[table.status.isin(SUCCESSES)]
    first, second = (finished[finished.method == method] for method in (base, other))
    both = first.merge(second, on=keys, suffixes=("_base", ""))
    roots = ("root_base", "root") if "root" in table else ()
    same = same_value(both.objective_base, both.objective)
    is_below = both.objective < both.objective_base
    return both[[*keys, *also, *roots]].assign(
        product_ratio=both.products_base / both.products,
        iteration_ratio=both.iterations_base / both.iterations.clip(lower=1),
        time_ratio=both.cpu_seconds_base / both.cpu_seconds,
        activation=both.boosts / both.iterations.clip(lower=1),
        objective_base=both.objective_base,
        objective=both.objective,
        same=same,
        lower=~same & is_below,
        higher=~same & ~is_below,
    )
