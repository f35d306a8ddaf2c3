"""What Algorithm 1 asks of a feasible set."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from bdca_repro.solver.checks import Array
from bdca_repro.solver.kernels.marks import (
    Marked,
    with_defaults,
)
from bdca_repro.solver.kernels.working_set import WorkingSet
from bdca_repro.solver.labels import Order
from bdca_repro.solver.qp import kkt
from bdca_repro.solver.qp.kkt import Point
from bdca_repro.solver.qp.model import Constraints


class FeasibleSet(ABC):
    n: int | None = None  # None where the set fits any dimension
    extent = math.inf  # a length on the scale of the set
    is_explicit = True  # whether `constraints` is the same at every point
    can_be_rescaled = False  # whether its scaled copy, a Polyhedron, is as quick to project onto
    projects_exactly = True  # to round-off, as a closed form does

    def arranged(self, variables: Order) -> "FeasibleSet":
        """Return the set with its labelled arguments in the order of the variables."""
        return self

    def sized(self, n: int) -> "FeasibleSet":
        """Return the set in dimension `n`, for the use of one call to `minimize`."""
        return self

    @abstractmethod
    def project(self, point: Array) -> Array: ...

    def enter(self, points: Array) -> Array:
        """Return each row's projection, as a start that owes nothing to earlier runs."""
        return np.array([self.project(point) for point in points])

    def projection_error(self, x2: float, gradient: Array, sigma: float) -> float:
        """Return how far an inexact projection may misplace a DCA point, given ‖x‖²."""
        return 0.0

    def residual(self, x: Array, gradient: Array) -> float:
        """Return ‖x − P(x − gradient)‖∞, which is zero exactly at a KKT point."""
        return float(np.abs(x - self.project(x - gradient)).max())

    @abstractmethod
    def keeps_face(self, x: Array, y: Array) -> bool:
        """Line 7: tell whether every constraint active at y is active at x."""

    @abstractmethod
    def largest_step(self, y: Array, d: Array) -> float:
        """Return the largest λ with y + λd in the set."""

    @abstractmethod
    def move(self, y: Array, d: Array, step: float) -> Array:
        """Return y + step·d, on y's face and exactly on any constraint that the step reaches."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, count: int, n: int) -> Array:
        """Return random points, one per row, whose projections are good starts."""

    def centre(self, n: int) -> Array:
        """Return a point whose projection is central, and favours no variable."""
        return np.zeros(n)

    @abstractmethod
    def constraints(self, x: Array, gradient: Array) -> Constraints:
        """Return linear constraints under which x is a KKT point only if it is one on the set.

        They describe a part of the set that holds x, if the set does.
        """

    def duals(self, x: Array, gradient: Array, sigma: float) -> Array:
        """Return multipliers for the rows of `constraints`, from the DCA step at x."""
        given, point = self.constraints(x, gradient), x - gradient / sigma
        y = self.project(point)
        free = (given.lower < y) & (y < given.upper)
        return sigma * np.linalg.lstsq(given.A[:, free].T, (point - y)[free])[0]

    def multipliers(self, point: Array) -> dict[str, Array]:
        """Return the KKT multipliers of the projection of `point`."""
        x = self.project(point)
        duals, given = self.duals(x, x - point, 1.0), self.constraints(x, x - point)
        return self.name_multipliers(
            kkt.examine(given, x, duals, x - point, np.abs(point).take, point)
        )

    @abstractmethod
    def name_multipliers(self, point: Point) -> dict[str, Array]:
        """Return a checked point's multipliers, as the result shows them."""

    def checked_residual(self, x: Array, gradient: Array, point: Point) -> float:
        """Return `residual`, or a bound on it, where a checked point is at hand."""
        return self.residual(x, gradient)

    def has_costly_projection(self) -> bool:
        return False

    def kernel_duals(self, kernel: Any) -> Array | None:
        """Return the multipliers of a kernel's last projection, where `duals` would take long."""
        return None

    def has_kernel(self) -> bool:
        """A kernel is not inherited: it would ignore what a subclass overrides."""
        return "kernel" in vars(type(self))

    def for_kernel(self, starts: Array) -> Array:
        """Project the starts, unless the kernel's `enter` does."""
        return self.enter(starts)

    def kernel(self, n: int) -> Any:
        """Return a new `set_kernel`, with its own buffers, if the fast engine can run the set."""
        raise NotImplementedError


def bound_multipliers(given: Constraints, x: Array, reduced_gradient: Array) -> dict[str, Array]:
    return {
        "lower": np.where(x == given.lower, np.maximum(reduced_gradient, 0.0), 0.0),
        "upper": np.where(x == given.upper, np.maximum(-reduced_gradient, 0.0), 0.0),
    }


class _Optional:
    def enter(self, work: WorkingSet) -> bool:
        """A run starts at the anchor. Return False if it cannot be made feasible."""
        return True

    def projection_error(self, work: WorkingSet, sigma: float) -> float:
        return 0.0

    def pull(self, i: int, x: float, gradient: float) -> float:
        """How hard coordinate i is pulled off its bound. It rests while pull ≤ σ·shift."""
        return math.inf

    def admit(self, k: int, i: int) -> None:
        """Coordinate i has become entry k of the working set."""


def set_kernel(cls: Marked) -> Marked:
    """Mark a NamedTuple as a set's side of the fast engine. Its methods take a `WorkingSet`.

    `project(work)` projects y in place, and returns the shift that it gave every coordinate, or
    NaN if it failed.
    `keeps_face(work)`, `largest_step(work)` and `move(work, step)` are those of `FeasibleSet`;
    the last overwrites y. Those of `_Optional` are optional.
    """
    return with_defaults(cls, _Optional)
