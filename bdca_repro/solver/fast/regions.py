"""Lines 2, 7, 8 and 15 for the sets with a closed-form projection, on the working set."""

import math

from bdca_repro.solver.checks import Array
from bdca_repro.solver.fast.layout import BOX, L1_BALL, Region, State, Work, inlined, kernel
from bdca_repro.solver.sets.l1_ball import ON_SPHERE


@inlined
def pull(region: Region, i: int, x: float, gradient: float) -> float:
    """How hard coordinate i is pulled off its bound. It rests while pull ≤ state.threshold."""
    if region.kind != BOX:
        if x != 0:
            return math.inf
        return abs(gradient) if region.kind == L1_BALL else -gradient
    up = -gradient if x < region.upper[i] else -math.inf
    down = gradient if x > region.lower[i] else -math.inf
    return math.inf if region.lower[i] < x < region.upper[i] else max(up, down)


@inlined
def project(region: Region, work: Work, state: State) -> None:
    """Project `y` in place."""
    y = work.y[: state.width]
    if region.kind == BOX:
        for k in range(len(y)):
            y[k] = min(max(y[k], work.lower[k]), work.upper[k])
        return
    signed = region.kind == L1_BALL
    size = _size(y) if signed else math.inf
    state.on_face = size >= ON_SPHERE * region.radius
    state.threshold = 0.0
    if size > region.radius:
        state.threshold = state.sigma * _shrink(y, work.weights, signed, region.radius)


@kernel
def _size(values: Array) -> float:
    total = 0.0
    for k in range(len(values)):
        total += abs(values[k])
    return total


@kernel
def _rescale(values: Array, total: float) -> None:
    factor = total / _size(values)
    for k in range(len(values)):
        values[k] *= factor


@kernel
def _shrink(y: Array, candidates: Array, signed: bool, total: float) -> float:
    """Project onto the simplex or ℓ1 sphere by Michelot's method, and return the shift."""
    top, count = -math.inf, len(y)
    for k in range(count):
        candidates[k] = abs(y[k]) if signed else y[k]
        top = max(top, candidates[k])
    shift = -total  # measured from the largest entry, so that `total` keeps its digits
    while True:
        kept, summed = 0, 0.0
        for k in range(count):
            value = candidates[k]
            if value - top > shift:
                candidates[kept] = value
                kept += 1
                summed += value - top
        if not (summed - total) / kept > shift:
            break
        shift, count = (summed - total) / kept, kept
    for k in range(len(y)):
        size = max((abs(y[k]) if signed else y[k]) - top - shift, 0.0)
        y[k] = math.copysign(size, y[k]) if signed else size
    _rescale(y, total)
    return shift + top


@inlined
def keeps_face(region: Region, work: Work, state: State) -> bool:
    if region.kind == BOX:
        for k in work.moving[: state.movers]:
            if work.y[k] == work.lower[k] or work.y[k] == work.upper[k]:
                return False
        return True
    if not state.on_face:
        return True
    for k in work.moving[: state.movers]:
        if work.x[k] != 0 and math.copysign(1.0, work.x[k]) * work.y[k] <= 0:
            return False
    return region.kind != L1_BALL or _size(work.x[: state.width]) >= ON_SPHERE * region.radius


@inlined
def _wall(region: Region, work: Work, k: int) -> float:
    """The value at which a moving coordinate would leave its face."""
    if region.kind == BOX:
        return work.upper[k] if work.d[k] > 0 else work.lower[k]
    if work.y[k] == 0 or (work.y[k] > 0) != (work.d[k] > 0):
        return 0.0
    return math.copysign(math.inf, work.d[k])


@inlined
def largest_step(region: Region, work: Work, state: State) -> float:
    if region.kind != BOX and not state.on_face:
        return _step_to_sphere(work.y[: state.width], work.d[: state.width], region.radius)
    limit = math.inf
    for k in work.moving[: state.movers]:
        limit = min(limit, (_wall(region, work, k) - work.y[k]) / work.d[k])
    return 0.0 if limit == math.inf and region.kind != BOX else limit


@kernel
def _step_to_sphere(y: Array, d: Array, radius: float) -> float:
    step = (radius + _size(y)) / _size(d)
    while True:
        offset = rate = 0.0
        for k in range(len(y)):
            sign = math.copysign(1.0, y[k] + step * d[k])
            offset += sign * y[k]
            rate += sign * d[k]
        if not (rate > 0 and (radius - offset) / rate < step):
            return step
        step = (radius - offset) / rate


@inlined
def move(region: Region, work: Work, state: State, step: float) -> None:
    """Replace `y` by y + step·d, landing exactly on any wall that the step reaches."""
    walled = region.kind == BOX or state.on_face
    for k in work.moving[: state.movers]:
        y, d = work.y[k], work.d[k]
        wall, moved = _wall(region, work, k), y + step * d
        reached = (wall - y) / d <= step or (moved > wall) == (d > 0)
        work.y[k] = wall if walled and reached else moved
    if region.kind != BOX:
        packed = work.y[: state.width]
        if walled or _size(packed) >= ON_SPHERE * region.radius:
            _rescale(packed, region.radius)
