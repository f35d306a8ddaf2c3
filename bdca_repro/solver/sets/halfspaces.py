"""Geometry of the set Gx ≤ h, lower ≤ x ≤ upper, where G has unit rows.

Compiled, because on small problems these checks would otherwise cost more than the projection.
Each function takes the constraints as the tuple (G, h, lower, upper, scale).
"""

import math

import numba

from bdca_repro.solver.checks import Array

Halfspaces = tuple[Array, Array, Array, Array, float]

# A constraint is active within this share of the set's scale, or of ‖x‖ if that is larger.
_ACTIVE = 1e-11


@numba.njit(cache=True)
def _dot(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@numba.njit(cache=True)
def _tolerance(scale: float, x: Array) -> float:
    return _ACTIVE * max(scale, math.sqrt(_dot(x, x)))


@numba.njit(cache=True)
def clip_and_measure(constraints: Halfspaces, x: Array) -> float:
    """Clip x to its bounds in place. Return its worst violation, in units of the tolerance."""
    G, h, lower, upper, scale = constraints
    for i in range(len(x)):
        x[i] = min(max(x[i], lower[i]), upper[i])
    worst = 0.0
    for row in range(len(h)):
        worst = max(worst, _dot(G[row], x) - h[row])
    return worst / _tolerance(scale, x) if math.isfinite(_dot(x, x)) else math.inf


@numba.njit(cache=True)
def land(constraints: Halfspaces, x: Array, duals: Array) -> float:
    """Scale a projection back, put it exactly on the bounds with a multiplier, and measure it."""
    _, _, lower, upper, scale = constraints
    for i in range(len(x)):
        x[i] = upper[i] if duals[i] > 0 else lower[i] if duals[i] < 0 else scale * x[i]
    return clip_and_measure(constraints, x)


@numba.njit(cache=True)
def keeps_face(constraints: Halfspaces, x: Array, y: Array) -> bool:
    G, h, lower, upper, scale = constraints
    near = _tolerance(scale, y)
    for i in range(len(x)):
        if y[i] - lower[i] <= near < x[i] - lower[i] or upper[i] - y[i] <= near < upper[i] - x[i]:
            return False
    for row in range(len(h)):
        if h[row] - _dot(G[row], y) <= near < h[row] - _dot(G[row], x):
            return False
    return True


@numba.njit(cache=True)
def _room(slack: float, rate: float, near: float) -> float:
    # Along a face, d meets the face's own constraints only by round-off.
    return math.inf if rate <= 0 or max(slack, rate) <= near else max(0.0, slack / rate)


@numba.njit(cache=True)
def largest_step(constraints: Halfspaces, y: Array, d: Array) -> float:
    G, h, lower, upper, scale = constraints
    near, limit = _tolerance(scale, y), math.inf
    for i in range(len(y)):
        slack = upper[i] - y[i] if d[i] > 0 else y[i] - lower[i]
        limit = min(limit, _room(slack, abs(d[i]), near))
    for row in range(len(h)):
        limit = min(limit, _room(h[row] - _dot(G[row], y), _dot(G[row], d), near))
    return limit
