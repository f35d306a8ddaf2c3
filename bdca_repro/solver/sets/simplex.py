"""The unit simplex, whose geometry the faces of the ℓ1 ball share."""

import math

import numpy as np

from bdca_repro.solver.checks import Array
from bdca_repro.solver.sets.base import FeasibleSet


class Simplex(FeasibleSet):
    """The set x ≥ 0 with Σx = 1."""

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
