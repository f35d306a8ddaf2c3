"""The simple part of g: the feasible set, and the kink at 0 of any penalty.

A penalty Σ p(|xᵢ|) is written as Σ wᵢ|xᵢ|, with w = p′(0), less a convex rest that belongs to h.
"""

import numpy as np
from scipy import sparse

from bdca_repro import L1, Box, L1Ball, Quadratic, Simplex, minimize
from bdca_repro.solver.checks import Array
from bdca_repro.solver.objectives.base import Objective, Tangent
from bdca_repro.solver.objectives.penalised import Penalised
from bdca_repro.solver.sets.base import FeasibleSet


class SetAlone:
    """The simple part of an objective without a penalty."""

    def __init__(self, region: FeasibleSet) -> None:
        self.region = region

    def prox(self, point: Array, step: float) -> Array:
        """Return the feasible minimiser of step·Σ wᵢ|yᵢ| + ½‖y − point‖²."""
        return self.region.project(point)

    def proximal_step(self, here: Tangent, step: float) -> Array:
        """Return where a proximal gradient step of this length leads."""
        return self.region.project(here.x - step * here.gradient)

    def residual(self, here: Tangent) -> float:
        """Return the largest entry of the step of length 1, which is 0 at a critical point."""
        return self.region.residual(here.x, here.gradient)


class SetAndKink(SetAlone):
    def __init__(self, region: FeasibleSet, objective: Penalised, weights: Array) -> None:
        self.region, self.weights = region, weights
        self._objective, self.penalty = objective, objective.penalty

    def kink(self, x: Array) -> float:
        return float(self.weights @ np.abs(x))

    def rest(self, x: Array) -> float:
        return self.kink(x) - float(self.penalty.values(np.abs(x)).sum())

    def subgrad_kink(self, x: Array) -> Array:
        return self.weights * np.sign(x)

    def subgrad_rest(self, x: Array) -> Array:
        return (self.weights - self.penalty.slopes(np.abs(x))) * np.sign(x)

    def prox(self, point: Array, step: float) -> Array:
        region, cuts = self.region, step * self.weights
        if isinstance(region, Box | L1Ball):
            return region.project(np.sign(point) * np.maximum(np.abs(point) - cuts, 0.0))
        if isinstance(region, Simplex):  # where |y| = y
            return region.project(point - cuts)
        nearness = Quadratic(sparse.eye_array(len(point), format="csr"), -point)
        found = minimize(nearness + L1(cuts), constraints=region)
        if not found.success:
            raise ArithmeticError(f"The proximal map was not found. {found.message}")
        return found.x

    def proximal_step(self, here: Tangent, step: float) -> Array:
        gradient = self._objective.without_penalty(here.x).gradient - self.subgrad_rest(here.x)
        return self.prox(here.x - step * gradient, step)

    def residual(self, here: Tangent) -> float:
        return float(np.abs(self.proximal_step(here, 1.0) - here.x).max())


def simple_part(objective: Objective, region: FeasibleSet, n: int) -> SetAlone:
    if (
        isinstance(objective, Penalised)
        and (weights := objective.penalty.slopes(np.zeros(n))).any()
    ):
        return SetAndKink(region, objective, weights)
    return SetAlone(region)
