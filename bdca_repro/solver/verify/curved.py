"""The checks on a curved set: the projected gradient, and a quadratic's global minimum on a ball.

Every length and every allowance comes from the problem and x alone, and scales with their units.
"""

import math
from contextlib import suppress
from typing import NamedTuple, cast

import numpy as np

from bdca_repro.solver.checks import Array
from bdca_repro.solver.errors import NotFiniteError, StepError
from bdca_repro.solver.memo import remembers_last_call
from bdca_repro.solver.objectives.base import Tangent
from bdca_repro.solver.objectives.dc import DC, derivative_sizes
from bdca_repro.solver.objectives.smooth import is_semidefinite
from bdca_repro.solver.problem import Problem
from bdca_repro.solver.qp import factors
from bdca_repro.solver.qp.kkt import ACCURACY, ROUND_OFF
from bdca_repro.solver.qp.model import Mask
from bdca_repro.solver.sets.ball import Ball
from bdca_repro.solver.sets.curved import CurvedSet, norm
from bdca_repro.solver.trust_region.subproblem import free_model, kkt_error, matrix_to_factorise
from bdca_repro.solver.verify.cancellation import HIDDEN
from bdca_repro.solver.verify.first_order import FUNCTION_ACCURACY, function_accuracy

_LONG_SECANT = 1e4  # times as long as the short one, as in `differences.tolerated_change`
_FAR = 1e3  # times the size of x, at which a set is asked whether it goes on
_STRIDES = 4.0 ** np.arange(-3, 9)  # times ‖x‖, from beside x to far beyond it

_GLOBAL = "Converged to a KKT point at which Q + mu*I is semidefinite: a global minimum."
_STATIONARY = "Converged to a stationary point, which need not be a minimum."
_UNPROVED = f"{_STATIONARY} The KKT conditions hold, but Q + mu*I was not shown to be semidefinite."
_PROJECTED = f"{_STATIONARY} It was checked that x is feasible and its projected gradient is small."


class Finding(NamedTuple):
    optimality: str
    message: str
    multipliers: dict[str, Array]


def examine(problem: Problem, x: Array, duals: Array | None) -> Finding | None:
    """Return what can be said of x, or None if it fails. On a ball, `duals` may suggest μ."""
    multipliers = {}
    if isinstance(ball := problem.region, Ball):
        if duals is None or not meets_kkt_conditions(problem, x, duals):
            duals = _fitted_multiplier(problem, ball, x)
        multipliers = {"radius": duals}
        if meets_kkt_conditions(problem, x, duals):
            with suppress(StepError):  # time is up, or memory
                if is_convex_with(problem, duals):
                    return Finding("global", _GLOBAL, multipliers)
            return Finding("stationary", _UNPROVED, multipliers)
    is_stationary = projected_gradient_error(problem, x) <= 1
    return Finding("stationary", _PROJECTED, multipliers) if is_stationary else None


def _fitted_multiplier(problem: Problem, ball: Ball, x: Array) -> Array:
    outward = (x - ball.center) / ball.radius
    pull = -float(problem.objective.linearise(x).gradient @ outward) / ball.radius
    return np.array([max(0.0, pull) if ball.is_on_sphere(x) else 0.0])


@remembers_last_call
def meets_kkt_conditions(problem: Problem, x: Array, duals: Array) -> bool:
    """Tell whether the objective is a quadratic, for which x and μ = duals[0] meet them."""
    ball, mu = cast(Ball, problem.region), float(duals[0])
    is_complementary = mu == 0 or (mu > 0 and ball.is_on_sphere(x))
    if not (problem.objective.is_quadratic and ball.contains(x, ROUND_OFF) and is_complementary):
        return False
    model, offset = free_model(problem), x - ball.center
    # Neither a large x in a small ball nor a small x in a large one may loosen the check.
    blur = ACCURACY * np.minimum(np.abs(offset), np.abs(x).max())
    blur += ROUND_OFF * (np.abs(x) + (mu > 0) * np.abs(offset))
    return kkt_error(model, model.gradient(x) + mu * offset, mu, blur) <= 1


@remembers_last_call
def is_convex_with(problem: Problem, duals: Array) -> bool:
    """Tell whether Q + μI is semidefinite. False also where a proof would cost too much.

    In the hard case it is singular, so its diagonal may grow by a share of its own terms.
    """
    model, mu = free_model(problem), float(duals[0])
    shifts = mu + ACCURACY * (np.abs(model.diagonal()) + mu)
    Q, ones = matrix_to_factorise(model)
    return is_semidefinite(factors.shifted(Q, shifts), ones)


