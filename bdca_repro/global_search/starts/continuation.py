"""Continuation: follow the minimiser while a convexified quadratic turns into the true one."""

from typing import Any

import numpy as np
from scipy import linalg, sparse

from bdca_repro.solver.bdca.engines import a_few_iterations
from bdca_repro.solver.checks import Array
from bdca_repro.solver.objectives.matrices import OnesPlusSparse
from bdca_repro.solver.objectives.quadratic import Quadratic
from bdca_repro.solver.problem import Problem

_ITERATIONS_PER_STAGE = 20
_LANCZOS_STEPS = 15  # which give λ_min to a few per cent
_NOISE = (
    0.02  # the share of the way to a random point by which the centre moves, so that runs differ
)


class Continuation:
    """Adds μ‖(x − centre)/widths‖²/2 to the objective, and lowers μ from −λ_min to 0."""

    name = "continuation"

    def __init__(self, problem: Problem) -> None:
        assert isinstance(problem.objective, Quadratic)
        self._objective, self._region = problem.objective, problem.region
        self._centre = problem.region.centre(problem.n)
        given = problem.constraints_at(self._centre)
        widths = given.upper - given.lower
        self._widths = np.where((widths > 0) & (widths < np.inf), widths, problem.region.extent)
        self._first_weight = max(0.0, -self._least_eigenvalue())
        Q = self._objective.Q
        entries = Q.S.nnz + problem.n if isinstance(Q, OnesPlusSparse) else Q.size
        self.operations_per_stage = _ITERATIONS_PER_STAGE * (entries + 100 * given.A.size + 1e4)

    def improve(self, x: Array, stages: int) -> Array:
        """Return the end of the path. The random point x only moves the centre a little."""
        Q, q = self._objective.Q, self._objective.q
        x = centre = self._centre + _NOISE * (x - self._centre)
        shifted: Any = Q if isinstance(Q, OnesPlusSparse) else Q.copy()
        for share in np.linspace(1, 0, stages, endpoint=False):
            weights = share * self._first_weight / self._widths**2
            if isinstance(Q, OnesPlusSparse):
                shifted = OnesPlusSparse(Q.weight, Q.S + sparse.diags_array(weights))
            else:
                np.fill_diagonal(shifted, Q.diagonal() + weights)
            stage = Quadratic(shifted, q - weights * centre)
            x = a_few_iterations(stage, self._region, x, "auto", _ITERATIONS_PER_STAGE)
        return x

    def _least_eigenvalue(self) -> float:
        """Estimate that of diag(widths)·Q·diag(widths), by Lanczos's method."""
        widths = self._widths
        v, before = np.random.default_rng(0).normal(size=len(widths)), np.zeros(len(widths))
        diagonal, beside = list[float](), [float(np.linalg.norm(v))]
        while len(diagonal) < min(_LANCZOS_STEPS, len(v)) and beside[-1] > 0:
            v = v / beside[-1]
            product = widths * (self._objective.Q @ (widths * v))
            diagonal.append(float(v @ product))
            v, before = product - diagonal[-1] * v - beside[-1] * before, v
            beside.append(float(np.linalg.norm(v)))
        return float(linalg.eigvalsh_tridiagonal(np.array(diagonal), np.array(beside[1:-1]))[0])
