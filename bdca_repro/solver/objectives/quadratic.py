"""The quadratic objective of the paper's section 4."""

import copy
from functools import cached_property
from typing import Any

import numpy as np

from bdca_repro.solver import checks
from bdca_repro.solver.checks import Array
from bdca_repro.solver.objectives.base import Line, Objective, Tangent, projected_step
from bdca_repro.solver.objectives.matrices import measure
from bdca_repro.solver.sets.base import FeasibleSet


class Quadratic(Objective):
    """The objective ½xᵀQx + qᵀx.

    Parameters
    ----------
    Q : array_like, sparse matrix or OnesPlusSparse, shape (n, n)
        A non-symmetric matrix stands for its symmetric part. A symmetric float64 array is used
        in place, so make a new `Quadratic` after changing it.
    q : array_like, shape (n,), optional
        Zero by default.
    """

    n: int
    adapts_sigma = True

    def __init__(self, Q: Any, q: Any = None) -> None:
        self.Q, self.largest_entry, self._typical_eigenvalue = measure("Q", Q)
        self.n = self.Q.shape[0]
        self.q = np.zeros(self.n) if q is None else checks.vector("q", q, self.n)

    def _with_linear_term(self, q: Array) -> "Quadratic":
        """Share this objective's checked matrix with another."""
        other = copy.copy(self)
        other.q = checks.vector("q", q, self.n)
        return other

    def linearise(self, x: Array) -> Tangent:
        gradient = self.Q @ x + self.q
        linear = float(self.q @ x)
        return Tangent(x, 0.5 * (float(gradient @ x) + linear), gradient, abs(linear))

    def first_sigma(self, x: Array, region: FeasibleSet) -> float:
        # A nearly linear objective must not throw x so far that projecting it loses all digits.
        steepest = float(np.abs(self.q).max())
        sigma = max(0.1 * self._typical_eigenvalue, 1e-2 * steepest / region.extent)
        return sigma or steepest or 1.0

    def dca_step(
        self, here: Tangent, region: FeasibleSet, sigma: float, push: Array | None, deadline: float
    ) -> Line:
        line = _Parabola(here, projected_step(here, region, sigma, push), sigma, push)
        line.Q = self.Q
        return line


class _Parabola(Line):
    Q: Any

    @cached_property
    def curvature(self) -> float:
        return float(self.d @ (self.Q @ self.d))
