"""The unit simplex, whose geometry the faces of the ℓ1 ball share."""

import math
from typing import NamedTuple

import numpy as np

from bdca_repro.solver.checks import Array
from bdca_repro.solver.kernels.marks import (
    called,
    inlined,
)
from bdca_repro.solver.kernels.working_set import WorkingSet
from bdca_repro.solver.qp.kkt import Point
from bdca_repro.solver.qp.model import Constraints
from bdca_repro.solver.sets.base import FeasibleSet, set_kernel
from bdca_repro.solver.sets.box import move_up_to


class Simplex(FeasibleSet):
    """The set x ≥ 0 with Σx = 1.

    Examples
    --------
    The point of the set that is nearest to (1, 0.5, −1):

    >>> from bdca_repro import Quadratic, minimize
    >>> minimize(Quadratic(np.eye(3), [-1, -0.5, 1]), constraints=Simplex()).x.round(6)
    array([0.75, 0.25, 0.  ])
    """

    extent = 1.0

    def project(self, point: Array) -> Array:
        return onto_simplex(point, 1.0)[0]

    def keeps_face(self, x: Array, y: Array) -> bool:
        return not ((y == 0) & (x != 0)).any()

    def largest_step(self, y: Array, d: Array) -> float:
        steps = steps_to_zero(y, d)
        # On a bounded set, a direction that nothing blocks is round-off.
        return 0.0 if steps.min() == math.inf or (d[y == 0] < 0).any() else float(steps.min())

    def move(self, y: Array, d: Array, step: float) -> Array:
        return move_on_face(y, d, step, 1.0)

    def sample(self, rng: np.random.Generator, count: int, n: int) -> Array:
        return rng.dirichlet(np.ones(n), count)

    def multipliers(self, point: Array) -> dict[str, Array]:
        shift = onto_simplex(point, 1.0)[1]
        return {"eq": np.array([shift]), "lower": np.maximum(shift - point, 0.0)}

    def constraints(self, x: Array, gradient: Array) -> Constraints:
        n = len(x)
        return Constraints(
            np.ones((1, n)), np.ones(1), np.ones(1, bool), np.zeros(n), np.full(n, np.inf)
        )

    def name_multipliers(self, point: Point) -> dict[str, Array]:
        return {
            "eq": point.duals,
            "lower": np.where(point.x == 0, point.reduced_gradient.clip(0), 0.0),
        }

    def kernel(self, n: int) -> "SimplexKernel":
        return SimplexKernel(np.empty(n))


def onto_simplex(point: Array, total: float) -> tuple[Array, float]:
    """Return the projection max(point − shift, 0) whose sum is `total`, and the shift."""
    top = point.max()
    below_top = point - top  # keeps `total` from vanishing beside huge entries
    ordered = np.sort(below_top)[::-1]
    shift = float(((np.cumsum(ordered) - total) / np.arange(1, len(point) + 1)).max())
    projection = np.maximum(below_top - shift, 0.0)
    return projection * (total / projection.sum()), float(shift + top)


def steps_to_zero(y: Array, d: Array) -> Array:
    with np.errstate(over="ignore"):
        return np.divide(-y, d, out=np.full(len(y), math.inf), where=np.sign(y) * d < 0)


def move_on_face(y: Array, d: Array, step: float, total: float) -> Array:
    """Step within the face that y's signs fix. Rescaling undoes the round-off a long step grows."""
    x = y + step * d
    x[(steps_to_zero(y, d) <= step) | (np.sign(y) * x <= 0)] = 0.0
    return x * (total / np.abs(x).sum())


@set_kernel
class SimplexKernel(NamedTuple):
    candidates: Array  # for `shrink`

    def pull(self, i: int, x: float, gradient: float) -> float:
        return math.inf if x != 0 else -gradient

    def project(self, work: WorkingSet) -> float:
        return shrink(work.y, work.now.width, self.candidates, False, 1.0)

    def keeps_face(self, work: WorkingSet) -> bool:
        return keeps_signs(work)

    def largest_step(self, work: WorkingSet) -> float:
        return step_to_edge(work)

    def move(self, work: WorkingSet, step: float) -> None:
        move_within_signs(work, step)
        rescale(work.y, work.now.width, 1.0)


@called
def l1_size(values: Array, width: int) -> float:
    total = 0.0
    for k in range(width):
        total += abs(values[k])
    return total


@called
def rescale(values: Array, width: int, total: float) -> None:
    factor = total / l1_size(values, width)
    for k in range(width):
        values[k] *= factor


@called
def shrink(y: Array, width: int, candidates: Array, signed: bool, total: float) -> float:
    """Project onto the simplex or ℓ1 sphere by Michelot's method, and return the shift."""
    top, count = -math.inf, width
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
        if not (kept and (summed - total) / kept > shift):
            break
        shift, count = (summed - total) / kept, kept
    for k in range(width):
        size = max((abs(y[k]) if signed else y[k]) - top - shift, 0.0)
        y[k] = math.copysign(size, y[k]) if signed else size
    rescale(y, width, total)
    return shift + top


@inlined
def keeps_signs(work: WorkingSet) -> bool:
    for m in range(work.now.movers):
        k = work.moving[m]
        if work.x[k] != 0 and math.copysign(1.0, work.x[k]) * work.y[k] <= 0:
            return False
    return True


@inlined
def _wall(y: float, d: float) -> float:
    """The value at which a moving coordinate would leave its face."""
    return 0.0 if y == 0 or (y > 0) != (d > 0) else math.copysign(math.inf, d)


@inlined
def step_to_edge(work: WorkingSet) -> float:
    limit = math.inf
    for m in range(work.now.movers):
        y, d = work.y[work.moving[m]], work.d[work.moving[m]]
        limit = min(limit, (_wall(y, d) - y) / d)
    return 0.0 if limit == math.inf else limit


@inlined
def move_within_signs(work: WorkingSet, step: float) -> None:
    for m in range(work.now.movers):
        k = work.moving[m]
        work.y[k] = move_up_to(_wall(work.y[k], work.d[k]), work.y[k], work.d[k], step)
