"""Turn whatever `constraints=` was given into one feasible set."""

import math
import numbers
from functools import reduce
from typing import Any

import numpy as np
from scipy import sparse

from bdca_repro.solver import checks
from bdca_repro.solver.checks import Array
from bdca_repro.solver.labels import Order
from bdca_repro.solver.qp.matrices import Matrix, stacked
from bdca_repro.solver.sets.base import FeasibleSet
from bdca_repro.solver.sets.box import Box
from bdca_repro.solver.sets.polyhedron import Polyhedron
from bdca_repro.solver.sets.simplex import Simplex


def as_feasible_set(
    constraints: Any, n: int | None, bounds: Any = None, variables: Order | None = None
) -> FeasibleSet:
    """Return the intersection of the constraints, checked against `n` variables if known."""
    is_list = isinstance(constraints, list | tuple) and not _are_bounds(constraints)
    listed = [("constraints", part) for part in (constraints if is_list else [constraints])]
    parts, variables = [], variables or Order()
    for name, given in [*listed, ("bounds", bounds)]:
        if given is not None:
            part = _convert(name, given)
            n = n or part.n
            if part.n not in (None, n):
                raise ValueError(f"{name} are for {part.n} variables, but the problem has {n}")
            parts.append(part.arranged(variables))
    if len(parts) <= 1:
        return parts[0] if parts else Box()
    return _intersection([_as_polyhedron(part, n) for part in parts], n)


def _is_pair(value: Any) -> bool:
    sides = value.tolist() if isinstance(value, np.ndarray) else value
    is_two = isinstance(sides, list | tuple) and len(sides) == 2
    return is_two and all(side is None or isinstance(side, numbers.Real) for side in sides)


def _are_bounds(value: Any) -> bool:
    """Tell whether this is one (low, high) pair for all variables, or one for each."""
    listed = value.tolist() if isinstance(value, np.ndarray) else value
    if not (isinstance(listed, list | tuple) and listed):
        return False
    return _is_pair(listed) or all(map(_is_pair, listed))


def _box(name: str, lower: Any, upper: Any) -> Box:
    try:
        return Box(lower, upper)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def _convert(name: str, part: Any) -> FeasibleSet:
    """`name` is that of the argument which held the part."""
    if isinstance(part, FeasibleSet):
        return part
    if _are_bounds(part):
        return _box(name, *(part if _is_pair(part) else zip(*part, strict=True)))
    if name == "bounds" and hasattr(part, "columns") and part.shape[1] == 2:
        return _box(name, part.iloc[:, 0], part.iloc[:, 1])
    from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

    if isinstance(part, Bounds):
        return _box(name, part.lb, part.ub)
    if name == "bounds" and not isinstance(part, LinearConstraint):
        raise TypeError(
            "bounds must be a Bounds, a (low, high) pair of numbers, a pair for each variable, "
            f"or a table with those two columns; not this {type(part).__name__}. For an array of "
            "lower bounds and one of upper bounds, pass Box(lower, upper)"
        )
    if isinstance(part, dict | NonlinearConstraint):
        raise TypeError(
            "constraints given as functions are not supported. If they are linear, pass the "
            "numbers: LinearConstraint(A, low, high), or Polyhedron(A_ub, b_ub, A_eq, b_eq). For "
            "a curved set, pass a Ball or ConvexSet(project)"
        )
    if not isinstance(part, LinearConstraint):
        raise TypeError(
            "constraints must be a Box, Orthant, L1Ball, Simplex, Polyhedron, Ball, ConvexSet, "
            "Bounds, LinearConstraint or (low, high) pairs, or a list of them; "
            f"not a {type(part).__name__}"
        )
    A = checks.real_matrix("constraints: A", part.A)
    low = checks.vector("constraints: lb", part.lb, A.shape[0], finite=False)
    high = checks.vector("constraints: ub", part.ub, A.shape[0], finite=False)
    if (low > high).any():
        raise ValueError(f"constraints: lb exceeds ub in row {int((low > high).argmax())}")
    return between(A, low, high, np.full(A.shape[1], -math.inf), None)


def between(A: Matrix, low: Array, high: Array, lower: Any, upper: Any) -> Polyhedron:
    """Return the set low ≤ Ax ≤ high within bounds. Upper sides come first, then lower ones."""
    equal = low == high
    above, below = (
        np.flatnonzero(~equal & limits) for limits in (high < math.inf, low > -math.inf)
    )
    A_ub, b_ub = stacked([A[above], -A[below]]), np.concatenate([high[above], -low[below]])
    return Polyhedron(A_ub, b_ub, A[np.flatnonzero(equal)], high[equal], lower, upper)


def _as_polyhedron(part: FeasibleSet, n: int | None) -> Polyhedron:
    if isinstance(part, Polyhedron):
        return part
    if isinstance(part, Box):
        return Polyhedron(lower=part.lower, upper=part.upper)
    if not isinstance(part, Simplex):
        raise ValueError(
            f"constraints: {type(part).__name__} cannot be combined with bounds or other sets. "
            "If you can project onto their intersection, pass that alone as ConvexSet(project)"
        )
    if n is None:
        raise ValueError("x0 is needed: nothing else tells the number of variables")
    return Polyhedron(A_eq=np.ones(n), b_eq=1.0, lower=0.0)


def _intersection(parts: list[Polyhedron], n: int | None) -> FeasibleSet:
    lower = reduce(np.maximum, (part.box.lower for part in parts))
    upper = reduce(np.minimum, (part.box.upper for part in parts))
    stacks: list[Any] = []
    if (crossed := np.flatnonzero(lower > upper)).size:  # as rows, so that they have a proof
        n = n or len(lower)
        rows = sparse.eye_array(n, format="csr")[crossed]
        parts = [*parts, Polyhedron(rows, np.broadcast_to(upper, n)[crossed])]
        upper = np.maximum(lower, upper)
    for matrix, side in (("A_ub", "b_ub"), ("A_eq", "b_eq")):
        given = [part for part in parts if getattr(part, side).size]
        stacks.append(stacked([getattr(part, matrix) for part in given]) if given else None)
        stacks.append(np.concatenate([getattr(part, side) for part in given]) if given else None)
    return Polyhedron(stacks[0], stacks[1], stacks[2], stacks[3], lower, upper)
