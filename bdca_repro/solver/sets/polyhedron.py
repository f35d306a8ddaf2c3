"""General linear constraints."""

import copy
import math
import threading
from functools import cached_property
from typing import Any

import numpy as np

from bdca_repro.solver import checks, labels
from bdca_repro.solver.checks import Array
from bdca_repro.solver.qp import scaling
from bdca_repro.solver.qp.kkt import Point
from bdca_repro.solver.qp.matrices import Matrix, scaled, stacked
from bdca_repro.solver.qp.model import Constraints
from bdca_repro.solver.sets import few_rows
from bdca_repro.solver.sets.base import FeasibleSet, bound_multipliers
from bdca_repro.solver.sets.box import Box, shares_and_reach
from bdca_repro.solver.sets.projectors import Projector, projector_for

_NO_LIMIT = 1e30  # a row this far from the origin is none


class Polyhedron(FeasibleSet):
    """The set A_ub x ≤ b_ub, A_eq x = b_eq, lower ≤ x ≤ upper. Any part may be left out.

    Rows may be redundant or degenerate, and sparse ones stay sparse. Unlike in
    `scipy.optimize.linprog`, variables are free unless bounded.

    Parameters
    ----------
    A_ub : array_like or sparse matrix, shape (m, n), optional
        The rows of the inequalities. A vector counts as one row.
    b_ub : array_like, shape (m,), optional
        Their right-hand sides.
    A_eq, b_eq : optional
        The same for the equalities.
    lower, upper : float or array_like, optional
        Bounds on the variables, as for `Box`.

    Examples
    --------
    The point of the set that is nearest to (3, 2):

    >>> from bdca_repro import Quadratic, minimize
    >>> triangle = Polyhedron(A_ub=[[1, 1]], b_ub=[2], lower=0)
    >>> minimize(Quadratic(np.eye(2), [-3, -2]), constraints=triangle).x.round(6)
    array([1.5, 0.5])
    """

    can_be_rescaled = True
    projects_exactly = False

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
        self._labels = {"A_ub": _labels_by_row(A_ub), "A_eq": _labels_by_row(A_eq)}
        widths = {"A_ub": self.A_ub.shape[1], "A_eq": self.A_eq.shape[1]}
        widths = {
            name: n for name, n in (widths | {"lower and upper": self.box.n or 0}).items() if n
        }
        if len(set(widths.values())) > 1:
            listed = ", ".join(f"{n} in {name}" for name, n in widths.items())
            raise ValueError(f"the number of variables differs: {listed}")
        self.n = next(iter(widths.values()), None)

    @classmethod
    def of(cls, given: Constraints) -> "Polyhedron":
        unequal, equal = np.flatnonzero(~given.equal), np.flatnonzero(given.equal)
        rows = given.A[unequal], given.b[unequal], given.A[equal], given.b[equal]
        return cls(*rows, given.lower, given.upper)

    def arranged(self, variables: labels.Order) -> "Polyhedron":
        own = copy.copy(self)
        for name, labelled in self._labels.items():
            if labelled:
                setattr(own, name, A := getattr(self, name).copy())
                for rows, columns in labelled:
                    A[rows] = variables.arranged(name, columns, A[rows])
        own.box, own._labels = self.box.arranged(variables), {}
        return own

    def sized(self, n: int) -> FeasibleSet:
        kept = np.concatenate([self.b_ub < math.inf, np.ones(len(self.b_eq), bool)])
        if not len(kept):
            return self.box.sized(n)
        sized = copy.copy(self)
        for name in ("unit", "scale", "_projectors"):
            sized.__dict__.pop(name, None)
        sized.box, sized._kept = self.box.sized(n), kept
        A = stacked([block for block in (self.A_ub, self.A_eq) if block.shape[0]])
        b, equal = np.concatenate([self.b_ub, self.b_eq]), np.arange(len(kept)) >= len(self.b_ub)
        A = A if kept.all() else A[np.flatnonzero(kept)]
        if (hopeless := b == -math.inf).any():  # which is the same as 0 ≤ −1
            A, b = scaled(A, 1.0 * ~hopeless[kept], np.ones(n)), np.where(hopeless, -1.0, b)
        sized.given = Constraints(A, b[kept], equal[kept], sized.box.lower, sized.box.upper)
        sized.given.negligible_sides = scaling.negligible_sides(sized.given)
        squares = A * A if isinstance(A, np.ndarray) else A.power(2)
        sized._norms = np.sqrt(squares @ np.ones(n))
        sized._norms[sized._norms == 0] = 1.0
        sized.typical = _typical_distance(sized.given.b / sized._norms, sized.box)
        sized.extent = min(self.box.extent, 1e3 * sized.typical)
        return sized

    given: Constraints  # all rows that limit anything, the inequalities first
    typical: float
    _kept: Any
    _norms: Array

    @cached_property
    def unit(self) -> Constraints:
        """The constraints with rows of length 1, so that each slack is a distance."""
        given = self.given
        A = scaled(given.A, 1 / self._norms, np.ones(len(given.lower)))
        b = np.minimum(given.b / self._norms, _NO_LIMIT)
        return Constraints(A, b, given.equal, given.lower, given.upper, given.negligible_sides)

    @cached_property
    def scale(self) -> float:
        # Tolerances grow with ‖x‖, so their floor need not: generous bounds must not coarsen it.
        return 2.0 ** round(math.log2(min(1.0, self.typical)))  # divides exactly

    @cached_property
    def _projectors(self) -> dict[int, Projector]:
        return {}

    @property
    def _projector(self) -> Projector:
        """Each thread has its own: two that shared a solver's workspace would corrupt it."""
        if (thread := threading.get_ident()) not in self._projectors:
            self._projectors[thread] = projector_for(self.unit, self.scale)
        return self._projectors[thread]

    def project(self, point: Array) -> Array:
        return self._projector.project(point)[0]

    def enter(self, points: Array) -> Array:
        self._projector.forget()
        return super().enter(points)

    def projection_error(self, x2: float, gradient: Array, sigma: float) -> float:
        thrown = math.sqrt(gradient @ gradient) / sigma
        return few_rows.PROJECTION_ERROR * max(self.scale, math.sqrt(x2), 0.01 * thrown)

    def residual(self, x: Array, gradient: Array) -> float:
        # Projecting from far away loses digits. The residual grows at most in proportion to the
        # gradient, so scaling down and back up gives an upper bound.
        size = max(self.scale, float(np.abs(x).max()))
        excess = max(1.0, float(np.abs(gradient).max()) / (1e4 * size))
        return excess * super().residual(x, gradient / excess)

    def checked_residual(self, x: Array, gradient: Array, point: Point) -> float:
        # A projection moves by no more than its argument, which gives a bound without one.
        reduced_gradient = gradient + self.given.transposed @ point.duals
        left = np.clip(reduced_gradient, x - self.box.upper, x - self.box.lower)
        return float(np.linalg.norm(left))

    def _near(self, y: Array) -> float:
        """Return the distance within which a constraint is active."""
        return few_rows.NEAR * max(self.scale, math.sqrt(y @ y))

    def _slacks(self, x: Array) -> Array:
        unit = self.unit
        return np.concatenate([x - unit.lower, unit.upper - x, unit.b - unit.A @ x])

    def keeps_face(self, x: Array, y: Array) -> bool:
        near = self._near(y)
        return not ((self._slacks(y) <= near) & (self._slacks(x) > near)).any()

    def largest_step(self, y: Array, d: Array) -> float:
        slacks, rates = self._slacks(y), np.concatenate([-d, d, self.unit.A @ d])
        # Along a face, d meets the face's own constraints only by round-off.
        ahead = (rates > 0) & (np.maximum(slacks, rates) > self._near(y))
        return max(0.0, float((slacks[ahead] / rates[ahead]).min(initial=math.inf)))

    def move(self, y: Array, d: Array, step: float) -> Array:
        unit, x = self.unit, self.box.move(y, d, step)
        excess = unit.A @ x - unit.b
        if np.where(unit.equal, np.abs(excess), excess).max(initial=0.0) <= 0.01 * self._near(x):
            return x
        return self.project(x)  # a long step has grown the round-off in d

    def sample(self, rng: np.random.Generator, count: int, n: int) -> Array:
        if self.box.extent <= 1e9:
            return self.box.sample(rng, count, n)
        shares, reach = shares_and_reach(rng, count, n)
        return self.typical * reach * (2 * shares - 1)

    def centre(self, n: int) -> Array:
        return self.box.centre(n, self.typical)

    def constraints(self, x: Array, gradient: Array) -> Constraints:
        return self.given

    def duals(self, x: Array, gradient: Array, sigma: float) -> Array:
        return sigma * self._projector.project(x - gradient / sigma)[1] / self._norms

    def multipliers(self, point: Array) -> dict[str, Array]:
        x, duals = self._projector.project(point)
        reduced_gradient = x - point + self.unit.transposed @ duals
        return self._named(duals / self._norms) | bound_multipliers(self.given, x, reduced_gradient)

    def name_multipliers(self, point: Point) -> dict[str, Array]:
        return self._named(point.duals) | bound_multipliers(
            self.given, point.x, point.reduced_gradient
        )

    def _named(self, duals: Array) -> dict[str, Array]:
        rows, count = np.zeros(len(self._kept)), len(self.b_ub)
        rows[self._kept] = duals
        return {"ineq": np.maximum(rows[:count], 0.0), "eq": rows[count:]}

    def has_costly_projection(self) -> bool:
        return not self.has_kernel() and self._projector.is_costly

    def kernel_duals(self, kernel: Any) -> Array | None:
        return kernel.duals / self._norms

    def has_kernel(self) -> bool:
        return super().has_kernel() and few_rows.suits(self.given.A)

    def kernel(self, n: int) -> few_rows.FewRowsKernel:
        return few_rows.kernel_for(self.unit, self.scale)

    def for_kernel(self, starts: Array) -> Array:
        return starts


