"""A general objective g − h, given by callables."""

from __future__ import annotations  # which keeps the signatures short in help()

import copy
import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from bdca_repro.solver import checks
from bdca_repro.solver.checks import Array
from bdca_repro.solver.errors import NotFiniteError, UserSolverError
from bdca_repro.solver.objectives.base import CANCELLED, Line, Objective, Tangent
from bdca_repro.solver.objectives.subproblem import LOOSE, THOROUGH, Prox, Solution, minimise_convex
from bdca_repro.solver.sets.base import FeasibleSet

# Remark 2.1's ρ, as a share of σ, the estimated curvature of g.
RHO_SHARE = 1e-3


class DC(Objective):
    """The objective g − h, for a smooth convex g and a convex h.

    Neither has to be strongly convex, since ρ‖x‖²/2 is added to both. For a kink of g at 0, such
    as that of ‖x‖₁, add a penalty to the objective instead.

    Parameters
    ----------
    g, h : callable
        ``g(x) -> float`` and ``h(x) -> float``.
    grad_g, subgrad_h : callable
        The gradient of g, and any one subgradient of h.
    solve_subproblem : callable, optional
        ``solve_subproblem(u, rho)`` returns the feasible minimiser of g(x) + ρ‖x‖²/2 − ⟨u, x⟩.
        Its answer is checked, and refined if it is inexact. By default the subproblem is solved
        by projected gradient steps.

    Examples
    --------
    x² − abs(x) has its minima at ±1/2.

    >>> from bdca_repro import minimize
    >>> wells = DC(g=lambda x: x @ x, grad_g=lambda x: 2 * x, h=np.abs, subgrad_h=np.sign)
    >>> minimize(wells, x0=[3.0]).x.round(6)
    array([0.5])
    """

    n = None
    adapts_sigma = starts_at_centre = True
    has_quadratic_pieces = False
    default_max_iter = 20_000
    _effort = THOROUGH

    def __init__(
        self,
        g: Callable[[Array], Any],
        grad_g: Callable[[Array], Any],
        h: Callable[[Array], Any],
        subgrad_h: Callable[[Array], Any],
        solve_subproblem: Callable[[Array, float], Any] | None = None,
    ) -> None:
        self.functions = {"g": g, "grad_g": grad_g, "h": h, "subgrad_h": subgrad_h}
        optional = {} if solve_subproblem is None else {"solve_subproblem": solve_subproblem}
        for name, function in (self.functions | optional).items():
            if not callable(function):
                raise TypeError(f"{name} must be callable, not a {type(function).__name__}")
        self.solve_subproblem = solve_subproblem

    def first_order_budget(self, n: int) -> int:
        return 4  # without them, sparse models end higher and take longer; more gained nothing

    def for_default_method(self) -> DC:
        loose = copy.copy(self)
        loose._effort = LOOSE
        return loose

    def call(self, name: str, x: Array) -> Any:
        """Call one of the four functions, on a copy that it is free to change."""
        answer = checks.real_array(f"what {name} returns", self.functions[name](x.copy()))
        is_value = name in ("g", "h")
        if answer.size != (1 if is_value else x.size):
            wanted = "one number" if is_value else f"{x.size} numbers"
            raise ValueError(f"{name} must return {wanted}, but returned shape {answer.shape}")
        return answer.item() if is_value else answer.flatten()

    def derivatives(self, x: Array) -> Array:
        """Return ∇g and a subgradient of h, as two rows."""
        return np.array([self.call("grad_g", x), self.call("subgrad_h", x)])

    def value(self, x: Array) -> float:
        return self.call("g", x) - self.call("h", x)

    def linearise(self, x: Array) -> Tangent:
        answers = {name: self.call(name, x) for name in self.functions}
        g, grad_g, h, u = answers.values()
        if (infinite := np.isinf(u)).any():
            # As √x has at 0. Any slope that is steep enough holds x on its bound just as well.
            steep = 1e3 * (np.abs(grad_g).max() + np.abs(u[~infinite]).max(initial=0.0)) or 1.0
            u = answers["subgrad_h"] = np.where(infinite, np.copysign(steep, u), u)
        for name, answer in answers.items():
            if not np.isfinite(answer).all():
                raise NotFiniteError(f"{name} returned NaN or infinity at a feasible point.")
        return Tangent(x, g - h, grad_g - u, abs(g) + abs(h), u)

    def first_sigma(self, x: Array, region: FeasibleSet) -> float:
        """Estimate the curvature of g by a secant along a short feasible step."""
        x = region.enter(x[None])[0]
        gradient = self.linearise(x).gradient
        steepness = float(np.linalg.norm(gradient))
        length = _length(x, region)
        direction = gradient / steepness if steepness else np.ones(len(x))
        secant = region.project(x - 1e-3 * length * direction) - x
        rise = float((self.call("grad_g", x + secant) - self.call("grad_g", x)) @ secant)
        curvature = rise / float(secant @ secant) if secant.any() else 0.0
        # The second term stands in for a g that is flat here.
        return max(curvature if math.isfinite(curvature) else 0.0, steepness / length) or 1.0

    def dca_step(
        self, here: Tangent, region: FeasibleSet, sigma: float, push: Array | None
    ) -> Line:
        x, u = here.x, np.asarray(here.parts) + (0.0 if push is None else sigma * push)
        y, normal, solved, bend = self.convex_step(
            x, u, RHO_SHARE * sigma, lambda point, _: region.project(point), sigma
        )
        line = _SampledLine(here, y, sigma, push)
        line.objective, line.region, line.normal, line.solved = self, region, normal, solved
        # A ρ fit for the start can stall the run where g is far flatter.
        estimate = max(bend, float(np.linalg.norm(here.gradient)) / _length(x, region))
        if bend > 0 and not 0.1 * sigma < estimate < 10 * sigma:
            line.next_sigma = estimate
        return line

    def convex_step(self, x: Array, u: Array, rho: float, project: Prox, sigma: float) -> Solution:
        """Minimise g(z) + ρ‖z − x‖²/2 − ⟨u, z⟩ on the set. σ estimates g's curvature."""

        def value(z: Array) -> float:
            return self.call("g", z) + float((0.5 * rho * (z - x) - u) @ (z - x))

        def gradient(z: Array) -> Array:
            return self.call("grad_g", z) - u + rho * (z - x)

        guess = None
        if self.solve_subproblem:
            guess = project(_checked(self.solve_subproblem(u + rho * x, rho), x), 0.0)
        return minimise_convex(value, gradient, project, x, guess, sigma, self._effort)


