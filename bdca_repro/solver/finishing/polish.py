"""Newton steps that correct their own face, from a good guess to a point that passes the check."""

import numpy as np

from bdca_repro.solver import verify
from bdca_repro.solver.checks import Array
from bdca_repro.solver.finishing import faces
from bdca_repro.solver.finishing.faces import Face
from bdca_repro.solver.model import Constraints, Model
from bdca_repro.solver.verify import ROUND_OFF, Point

# Beside the largest of its kind, an entry this small may be round-off for zero.
NEGLIGIBLE = 1e-11


def polish(model: Model, face: Face, x: Array, duals: Array, rounds: int) -> Point:
    """Return the best point of a primal-dual active-set method. It need not converge.

    It aims at round-off, well below the accuracy that is promised, since on an ill-conditioned
    problem the difference shows in x.
    """
    constraints = model.constraints
    best, seen, shifts = None, set(), list(faces.SHIFTS)
    for _ in range(rounds + len(shifts)):
        found = faces.solve(model, face, x, duals, shifts[0])
        seen.add(_signature(constraints, face, x))
        if found.exists:
            point = _without_dust(model, found.x, found.duals, x, duals)
            best = point if best is None or point.error < best.error else best
            if point.error <= ROUND_OFF:
                break
            x, negative = constraints.clip(point.x), (found.duals < 0) & ~constraints.equal
            held = (face.held & (point.column_errors <= ROUND_OFF)) | (x != found.x)
            rows = (face.rows & ~negative) | (point.row_excess > ROUND_OFF)
            face, duals = Face(held, rows), np.where(negative, 0.0, point.duals)
        else:
            face, x, duals = _first_change(model, face, x, duals, found) or (face, x, duals)
        if _signature(constraints, face, x) in seen:
            shifts.pop(0)
            if not shifts or (best and best.holds(0.1 * verify.ACCURACY)):
                break
        elif len(seen) >= rounds:
            break
    return best or verify.examine_quadratic(model, x, duals)


def _signature(constraints: Constraints, face: Face, x: Array) -> bytes:
    return face.held.tobytes() + face.rows.tobytes() + (x == constraints.lower).tobytes()


def _first_change(
    model: Model, face: Face, x: Array, duals: Array, far: faces.Solution
) -> tuple[Face, Array, Array] | None:
    """Where a face has no stationary point, follow the escape until the face changes."""
    constraints = model.constraints
    duals = np.where(face.rows, duals, 0.0)
    d, shift = far.x - x, far.duals - duals
    walls = np.where(d > 0, constraints.upper, constraints.lower)
    balance = model.gradient(x) + constraints.transposed @ duals
    outward = np.where(x == constraints.lower, 1.0, -1.0)
    turning = outward * (model.times(d) + constraints.transposed @ shift)
    movable = face.held & (constraints.lower < constraints.upper)
    steps = [
        _steps(np.abs(walls - x), np.abs(d)),
        _steps(constraints.b - constraints.A @ x, np.where(face.rows, 0.0, constraints.A @ d)),
        _steps(outward * balance, np.where(movable, -turning, 0.0)),
        _steps(duals, np.where(constraints.equal, 0.0, -shift)),
    ]
    step = min(part.min(initial=np.inf) for part in steps)
    if not step < 1:
        return None
    hit_bound, hit_row, freed, dropped = (part <= step for part in steps)
    x = np.where(hit_bound, walls, constraints.clip(x + step * d))
    changed = Face((face.held | hit_bound) & ~freed, (face.rows | hit_row) & ~dropped)
    return changed, x, np.where(dropped, 0.0, duals + step * shift)


def _steps(room: Array, rate: Array) -> Array:
    return np.divide(np.maximum(room, 0), rate, out=np.full(len(rate), np.inf), where=rate > 0)


def _without_dust(model: Model, x: Array, duals: Array, x_before: Array, before: Array) -> Point:
    """Examine a point. A sum of terms that should all be zero holds only if they are exactly so."""
    point = verify.examine_quadratic(model, x, duals)
    if point.error <= ROUND_OFF:
        return point
    constraints = model.constraints
    reach = NEGLIGIBLE * max(np.abs(x).max(), np.abs(x_before).max())
    clipped = constraints.clip(x)
    if np.abs(clipped - x).max() > reach:
        return point
    dust = (np.abs(clipped) <= reach) & (constraints.lower <= 0) & (constraints.upper >= 0)
    largest = max(np.abs(duals).max(initial=0.0), np.abs(before).max(initial=0.0))
    dual_dust = np.abs(duals) <= NEGLIGIBLE * largest
    cleaned = point
    x, duals = clipped, np.where(dual_dust & (duals < 0) & ~constraints.equal, 0.0, duals)
    for _ in range(10):
        if not (np.array_equal(x, cleaned.x) and np.array_equal(duals, cleaned.duals)):
            cleaned = verify.examine_quadratic(model, x, duals)
            point = cleaned if cleaned.error <= point.error else point
        elif _:
            break
        columns = (cleaned.column_errors > ROUND_OFF).astype(np.float64)
        tight = constraints.equal | (duals != 0)
        rows = 1.0 * (np.where(tight, np.abs(cleaned.row_excess), cleaned.row_excess) > ROUND_OFF)
        involved = model.term_sizes(columns) + constraints.transposed_sizes @ rows > 0
        x = np.where(dust & involved, 0.0, x)
        duals = np.where(dual_dust & (constraints.sizes @ columns + rows > 0), 0.0, duals)
    return point
