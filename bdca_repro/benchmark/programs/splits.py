"""An objective without its penalty, split as f − h for convex f and h. Every call is counted."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

from bdca_repro import DC, MinOfSquares, Quadratic
from bdca_repro.benchmark.problems.defaults import top_eigenvalue
from bdca_repro.benchmark.programs.meter import Meter
from bdca_repro.solver.checks import Array
from bdca_repro.solver.objectives.base import Tangent

_VALUES, _SUBGRADIENTS = ("g_values", "h_values"), ("g_subgradients", "h_subgradients")


class PapersSplit:
    """f = σ‖x‖²/2 + ⟨linear, x⟩ + constant, and h = f − φ, as in the paper.

    One product with the objective's matrix gives all that involves h, and f needs none.
    """

    own_solver = None

    def __init__(
        self,
        objective: Quadratic | MinOfSquares,
        sigma: float,
        meter: Meter,
        linearise: Callable[[Array], Tangent],
    ) -> None:
        self._objective, self._sigma = objective, sigma
        self._count, self._linearise = meter.count, linearise
        if isinstance(objective, Quadratic):
            self.linear, self._constant = objective.q, 0.0
        else:  # with σ = m, f is the sum of all the pieces
            linear, constant = objective.mean_piece
            self.linear, self._constant = sigma * linear, sigma * constant

    def _f(self, x: Array) -> float:
        return float(x @ (0.5 * self._sigma * x + self.linear)) + self._constant

    def f(self, x: Array) -> float:
        self._count(0, "g_values")
        return self._f(x)

    def subgrad_f(self, x: Array) -> Array:
        self._count(0, "g_subgradients")
        return self._sigma * x + self.linear

    def h(self, x: Array) -> float:
        self._count(1, "h_values")
        return self._f(x) - self._linearise(x).value

    def subgrad_h(self, x: Array) -> Array:
        self._count(1, "h_subgradients")
        return self._sigma * x + self.linear - self._linearise(x).gradient

    def value(self, x: Array) -> float:
        self._count(1, *_VALUES)
        return self._linearise(x).value

    def gradient(self, x: Array) -> Array:
        self._count(1, *_SUBGRADIENTS)
        return self._linearise(x).gradient.copy()

    def value_and_gradient(self, x: Array) -> tuple[float, Array]:
        self._count(1, *_VALUES, *_SUBGRADIENTS)
        here = self._linearise(x)
        return here.value, here.gradient.copy()

    def gradient_step(self, x: Array) -> Array:
        """Return x − ∇φ(x)/σ, which minimises f less the linearisation of h."""
        self._count(1, "h_subgradients")
        return x - self._linearise(x).gradient / self._sigma

    def modulus_h(self) -> float | None:
        """Return None if σ is too small for h to be convex."""
        objective = self._objective
        curvature = top_eigenvalue(objective.Q) if isinstance(objective, Quadratic) else 1.0
        return self._sigma - curvature if self._sigma >= curvature else None


class GivenSplit:
    """The user's own g as f, and their h. Each call of one of the four functions counts as one."""

    def __init__(self, given: DC, meter: Meter, subproblem_cost: int | None) -> None:
        def counted(name: str, kind: str) -> Callable[[Array], Any]:
            function = given.functions[name]

            def call(x: Array) -> Any:
                meter.count(1, kind)
                return function(x)

            return call

        def solve(u: Array, rho: float) -> Any:
            meter.count(subproblem_cost or 0)
            return cast(Any, given.solve_subproblem)(u, rho)

        self.own_solver = solve if given.solve_subproblem else None
        self.counted = DC(
            counted("g", "g_values"),
            counted("grad_g", "g_subgradients"),
            counted("h", "h_values"),
            counted("subgrad_h", "h_subgradients"),
            self.own_solver,
        )

    def f(self, x: Array) -> float:
        return self.counted.call("g", x)

    def subgrad_f(self, x: Array) -> Array:
        return self.counted.call("grad_g", x)

    def h(self, x: Array) -> float:
        return self.counted.call("h", x)

    def subgrad_h(self, x: Array) -> Array:
        u = self.counted.call("subgrad_h", x)
        # `linearise` puts a steep slope in place of an infinite one, and names a NaN.
        return u if np.isfinite(u).all() else np.asarray(self.counted.linearise(x).parts)

    def value(self, x: Array) -> float:
        return self.counted.value(x)

    def gradient(self, x: Array) -> Array:
        return self.subgrad_f(x) - self.subgrad_h(x)

    def value_and_gradient(self, x: Array) -> tuple[float, Array]:
        here = self.counted.linearise(x)
        return here.value, here.gradient
