"""Combine two points of a sparse quadratic on a box, taking the better of them piece by piece."""

import numpy as np

from bdca_repro.solver.checks import Array
from bdca_repro.solver.qp.model import Model


def crossed(model: Model, x: Array, y: Array) -> Array:
    """Return a point that is no higher than either.

    The variables in which they differ fall into groups that Q does not connect. So each group's
    effect on the value is its own, and it can come from whichever point has it lower.
    """
    from scipy.sparse.csgraph import connected_components

    differing = np.flatnonzero(x != y)
    if model.is_dense or model.ones or not len(differing):
        return min(x, y, key=model.value)
    d, block = (y - x)[differing], model.Q[differing][:, differing]
    groups = connected_components(block, directed=False)[1]
    changes = np.bincount(groups, d * (model.gradient(x)[differing] + 0.5 * (block @ d)))
    taken, child = differing[changes[groups] < 0], x.copy()
    child[taken] = y[taken]
    return child
