"""An instance as the DC program g − h, where g is a split's f plus the simple part."""

from contextlib import suppress
from typing import Any

import numpy as np

from bdca_repro import DC, ConvexSet, Polyhedron
from bdca_repro.benchmark.instance import Instance
from bdca_repro.benchmark.programs.bundle import ACCURACY, minimise_by_bundle
from bdca_repro.benchmark.programs.meter import Meter
from bdca_repro.benchmark.programs.nonconvex_prox import closed_form
from bdca_repro.benchmark.programs.simple_part import SetAndKink, simple_part
from bdca_repro.benchmark.programs.splits import GivenSplit, PapersSplit
from bdca_repro.solver import checks
from bdca_repro.solver.checks import Array
from bdca_repro.solver.errors import SubproblemError
from bdca_repro.solver.objectives.dc import RHO_SHARE
from bdca_repro.solver.objectives.penalised import Penalised, without_penalty
from bdca_repro.solver.objectives.subproblem import THOROUGH, Effort, minimise_convex
from bdca_repro.solver.sets.base import FeasibleSet
from bdca_repro.solver.sets.curved import CurvedSet

_ROUND_OFF = 1e-13  # of a proximal gradient step, beside the terms that cancel in it
_MOST_STEPS = 100_000  # as a rule the run's budget ends first


