"""The Euclidean ball."""

import copy
import math
from typing import Any

import numpy as np

from bdca_repro.solver import checks, labels
from bdca_repro.solver.checks import Array
from bdca_repro.solver.qp.kkt import ROUND_OFF
from bdca_repro.solver.sets.curved import CurvedSet, norm


class Ball(CurvedSet):
    """The set ‖x − center‖₂ ≤ radius. It cannot be combined with other constraints.

    A `Quadratic` on it is the trust-region subproblem, whose global minimum the default method
    finds and checks. ``result.multipliers["radius"]`` is the μ ≥ 0 in ∇φ + μ(x − center) = 0.

    Parameters
    ----------
    radius : float
        A positive number.
    center : array_like, shape (n,), optional
        The origin by default.

    Examples
    --------
    >>> from bdca_repro import Quadratic, minimize
    >>> result = minimize(Quadratic([[-1, 0], [0, 2]], [-1, 0]), constraints=Ball(2))
    >>> result.x.round(6), result.optimality, result.multipliers["radius"].round(6)
    (array([2., 0.]), 'global', array([1.5]))
    """

    def __init__(self, radius: float, center: Any = None) -> None:
        self.radius = self.extent = checks.number("radius", radius, 0)
        self.center = np.zeros(1) if center is None else checks.vector("center", center)
        if not len(self.center):
            raise ValueError("center is empty")
        self.n, self._labels = (
            None if center is None else len(self.center),
            labels.of_entries(center),
        )

    def arranged(self, variables: labels.Order) -> "Ball":
        center = variables.arranged("center", self._labels, self.center)
        return self if center is self.center else Ball(self.radius, center)

    def sized(self, n: int) -> "Ball":
        ball = copy.copy(self)
        ball.n, ball.center = n, np.full(n, self.center)
        return ball

    def is_on_sphere(self, x: Array) -> bool:
        """Tell whether a point of the ball is on its sphere, as nearly as x's digits allow."""
        return self.radius - norm(x - self.center) <= ROUND_OFF * (self.radius + norm(x))

    def project(self, point: Array) -> Array:
        offset = point - self.center
        if not (length := norm(offset)) > self.radius:
            return point
        # Rounding may leave the point just outside, and beside a far centre by many digits.
        on_sphere, margin = offset / length * self.radius, math.ulp(1.0)
        x = self.center + on_sphere
        while norm(x - self.center) > self.radius:
            x, margin = self.center + (1 - margin) * on_sphere, 2 * margin
        return x

    def keeps_face(self, x: Array, y: Array) -> bool:
        return not self.is_on_sphere(y)  # each point of the sphere is a face of its own

    def largest_step(self, y: Array, d: Array) -> float:
        if not (length := norm(d)):
            return math.inf
        offset = (y - self.center) / self.radius
        along, room = float(offset @ d) / length, max(0.0, 1 - float(offset @ offset))
        root = math.sqrt(along**2 + room)
        return (room / (root + along) if along > 0 else root - along) * self.radius / length

    def sample(self, rng: np.random.Generator, count: int, n: int) -> Array:
        # n of n + 2 normalised Gaussian variables are uniform on the ball.
        draws = rng.normal(size=(count, n + 2))
        shares = draws[:, :n] / np.linalg.norm(draws, axis=1, keepdims=True)
        return self.center + self.radius * shares

    def centre(self, n: int) -> Array:
        return np.full(n, self.center)

    def multipliers(self, point: Array) -> dict[str, Array]:
        return {"radius": np.array([max(0.0, norm(point - self.center) / self.radius - 1)])}
