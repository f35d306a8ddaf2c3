"""Dolan and Moré's performance profiles, and Moré and Wild's data profiles."""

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
    return _count_within(ratios, factors) / costs.count()


def data_profile(costs: pd.DataFrame) -> pd.DataFrame:
    """Return, for each budget, the share of problems that a method solves within it.

    `costs` is positive, and otherwise as above. The index holds the costs at which a share rises,
    with a budget before them and one after.
    """
    rises = np.unique(costs.to_numpy()[np.isfinite(costs)])
    budgets = np.array([rises[0] / 2, *rises, 2 * rises[-1]] if len(rises) else [1.0])
    return _count_within(costs, budgets) / costs.count()


def _count_within(costs: pd.DataFrame, limits: np.ndarray) -> pd.DataFrame:
    solved = {name: np.sort(own).searchsorted(limits, "right") for name, own in costs.items()}
    return pd.DataFrame(solved, index=limits)