def derivative_sizes(here: Tangent) -> Array:
    """Return |∇g| + |∂h|, from what `DC.linearise` has found."""
    subgradient = np.asarray(here.parts)
    return np.abs(here.gradient + subgradient) + np.abs(subgradient)


def _length(x: Array, region: FeasibleSet) -> float:
    return min(region.extent, max(1.0, float(np.linalg.norm(x))))


def _checked(answer: Any, x: Array) -> Array:
    try:
        return checks.vector("the answer of solve_subproblem", answer, len(x))
    except ValueError as error:
        raise UserSolverError(f"Cause: {error}.") from None


class _SampledLine(Line):
    objective: DC
    region: FeasibleSet
    normal: Array  # the subproblem's gradient at y, which is normal to y's face

    @cached_property
    def curvature(self) -> float:
        return math.nan

    def _slope_at(self, point: Array) -> float:
        call = self.objective.call
        slopes = call("grad_g", point) - call("subgrad_h", point) - self.normal
        return float(slopes[self.d != 0] @ self.d[self.d != 0])

    @cached_property
    def slope(self) -> float:
        return self._slope_at(self.y)

    @property
    def first_slope(self) -> float:
        return float((self.here.gradient - self.normal)[self.d != 0] @ self.d[self.d != 0])

    @cached_property
    def _value_at_y(self) -> float:
        return self.objective.value(self.y)

    @property
    def descent(self) -> float:
        return self._value_at_y - self.here.value

    def change(self, step: float) -> float:
        point = self.region.move(self.y, self.d, step)
        difference = self.objective.value(point) - self._value_at_y
        slope = self._slope_at(point)
        if not math.isfinite(difference + slope):
            return math.nan
        if abs(difference) > CANCELLED * self.here.magnitude:
            return difference
        return 0.5 * step * (self.slope + slope)  # the values cancel, but the slopes do not
