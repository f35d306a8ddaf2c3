"""A feasible active-set method for any quadratic. It is slow, but each of its steps descends."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bdca_repro.solver.checks import Array
from bdca_repro.solver.qp import convex, faces, kkt
from bdca_repro.solver.qp.faces import NEARLY_ACTIVE, Face
from bdca_repro.solver.qp.kkt import ROUND_OFF
from bdca_repro.solver.qp.model import Constraints, Model
from bdca_repro.solver.qp.newton import ratios

# An entry that rows pin to a bound misses it by up to this share of the largest entry.
_PINNED = 1e-13
# A step of this many times the size of x may be along a ray.
_VERY_LONG = 1e8


class Move(NamedTuple):
    x: Array
    face: Face  # with whatever blocked the way
    possible_ray: Array | None = None  # the direction, if the step along it was very long


def without_round_off(constraints: Constraints, x: Array) -> Array:
    """Put x on the bounds and the zeros that it misses by round-off where rows fix it there."""
    if not len(constraints.b):
        return x
    near = _PINNED * np.abs(x).max()
    x = constraints.clip(np.where(np.abs(x) <= near, 0.0, x))
    x = np.where(x - constraints.lower <= near, constraints.lower, x)
    return np.where(constraints.upper - x <= near, constraints.upper, x)


def steepest_descent(constraints: Constraints, x: Array, gradient: Array) -> tuple[Array, Array]:
    """Return the steepest feasible direction, and the rows' multipliers that go with it.

    They come from a projection onto the tangent cone, which copes with a degenerate vertex.
    """
    active = Face.of(constraints, x).rows
    cone = constraints.cone(active, x == constraints.lower, x == constraints.upper)
    duals, size = np.zeros(len(active)), float(np.abs(gradient).max()) or 1.0
    if not active.any():
        return cone.clip(-gradient), duals
    found = convex.project(-gradient / size, cone)
    duals[active] = size * found.duals
    return size * cone.clip(np.nan_to_num(found.x)), duals


def ratio_test(constraints: Constraints, x: Array, d: Array) -> tuple[float, Array, Array]:
    """Return the longest feasible step along d, and those that each bound and each row allow."""
    walls = np.where(d > 0, constraints.upper, constraints.lower)
    to_bounds, rates = ratios(np.abs(walls - x), np.abs(d)), constraints.A @ d
    # Along a face, d meets the face's own rows only by round-off.
    leaves = rates > NEARLY_ACTIVE * (constraints.sizes @ np.abs(d))
    blocks = ~constraints.equal & (leaves | ~Face.of(constraints, x).rows)
    to_rows = ratios(constraints.b - constraints.A @ x, rates * blocks)
    return float(min(to_bounds.min(), to_rows.min(initial=np.inf))), to_bounds, to_rows


def line_search(model: Model, face: Face, x: Array, d: Array, most: float = np.inf) -> Move:
    """Move to the lowest feasible point along d, by a step of at most `most`."""
    constraints = model.constraints
    slope, curvature = float(model.gradient(x) @ d), float(d @ model.times(d))
    is_level = curvature <= ROUND_OFF * (np.abs(d) @ model.term_sizes(d))
    limit, to_bounds, to_rows = ratio_test(constraints, x, d)
    step = min(limit, most if is_level else min(most, max(0.0, -slope / curvature)))
    possible_ray = d if step * np.abs(d).max() > _VERY_LONG * max(1.0, np.abs(x).max()) else None
    if step == np.inf:
        step = -slope / curvature if curvature > 0 else 0.0
    reached = to_bounds <= step
    walls = np.where(d > 0, constraints.upper, constraints.lower)
    y = np.where(reached, walls, constraints.clip(x + step * d))
    if _drift(constraints, x, y) > NEARLY_ACTIVE * np.abs(y).max():
        return Move(x, face, possible_ray)
    return Move(y, Face(face.held | reached, face.rows | (to_rows <= step)), possible_ray)


def _drift(constraints: Constraints, x: Array, y: Array) -> float:
    """Return how far the step from x to y has left the rows. Newton steps take a little back."""
    violated = kkt.row_excess(constraints, y) > NEARLY_ACTIVE
    beyond = np.abs(constraints.A @ y - constraints.b)[violated]
    off_equalities = np.abs(constraints.A @ (y - x))[constraints.equal]
    return float(max(beyond.max(initial=0.0), off_equalities.max(initial=0.0)))


def descend_to_next_face(model: Model, x: Array) -> Iterator[Move]:
    """Leave x's face by the steepest way, and go down to the bottom of a new one."""
    constraints = model.constraints
    x = without_round_off(constraints, x)
    d, duals = steepest_descent(constraints, x, model.gradient(x))
    face = Face(Face.of(constraints, x).held & (d == 0), constraints.equal | (duals > 0))
    if np.abs(d).max() > ROUND_OFF * np.abs(model.gradient(x)).max():
        move = line_search(model, face, x, d)
        yield move
        x, face = move.x, move.face
    for _ in range(len(x) + len(duals) + 1):
        found = faces.solve(model, face, x, duals)
        d, duals = found.x - x, found.duals if found.exists else duals
        if np.abs(d).max() <= NEARLY_ACTIVE * np.abs(x).max():
            yield Move(constraints.clip(found.x), face)
            return
        if found.exists and d @ model.times(d) > 0:
            move = line_search(model, face, x, d, most=1.0)
        else:  # d may lead up to a saddle; the other way is then downhill
            move = line_search(model, face, x, -d if model.gradient(x) @ d > 0 else d)
        yield move
        if all(map(np.array_equal, move.face, face)):
            return
        x, face = move.x, move.face
