"""A feasible active-set method. It is slow, but it descends where nothing else here does."""

from collections.abc import Iterator

import numpy as np

from bdca_repro.solver import verify
from bdca_repro.solver.checks import Array
from bdca_repro.solver.finishing import certificates, convex, faces
from bdca_repro.solver.finishing.faces import Face
from bdca_repro.solver.model import Constraints, Model

# A step may leave the rows by this share, which the next Newton step takes back.
DRIFT = 1e-9


def settled(constraints: Constraints, x: Array) -> Array:
    """Put x on the bounds that it misses by round-off, as it does where rows fix it there too."""
    if not len(constraints.b):
        return x
    near = 1e-13 * np.abs(x).max()
    x = np.where(x - constraints.lower <= near, constraints.lower, x)
    return np.where(constraints.upper - x <= near, constraints.upper, x)


def steepest(constraints: Constraints, x: Array, gradient: Array) -> tuple[Array, Array]:
    """Return the steepest feasible direction, and the rows' multipliers that go with it.

    They come from a projection onto a cone, which has no trouble with a degenerate vertex.
    """
    active = verify.active_rows(constraints, verify.row_excess(constraints, x), DRIFT)
    cone = constraints.cone(active, x == constraints.lower, x == constraints.upper)
    duals, size = np.zeros(len(active)), float(np.abs(gradient).max()) or 1.0
    if not active.any():
        return cone.clip(-gradient), duals
    found = convex.solve(Model.nearest(-gradient / size, cone))
    duals[active] = size * found.duals
    return size * cone.clip(found.x), duals


def room(constraints: Constraints, x: Array, d: Array) -> tuple[float, Array, Array]:
    """Return the longest feasible step along d, and those that each bound and each row allow."""
    walls = np.where(d > 0, constraints.upper, constraints.lower)
    to_bounds = np.divide(walls - x, d, out=np.full(len(x), np.inf), where=d != 0)
    rates, slack = constraints.A @ d, constraints.b - constraints.A @ x
    # Along a face, d meets the face's own rows only by round-off.
    inside = ~verify.active_rows(constraints, verify.row_excess(constraints, x), DRIFT)
    blocks = (rates > 0) & (inside | (rates > DRIFT * (constraints.sizes @ np.abs(d))))
    blocks &= ~constraints.equal
    to_rows = np.divide(slack.clip(0), rates, out=np.full(len(rates), np.inf), where=blocks)
    return float(min(to_bounds.min(), to_rows.min(initial=np.inf))), to_bounds, to_rows


def along(model: Model, face: Face, x: Array, d: Array, most: float = np.inf) -> tuple[Array, Face]:
    """Return the lowest feasible point along d, and the face with whatever blocks the way."""
    constraints = model.constraints
    slope, curvature = float(model.gradient(x) @ d), float(d @ model.times(d))
    is_level = curvature <= verify.ROUND_OFF * (np.abs(d) @ model.term_sizes(d))
    limit, to_bounds, to_rows = room(constraints, x, d)
    step = min(limit, most if is_level else min(most, max(0.0, -slope / curvature)))
    if step * np.abs(d).max() > 1e8 * max(1.0, np.abs(x).max()):
        certificates.look_for_ray(model, x, [d])
        step = step if step < np.inf else -slope / curvature if curvature > 0 else 0.0
    reached = to_bounds <= step
    walls = np.where(d > 0, constraints.upper, constraints.lower)
    y = np.where(reached, walls, constraints.clip(x + step * d))
    if step > 0 and step * (slope + 0.5 * step * curvature) > 0 and most == np.inf:
        return x, face
    if verify.infeasibility(constraints, y) > DRIFT:
        y = np.where(np.abs(y) <= 1e-13 * np.abs(x).max(), constraints.clip(0 * y), y)
    drift = np.abs(constraints.A @ y - constraints.b)[verify.row_excess(constraints, y) > DRIFT]
    off_equalities = np.abs(constraints.A @ (y - x))[constraints.equal]
    if max(drift.max(initial=0.0), off_equalities.max(initial=0.0)) > DRIFT * np.abs(y).max():
        return x, face
    return y, Face(face.held | reached, face.rows | (to_rows <= step))


def descend(model: Model, x: Array) -> Iterator[tuple[Array, Array]]:
    """Leave x's face by the steepest way, and go down to the bottom of a new one.

    Yields each point with the last multipliers.
    """
    constraints = model.constraints
    x = settled(constraints, x)
    d, duals = steepest(constraints, x, model.gradient(x))
    face = Face.of(model, x)
    face = Face(face.held & (d == 0), constraints.equal | (duals > 0))
    if np.abs(d).max() > verify.ROUND_OFF * np.abs(model.gradient(x)).max():
        x, face = along(model, face, x, d)
        yield x, duals
    for _ in range(len(x) + len(duals) + 1):
        found = faces.solve(model, face, x, duals)
        if (
            not found.exists
            and (finer := faces.solve(model, face, x, duals, faces.SHIFTS[1])).exists
        ):
            found = finer
        d, gradient = found.x - x, model.gradient(x)
        is_short = np.abs(d).max() <= DRIFT * np.abs(x).max()
        if is_short:
            yield constraints.clip(found.x), found.duals if found.exists else duals
            return
        # Newton's direction may lead up to a saddle; the other way is then downhill.
        is_valley = found.exists and d @ model.times(d) > 0
        d = -d if gradient @ d > 0 and not is_valley else d
        y, narrower = along(model, face, x, d, 1.0 if is_valley else np.inf)
        if not len(duals) and is_valley:  # in a box, several bounds can be reached at once
            trials = [y, *(constraints.clip(x + step * d) for step in (1.0, 0.3, 0.1))]
            y = min(trials, key=model.value)
            narrower = Face(face.held | (Face.of(model, y).held & (d != 0)), face.rows)
        duals = found.duals if found.exists else duals
        yield y, duals
        if all(map(np.array_equal, narrower, face)):
            return
        x, face = y, narrower
