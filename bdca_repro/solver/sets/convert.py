"""Turn whatever `constraints=` was given into one feasible set."""

import math
from functools import reduce
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint

from bdca_repro.solver import checks
from bdca_repro.solver.outcome import InfeasibleError
from bdca_repro.solver.sets.base import FeasibleSet
from bdca_repro.solver.sets.box import Box
from bdca_repro.solver.sets.polyhedron import Polyhedron
from bdca_repro.solver.sets.simplex import Simplex


def as_feasible_set(constraints: Any, n: int | None) -> FeasibleSet:
    """Return the intersection of the constraints, checked against `n` variables if known."""
    listed = constraints if isinstance(constraints, list | tuple) else [constraints]
    parts = [_convert(part) for part in listed if part is not None]
    for part in parts:
        n = n or part.n
        if part.n not in (None, n):
            raise ValueError(f"constraints are for {part.n} variables, but the problem has {n}")
    if len(parts) <= 1:
        return parts[0] if parts else Box()
    return _intersection([_as_polyhedron(part, n) for part in parts], n)


def _convert(part: Any) -> FeasibleSet:
    if isinstance(part, FeasibleSet):
        return part
    if isinstance(part, Bounds):
        return Box(part.lb, part.ub)
    if not isinstance(part, LinearConstraint):
        raise TypeError(
            "constraints must be a Box, Orthant, L1Ball, Simplex, Polyhedron, Bounds or "
            f"LinearConstraint, or a list of them; not a {type(part).__name__}"
        )
    A = checks.real_array("constraints: A", part.A)
    checks.require_finite("constraints: A", A)
    low = checks.vector("constraints: lb", part.lb, len(A), finite=False)
    high = checks.vector("constraints: ub", part.ub, len(A), finite=False)
    if (low > high).any():
        raise ValueError(f"constraints: lb exceeds ub in row {int((low > high).argmax())}")
    equal = low == high
    above, below = ~equal & (high < math.inf), ~equal & (low > -math.inf)
    A_ub, b_ub = np.vstack([A[above], -A[below]]), np.concatenate([high[above], -low[below]])
    return Polyhedron(A_ub, b_ub, A[equal], high[equal], np.full(A.shape[1], -math.inf))


def _as_polyhedron(part: FeasibleSet, n: int | None) -> Polyhedron:
    if isinstance(part, Polyhedron):
        return part
    if isinstance(part, Box):
        return Polyhedron(lower=part.lower, upper=part.upper)
    if not isinstance(part, Simplex):
        raise ValueError(f"constraints: {type(part).__name__} cannot be combined with other sets")
    if n is None:
        raise ValueError("x0 is needed: nothing else tells the number of variables")
    return Polyhedron(A_eq=np.ones(n), b_eq=1.0, lower=0.0)


def _intersection(parts: list[Polyhedron], n: int | None) -> FeasibleSet:
    lower = reduce(np.maximum, (part.box.lower for part in parts))
    upper = reduce(np.minimum, (part.box.upper for part in parts))
    if (lower > upper).any():
        return _Empty(np.full(n or 1, -math.inf))
    stacks = []
    for name in ("A_ub", "b_ub", "A_eq", "b_eq"):
        blocks = [block for part in parts if (block := getattr(part, name)).size]
        stacks.append(np.concatenate(blocks) if blocks else None)
    return Polyhedron(stacks[0], stacks[1], stacks[2], stacks[3], lower, upper)


class _Empty(Box):
    """Bounds that are each valid, but have no point in common."""

    def enter(self, points: Any) -> Any:
        raise InfeasibleError("The bounds in the list have no point in common.")
