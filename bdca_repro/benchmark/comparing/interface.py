"""What a method sees of a problem."""

import copy
from typing import Any

from scipy.optimize import Bounds

from bdca_repro.benchmark.comparing.referee import Referee, as_point
from bdca_repro.benchmark.programs.bundle import ACCURACY
from bdca_repro.benchmark.programs.program import DCProgram
from bdca_repro.solver import checks
from bdca_repro.solver.checks import Array
from bdca_repro.solver.sets.box import Box


class Problem:
    """Minimise φ = g − h over a convex set, for convex g and h. Every call is counted.

    Unless the user's own g has kinks, g is a smooth part plus a simple one. The simple part is the
    set's indicator function, plus a weighted ℓ1 norm if the objective has a penalty.

    Attributes
    ----------
    n : int
    sigma : float
        For a quadratic or a piecewise objective, the DCA point is P(x − ∇φ(x)/σ). For any other,
        σ is g's Lipschitz constant or an estimate of its curvature.
    constraints : Box, L1Ball, Simplex, Polyhedron, Ball or ConvexSet
    bounds : scipy.optimize.Bounds or None
        None unless the set is a box.
    is_smooth : bool
        Whether all of g is differentiable.
    has_smooth_part : bool
        Whether g is a smooth part plus a simple one, as `smooth_gradient` and `prox` need.
    has_nonconvex_prox : bool
        Whether `nonconvex_prox` is known.
    has_free_gradient : bool
        Whether g is smooth and `value_and_gradient` costs no more than `value`, as for a quadratic.
    lipschitz : float or None
        The Lipschitz constant of `smooth_gradient`, where it is known.
    modulus_g : float or None
        A modulus of strong convexity of g, where one is known.
    """

    def __init__(self, referee: Referee) -> None:
        instance, self._referee = referee.instance, referee
        self.n, self.sigma = len(instance.x0), instance.sigma
        # A copy, so that a method can neither change the problem nor use the referee's projections.
        self.constraints = given = copy.deepcopy(instance.constraints).sized(self.n)
        self.bounds = Bounds(given.lower, given.upper) if isinstance(given, Box) else None
        self._program = program = DCProgram(instance, given, referee.meter)
        self.is_smooth = program.is_smooth
        self.has_smooth_part = bool(instance.smooth)
        self.has_nonconvex_prox = program.has_nonconvex_prox
        self.has_free_gradient = program.has_free_gradient
        self.lipschitz, self.modulus_g = program.lipschitz, program.modulus_g

    @property
    def modulus_h(self) -> float | None:
        """A modulus of strong convexity of h, where one is known. Finding it costs nothing."""
        seconds = self._referee.meter.seconds()
        modulus = self._program.modulus_h
        self._referee.meter.restart(seconds)
        return modulus

    def value(self, x: Any) -> float:
        """Return φ(x)."""
        return self._program.value(as_point("x", x, self.n))

    def gradient(self, x: Any) -> Array:
        """Return a subgradient of g less a subgradient of h."""
        gradient = self._program.gradient(x := as_point("x", x, self.n))
        self._referee.saw_linearisation(x)
        return gradient

    def value_and_gradient(self, x: Any) -> tuple[float, Array]:
        both = self._program.value_and_gradient(x := as_point("x", x, self.n))
        self._referee.saw_linearisation(x)
        return both

    def g(self, x: Any) -> float:
        return self._program.g(as_point("x", x, self.n))

    def h(self, x: Any) -> float:
        return self._program.h(as_point("x", x, self.n))

    def subgrad_g(self, x: Any) -> Array:
        return self._program.subgrad_g(as_point("x", x, self.n))

    def subgrad_h(self, x: Any) -> Array:
        slope = self._program.subgrad_h(x := as_point("x", x, self.n))
        self._referee.saw_linearisation(x)
        return slope

    def subproblem(self, u: Any, rho: float = 0.0, accuracy: float = ACCURACY) -> Array:
        """Return the feasible minimiser of g(y) + ρ‖y‖²/2 − ⟨u, y⟩.

        `accuracy` matters where there is neither a closed form nor a solver of the problem's own.
        """
        rho = checks.number("rho", rho, 0, closed=True)
        accuracy = checks.number("accuracy", accuracy, 0, 1)
        return self._program.subproblem(as_point("u", u, self.n), rho, accuracy)

    def dca_point(self, x: Any) -> Array:
        """Return the feasible minimiser of g less the linearisation of h at x."""
        y = self._program.dca_point(x := as_point("x", x, self.n))
        self._referee.saw_linearisation(x)
        return y

    def project(self, x: Any) -> Array:
        """Return the feasible point that is nearest to x."""
        return self._program.project(as_point("x", x, self.n))

    def smooth_value(self, x: Any) -> float:
        """Return the value of g's smooth part."""
        self._require_smooth_part()
        return self._program.split.f(as_point("x", x, self.n))

    def smooth_gradient(self, x: Any) -> Array:
        """Return the gradient of g's smooth part."""
        self._require_smooth_part()
        return self._program.split.subgrad_f(as_point("x", x, self.n))

    def prox(self, x: Any, step: float) -> Array:
        """Return the minimiser of ½‖y − x‖² plus `step` times g's simple part."""
        self._require_smooth_part()
        step = checks.number("step", step, 0, closed=True)
        return self._program.prox(as_point("x", x, self.n), step)

    def nonconvex_prox(self, x: Any, step: float) -> Array:
        """Return a feasible minimiser of ½‖y − x‖² plus `step` times (φ less g's smooth part).

        It is known where the instance gives it, and for a loss with one penalty on a box.
        """
        step = checks.number("step", step, 0, closed=True)
        return self._program.nonconvex_prox(as_point("x", x, self.n), step)

    def _require_smooth_part(self) -> None:
        if not self.has_smooth_part:
            raise NotImplementedError("Here g has kinks, and no smooth part is known.")
