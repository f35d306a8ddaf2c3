"""Percentile bootstrap intervals."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

_RESAMPLES = 1000


class Statistic(NamedTuple):
    name: str
    function: Callable[..., Any]
    samples: tuple[pd.Series, ...]

    def interval(self) -> tuple[str, str]:
        """Return the 95% interval, resampling each sample on its own."""
        rng, arrays = np.random.default_rng(0), [sample.to_numpy(float) for sample in self.samples]
        draws = [
            self.function(
                *(values[rng.integers(len(values), size=len(values))] for values in arrays)
            )
            for _ in range(_RESAMPLES)
        ]
        low, high = np.percentile(draws, [2.5, 97.5])
        return f"{low:.3g}", f"{high:.3g}"


def ratio_of_medians(top: Any, bottom: Any) -> float:
    return float(np.median(top) / np.median(bottom))


def growth(name: str, top: pd.DataFrame, bottom: pd.DataFrame) -> Statistic:
    """Compare two cells' median product ratios. Where a cell has instances, resample those."""
    units = (
        cell.groupby("instance").product_ratio.median()
        if "instance" in cell
        else cell.product_ratio
        for cell in (top, bottom)
    )
    return Statistic(name, ratio_of_medians, tuple(units))
