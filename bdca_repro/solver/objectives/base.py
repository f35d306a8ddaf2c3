"""What Algorithm 1 asks of an objective."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bdca_repro.solver.checks import Array
from bdca_repro.solver.kernels.marks import (
    Marked,
    with_defaults,
)
from bdca_repro.solver.kernels.working_set import WorkingSet
from bdca_repro.solver.labels import Order
from bdca_repro.solver.qp.model import Constraints, Model
from bdca_repro.solver.sets.base import FeasibleSet

# A difference of two values is mostly round-off once it is this share of their terms.
CANCELLED = 1e-13


class Tangent(NamedTuple):
    """The objective at a point: φ(x) and ∇g(x) − u for some u ∈ ∂h(x)."""

    x: Array
    value: float
    gradient: Array
    magnitude: float = 0.0  # size of terms that cancel in the value, and so of its round-off
    parts: Array | None = None  # whatever else the objective needs for its next step


class Line:
    """A DCA step from x to y, and the objective along d = y − x."""

    solved = True  # False where the subproblem was cut short, so that a small d proves nothing

    def __init__(self, here: Tangent, y: Array, sigma: float, push: Array | None) -> None:
        self.here, self.y, self.sigma, self.push = here, y, sigma, push
        self.next_sigma = sigma  # what the objective has learnt of its own scale
        self.d = y - here.x
        self.d2 = float(self.d @ self.d)

    @cached_property
    def curvature(self) -> float:
        """⟨∇²φ d, d⟩, or NaN where φ is not known to be quadratic."""
        raise NotImplementedError

    @cached_property
    def slope(self) -> float:
        """⟨∇φ(y), d⟩ where line 7 holds, and an upper bound on it otherwise.

        It comes from the optimality of the projection. The inner product itself drowns in
        round-off near convergence, when the gradient is almost normal to the face.
        """
        pushed = 0.0 if self.push is None else float(self.push @ self.d)
        return self.sigma * (pushed - self.d2) + self.curvature

    @property
    def first_slope(self) -> float:
        """⟨∇φ(x), d⟩ where line 7 holds, found as `slope` is."""
        return -self.sigma * self.d2

    @property
    def descent(self) -> float:
        """An upper bound on φ(y) − φ(x)."""
        return self.slope - 0.5 * self.curvature

    def change(self, step: float) -> float:
        """Return φ(y + step·d) − φ(y), without subtracting two nearly equal values."""
        return step * (self.slope + 0.5 * step * self.curvature)


class Objective(ABC):
    n: int | None
    adapts_sigma = False
    is_quadratic = False
    is_bounded_below = False  # whether that is known
    has_quadratic_pieces = True
    default_max_iter = 1_000_000
    max_nonzero: int | None = None
    starts_at_centre = False  # whether the default method's second start is the centre of the set

    def variables(self) -> Order:
        """Return the order that the objective's own labels give the variables, for one call."""
        return Order()

    def for_one_call(self) -> "Objective":
        """Return the objective as the user's arrays now stand, with nothing learnt from them."""
        return self

    def arranged(self, variables: Order) -> "Objective":
        """Return the objective with a penalty's labelled weights in the order of the variables."""
        return self

    def first_order_budget(self, n: int) -> int:
        """Return the iterations of BDCA after which the default method turns to Newton steps."""
        return 300 + 3 * min(n, 1500)

    def for_default_method(self) -> "Objective":
        """Return the objective as the default method's iterations of BDCA are to treat it."""
        return self

    def default_sigma(self, x: Array, region: FeasibleSet) -> float:
        """Return the σ that the default method starts from."""
        return self.first_sigma(x, region)

    @abstractmethod
    def linearise(self, x: Array) -> Tangent: ...

    def natural_start(self, n: int) -> Array | None:
        """Return the first start where the user gives none, or None for a random one."""
        return None

    def sample(self, region: FeasibleSet, rng: np.random.Generator, count: int, n: int) -> Array:
        """Return random starts, one per row."""
        return region.sample(rng, count, n)

    def is_known_convex(self) -> bool:
        """Asked only without `has_quadratic_pieces`, where no model can be tested."""
        return False

    # Algorithm 1 needs the next two methods. A penalised objective is split before it gets there.

    def first_sigma(self, x: Array, region: FeasibleSet) -> float:
        """Return the σ to start from when the user gives none; `x` may be infeasible."""
        raise NotImplementedError

    def dca_step(
        self, here: Tangent, region: FeasibleSet, sigma: float, push: Array | None
    ) -> Line:
        """Solve the convex subproblem, with σ·push added to the subgradient of h."""
        raise NotImplementedError

    def model(self, x: Array, constraints: Constraints) -> Model:
        """Return the quadratic that equals the objective near x, if `has_quadratic_pieces`."""
        raise NotImplementedError

    def optimality(self, x: Array, for_model: str) -> str:
        """Return what x is to the objective, given what it is to its model."""
        return for_model

    def kernel(self) -> Any:
        """Return a new `objective_kernel`, with its own buffers, if the fast engine can run it."""
        raise NotImplementedError


class _OnePiece:
    def begin(self, work: WorkingSet) -> None:
        """A run starts at the anchor."""

    def regroup(self, work: WorkingSet) -> None:
        """The working set is a new one."""

    def discount(self, work: WorkingSet, along: float) -> float:
        """Return φ less the quadratic piece in use, at x + along·d."""
        return 0.0

    def follow(self, work: WorkingSet, along: float) -> bool:
        """x is about to become y = x + along·d. Tell whether the piece in use still holds."""
        return True

    def stay(self, work: WorkingSet) -> None:
        """x stays where it is, and the next d will be another."""


def objective_kernel(cls: Marked) -> Marked:
    """Mark a NamedTuple as an objective's side of the fast engine.

    Its field `size` is the work of a full product. A move of ℓ1 length t changes the gradient
    outside the working set by at most t times its field `reach`.
    `update_gradient(work, changes, afresh)` brings the whole gradient to the anchor, and tells
    whether it did so from the anchor alone. `value(work)` is φ there. `multiply(region, work)`
    sets qd. The methods of `_OnePiece` are optional.
    """
    return with_defaults(cls, _OnePiece)


def projected_step(here: Tangent, region: FeasibleSet, sigma: float, push: Array | None) -> Array:
    """Return the DCA point of a decomposition whose g has the Hessian σI."""
    point = here.x - here.gradient / sigma
    return region.project(point if push is None else point + push)
