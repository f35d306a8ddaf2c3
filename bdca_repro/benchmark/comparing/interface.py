"""What a method sees of a problem."""

import copy
from typing import Any

from scipy.optimize import Bounds

from bdca_repro.benchmark.comparing.referee import Referee
from bdca_repro.solver import checks
from bdca_repro.solver.checks import Array
from bdca_repro.solver.sets.box import Box


class Problem:
    """Minimise φ = g − h over a polyhedron. Each call but `project` is counted as one product.

    Attributes
    ----------
    n : int
    sigma : float
        For a quadratic or a piecewise objective, the DCA point is P(x − ∇φ(x)/σ).
    constraints : Box, L1Ball, Simplex or Polyhedron
    bounds : scipy.optimize.Bounds or None
        None unless the set is a box.
    """

    def __init__(self, referee: Referee) -> None:
        instance, self._referee = referee.instance, referee
        self.n, self.sigma = len(instance.x0), instance.sigma
        # A copy, so that a method can neither change the problem nor use the referee's projections.
        self.constraints = given = copy.deepcopy(instance.constraints).sized(self.n)
        self.bounds = Bounds(given.lower, given.upper) if isinstance(given, Box) else None

    def value(self, x: Any) -> float:
        return self._referee.charge(self._point(x)).value

    def gradient(self, x: Any) -> Array:
        """Return ∇g(x) − u, for a subgradient u of h at x."""
        return self.value_and_gradient(x)[1]

    def value_and_gradient(self, x: Any) -> tuple[float, Array]:
        here = self._referee.charge_gradient(self._point(x))
        return here.value, here.gradient.copy()

    def dca_point(self, x: Any) -> Array:
        """Return the feasible minimiser of g less the linearisation of h at x."""
        here = self._referee.charge_gradient(self._point(x))
        return self._referee.instance.objective.dca_step(here, self.constraints, self.sigma, None).y

    def project(self, x: Any) -> Array:
        """Return the feasible point that is nearest to x."""
        return self.constraints.project(self._point(x))

    def _point(self, x: Any) -> Array:
        return checks.vector("x", x, self.n, finite=False)
