"""Newton steps that correct their own face, from a good guess to a point that passes the check."""

import numpy as np

from bdca_repro.solver import clock
from bdca_repro.solver.checks import Array
from bdca_repro.solver.qp import faces, kkt
from bdca_repro.solver.qp.faces import Face
from bdca_repro.solver.qp.kkt import ROUND_OFF, Point
from bdca_repro.solver.qp.model import Constraints, Model

# Beside the largest of its kind, an entry this small may be round-off for zero.
NEGLIGIBLE = 1e-11
_CLEANING_PASSES = 10


def refine(model: Model, face: Face, x: Array, duals: Array, rounds: int) -> Point:
    """Return the best of the given point and those of a primal-dual active-set method.

    The method visits up to `rounds` faces, and need not converge. It aims at round-off, well below
    the accuracy that is promised, since on an ill-conditioned problem the difference shows in x.
    """
    constraints, seen, precise = model.constraints, set(), False
    best = kkt.examine_quadratic(model, x, duals)
    while best.error > ROUND_OFF and not clock.is_up():
        found = faces.solve(model, face, x, duals, precise)
        seen.add(_signature(constraints, face, x))
        if found.exists:
            point = without_negligible_entries(model, found.x, found.duals, x, duals)
            best = point if point.error < best.error else best
            x, negative = constraints.clip(point.x), (found.duals < 0) & ~constraints.equal
            held = (face.held & (point.column_errors <= ROUND_OFF)) | (x != found.x)
            rows = (face.rows & ~negative) | (point.row_excess > ROUND_OFF)
            face, duals = Face(held, rows), np.where(negative, 0.0, point.duals)
        else:
            face, x, duals = _first_change(model, face, x, duals, found) or (face, x, duals)
        if _signature(constraints, face, x) in seen:
            if precise or best.holds():
                break
            precise = True  # the face may be right, and only its solve too coarse
        elif len(seen) >= rounds:
            break
    return best


def _signature(constraints: Constraints, face: Face, x: Array) -> bytes:
    return face.held.tobytes() + face.rows.tobytes() + (x == constraints.lower).tobytes()


def _first_change(
    model: Model, face: Face, x: Array, duals: Array, far: faces.Solution
) -> tuple[Face, Array, Array] | None:
    """Where a face has no stationary point, move towards `far` until the face changes.

    This is a ratio test on four things: bounds and rows that are reached, and bounds and rows
    whose multipliers fall to zero.
    """
    constraints = model.constraints
    duals = np.where(face.rows, duals, 0.0)
    d, dual_step = far.x - x, far.duals - duals
    walls = np.where(d > 0, constraints.upper, constraints.lower)
    inward = np.where(x == constraints.lower, 1.0, -1.0)
    bound_duals = inward * (model.gradient(x) + constraints.transposed @ duals)
    bound_dual_step = inward * (model.times(d) + constraints.transposed @ dual_step)
    movable = face.held & (constraints.lower < constraints.upper)
    steps = [
        ratios(np.abs(walls - x), np.abs(d)),
        ratios(constraints.b - constraints.A @ x, np.where(face.rows, 0.0, constraints.A @ d)),
        ratios(bound_duals, np.where(movable, -bound_dual_step, 0.0)),
        ratios(duals, np.where(constraints.equal, 0.0, -dual_step)),
    ]
    step = min(part.min(initial=np.inf) for part in steps)
    if not step < 1:
        return None
    hit_bound, hit_row, freed, dropped = (part <= step for part in steps)
    x = np.where(hit_bound, walls, constraints.clip(x + step * d))
    changed = Face((face.held | hit_bound) & ~freed, (face.rows | hit_row) & ~dropped)
    return changed, x, np.where(dropped, 0.0, duals + step * dual_step)


def ratios(room: Array, rate: Array) -> Array:
    """Return the step at which each room is used up; infinity where its rate is not positive."""
    return np.divide(np.maximum(room, 0), rate, out=np.full(len(rate), np.inf), where=rate > 0)


def without_negligible_entries(
    model: Model, x: Array, duals: Array, x_before: Array, duals_before: Array
) -> Point:
    """Examine a point, with zeros for the round-off in x and the duals where that helps.

    A sum whose terms should all be zero passes a componentwise check only if they are exactly so.
    The values before the step tell how large its round-off may be.
    """
    best = point = kkt.examine_quadratic(model, x, duals)
    if point.error <= ROUND_OFF:
        return point
    constraints = model.constraints
    x_noise = NEGLIGIBLE * max(np.abs(x).max(), np.abs(x_before).max())
    dual_noise = NEGLIGIBLE * np.abs(np.concatenate([duals, duals_before])).max(initial=0.0)
    x = constraints.clip(x)
    if np.abs(x - point.x).max() > x_noise:
        return point
    tiny = (np.abs(x) <= x_noise) & (constraints.lower <= 0) & (constraints.upper >= 0)
    tiny_duals = np.abs(duals) <= dual_noise
    duals = np.where(tiny_duals & (duals < 0) & ~constraints.equal, 0.0, duals)
    for done in range(_CLEANING_PASSES):
        if not (np.array_equal(x, point.x) and np.array_equal(duals, point.duals)):
            point = kkt.examine_quadratic(model, x, duals)
            best = point if point.error <= best.error else best
        elif done:
            break
        # Only the entries that take part in a failing sum are zeroed, as the others may matter.
        bad_columns = (point.column_errors > ROUND_OFF).astype(np.float64)
        tight = constraints.equal | (duals != 0)
        bad_rows = 1.0 * (np.where(tight, np.abs(point.row_excess), point.row_excess) > ROUND_OFF)
        involved = model.term_sizes(bad_columns) + constraints.transposed_sizes @ bad_rows > 0
        x = np.where(tiny & involved, 0.0, x)
        duals = np.where(tiny_duals & (constraints.sizes @ bad_columns + bad_rows > 0), 0.0, duals)
    return best
