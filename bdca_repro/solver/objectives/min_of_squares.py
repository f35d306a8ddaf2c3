"""The piecewise quadratic objective of the paper's section 5.3."""

from functools import cached_property
from typing import Any

import numpy as np

from bdca_repro.solver import checks
from bdca_repro.solver.checks import Array
from bdca_repro.solver.objectives.base import Line, Objective, Tangent, projected_step
from bdca_repro.solver.sets.base import FeasibleSet


class MinOfSquares(Objective):
    """The objective min_j ½‖x − c_j‖², with g = ½ Σ_j ‖x − c_j‖² as in the paper.

    Parameters
    ----------
    centers : array_like, shape (m, n)
        One centre per row.
    """

    n: int

    def __init__(self, centers: Any) -> None:
        self.centers = np.array(checks.real_array("centers", centers), order="C")
        if self.centers.ndim != 2 or self.centers.size == 0:
            raise ValueError(f"centers must have shape (m, n), but has {self.centers.shape}")
        checks.require_finite("centers", self.centers)
        self.n = self.centers.shape[1]
        # Distances are compared through inner products, which cancel far from the centres' mean.
        self._mean = self.centers.mean(axis=0)
        self.coordinates = np.ascontiguousarray((self.centers - self._mean).T)
        self._half_squares = 0.5 * np.square(self.coordinates).sum(axis=0)

    def linearise(self, x: Array) -> Tangent:
        scores = self._half_squares - (x - self._mean) @ self.coordinates
        gradient = x - self.centers[scores.argmin()]
        return Tangent(x, 0.5 * float(gradient @ gradient), gradient, parts=scores)

    def first_sigma(self, x: Array, region: FeasibleSet) -> float:
        return float(len(self.centers))

    def dca_step(
        self, here: Tangent, region: FeasibleSet, sigma: float, push: Array | None, deadline: float
    ) -> Line:
        line = _LowerEnvelope(here, projected_step(here, region, sigma, push), sigma, push)
        line.coordinates = self.coordinates
        return line


class _LowerEnvelope(Line):
    """The parabola of the piece nearest to x, less what a nearer piece takes off it."""

    coordinates: Array

    @cached_property
    def curvature(self) -> float:
        return self.d2

    @cached_property
    def _leads(self) -> tuple[Array, Array]:
        """Each piece's lead over the nearest at x, and how fast it shrinks along d."""
        scores, rates = np.asarray(self.here.parts), self.d @ self.coordinates
        nearest = scores.argmin()
        return scores - scores[nearest], rates - rates[nearest]

    def change(self, step: float) -> float:
        leads, rates = self._leads
        discount = (leads - (1 + step) * rates).min() - (leads - rates).min()
        return super().change(step) + float(discount)
