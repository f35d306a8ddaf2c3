"""A smooth function or a DC objective, plus a penalty that has a kink at 0."""

import copy
import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from bdca_repro.solver import checks, labels
from bdca_repro.solver.checks import Array
from bdca_repro.solver.labels import Order
from bdca_repro.solver.memo import remembers_last_call
from bdca_repro.solver.objectives.base import Objective, Tangent
from bdca_repro.solver.objectives.dc import DC
from bdca_repro.solver.objectives.min_of_squares import MinOfSquares
from bdca_repro.solver.objectives.quadratic import Quadratic
from bdca_repro.solver.objectives.smooth import Smooth, SmoothQuadratic
from bdca_repro.solver.sets.base import FeasibleSet

_NONZEROS_OF_A_START = 20  # on average


class Penalty(ABC):
    """Σ p(|xᵢ|), for a p that is concave and nondecreasing on t ≥ 0, with p(0) = 0.

    A subclass gives p and its derivatives, entry by entry. Its weight `alpha` is one number, or an
    array with one for each variable.
    """

    __array_ufunc__ = None  # so that NumPy does not add it to each entry of an array
    max_nonzero: int | None = None

    def __init__(self, alpha: Any) -> None:
        self.alpha: Any = checks.vector("alpha", alpha)
        if (self.alpha < 0).any():
            raise ValueError(f"alpha must not be negative, but has the value {self.alpha.min():g}")
        if np.ndim(alpha) == 0:
            self.alpha = float(self.alpha[0])
        self._labels = labels.of_entries(alpha)

    @abstractmethod
    def values(self, t: Array) -> Array: ...

    @abstractmethod
    def slopes(self, t: Array) -> Array:
        """Return p′(t), from the right."""

    def curvatures(self, t: Array) -> Array:
        return np.zeros(len(t))

    @abstractmethod
    def concavity(self) -> Any:
        """Return the least c ≥ 0 for which p(t) + ct²/2 is convex."""

    def milder_forms(self, size: float) -> list["Penalty"]:
        """List the penalties to solve with first, where x's entries are up to this size."""
        return []

    def on(self, columns: Any) -> "Penalty":
        """Return the penalty of these variables alone."""
        if isinstance(self.alpha, float):
            return self
        part = copy.copy(self)
        part.alpha = self.alpha[columns]
        return part

    def arranged(self, variables: Order) -> "Penalty":
        """Return the penalty with its weights in the order of the variables."""
        own = copy.copy(self)
        own.alpha = variables.arranged("alpha", self._labels, self.alpha)
        return own

    @property
    def n(self) -> int | None:
        return None if isinstance(self.alpha, float) else len(self.alpha)

    def __add__(self, other: Any) -> Any:
        """Return an objective, or a sum of penalties."""
        if isinstance(other, Penalty):
            return _Sum(other, self)
        if isinstance(other, Penalised):
            return Penalised(other.base, _Sum(other.penalty, self))
        if not isinstance(other, Smooth | Quadratic | DC):
            kind = type(other).__name__
            raise TypeError(
                f"a penalty can be added to a LeastSquares, a Logistic, a Quadratic or a DC, "
                f"not to a {kind}"
            )
        return Penalised(other, self)

    __radd__ = __add__


def _common_size(first: int | None, second: int | None) -> int | None:
    if first is not None and second is not None and first != second:
        raise ValueError(f"alpha has {second} entries, but there are {first} variables")
    return second if first is None else first


class _Sum(Penalty):
    def __init__(self, first: Penalty, second: Penalty) -> None:
        self.first, self.second, self._n = first, second, _common_size(first.n, second.n)

    def values(self, t: Array) -> Array:
        return self.first.values(t) + self.second.values(t)

    def slopes(self, t: Array) -> Array:
        return self.first.slopes(t) + self.second.slopes(t)

    def curvatures(self, t: Array) -> Array:
        return self.first.curvatures(t) + self.second.curvatures(t)

    def concavity(self) -> Any:
        return self.first.concavity() + self.second.concavity()

    def milder_forms(self, size: float) -> list[Penalty]:
        of_first: list[Penalty] = [
            _Sum(milder, self.second) for milder in self.first.milder_forms(size)
        ]
        return of_first + [_Sum(self.first, milder) for milder in self.second.milder_forms(size)]

    def on(self, columns: Any) -> Penalty:
        return _Sum(self.first.on(columns), self.second.on(columns))

    def arranged(self, variables: Order) -> Penalty:
        return _Sum(self.first.arranged(variables), self.second.arranged(variables))

    @property
    def n(self) -> int | None:
        return self._n


