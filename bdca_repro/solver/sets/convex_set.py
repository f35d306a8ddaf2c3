"""A set that is known only by the user's projection, and the test that it is a projection."""

from __future__ import annotations  # which keeps the signatures short in help()

import copy
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from bdca_repro.solver import checks
from bdca_repro.solver.checks import Array
from bdca_repro.solver.qp.kkt import ACCURACY, ROUND_OFF
from bdca_repro.solver.sets.curved import CurvedSet, norm

# The distances at which a set is probed, until it ends. Beyond them, it counts as unbounded.
_DISTANCES = 100.0 ** np.arange(7)
# A function is plainly no projection if it errs by this share of the probes' distance. That is ten
# times the round-off of single precision.
_PLAIN_ERROR = 1e-6
_NEARBY = 1e-2  # the share of that distance over which a curved boundary is nearly flat
_CURVATURE_SHOWS = 1e-5  # over this share of ‖y‖, whose square is far above round-off
_BOOSTS = (1.0, 4.0, 32.0, 1e3, 1e6)  # the steps that are tried for room, at one projection each
_ENDLESS = 1e9  # a line that stays in the set for so many times the size of y counts as a ray
_ADVICE = (
    "It was tried {:.3g} away from P(0). It must return the nearest point, in the Euclidean norm, "
    "of a closed convex set; if it is iterative, it may need more iterations"
)


class ConvexSet(CurvedSet):
    """A closed convex set, given by its projection. It cannot be combined with other constraints.

    A success means that the projected gradient is small, so ``optimality`` is "stationary".

    Parameters
    ----------
    project : callable
        ``project(x)`` returns the point of the set that is nearest to the vector x, to about twelve
        digits. It may change x. It is tried on a few points first, and refused if it is plainly
        no projection.

    Examples
    --------
    The nonnegative part of the unit ball:

    >>> from bdca_repro import Quadratic, minimize
    >>> def project(x):
    ...     x = np.maximum(x, 0)
    ...     return x / max(1, np.linalg.norm(x))
    >>> minimize(Quadratic(np.eye(3), [-3, 2, -4]), constraints=ConvexSet(project)).x.round(6)
    array([0.6, 0. , 0.8])
    """

    _anchor: Array  # the point nearest to the origin, once the set is `sized`

    def __init__(self, project: Callable[[Array], Any]) -> None:
        if not callable(project):
            raise TypeError(f"project must be callable, not a {type(project).__name__}")
        self._function = project

    def project(self, point: Array) -> Array:
        if not np.isfinite(point).all():  # a run has overflowed, which is not the function's fault
            return point
        return checks.vector("what project returns", self._function(point.copy()), len(point))

    def sized(self, n: int) -> ConvexSet:
        """Find the set's size from ever farther points, and test the function at that size."""
        if self.n == n:
            return self
        sized = copy.copy(self)
        with np.errstate(all="ignore"):
            sized.n, sized._anchor = n, self.project(np.zeros(n))
            distances, reach = max(1.0, norm(sized._anchor)) * _DISTANCES, 0.0
            for distance in distances:
                images = map(self.project, sized._probes(distance))
                before, reach = reach, max(norm(image - sized._anchor) for image in images)
                if 0 < reach <= 2 * before:
                    sized.extent = reach
                    break
            # An iterative projection need not have converged far away from a bounded set.
            for distance in distances if sized.extent == math.inf else [2 * sized.extent]:
                sized._require_projection(distance)
        return sized

    def _probes(self, distance: float) -> list[Array]:
        """Close neighbours show a step that is not normal to the boundary."""
        ways = np.random.default_rng(0).normal(size=(3, len(self._anchor)))
        first, second, aside = distance * ways / np.linalg.norm(ways, axis=1, keepdims=True)
        moves = [first, -first, second, -second, first + _NEARBY * aside, first - _NEARBY * aside]
        return [self._anchor + move for move in moves]

    def _require_projection(self, distance: float) -> None:
        points = self._probes(distance)
        images = [self.project(point) for point in points]
        points.append(np.mean(images, axis=0))  # which shows a hole
        images.append(self.project(points[-1]))

        error = _PLAIN_ERROR * distance + ACCURACY * norm(self._anchor)
        advice = _ADVICE.format(distance)
        if any(norm(self.project(image) - image) > error for image in images):
            raise ValueError(f"project is no projection: it moves its own answers. {advice}")
        for point, image in zip(points, images, strict=True):
            normal, chords = point - image, np.array(images) - image
            if (chords @ normal > error * (norm(normal) + np.linalg.norm(chords, axis=1))).any():
                raise ValueError(
                    "project is no projection onto a convex set: <v - P(v), P(w) - P(v)> is "
                    f"positive for some v and w. {advice}"
                )

    def keeps_face(self, x: Array, y: Array) -> bool:
        """Look well beyond y, since a short chord of a curved boundary stays within round-off.

        The shorter d is, the more its own round-off may turn it inward, so the farther the look.
        """
        if not (length := norm(d := y - x)):
            return False
        share = min(max(_CURVATURE_SHOWS, ROUND_OFF * norm(y) / length), 1.0)
        return self.contains(y + max(1.0, share * norm(y) / length) * d, ROUND_OFF)

    def largest_step(self, y: Array, d: Array) -> float:
        """Return the longest of a few steps that stays in the set, which may be less than all."""
        longest = 0.0
        for step in _BOOSTS:
            if not self.contains(y + step * d, ROUND_OFF):
                return longest
            longest = step
        if self.extent < math.inf or not d.any():
            return longest
        far = y + _ENDLESS * (1 + norm(y) / norm(d)) * d
        return math.inf if self.contains(far, ROUND_OFF) else longest

    def sample(self, rng: np.random.Generator, count: int, n: int) -> Array:
        size = self.extent if self.extent < math.inf else max(1.0, norm(self._anchor))
        return self._anchor + size / math.sqrt(n) * rng.normal(size=(count, n))