def _rows(matrix_name: str, matrix: Any, side_name: str, side: Any) -> tuple[Matrix, Array]:
    A = checks.real_matrix(matrix_name, () if matrix is None else matrix)
    b = checks.vector(side_name, () if side is None else side, finite=False)
    if 0 in A.shape and b.size == 0:
        return np.empty((0, 0)), b
    if 0 in A.shape or b.size == 0:
        raise ValueError(f"{matrix_name} and {side_name} must be given together")
    if A.ndim != 2 or A.shape[0] != len(b):
        raise ValueError(f"{matrix_name} has shape {A.shape}, but {side_name} has {len(b)} entries")
    rows = labels.Order(f"{matrix_name}.index", labels.of_rows(matrix))
    return A, rows.arranged(side_name, labels.of_entries(side), b)


def _labels_by_row(matrix: Any) -> list[tuple[Any, labels.Labels]]:
    """List rows, with the labels of their entries. In a list of Series, each has its own."""
    parts = enumerate(matrix) if isinstance(matrix, list | tuple) else [(slice(None), matrix)]
    return [(rows, own) for rows, part in parts if (own := labels.of_columns(part)) is not None]


def _typical_distance(sides: Array, box: Box) -> float:
    """A typical distance from the origin to the constraints; far ones mostly stand for "none"."""
    distances = np.abs(np.concatenate([sides, box.lower, box.upper]))
    distances = distances[(distances > 0) & (distances < 1e15)]
    if distances.size == 0:
        return 1.0
    # Right-hand sides that are round-off for zero must not shrink the scale.
    significant = np.sort(distances[distances > 1e-12 * min(1.0, distances.max())])
    median = 0.5 * (significant[len(significant) // 2] + significant[(len(significant) - 1) // 2])
    return min(float(median), max(1.0, 1e3 * float(significant[0])))
