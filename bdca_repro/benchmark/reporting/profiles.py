"""Dolan and Moré's performance profiles."""

import numpy as np
import pandas as pd


def performance_profile(costs: pd.DataFrame) -> pd.DataFrame:
    """Return, for each factor τ, the share of problems that a method solves within τ of the best.

    `costs` has a row for each problem and a column for each method. A lost run costs infinity, and
    one that was not made is NaN. The index holds 1, the factors at which a share rises, and an end.
    """
    ratios = costs.div(costs.min(axis=1), axis=0)
    rises = np.unique(np.append(ratios.to_numpy()[np.isfinite(ratios)], 1.0))
    factors = np.append(rises, max(10, 2 * rises[-1]))
    solved = {name: np.sort(own).searchsorted(factors, "right") for name, own in ratios.items()}
    return pd.DataFrame(solved, index=factors) / costs.count()
