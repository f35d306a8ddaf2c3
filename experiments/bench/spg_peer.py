"""The spectral projected gradient method (SPG) of Birgin, Martínez and Raydan, in NumPy.

It shares no code with our solver, nor with the judge.
"""

import time
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from bdca_repro import L1Ball, Simplex
from bdca_repro.solver.checks import Array

Projection = Callable[[Array], Array]  # which may overwrite its argument
_MEMORY = 10  # the number of past values that the line search looks at
_SUFFICIENT_DECREASE = 1e-4
_LONGEST_STEP = 1e6
# A run on a problem that is unbounded below ends at this value, well before it would overflow.
_UNBOUNDED = -1e100


def minimize_quadratic(
    Q: Any,
    q: Array,
    project: Projection,
    x0: Array,
    *,
    accuracy: float,
    target: float | None = None,
    deadline: float = np.inf,
) -> tuple[Array, float]:
    """Return the last point and its value of ½xᵀQx + qᵀx, with one product by Q an iteration.

    The run ends when ‖x − P(x − ∇φ(x))‖∞ ≤ accuracy, when the value is below `target`, or when
    `time.monotonic` passes `deadline`. The start must be feasible.
    """
    x, gradient = x0.copy(), Q @ x0 + q
    value = 0.5 * float((gradient + q) @ x)
    residual = _residual(project, x, gradient)
    if residual <= accuracy:
        return x, value
    length, recent = min(1 / residual, _LONGEST_STEP), deque([value], maxlen=_MEMORY)
    if target is not None and x.any():
        # The usual first step can land on the apex of a cone, a KKT point that misses the target.
        length = min(length, 0.5 * np.abs(x).max() / np.abs(gradient).max())
    low_enough = _UNBOUNDED if target is None else target
    while value >= low_enough and time.monotonic() < deadline:
        d = project(x - length * gradient)
        d -= x
        square = float(d.dot(d))
        # ‖d‖ ≤ max(1, length)·√n·residual, so a long d saves the projection for the residual.
        may_be_accurate = square <= len(x) * (max(1.0, length) * accuracy) ** 2
        if square == 0 or (may_be_accurate and _residual(project, x, gradient) <= accuracy):
            break
        Qd = Q @ d
        slope, curvature = float(gradient.dot(d)), float(d.dot(Qd))
        change = slope + curvature / 2
        if curvature > 0 and value + change > max(recent) + _SUFFICIENT_DECREASE * slope:
            # The least value along d is known in closed form, so one cut is enough.
            share = -slope / curvature
            d, Qd, change = share * d, share * Qd, share * slope / 2
        x += d
        gradient += Qd
        value += change
        recent.append(value)
        length = min(square / curvature, _LONGEST_STEP) if curvature > 0 else _LONGEST_STEP
    return x, value


def minimize_pieces(
    value_and_gradient: Callable[[Array], tuple[float, Array]],
    project: Projection,
    x0: Array,
    *,
    accuracy: float,
    deadline: float = np.inf,
) -> tuple[Array, float]:
    """Do the same for the least of several pieces ½‖x − c‖².

    The spectral step on a piece is 1. It minimises the piece, and so needs no line search.
    """
    x = x0
    while True:
        value, gradient = value_and_gradient(x)
        following = project(x - gradient)
        if np.abs(following - x).max() <= accuracy or time.monotonic() >= deadline:
            return x, value
        x = following


def _residual(project: Projection, x: Array, gradient: Array) -> float:
    return float(np.abs(project(x - gradient) - x).max())


def projection(region: Any) -> Projection:
    """Return the projection onto a simplex, an ℓ1 ball or a box, whose bounds may be infinite."""
    if isinstance(region, Simplex):
        return partial(_onto_simplex, 1.0)
    if isinstance(region, L1Ball):
        return partial(_onto_l1_ball, region.radius)
    # NumPy clips faster to two numbers than to two arrays.
    lower, upper = (
        float(np.max(bound)) if np.min(bound) == np.max(bound) else bound
        for bound in (region.lower, region.upper)
    )
    return lambda point: point.clip(lower, upper, out=point)


def _onto_simplex(total: float, point: Array) -> Array:
    """The shift is the greatest of those that would make the k largest entries sum to `total`."""
    sums = np.sort(point)[::-1].cumsum()
    point -= ((sums - total) / np.arange(1.0, len(point) + 1)).max()
    return np.maximum(point, 0.0, out=point)


def _onto_l1_ball(radius: float, point: Array) -> Array:
    sizes = np.abs(point)
    return point if sizes.sum() <= radius else np.copysign(_onto_simplex(radius, sizes), point)
