"""The paper's feasible sets: the projection of line 2, the test of line 7, the bounds of line 8."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from bdca_repro.benchmark.methods.literal.reading import Reading
from bdca_repro.benchmark.methods.literal.sums import Array, compiled, dot


class Region(Protocol):
    def projected_step(self, x: Array, gradient: Array, sigma: float) -> Array:
        """Return DCA's point P(x − gradient/σ), for the projection P onto the set."""

    def excess(self, x: Array) -> float:
        """Return the largest violation of a constraint, which is not positive if x is feasible."""

    def allows_boost(self, x: Array, y: Array, reading: Reading) -> bool:
        """Line 7."""

    def bound(self, x: Array, y: Array, d: Array, reading: Reading) -> float:
        """Return the bound to which line 8 cuts the trial step."""


class Box(NamedTuple):
    """Its loops over the coordinates are compiled, and stand at the end of this file."""

    lower: Array
    upper: Array

    def projected_step(self, x: Array, gradient: Array, sigma: float) -> Array:
        return _clipped_step(x, gradient, sigma, self.lower, self.upper)

    def excess(self, x: Array) -> float:
        return _largest_violation(x, self.lower, self.upper)

    def allows_boost(self, x: Array, y: Array, reading: Reading) -> bool:
        entered, left = _changes_of_activity(x, y, self.lower, self.upper, reading.active_tol)
        return not entered and not (left and reading.line_7 == "equal")

    def bound(self, x: Array, y: Array, d: Array, reading: Reading) -> float:
        """Remark 3.1. As printed, it also stops for the constraints that d moves away from."""
        if reading.line_8 == "shrink":
            return math.inf
        as_printed = reading.line_8 == "printed"
        return _ratio_test(x, y, d, self.lower, self.upper, reading.active_tol, as_printed)


class L1Ball(NamedTuple):
    radius: float

    def projected_step(self, x: Array, gradient: Array, sigma: float) -> Array:
        sizes = np.abs(z := x - gradient / sigma)
        return z if sizes.sum() <= self.radius else _shrunk(z, np.sort(sizes), self.radius)

    def excess(self, x: Array) -> float:
        return float(np.abs(x).sum() - self.radius)

    def _is_within(self, y: Array, x: Array, reading: Reading) -> bool:
        """Tell whether I(y) ⊆ I(x)."""
        if self.excess(y) < -reading.active_tol:
            return True
        if self.excess(x) < -reading.active_tol:
            return False
        # Of the 2ⁿ constraints, those are active whose signs agree with the point's.
        return reading.ball == "single" or bool(((x == 0) | (np.sign(x) == np.sign(y))).all())

    def allows_boost(self, x: Array, y: Array, reading: Reading) -> bool:
        within = self._is_within(y, x, reading)
        return within and (reading.line_7 == "subset" or self._is_within(x, y, reading))

    def bound(self, x: Array, y: Array, d: Array, reading: Reading) -> float:
        """Section 5.2's λ̂, at which ‖y + λd‖₂ = r unless the misprints are kept."""
        if reading.line_8 == "shrink":
            return math.inf
        yd, dd, yy = dot(y, d), dot(d, d), dot(y, y)
        root = math.sqrt(max(0.0, yd**2 - dd * (yy - self.radius**2)))
        if reading.line_8 == "printed":
            return max(0.0, (yd + root) / yy) if yy else math.inf
        return max(0.0, (root - yd) / dd)


@compiled
def _clipped_step(x: Array, gradient: Array, sigma: float, lower: Array, upper: Array) -> Array:
    y = np.empty(len(x))
    for i in range(len(x)):
        y[i] = min(max(x[i] - gradient[i] / sigma, lower[i]), upper[i])
    return y


@compiled
def _shrunk(z: Array, sizes: Array, radius: float) -> Array:
    """Move each entry toward 0 by max_k (the k largest sizes' sum − radius)/k."""
    total, shift = 0.0, -math.inf
    for k in range(1, len(z) + 1):
        total += sizes[-k]
        shift = max(shift, (total - radius) / k)
        if sizes[-k] < 0.5 * shift:  # from here on the quotient only falls
            break
    return np.sign(z) * np.maximum(np.abs(z) - shift, 0.0)


@compiled
def _largest_violation(x: Array, lower: Array, upper: Array) -> float:
    largest, outside = 0.0, 0
    for i in range(len(x)):  # a count is far quicker than a maximum, and nearly always 0
        outside += (x[i] < lower[i]) | (x[i] > upper[i])
    for i in range(len(x) if outside else 0):
        largest = max(largest, lower[i] - x[i], x[i] - upper[i])
    return largest


@compiled
def _changes_of_activity(
    x: Array, y: Array, lower: Array, upper: Array, tol: float
) -> tuple[int, int]:
    """Count the bounds that are active at y but not at x, and those active at x but not at y."""
    entered = left = 0
    for i in range(len(x)):
        low_at_x, high_at_x = x[i] - lower[i] <= tol, upper[i] - x[i] <= tol
        low_at_y, high_at_y = y[i] - lower[i] <= tol, upper[i] - y[i] <= tol
        entered += (low_at_y > low_at_x) + (high_at_y > high_at_x)
        left += (low_at_y < low_at_x) + (high_at_y < high_at_x)
    return entered, left


@compiled
def _ratio_test(
    x: Array, y: Array, d: Array, lower: Array, upper: Array, tol: float, both_ways: bool
) -> float:
    """Return the step from y along d to the nearest bound that is not active at x."""
    step = math.inf
    for i in range(len(x)):
        if d[i] != 0:
            if (d[i] < 0 or both_ways) and x[i] - lower[i] > tol:
                step = min(step, (y[i] - lower[i]) / abs(d[i]))
            if (d[i] > 0 or both_ways) and upper[i] - x[i] > tol:
                step = min(step, (upper[i] - y[i]) / abs(d[i]))
    return step
