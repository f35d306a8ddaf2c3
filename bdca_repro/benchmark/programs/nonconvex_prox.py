"""The proximal map of a whole penalty Σ p(|xᵢ|), which need not be convex, on a box.

Each entry's problem is to minimise ½(t − a)² + step·p(t) over t ≥ 0, where a is the entry's size.
Every p is concave, so no local minimum lies at a kink other than 0. That leaves 0 and a stationary
point of each smooth piece, which are compared. A candidate outside its piece does no harm.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from bdca_repro import L1, MCP, SCAD, Box, CappedL1, LogPenalty
from bdca_repro.solver.checks import Array
from bdca_repro.solver.objectives.base import Objective
from bdca_repro.solver.objectives.losses import Loss
from bdca_repro.solver.objectives.penalised import Penalised
from bdca_repro.solver.sets.base import FeasibleSet


def _of_l1(p: L1, a: Array, step: float) -> list[Array]:
    return [a - step * p.alpha]


def _of_capped_l1(p: CappedL1, a: Array, step: float) -> list[Array]:
    return [a - step * p.alpha, a]


def _of_mcp(p: MCP, a: Array, step: float) -> list[Array]:
    curvature = 1 - step / p.gamma
    return [(a - step * p.alpha) / curvature, a] if curvature > 0 else [a]


def _of_scad(p: SCAD, a: Array, step: float) -> list[Array]:
    share = step / (p.gamma - 1)
    middle = [(a - share * p.gamma * p.alpha) / (1 - share)] if share < 1 else []
    return [a - step * p.alpha, *middle, a]


def _of_log(p: LogPenalty, a: Array, step: float) -> list[Array]:
    """Return the larger root of (t − a)(t + ε) + step·α, in a form that keeps its digits."""
    root = np.sqrt(np.maximum((a + p.eps) ** 2 - 4 * step * p.alpha, 0.0))
    return [a - 2 * step * p.alpha / (a + p.eps + root)]


_CANDIDATES: dict[type, Callable[[Any, Array, float], list[Array]]] = {
    L1: _of_l1,
    CappedL1: _of_capped_l1,
    MCP: _of_mcp,
    SCAD: _of_scad,
    LogPenalty: _of_log,
}


def closed_form(
    objective: Objective, region: FeasibleSet
) -> Callable[[Array, float], Array] | None:
    """Return the map of (point, step) for a loss with one penalty on a box, and otherwise None."""
    if not (isinstance(objective, Penalised) and isinstance(objective.base, Loss)):
        return None
    penalty = objective.penalty
    if not isinstance(region, Box) or type(penalty) not in _CANDIDATES:
        return None

    def prox(point: Array, step: float) -> Array:
        found = _CANDIDATES[type(penalty)](penalty, np.abs(point), step)
        sizes = np.maximum([np.zeros(len(point)), *found], 0.0)
        # A bound can be the minimiser only if a local minimum lies beyond it, so clipping finds it.
        ys = np.clip(np.sign(point) * sizes, region.lower, region.upper)
        # This is ½‖y − point‖² less its value at 0, which would swamp the rest after a long step.
        values = [y * (y / 2 - point) + step * penalty.values(np.abs(y)) for y in ys]
        return ys[np.argmin(values, axis=0), np.arange(len(point))]

    return prox
