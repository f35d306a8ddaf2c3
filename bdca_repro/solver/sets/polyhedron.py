"""General linear constraints."""

import copy
import math
from typing import Any

import numpy as np

from bdca_repro.solver import checks
from bdca_repro.solver.checks import Array
from bdca_repro.solver.sets import halfspaces
from bdca_repro.solver.sets.base import FeasibleSet
from bdca_repro.solver.sets.box import Box, shares_and_reach
from bdca_repro.solver.sets.projector import Projector


class Polyhedron(FeasibleSet):
    """The set A_ub x ≤ b_ub, A_eq x = b_eq, lower ≤ x ≤ upper. Any part may be left out.

    Rows may be redundant or degenerate. Unlike in `scipy.optimize.linprog`, variables are free
    unless bounded. The projection is dense, which suits up to a few thousand variables.
    """

    _projector: Projector

    def __init__(
        self,
        A_ub: Any = None,
        b_ub: Any = None,
        A_eq: Any = None,
        b_eq: Any = None,
        lower: Any = None,
        upper: Any = None,
    ) -> None:
        self.box = Box(lower, upper)
        self.A_ub, self.b_ub = _rows("A_ub", A_ub, "b_ub", b_ub)
        self.A_eq, self.b_eq = _rows("A_eq", A_eq, "b_eq", b_eq)
        checks.require_finite("b_eq", self.b_eq)
        widths = {"A_ub": self.A_ub.shape[1], "A_eq": self.A_eq.shape[1]}
        widths = {
            name: n for name, n in (widths | {"lower and upper": self.box.n or 0}).items() if n
        }
        if len(set(widths.values())) > 1:
            listed = ", ".join(f"{n} in {name}" for name, n in widths.items())
            raise ValueError(f"the number of variables differs: {listed}")
        self.n = next(iter(widths.values()), None)

    def sized(self, n: int) -> FeasibleSet:
        if self.b_ub.size + self.b_eq.size == 0:
            return self.box.sized(n)
        sized = copy.copy(self)
        sized.box = self.box.sized(n)
        sized._projector = Projector(
            self.A_ub.reshape(-1, n), self.b_ub, self.A_eq.reshape(-1, n), self.b_eq, sized.box
        )
        sized.extent = min(self.box.extent, 1e3 * sized._projector.typical)
        return sized

    def project(self, point: Array) -> Array:
        return self._projector.project(point)

    def enter(self, points: Array) -> Array:
        self._projector.forget()
        return super().enter(points)

    def blur(self, x2: float, gradient: Array, sigma: float) -> float:
        thrown = math.sqrt(gradient @ gradient) / sigma
        return 1e-12 * max(self._projector.scale, math.sqrt(x2), 0.01 * thrown)

    def residual(self, x: Array, gradient: Array) -> float:
        # Projecting from far away loses digits. The residual grows at most in proportion to the
        # gradient, so scaling down and back up gives an upper bound.
        size = max(self._projector.scale, float(np.abs(x).max()))
        excess = max(1.0, float(np.abs(gradient).max()) / (1e4 * size))
        return excess * super().residual(x, gradient / excess)

    def keeps_face(self, x: Array, y: Array) -> bool:
        return halfspaces.keeps_face(self._projector.constraints, x, y)

    def largest_step(self, y: Array, d: Array) -> float:
        return halfspaces.largest_step(self._projector.constraints, y, d)

    def move(self, y: Array, d: Array, step: float) -> Array:
        x = y + step * d
        if halfspaces.clip_and_measure(self._projector.constraints, x) <= 0.01:
            return x
        return self.project(x)  # a long step has grown the round-off in d

    def sample(self, rng: np.random.Generator, count: int, n: int) -> Array:
        if self.box.extent <= 1e9:
            return self.box.sample(rng, count, n)
        shares, reach = shares_and_reach(rng, count, n)
        return self._projector.typical * reach * (2 * shares - 1)

    def multipliers(self, point: Array) -> dict[str, Array]:
        return self._projector.multipliers(point)


def _rows(matrix_name: str, matrix: Any, side_name: str, side: Any) -> tuple[Array, Array]:
    A = checks.real_array(matrix_name, () if matrix is None else matrix)
    b = checks.vector(side_name, () if side is None else side, finite=False)
    if A.size == 0 and b.size == 0:
        return np.empty((0, 0)), b
    if A.size == 0 or b.size == 0:
        raise ValueError(f"{matrix_name} and {side_name} must be given together")
    A = np.array(A, ndmin=2)
    if A.ndim != 2 or len(A) != len(b):
        raise ValueError(f"{matrix_name} has shape {A.shape}, but {side_name} has {len(b)} entries")
    checks.require_finite(matrix_name, A)
    return A, b
