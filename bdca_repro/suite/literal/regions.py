"""The paper's feasible sets: the projection of line 2, the test of line 7, the bounds of line 8."""

import math
from typing import NamedTuple

import numpy as np

from bdca_repro.suite.literal.objectives import Array, dot
from bdca_repro.suite.literal.reading import Reading


class Box(NamedTuple):
    lower: Array
    upper: Array

    def project(self, z: Array) -> Array:
        return np.minimum(np.maximum(z, self.lower), self.upper)

    def _slacks(self, x: Array) -> Array:
        return np.concatenate([x - self.lower, self.upper - x])

    def excess(self, x: Array) -> float:
        return -float(self._slacks(x).min())

    def allows_boost(self, x: Array, y: Array, reading: Reading) -> bool:
        at_x, at_y = (self._slacks(z) <= reading.active_tol for z in (x, y))
        return bool((at_y == at_x if reading.line_7 == "equal" else at_y <= at_x).all())

    def bound(self, x: Array, y: Array, d: Array, reading: Reading) -> float:
        """Remark 3.1. As printed, it also stops for the constraints that d moves away from."""
        if reading.line_8 == "shrink":
            return math.inf
        rates = np.concatenate([-d, d])
        rates = np.abs(rates) if reading.line_8 == "printed" else rates
        ahead = (rates > 0) & (self._slacks(x) > reading.active_tol)
        return float((self._slacks(y)[ahead] / rates[ahead]).min(initial=math.inf))


class L1Ball(NamedTuple):
    radius: float

    def project(self, z: Array) -> Array:
        sizes = np.abs(z)
        if sizes.sum() <= self.radius:
            return z
        shifts = (np.sort(sizes)[::-1].cumsum() - self.radius) / np.arange(1, len(z) + 1)
        return np.sign(z) * np.maximum(sizes - shifts.max(), 0.0)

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


Region = Box | L1Ball