class DCProgram:
    """See `comparing.interface.Problem` for what its methods return."""

    def __init__(self, instance: Instance, region: FeasibleSet, meter: Meter) -> None:
        self._instance, self._region, self._count = instance, region, meter.count
        self._simple = simple_part(instance.objective, region, len(instance.x0))
        self._kink = self._simple if isinstance(self._simple, SetAndKink) else None
        self._last_solution, self._has_smooth_part = instance.x0, bool(instance.smooth)
        base = without_penalty(instance.objective)
        self.split: PapersSplit | GivenSplit
        if isinstance(base, DC):
            self.split = GivenSplit(base, meter, instance.subproblem_cost)
            self.lipschitz, self.modulus_g = instance.lipschitz, instance.modulus_g
        else:
            linearise = meter.linearise if base is instance.objective else base.linearise
            self.split = PapersSplit(base, instance.sigma, meter, linearise)
            self.lipschitz = self.modulus_g = instance.sigma
        # The user's solver knows nothing of a penalty.
        self._own_solver = None if self._kink else self.split.own_solver
        self._nonconvex_prox = instance.nonconvex_prox or closed_form(instance.objective, region)
        self.has_nonconvex_prox = self._has_smooth_part and self._nonconvex_prox is not None
        self.has_free_gradient = isinstance(self.split, PapersSplit) and not self._kink

    @property
    def is_smooth(self) -> bool:
        return self._has_smooth_part and not self._kink

    def g(self, x: Array) -> float:
        return self.split.f(x) + (self._kink.kink(x) if self._kink else 0.0)

    def h(self, x: Array) -> float:
        return self.split.h(x) + (self._kink.rest(x) if self._kink else 0.0)

    def subgrad_g(self, x: Array) -> Array:
        slope = self.split.subgrad_f(x)
        return slope + self._kink.subgrad_kink(x) if self._kink else slope

    def subgrad_h(self, x: Array) -> Array:
        slope = self.split.subgrad_h(x)
        return slope + self._kink.subgrad_rest(x) if self._kink else slope

    def value(self, x: Array) -> float:
        return self.split.value(x) + self._penalty(x)

    def gradient(self, x: Array) -> Array:
        return self._with_penalty_slope(self.split.gradient(x), x)

    def value_and_gradient(self, x: Array) -> tuple[float, Array]:
        value, gradient = self.split.value_and_gradient(x)
        return value + self._penalty(x), self._with_penalty_slope(gradient, x)

    def _penalty(self, x: Array) -> float:
        return float(self._kink.penalty.values(np.abs(x)).sum()) if self._kink else 0.0

    def _with_penalty_slope(self, slope: Array, x: Array) -> Array:
        return slope + self._kink.penalty.slopes(np.abs(x)) * np.sign(x) if self._kink else slope

    def prox(self, point: Array, step: float) -> Array:
        self._count(0, "projections")
        return self._simple.prox(point, step)

    def nonconvex_prox(self, point: Array, step: float) -> Array:
        if not (self.has_nonconvex_prox and self._nonconvex_prox):
            raise NotImplementedError("No proximal map of φ less g's smooth part is known here.")
        self._count(0, "projections")
        answer = self._nonconvex_prox(point, step)
        return checks.vector("the answer of nonconvex_prox", answer, len(point))

    def project(self, point: Array) -> Array:
        self._count(0, "projections")
        return self._region.project(point)

    def dca_point(self, x: Array) -> Array:
        split, sigma = self.split, self._instance.sigma
        if isinstance(split, PapersSplit) and not self._kink:
            point = split.gradient_step(x)
            self._count(0, "subproblems", "projections")
            return self._region.project(point)
        u, rho = self.subgrad_h(x), 0.0 if self.modulus_g else RHO_SHARE * sigma
        self._count(0, "subproblems")
        is_closed_form = self._own_solver and self._instance.subproblem_cost
        if isinstance(split, GivenSplit) and self.is_smooth and not is_closed_form:
            # This is `minimize`'s step, which makes do with a better point after 300 gradients.
            with suppress(SubproblemError):
                return split.counted.convex_step(x, u, rho, self.prox, sigma).point
            self._has_smooth_part = False
        accuracy = THOROUGH.accuracy if self._has_smooth_part else ACCURACY
        return self._solved(u + rho * x, rho, accuracy, start=self._region.project(x))

    def subproblem(self, u: Array, rho: float, accuracy: float) -> Array:
        self._count(0, "subproblems")
        self._last_solution = self._solved(u, rho, accuracy, start=self._last_solution)
        return self._last_solution.copy()

    def _solved(self, u: Array, rho: float, accuracy: float, start: Array) -> Array:
        if isinstance(self.split, PapersSplit):
            curvature = self._instance.sigma + rho
            return self.prox((u - self.split.linear) / curvature, 1 / curvature)
        if self._own_solver:
            answer = self._own_solver(u, rho)
            return self.project(checks.vector("the answer of solve_subproblem", answer, len(u)))
        if self._has_smooth_part:
            with suppress(SubproblemError):
                return self._by_proximal_gradient(start, u, rho, accuracy)
            # No step descends, so g has a kink that no chord met, such as a norm has at one point.
            self._has_smooth_part = False
        return self._by_bundle(start, u, rho, accuracy)

    def _by_proximal_gradient(self, x: Array, u: Array, rho: float, accuracy: float) -> Array:
        def value(y: Array) -> float:
            return self.g(y) + _added_terms(y, x, u, rho)

        def gradient(y: Array) -> Array:
            return self.split.subgrad_f(y) + rho * y - u

        curvature = self._instance.sigma + rho
        negligible = _ROUND_OFF * float(np.linalg.norm(x) + np.linalg.norm(u) / curvature)
        effort = Effort(accuracy, _MOST_STEPS, negligible)
        found = minimise_convex(value, gradient, self.prox, x, None, curvature, effort)
        if not found.solved:
            raise ArithmeticError(f"The subproblem was not solved in {_MOST_STEPS} steps.")
        return found.point

    def _by_bundle(self, x: Array, u: Array, rho: float, accuracy: float) -> Array:
        if isinstance(self._region, CurvedSet):  # whose tangent planes have too few digits
            raise NotImplementedError("On a curved set, the subproblem needs a g without kinks.")

        def oracle(y: Array) -> tuple[float, Array]:
            return self.g(y) + _added_terms(y, x, u, rho), self.subgrad_g(y) + rho * y - u

        return minimise_by_bundle(oracle, self._region, x, accuracy)

    @property
    def modulus_h(self) -> float | None:
        split = self.split
        return split.modulus_h() if isinstance(split, PapersSplit) else self._instance.modulus_h


def cost_unit(instance: Instance) -> str:
    """Name the cost by which methods can be compared: a count, unless that leaves work out."""
    base, region = without_penalty(instance.objective), instance.constraints
    is_opaque = isinstance(base, DC) and base.solve_subproblem and not instance.subproblem_cost
    if is_opaque or isinstance(region.sized(len(instance.x0)), Polyhedron | ConvexSet):
        return "seconds"  # since projecting is a quadratic program, or the user's own work
    return "evaluations" if isinstance(base, DC) else "products"


def counted_objective(instance: Instance, meter: Meter) -> Any:
    """Return the objective with the calls of the user's functions counted, or None without any."""
    objective = instance.objective
    if not isinstance(base := getattr(objective, "base", objective), DC):
        return None
    counted = GivenSplit(base, meter, instance.subproblem_cost).counted
    return counted + objective.penalty if isinstance(objective, Penalised) else counted


def _added_terms(y: Array, x: Array, u: Array, rho: float) -> float:
    """Return ρ‖y‖²/2 − ⟨u, y⟩ less its value at x, which keeps the digits that matter near x."""
    return float((0.5 * rho * (y + x) - u) @ (y - x))
