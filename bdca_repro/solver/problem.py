"""A problem and the options for solving it, once the arguments have been checked."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from bdca_repro.solver.bdca import rules
from bdca_repro.solver.candidate import Observer
from bdca_repro.solver.checks import Array
from bdca_repro.solver.memo import remembers_last_call
from bdca_repro.solver.objectives.base import Objective
from bdca_repro.solver.qp.model import Constraints, Model
from bdca_repro.solver.sets.base import FeasibleSet


@dataclass(eq=False)
class Problem:
    """Minimise the objective over the region, in n variables."""

    objective: Objective
    region: FeasibleSet
    n: int
    tol: float = rules.DEFAULT_TOL

    @cached_property
    def model(self) -> Model | None:
        """The whole problem as one quadratic program, if it is one."""
        if not (self.objective.is_quadratic and self.region.is_explicit):
            return None
        return self.objective.model(np.zeros(self.n), self._explicit_constraints)

    @cached_property
    def _explicit_constraints(self) -> Constraints:
        return self.region.constraints(np.zeros(self.n), np.zeros(self.n))

    def constraints_at(self, x: Array, gradient: Array | None = None) -> Constraints:
        """Return linear constraints that describe the set near x. KKT tests need the gradient."""
        if self.region.is_explicit:
            return self._explicit_constraints
        return self.region.constraints(x, np.zeros(self.n) if gradient is None else gradient)

    @remembers_last_call
    def model_at(self, x: Array) -> Model:
        """Return the quadratic program that equals the problem near x.

        The piecewise objective and the ℓ1 ball have a different one in each piece or orthant.
        """
        if self.model:
            return self.model
        model = self.objective.model(x, self.constraints_at(x))
        model.constraints = self.constraints_at(x, model.gradient(x))
        return model

    def value(self, x: Array) -> float:
        return self.objective.linearise(x).value


class StartImprover(Protocol):
    """Replaces some of the random starts by better ones. Start 0 is the first."""

    def method_for(self, number: int) -> str:
        """Return the name of the method that improves this start, or "" if none does."""

    def improve(self, number: int, x: Array) -> Array: ...


@dataclass
class Options:
    """See `minimize`."""

    rule: rules.Rule  # with a σ of NaN if none was given
    is_default_method: bool = True
    engine: str = "auto"
    x0: Array | None = None
    starts: int = 1
    seed: int | None = 0
    n_jobs: int = -1
    seconds: float = math.inf
    callback: Observer | None = None
    trace: bool = False
    progress: bool = False
    leaves_saddles: bool = True  # whether the default method goes on from a KKT point
    better_starts: Callable[[Problem, "Options"], StartImprover | None] | None = None
