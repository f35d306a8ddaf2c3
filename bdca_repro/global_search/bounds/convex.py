"""The bound that a KKT point gives, where Q is semidefinite to within the check's accuracy.

For a feasible x + d, the objective is at least φ(x) + rᵀd + ½dᵀQd, less what x's own misses of the
rows are worth. The residual r is round-off, and so may Q's least eigenvalue be. Over a wide range
either can add up, so both are paid for.
"""

from typing import NamedTuple

import numpy as np

from bdca_repro.global_search.bounds import linear
from bdca_repro.global_search.bounds.semidefinite import ERROR_PER_ROW
from bdca_repro.solver.qp import factors
from bdca_repro.solver.qp.kkt import ACCURACY, ROUND_OFF, Point
from bdca_repro.solver.qp.model import Model

_CLEARLY_DEFINITE = 1e-6  # a share of the diagonal, by which Q may often be lowered


class Bound(NamedTuple):
    value: float
    is_for_exact_data: bool  # if not, it holds for data within the accuracy of the check


def at_kkt_point(model: Model, point: Point) -> Bound:
    x, given, diagonal = point.x, point.constraints, model.diagonal().clip(0)
    box = linear.propagated(model.constraints)
    reach = np.maximum(x - box.lower, box.upper - x)
    slopes = np.abs(point.residual) + 0.1 * ROUND_OFF * point.terms
    curvatures = _least_curvature(model) * diagonal

    def losses(reach: np.ndarray) -> np.ndarray:
        """Return the most that each variable can gain, by −slope·t + curvature·t²/2."""
        t = np.where(curvatures > 0, np.minimum(reach, slopes / curvatures), reach)
        return np.where((slopes > 0) | (curvatures < 0), t * (slopes - 0.5 * curvatures * t), 0.0)

    is_limited = np.isfinite(losses(reach))
    terms = np.abs(x) @ (model.term_sizes(x) + np.abs(model.q))
    value = model.value(x, point.gradient) - 0.1 * ROUND_OFF * terms
    value -= np.abs(point.duals) @ np.abs(given.A @ x - given.b)
    value -= losses(np.where(is_limited, reach, np.abs(x))).sum()
    return Bound(float(value), bool(is_limited.all()))


def _least_curvature(model: Model) -> float:
    """Return a c for which Q − c·diag(Q) is semidefinite, in the variables that can move."""
    given = model.constraints
    curved = np.flatnonzero((model.diagonal() > 0) & (given.lower < given.upper))
    H, error = model.block(curved), ERROR_PER_ROW * len(curved)  # of a factorisation
    if len(curved) and factors.work(H) <= factors.AFFORDABLE:
        for share in (_CLEARLY_DEFINITE, 10 * error, -error):
            if factors.definite(H, -share * H.diagonal()):
                return share - error
    return -ACCURACY - error
