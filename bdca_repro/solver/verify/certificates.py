"""The checks of the two certificates: a ray for unboundedness, and Farkas's for infeasibility."""

from collections.abc import Callable
from functools import singledispatch

import numpy as np

from bdca_repro.solver.candidate import Ray
from bdca_repro.solver.checks import Array
from bdca_repro.solver.objectives import differences
from bdca_repro.solver.objectives.base import Objective
from bdca_repro.solver.objectives.dc import DC
from bdca_repro.solver.objectives.penalised import Penalised
from bdca_repro.solver.problem import Problem
from bdca_repro.solver.qp import kkt
from bdca_repro.solver.qp.kkt import ACCURACY, ROUND_OFF, UNDERFLOW
from bdca_repro.solver.qp.model import Constraints, Model

# A DC objective is sampled along a ray at lengths that grow by this factor, up to the longest.
_GROWTH, _LONGEST = 4.0, 1e90
_LEAST_FALLS = 10  # in a row, so over six orders of magnitude
# Each of them must be this many times the round-off. Along a direction in which φ is constant, the
# direction's own round-off gives falls that grow just as steadily.
_CLEAR_FALL = 1e4
# A rise shows that φ turns up only beyond this many times the size of the ray's base.
_BEYOND_THE_BASE = 1e3


def proves_empty(constraints: Constraints, weights: Array) -> bool:
    """Tell whether the weighted sum of the rows is one that no point within the bounds meets."""
    if ((weights < 0) & ~constraints.equal).any():
        return False
    weights = _of_size_one(weights)
    if _underflows(constraints.transposed_sizes.dot, weights):
        return False
    row, terms = constraints.transposed @ weights, constraints.transposed_sizes @ np.abs(weights)
    best = np.where(row > 0, constraints.lower, constraints.upper)
    used = np.abs(row) > ROUND_OFF * terms
    margin = row[used] @ best[used] - weights @ constraints.b
    margin -= np.abs(weights) @ np.abs(constraints.b - constraints.significant_sides)
    # What was taken for zero must not matter even where a bound lets its coordinate grow large.
    neglected = ~used & np.isfinite(best)
    margin -= np.abs(row[neglected]) @ np.abs(best[neglected])
    sizes = terms[used] @ np.abs(best[used]) + np.abs(weights) @ np.abs(constraints.b)
    return bool(margin > ACCURACY * sizes + UNDERFLOW)


def proves_unbounded(problem: Problem, ray: Ray) -> bool:
    """Tell whether the ray is feasible, and the objective falls along it without bound."""
    constraints, ray = problem.constraints_at(ray.base), Ray(ray.base, _of_size_one(ray.direction))
    if _underflows(constraints.sizes.dot, ray.direction):
        return False
    recedes = kkt.infeasibility(constraints.recession_cone(), ray.direction) <= ROUND_OFF
    is_feasible = ray.direction.any() and recedes and kkt.is_feasible(constraints, ray.base)
    return bool(is_feasible and _falls_for_ever(problem.objective, problem, ray))


def _of_size_one(vector: Array) -> Array:
    """Scale by a power of two, so that no digit changes."""
    return np.ldexp(vector, -np.frexp(np.abs(vector).max(initial=0.0))[1])


def _underflows(sizes_times: Callable[[Array], Array], vector: Array) -> bool:
    """Tell whether an entry of a product has terms, but only such as may have been lost."""
    is_tiny = sizes_times(np.abs(vector)) < UNDERFLOW
    return bool(is_tiny.any() and sizes_times(1.0 * (vector != 0))[is_tiny].any())


@singledispatch
def _falls_for_ever(objective: Objective, problem: Problem, ray: Ray) -> bool:
    return _quadratic_falls(problem.model_at(ray.base), ray)


@_falls_for_ever.register
def _penalised_falls(objective: Penalised, problem: Problem, ray: Ray) -> bool:
    """A loss is never negative. Far out, a penalty adds a constant slope and slower terms."""
    sizes = np.abs(ray.base) + np.abs(ray.direction)
    if (far_out := objective.far_along(ray.direction)) is None:
        return False
    model = far_out.model(ray.base, problem.constraints_at(ray.base))
    return bool(objective.penalty.values(sizes).sum() < np.inf) and _quadratic_falls(model, ray)


def _quadratic_falls(model: Model, ray: Ray) -> bool:
    """It does if its curvature along d is negative, or zero with a negative slope."""
    x, d = ray
    Qd, terms = model.times(d), model.term_sizes(d)
    curvature, curvature_terms = d @ Qd, np.abs(d) @ terms
    if curvature < -(ROUND_OFF * curvature_terms + UNDERFLOW):
        return True
    # The slope is qᵀd + xᵀQd. A curvature within round-off of 0 counts as 0 only if Qd does too,
    # wherever d moves: a small curvature alone can be that of a long, bounded valley.
    is_level = np.abs(Qd) <= ROUND_OFF * terms
    Qd = np.where(is_level, 0.0, Qd)
    slope = model.q @ d + x @ Qd
    falls = slope < -ACCURACY * (np.abs(model.q) @ np.abs(d) + np.abs(x) @ np.abs(Qd)) - UNDERFLOW
    is_straight = (curvature <= 0 and curvature_terms >= UNDERFLOW) or is_level[d != 0].all()
    return bool(falls and is_straight and not _underflows(model.term_sizes, d))


@_falls_for_ever.register
def _falls_as_far_as_can_be_seen(objective: DC, problem: Problem, ray: Ray) -> bool:
    """Sample φ until it overflows, or its round-off hides the fall, or the ray is 1e90 long.

    By then it must have clearly fallen _LEAST_FALLS times in a row, by amounts that do not shrink.
    """
    base, d = ray.base, ray.direction / np.abs(ray.direction).max()
    constraints, size = problem.constraints_at(base), 1 + np.abs(base).max()
    length, last = max(1.0, ACCURACY * size), objective.value(base)
    falls: list[float] = []
    while length < _LONGEST:
        value, noise = differences.value_and_noise(objective, constraints, base + length * d)
        if value == -np.inf and falls:
            return True
        if len(falls) >= _LEAST_FALLS and not noise <= 0.1 * falls[-1]:
            break
        if last - value > (_CLEAR_FALL * noise if len(falls) < _LEAST_FALLS else 0.0):
            falls.append(last - value)
        elif not value < last and length > _BEYOND_THE_BASE * size:
            return False
        else:
            falls.clear()
        length, last = _GROWTH * length, value
    return len(falls) >= _LEAST_FALLS and falls[-1] >= 0.99 * falls[-_LEAST_FALLS]
