"""Bounds on each coordinate."""

import copy
import math
from typing import Any, NamedTuple

import numpy as np

from bdca_repro.solver import checks, labels
from bdca_repro.solver.checks import Array
from bdca_repro.solver.kernels.marks import (
    inlined,
    read_only,
)
from bdca_repro.solver.kernels.working_set import WorkingSet
from bdca_repro.solver.qp.kkt import Point
from bdca_repro.solver.qp.model import Constraints
from bdca_repro.solver.sets.base import FeasibleSet, bound_multipliers, set_kernel

_WIDE = 1e9  # bounds this far apart stand for none


class Box(FeasibleSet):
    """The set lower ≤ x ≤ upper.

    Parameters
    ----------
    lower, upper : float or array_like, optional
        A single number applies to every coordinate. A bound may be infinite, None or left out.

    Examples
    --------
    The point of the set that is nearest to (3, −2):

    >>> from bdca_repro import Quadratic, minimize
    >>> minimize(Quadratic(np.eye(2), [-3, 2]), constraints=Box([0, None], 1)).x.round(6)
    array([ 1., -2.])
    """

    can_be_rescaled = True

    def __init__(self, lower: Any = None, upper: Any = None) -> None:
        of_lower, of_upper = labels.of_entries(lower), labels.of_entries(upper)
        lower, upper = _side("lower", lower, -math.inf), _side("upper", upper, math.inf)
        if (places := labels.permutation(of_lower, of_upper)) is not None:
            upper, of_upper = upper[places], of_lower
        self._labels = of_lower, of_upper
        sizes = {lower.size, upper.size} - {1}
        if len(sizes) > 1 or 0 in sizes:
            raise ValueError(f"lower has {lower.size} entries and upper has {upper.size}")
        self.n = sizes.pop() if sizes else None
        self.lower, self.upper = np.full(self.n or 1, lower), np.full(self.n or 1, upper)
        crossed = (lower > upper) | (lower == math.inf) | (upper == -math.inf)
        if crossed.any():
            i = int(crossed.argmax())
            raise ValueError(
                f"lower and upper leave no room at index {i}: "
                f"lower is {self.lower[i]:g} and upper is {self.upper[i]:g}"
            )
        self.extent = float((upper - lower).max()) or 1.0

    def arranged(self, variables: labels.Order) -> "Box":
        lower = variables.arranged("lower", self._labels[0], self.lower)
        upper = variables.arranged("upper", self._labels[1], self.upper)
        return self if lower is self.lower and upper is self.upper else Box(lower, upper)

    def sized(self, n: int) -> "Box":
        if self.n == n:
            return self
        box = copy.copy(self)
        box.n, box.lower, box.upper = n, np.full(n, self.lower), np.full(n, self.upper)
        return box

    def project(self, point: Array) -> Array:
        return np.minimum(np.maximum(point, self.lower), self.upper)

    def enter(self, points: Array) -> Array:
        return self.project(points)

    def residual(self, x: Array, gradient: Array) -> float:
        # Equal to the general formula, but a huge x cannot absorb the gradient.
        return float(np.abs(np.minimum(np.maximum(gradient, x - self.upper), x - self.lower)).max())

    def keeps_face(self, x: Array, y: Array) -> bool:
        return not (((y == self.lower) | (y == self.upper)) & (x != y)).any()

    def _steps_to_bounds(self, y: Array, d: Array) -> tuple[Array, Array]:
        ahead = np.where(d > 0, self.upper, self.lower)
        with np.errstate(over="ignore"):
            return np.divide(ahead - y, d, out=np.full(len(y), math.inf), where=d != 0), ahead

    def largest_step(self, y: Array, d: Array) -> float:
        return float(self._steps_to_bounds(y, d)[0].min())

    def move(self, y: Array, d: Array, step: float) -> Array:
        steps, ahead = self._steps_to_bounds(y, d)
        return np.where(steps <= step, ahead, self.project(y + step * d))

    def sample(self, rng: np.random.Generator, count: int, n: int) -> Array:
        wide = self.upper - self.lower > _WIDE
        if not wide.any():
            return self.lower + (self.upper - self.lower) * rng.random((count, n))
        # Open or very wide sides are sampled around the point of the box closest to the origin.
        shares, reach = shares_and_reach(rng, count, n)
        centre = self.project(np.zeros(n))
        low = np.where(wide, np.maximum(self.lower, centre - reach), self.lower)
        high = np.where(wide, np.minimum(self.upper, centre + reach), self.upper)
        return low + (high - low) * shares

    def centre(self, n: int, reach: float = 1.0) -> Array:
        """Where a side is open, stay `reach` inside the other."""
        low = np.maximum(self.lower, np.minimum(self.upper, 0.0) - _WIDE)
        high = np.minimum(self.upper, np.maximum(self.lower, 0.0) + _WIDE)
        near_origin = np.minimum(np.maximum(0.0, low + reach), high - reach)
        return np.where(high - low < _WIDE, 0.5 * (low + high), near_origin)

    def multipliers(self, point: Array) -> dict[str, Array]:
        return {
            "lower": np.maximum(self.lower - point, 0.0),
            "upper": np.maximum(point - self.upper, 0.0),
        }

    def constraints(self, x: Array, gradient: Array) -> Constraints:
        return Constraints.box(self.lower, self.upper)

    def name_multipliers(self, point: Point) -> dict[str, Array]:
        return bound_multipliers(point.constraints, point.x, point.reduced_gradient)

    def kernel(self, n: int) -> "BoxKernel":
        return BoxKernel(read_only(self.lower), read_only(self.upper), np.empty(n), np.empty(n))


