"""The ℓ1 ball, handled by its faces and never by its 2ⁿ constraints."""

import math
from typing import Any, NamedTuple

import numpy as np

from bdca_repro.solver import checks
from bdca_repro.solver.checks import Array
from bdca_repro.solver.kernels.working_set import WorkingSet
from bdca_repro.solver.qp.kkt import Point
from bdca_repro.solver.qp.model import Constraints
from bdca_repro.solver.sets.base import FeasibleSet, set_kernel
from bdca_repro.solver.sets.simplex import (
    keeps_signs,
    l1_size,
    move_on_face,
    move_within_signs,
    onto_simplex,
    rescale,
    shrink,
    step_to_edge,
    steps_to_zero,
)

# A point with ‖x‖₁ above this share of the radius is on the sphere.
ON_SPHERE = 1 - 1e-12


class L1Ball(FeasibleSet):
    """The set ‖x‖₁ ≤ radius. It cannot be combined with other constraints.

    Parameters
    ----------
    radius : float
        A positive number.

    Examples
    --------
    The point of the set that is nearest to (3, −2):

    >>> from bdca_repro import Quadratic, minimize
    >>> minimize(Quadratic(np.eye(2), [-3, 2]), constraints=L1Ball(2)).x.round(6)
    array([ 1.5, -0.5])
    """

    is_explicit = False

    def __init__(self, radius: float) -> None:
        self.radius = self.extent = checks.number("radius", radius, 0)

    def _on_sphere(self, x: Array) -> bool:
        return bool(np.abs(x).sum() >= ON_SPHERE * self.radius)

    def project(self, point: Array) -> Array:
        sizes = np.abs(point)
        if sizes.sum() <= self.radius:
            return point
        return np.sign(point) * onto_simplex(sizes, self.radius)[0]

    def keeps_face(self, x: Array, y: Array) -> bool:
        if not self._on_sphere(y):
            return True
        return self._on_sphere(x) and not ((x != 0) & (np.sign(x) != np.sign(y))).any()

    def largest_step(self, y: Array, d: Array) -> float:
        if self._on_sphere(y):
            step = float(steps_to_zero(y, d).min())
            return 0.0 if step == math.inf or d[y == 0].any() else step
        # The norm is convex and piecewise linear, so Newton's method from beyond ends on the root.
        step = float((self.radius + np.abs(y).sum()) / np.abs(d).sum())
        while True:
            signs = np.sign(y + step * d)
            rate = signs @ d
            shorter = float((self.radius - signs @ y) / rate) if rate > 0 else step
            if shorter >= step:
                return step
            step = shorter

    def move(self, y: Array, d: Array, step: float) -> Array:
        if self._on_sphere(y):
            return move_on_face(y, d, step, self.radius)
        x = y + step * d
        return x * (self.radius / np.abs(x).sum()) if self._on_sphere(x) else x

    def sample(self, rng: np.random.Generator, count: int, n: int) -> Array:
        # n of n + 1 normalised Laplace variables are uniform on the ball.
        draws = rng.laplace(size=(count, n + 1))
        return self.radius * draws[:, :n] / np.abs(draws).sum(axis=1, keepdims=True)

    def multipliers(self, point: Array) -> dict[str, Array]:
        return {"radius": np.array([max(0.0, onto_simplex(np.abs(point), self.radius)[1])])}

    def constraints(self, x: Array, gradient: Array) -> Constraints:
        """Keep to x's orthant. A zero entry takes the sign towards which the objective falls."""
        signs = np.where(np.where(x == 0, -gradient, x) < 0, -1.0, 1.0)
        bounds = np.where(signs > 0, 0.0, -np.inf), np.where(signs > 0, np.inf, 0.0)
        return Constraints(signs[None], np.array([self.radius]), np.zeros(1, bool), *bounds)

    def duals(self, x: Array, gradient: Array, sigma: float) -> Array:
        return sigma * self.multipliers(x - gradient / sigma)["radius"]

    def name_multipliers(self, point: Point) -> dict[str, Array]:
        return {"radius": point.duals}

    def kernel(self, n: int) -> "L1BallKernel":
        return L1BallKernel(self.radius, np.empty(n), np.zeros(1, bool))


@set_kernel
class L1BallKernel(NamedTuple):
    radius: float
    candidates: Array  # for `shrink`
    on_sphere: Any  # one flag: whether y is

    def pull(self, i: int, x: float, gradient: float) -> float:
        return math.inf if x != 0 else abs(gradient)

    def project(self, work: WorkingSet) -> float:
        size = l1_size(work.y, work.now.width)
        self.on_sphere[0] = size >= ON_SPHERE * self.radius
        if size > self.radius:
            return shrink(work.y, work.now.width, self.candidates, True, self.radius)
        return 0.0

    def keeps_face(self, work: WorkingSet) -> bool:
        if not self.on_sphere[0]:
            return True
        return keeps_signs(work) and l1_size(work.x, work.now.width) >= ON_SPHERE * self.radius

    def largest_step(self, work: WorkingSet) -> float:
        if self.on_sphere[0]:
            return step_to_edge(work)
        y, d, width = work.y, work.d, work.now.width
        step = (self.radius + l1_size(y, width)) / l1_size(d, width)
        while True:
            offset = rate = 0.0
            for k in range(width):
                sign = math.copysign(1.0, y[k] + step * d[k])
                offset += sign * y[k]
                rate += sign * d[k]
            if not (rate > 0 and (self.radius - offset) / rate < step):
                return step
            step = (self.radius - offset) / rate

    def move(self, work: WorkingSet, step: float) -> None:
        if self.on_sphere[0]:
            move_within_signs(work, step)
        else:
            for k in range(work.now.width):
                work.y[k] += step * work.d[k]
        if self.on_sphere[0] or l1_size(work.y, work.now.width) >= ON_SPHERE * self.radius:
            rescale(work.y, work.now.width, self.radius)
