"""The KKT conditions at a point, for each kind of objective."""

from collections.abc import Callable
from functools import partial, singledispatch
from typing import Any, cast

import numpy as np

from bdca_repro.solver.checks import Array
from bdca_repro.solver.memo import remembers_last_call
from bdca_repro.solver.objectives import differences
from bdca_repro.solver.objectives.base import Objective
from bdca_repro.solver.objectives.dc import DC
from bdca_repro.solver.objectives.losses import Loss
from bdca_repro.solver.objectives.penalised import Penalised
from bdca_repro.solver.objectives.smooth import SmoothQuadratic
from bdca_repro.solver.problem import Problem
from bdca_repro.solver.qp import kkt
from bdca_repro.solver.verify.cancellation import HIDDEN

# The share of |∇g| + |∂h| that may be left of a DC objective's gradient, unless `tol` is looser.
FUNCTION_ACCURACY = 1e-8


@remembers_last_call
def examine(
    problem: Problem, x: Array, duals: Array, sample_slopes: Array | None = None
) -> kkt.Point:
    """Measure the KKT conditions at x, with these multipliers for the rows."""
    if isinstance(objective := problem.objective, Penalised) and isinstance(objective.base, Loss):
        return _examine_loss(objective, problem, x, duals, sample_slopes)
    return _examine(problem.objective, problem, x, duals)


@singledispatch
def _examine(objective: Objective, problem: Problem, x: Array, duals: Array) -> kkt.Point:
    return kkt.examine_quadratic(problem.model_at(x), x, duals)


@_examine.register
def _examine_functions(objective: DC, problem: Problem, x: Array, duals: Array) -> kkt.Point:
    """The terms inside a user's function cannot be seen, so two things stand in for them.

    One is the size of the two derivatives. The other is how much they change when x changes in
    digits that do not count; see `differences.tolerated_change`.
    """
    derivatives = objective.derivatives(x)
    gradient = derivatives[0] - derivatives[1]
    constraints = problem.constraints_at(x, gradient)
    sizes = np.abs(differences.finite_part(derivatives)).sum(axis=0)

    def allowing(change: Array | float) -> kkt.Point:
        # `kkt.examine` allows the share ACCURACY of an entry's terms, so these are the terms that
        # give the allowance. What does not grow with x stands in for a quadratic's q.
        terms = (function_accuracy(problem) * sizes + change) / kkt.ACCURACY
        data = sizes + change / (0.5 * HIDDEN * differences.growth_of_move(x))
        return kkt.examine(constraints, x, duals, gradient, gradient_terms=terms.take, data=data)

    if (point := allowing(0.0)).holds():  # which spares six more gradients
        return point
    return allowing(differences.tolerated_change(objective, constraints, x, derivatives))


@_examine.register
def _examine_penalised(objective: Penalised, problem: Problem, x: Array, duals: Array) -> kkt.Point:
    here, quadratic = objective.without_penalty(x), cast(SmoothQuadratic, objective.smooth)
    terms = partial(quadratic.term_sizes, here)
    return _with_penalty(objective, problem, x, duals, here.gradient, terms, quadratic.model.q)


def _examine_loss(
    objective: Penalised, problem: Problem, x: Array, duals: Array, slopes: Array | None
) -> kkt.Point:
    """Check in two steps: that the sample slopes s are those at x, and the KKT conditions for Aᵀs.

    One step would have to allow Aᵀ times the round-off of Ax, and so square the condition number.
    This is the backward error of the augmented system, with each column's length for its scale.
    """
    here, loss = objective.without_penalty(x), cast(Loss, objective.smooth)
    gradient, terms = loss.gradient_and_terms(here, slopes)
    # None of these terms grows with x, so they serve as the point's `data` too.
    point = _with_penalty(objective, problem, x, duals, gradient, terms.take, data=terms)
    of_slopes, accuracy = loss.slope_error(here, slopes), loss_accuracy(loss)
    allowed = accuracy * terms + kkt.ACCURACY * np.maximum(point.terms - terms, 0.0)
    passes = of_slopes <= accuracy and (np.abs(point.residual) <= allowed).all()
    is_sound = passes and terms.max() < np.inf
    return point._replace(error=max(point.error, of_slopes) if is_sound else np.inf)


def loss_accuracy(loss: Loss) -> float:
    """Return the round-off that a sum over the samples may have, but 1e-13 at least.

    It is tighter than ACCURACY, since an error e can hide a share (e·κ)² of the value.
    """
    return float(np.clip(loss.m * np.finfo(float).eps, 10 * kkt.ROUND_OFF, kkt.ACCURACY))


def _with_penalty(
    objective: Penalised,
    problem: Problem,
    x: Array,
    duals: Array,
    smooth_gradient: Array,
    smooth_terms: Callable[[Any], Array],
    data: Array,
) -> kkt.Point:
    """Where x is 0, the subgradient is the one that comes nearest to meeting the condition."""
    constraints, t = problem.constraints_at(x, smooth_gradient), np.abs(x)
    of_rows = constraints.transposed @ duals
    subgradient = objective.subgradient(x, smooth_gradient + of_rows)
    is_cancelled = (x == 0) & (subgradient == -(smooth_gradient + of_rows))
    gradient = np.where(is_cancelled, -of_rows, smooth_gradient + subgradient)
    # A slope such as α − t/γ is a difference too.
    of_penalty = np.abs(subgradient) + np.abs(objective.penalty.curvatures(t)) * t

    def gradient_terms(entries: Any) -> Array:
        """An entry that has been cancelled needs none, which spares a pass over the data."""
        terms, needed = of_penalty[entries], ~is_cancelled[entries]
        terms[needed] += smooth_terms(entries[needed])
        return terms

    data = np.abs(data) + np.abs(subgradient)
    return kkt.examine(constraints, x, duals, gradient, gradient_terms, data)


def function_accuracy(problem: Problem) -> float:
    return max(FUNCTION_ACCURACY, 10 * problem.tol)