@remembers_last_call
def projected_gradient_error(problem: Problem, x: Array) -> float:
    """Return ‖x − P(x − t∇φ)‖/δ, which passes up to 1. docs/reference.md defines t and δ.

    δ is a move in the digits of x that do not count, and t is the step at which an error in ∇φ
    that does not count would move x by δ. So x cannot absorb a gradient that counts.
    """
    region = cast(CurvedSet, problem.region)
    if not region.contains(x):
        return math.inf
    here, accuracy = problem.objective.linearise(x), function_accuracy(problem)
    delta = negligible_move(problem, x, ACCURACY * accuracy / FUNCTION_ACCURACY)
    allowed = accuracy * _terms(problem, here) + _change_within(problem, here, delta * x.any())
    allowed = np.minimum(allowed, _most_allowed(problem, x))

    # An entry that passes by itself, or that the set holds in place, lends nothing to the others,
    # whose units may be far smaller.
    lends = np.abs(here.gradient) > allowed
    if lends.any() and (moving := lends & _can_move(region, here)).any():
        lends = moving
    slack = norm(allowed * lends if lends.any() else allowed)
    if not 0 < slack < math.inf:
        return math.inf if here.gradient.any() else 0.0
    step = region.project(x - delta * (here.gradient / slack)) - x
    error = norm(step) / delta
    if math.isnan(error) or (error <= 1 and _keeps_falling(problem, here, step)):
        return math.inf
    return error


def _can_move(region: CurvedSet, here: Tangent) -> Mask:
    """Tell which entries of x change at all, under a step that is long even for a slight slope."""
    way = here.gradient / norm(here.gradient)
    return region.project(here.x - _FAR * (norm(here.x) or 1.0) * way) != here.x


def negligible_move(problem: Problem, x: Array, share: float) -> float:
    """Return δ: a share of ‖x‖, or of the set's size if that is less, and x's own round-off."""
    size = norm(x) or 1.0  # the origin has no digits
    return share * min(size, problem.region.extent) + ROUND_OFF * norm(x)


def _terms(problem: Problem, here: Tangent) -> Array:
    """Return |∇g| + |∂h| for a DC objective, and |∇φ| for any other."""
    return derivative_sizes(here) if isinstance(problem.objective, DC) else np.abs(here.gradient)


def _change_within(problem: Problem, here: Tangent, delta: float) -> Array:
    """Estimate how much each entry of ∇φ changes when x moves by δ within the set.

    Of a short and a long secant the smaller counts, so that a kink does not pass for curvature.
    """
    ways = np.random.default_rng(0).normal(size=(2, len(here.x)))
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    estimates = np.zeros((2, len(here.x)))
    for estimate, stretch in zip(estimates, (1.0, _LONG_SECANT), strict=True):
        for way in (*ways, *-ways):
            if there := _at_projection(problem, here.x + stretch * delta * way):
                np.maximum(estimate, np.abs(there.gradient - here.gradient) / stretch, out=estimate)
    return estimates.min(axis=0)


def _most_allowed(problem: Problem, x: Array) -> float:
    """Keep a huge x from hiding the slope that φ has near the origin, if the set goes on."""
    region = problem.region
    anchor = region.project(np.zeros(len(x)))
    if norm(region.project(x + _FAR * (x - anchor)) - x) <= norm(x - anchor):
        return math.inf
    there = _at_projection(problem, anchor)
    return (HIDDEN * norm(_terms(problem, there)) if there else 0.0) or math.inf


def _keeps_falling(problem: Problem, here: Tangent, step: Array) -> bool:
    """Tell whether φ falls on and on along a step that is short enough to pass, as −log x does."""
    if not step.any():
        return False
    values, way = [here.value], (norm(here.x) or 1.0) * (step / norm(step))
    for stride in _STRIDES:
        there = _at_projection(problem, here.x + stride * way)
        if not (there and there.value < values[-1]):
            return False
        values.append(there.value)
    # Where the set ends, the falls shrink as fast as the strides grow.
    return values[-2] - values[-1] > 0.5 * (values[-3] - values[-2])


def _at_projection(problem: Problem, point: Array) -> Tangent | None:
    try:
        return problem.objective.linearise(problem.region.project(point))
    except NotFiniteError:
        return None
