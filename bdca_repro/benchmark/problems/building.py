"""What the library's problems are built from."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from bdca_repro import DC, Simplex
from bdca_repro.benchmark.instance import Instance
from bdca_repro.solver import checks
from bdca_repro.solver.checks import Array

Value = Callable[[Array], Any]
Slope = Callable[[Array], Array]


def quiet_dc(
    g: Value,
    grad_g: Slope,
    h: Value,
    subgrad_h: Slope,
    solve_subproblem: Callable[[Array, float], Array] | None = None,
) -> DC:
    """Return a `DC` whose functions overflow without a warning, as a far trial step makes them."""
    return DC(_value(g), _quiet(grad_g), _value(h), _quiet(subgrad_h), solve_subproblem)


def _quiet(function: Slope) -> Slope:
    return np.errstate(all="ignore")(function)


def _value(function: Value) -> Value:
    @np.errstate(all="ignore")
    def value(x: Array) -> float:
        # A convex function falls at most linearly, so it is upwards that it has overflowed.
        found = float(function(x))
        return found if math.isfinite(found) else math.inf

    return value


def with_quadratic_g(
    curvature: float,
    h: Value,
    subgrad_h: Slope,
    x0: Array,
    *,
    linear: Array | float = 0.0,
    constant: float = 0.0,
    simplex: Simplex | None = None,
    **known: Any,
) -> Instance:
    """Return the problem with g = curvature·‖x‖²/2 + ⟨linear, x⟩ + constant.

    Its subproblem has a closed form, in the whole space or on the simplex.
    """

    def g(x: Array) -> float:
        return float(x @ (0.5 * curvature * x + linear)) + constant

    def solve(u: Array, rho: float) -> Array:
        y = (u - linear) / (curvature + rho)
        return y if simplex is None else simplex.project(y)

    objective = quiet_dc(g, lambda x: curvature * x + linear, h, subgrad_h, solve)
    known |= {"lipschitz": curvature, "modulus_g": curvature}
    return Instance(objective, simplex, x0, smooth=True, subproblem_cost=1, **known)


def norm_1(x: Array) -> float:
    return np.abs(x).sum()


def data_rng(data_seed: int) -> np.random.Generator:
    """Return the random numbers for data that all starts share."""
    return np.random.default_rng(checks.integer("data_seed", data_seed, 0))
