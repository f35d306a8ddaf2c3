"""The smooth part of a penalised model, as the working-set method sees it."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from bdca_repro.solver.checks import Array
from bdca_repro.solver.labels import Order
from bdca_repro.solver.objectives.base import Tangent
from bdca_repro.solver.objectives.dc import DC
from bdca_repro.solver.objectives.quadratic import Quadratic
from bdca_repro.solver.qp import curvature, factors
from bdca_repro.solver.qp.matrices import Matrix, row_maxima, submatrix
from bdca_repro.solver.qp.model import Constraints, Model


class Restriction(Protocol):
    """The function of a move d in some of the variables, away from a fixed point."""

    def change(self, d: Array) -> float: ...

    def gradient(self, d: Array) -> Array: ...

    def hessian(self, d: Array) -> Matrix: ...


class Parabola(NamedTuple):
    """The restriction of a quadratic."""

    slope: Array
    H: Matrix

    def change(self, d: Array) -> float:
        return float(d @ (self.slope + 0.5 * (self.H @ d)))

    def gradient(self, d: Array) -> Array:
        return self.slope + self.H @ d

    def hessian(self, d: Array) -> Matrix:
        return self.H


class Smooth(ABC):
    n: int
    rank: int  # a bound on the Hessian's
    is_quadratic: bool

    @property
    @abstractmethod
    def scales(self) -> Array:
        """Positive, and about the square roots of the Hessian's diagonal."""

    @property
    @abstractmethod
    def is_convex(self) -> bool:
        """False also where a proof would cost too much."""

    @abstractmethod
    def variables(self) -> Order:
        """See `Objective`, also for the next method."""

    @abstractmethod
    def for_one_call(self) -> "Smooth": ...

    def forget(self) -> None:  # noqa: B027
        """Drop what is cached, so that a run's round-off does not depend on the run before."""

    def outweighs(self, concavity: Array) -> bool:
        """Tell whether the Hessian less diag(concavity) is known to be semidefinite everywhere."""
        return False

    @abstractmethod
    def linearise(self, x: Array) -> Tangent: ...

    @abstractmethod
    def term_bounds(self, here: Tangent) -> Array:
        """Bound the summed sizes of the terms in each entry of the gradient, at little cost."""

    @abstractmethod
    def restricted(self, here: Tangent, columns: Any) -> Restriction:
        """The columns are in rising order, and one may stand twice."""

    @abstractmethod
    def hessian_block(self, here: Tangent, rows: Any, columns: Any) -> Array:
        """Return a dense block of the Hessian. The indices are in rising order."""

    @abstractmethod
    def hessian_diagonal(self, here: Tangent) -> Array: ...

    @abstractmethod
    def as_functions(self) -> DC: ...


def positive(scales: Array) -> Array:
    """Give the variables that have no scale of their own the largest."""
    return np.where(scales > 0, scales, scales.max() or 1.0)


def is_semidefinite(H: Matrix, ones: float = 0.0) -> bool:
    n = H.shape[0]
    return curvature.is_convex(Model(H, np.zeros(n), Constraints.none(n), ones))


class SmoothQuadratic(Smooth):
    is_quadratic = True

    def __init__(self, quadratic: Quadratic) -> None:
        self.n = self.rank = quadratic.n
        self.quadratic = quadratic

    def variables(self) -> Order:
        return self.quadratic.variables()

    def for_one_call(self) -> "SmoothQuadratic":
        return SmoothQuadratic(self.quadratic.for_one_call())

    @cached_property
    def model(self) -> Model:
        return self.quadratic.model(np.zeros(self.n), Constraints.none(self.n))

    @cached_property
    def _roots(self) -> Array:
        return np.sqrt(np.abs(self.model.diagonal()))

    @cached_property
    def scales(self) -> Array:
        if self._roots.all():
            return self._roots
        return positive(np.where(self._roots > 0, self._roots, np.sqrt(row_maxima(self.model.Q))))

    @cached_property
    def is_convex(self) -> bool:
        return curvature.is_convex(self.model)

    def outweighs(self, concavity: Array) -> bool:
        return is_semidefinite(factors.shifted(self.model.Q, -concavity), self.model.ones)

    def linearise(self, x: Array) -> Tangent:
        gradient, q = self.model.times(x) + self.model.q, self.model.q
        magnitude = float(np.abs(x) @ (np.abs(gradient) + np.abs(q) + self._roots**2 * np.abs(x)))
        return Tangent(x, self.model.value(x, gradient), gradient, magnitude)

    def term_sizes(self, here: Tangent, entries: Any) -> Array:
        """Return the summed sizes of the terms in these entries of the gradient."""
        return self.model.term_sizes(here.x, entries) + np.abs(self.model.q[entries])

    def term_bounds(self, here: Tangent) -> Array:
        if self.model.is_dense and self.is_convex:  # then |Qij| ≤ √(Qii·Qjj)
            return self._roots * (self._roots @ np.abs(here.x)) + np.abs(self.model.q)
        return self.term_sizes(here, slice(None))

    def restricted(self, here: Tangent, columns: Any) -> Restriction:
        distinct, places = np.unique(columns, return_inverse=True)
        block = self.model.block(distinct)
        block = block if len(distinct) == len(columns) else block[places][:, places]
        return Parabola(here.gradient[columns], block)

    def hessian_block(self, here: Tangent, rows: Any, columns: Any) -> Array:
        return submatrix(self.model.Q, rows, columns, dense=True) + self.model.ones

    def hessian_diagonal(self, here: Tangent) -> Array:
        return self.model.diagonal()

    def as_functions(self) -> DC:
        """The paper's decomposition, with Gershgorin's bound on λ_max for σ."""
        times, q = self.model.times, self.model.q
        sigma = float(self.model.term_sizes(np.ones(self.n)).max())
        return DC(
            lambda x: x @ (0.5 * sigma * x + q),
            lambda x: sigma * x + q,
            lambda x: 0.5 * x @ (sigma * x - times(x)),
            lambda x: sigma * x - times(x),
        )