class Orthant(Box):
    """The set x ≥ 0.

    Examples
    --------
    The point of the set that is nearest to (3, −2):

    >>> from bdca_repro import Quadratic, minimize
    >>> minimize(Quadratic(np.eye(2), [-3, 2]), constraints=Orthant()).x.round(6)
    array([3., 0.])
    """

    kernel = Box.kernel

    def __init__(self) -> None:
        super().__init__(0.0, math.inf)


def _side(name: str, bounds: Any, unbounded: float) -> Array:
    if bounds is None:
        bounds = unbounded
    elif isinstance(bounds, list | tuple) or getattr(bounds, "dtype", None) == np.dtype(object):
        listed = bounds.ravel() if isinstance(bounds, np.ndarray) else bounds
        bounds = [unbounded if bound is None else bound for bound in listed]
    if np.isnan(bounds := checks.real_array(name, bounds)).any():
        raise ValueError(f"{name} contains NaN; write {unbounded} for no bound")
    return checks.vector(name, bounds, finite=False)


def shares_and_reach(rng: np.random.Generator, count: int, n: int) -> tuple[Array, Array]:
    """Return uniform rows, and for each a distance: mostly near 1, but up to 100.

    An unbounded set has no scale of its own, and only far starts see what lies far out.
    """
    draws = rng.random((count, n + 1))
    return draws[:, :n], 1 / np.maximum(draws[:, n:], 0.01)


@set_kernel
class BoxKernel(NamedTuple):
    lower: Array
    upper: Array
    low: Array  # the bounds of the working set's entries
    high: Array

    def pull(self, i: int, x: float, gradient: float) -> float:
        up = -gradient if x < self.upper[i] else -math.inf
        down = gradient if x > self.lower[i] else -math.inf
        return math.inf if self.lower[i] < x < self.upper[i] else max(up, down)

    def admit(self, k: int, i: int) -> None:
        self.low[k], self.high[k] = self.lower[i], self.upper[i]

    def project(self, work: WorkingSet) -> float:
        for k in range(work.now.width):
            work.y[k] = min(max(work.y[k], self.low[k]), self.high[k])
        return 0.0

    def keeps_face(self, work: WorkingSet) -> bool:
        for m in range(work.now.movers):
            k = work.moving[m]
            if work.y[k] == self.low[k] or work.y[k] == self.high[k]:
                return False
        return True

    def largest_step(self, work: WorkingSet) -> float:
        limit = math.inf
        for m in range(work.now.movers):
            k = work.moving[m]
            wall = self.high[k] if work.d[k] > 0 else self.low[k]
            limit = min(limit, (wall - work.y[k]) / work.d[k])
        return limit

    def move(self, work: WorkingSet, step: float) -> None:
        for m in range(work.now.movers):
            k = work.moving[m]
            wall = self.high[k] if work.d[k] > 0 else self.low[k]
            work.y[k] = move_up_to(wall, work.y[k], work.d[k], step)


@inlined
def move_up_to(wall: float, y: float, d: float, step: float) -> float:
    """Return y + step·d, or exactly the wall if the step reaches it."""
    moved = y + step * d
    return wall if (wall - y) / d <= step or (moved > wall) == (d > 0) else moved