class Penalised(Objective):
    """What adding a penalty to a loss, a `Quadratic` or a `DC` gives."""

    has_quadratic_pieces, starts_at_centre = False, True
    default_max_iter = DC.default_max_iter

    def __init__(self, base: Smooth | Quadratic | DC, penalty: Penalty) -> None:
        self.base = SmoothQuadratic(base) if isinstance(base, Quadratic) else base
        self.penalty, self.n = penalty, _common_size(base.n, penalty.n)
        self.max_nonzero = penalty.max_nonzero
        self.is_bounded_below = not isinstance(self.base, SmoothQuadratic | DC)

    @property
    def smooth(self) -> Smooth:
        assert isinstance(self.base, Smooth), "a DC objective with a penalty is solved as split"
        return self.base

    def variables(self) -> Order:
        return self.base.variables()

    def for_one_call(self) -> "Penalised":
        base = self.base if isinstance(self.base, DC) else self.base.for_one_call()
        return Penalised(base, self.penalty)

    def arranged(self, variables: Order) -> "Penalised":
        return self.with_penalty(self.penalty.arranged(variables))

    def with_penalty(self, penalty: Penalty) -> "Penalised":
        return Penalised(self.base, penalty)

    @remembers_last_call
    def without_penalty(self, x: Array) -> Tangent:
        return self.base.linearise(x)

    def linearise(self, x: Array) -> Tangent:
        """At a zero, the gradient has the subgradient that makes it smallest."""
        here = self.without_penalty(x)
        penalty = float(self.penalty.values(np.abs(x)).sum())
        gradient = here.gradient + self.subgradient(x, here.gradient)
        return Tangent(x, here.value + penalty, gradient, here.magnitude + penalty)

    def subgradient(self, x: Array, others: Array) -> Array:
        """Return the penalty's subgradient that comes nearest to cancelling the other terms."""
        slopes = self.penalty.slopes(np.abs(x))
        at_zero = np.minimum(np.maximum(-others, -slopes), slopes)
        return np.where(x == 0, at_zero, np.copysign(slopes, x))

    def slopes_at_zero(self, columns: Any) -> Array:
        """Return p′(0) for the members of a working set. Where it is 0, there is no kink."""
        return self.penalty.on(columns).slopes(np.zeros(len(columns)))

    def is_known_convex(self) -> bool:
        if isinstance(self.base, DC) or not self.base.is_convex:
            return False
        concavity = np.broadcast_to(self.penalty.concavity(), self.base.n)
        if not concavity.any():
            return True
        return concavity.max() < math.inf and self.base.outweighs(concavity)

    def far_along(self, d: Array) -> Quadratic | None:
        """Return the quadratic that φ grows like far out in d's orthant, or None for a loss."""
        if not isinstance(self.base, SmoothQuadratic):
            return None
        last_slopes = self.penalty.slopes(np.full(len(d), math.inf))
        return self.base.quadratic.with_linear_term(self.base.model.q + np.sign(d) * last_slopes)

    def natural_start(self, n: int) -> Array | None:
        """From 0, the first step of DCA is the lasso. A nonconvex quadratic would stay there."""
        return np.zeros(n) if isinstance(self.base, Smooth) and self.base.is_convex else None

    def sample(self, region: FeasibleSet, rng: np.random.Generator, count: int, n: int) -> Array:
        """Most entries are 0, since a concave penalty hardly holds a variable that starts large."""
        if not self.smooth.is_convex:
            return super().sample(region, rng, count, n)
        share = min(0.5, _NONZEROS_OF_A_START / n)
        rows = [region.sample(rng, 1, n)[0] * (rng.random(n) < share) for _ in range(count)]
        return np.reshape(rows, (count, n))


def without_penalty(objective: Any) -> Quadratic | MinOfSquares | DC:
    """Return the objective less any penalty. A loss comes as the g of a `DC` whose h is 0."""
    if not isinstance(objective, Penalised):
        return objective
    base = objective.base
    if isinstance(base, SmoothQuadratic):
        return base.quadratic
    return base if isinstance(base, DC) else base.as_functions()
