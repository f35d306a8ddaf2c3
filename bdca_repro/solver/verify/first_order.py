"""The KKT conditions at a point, for each kind of objective."""

from functools import singledispatch
from typing import Any

import numpy as np

from bdca_repro.solver.checks import Array
from bdca_repro.solver.memo import remembers_last_call
from bdca_repro.solver.objectives import differences
from bdca_repro.solver.objectives.base import Objective
from bdca_repro.solver.objectives.dc import DC
from bdca_repro.solver.objectives.penalised import Penalised
from bdca_repro.solver.problem import Problem
from bdca_repro.solver.qp import kkt
from bdca_repro.solver.verify.cancellation import HIDDEN

# The share of |∇g| + |∂h| that may be left of a DC objective's gradient, unless `tol` is looser.
FUNCTION_ACCURACY = 1e-8


@remembers_last_call
def examine(problem: Problem, x: Array, duals: Array) -> kkt.Point:
    """Measure the KKT conditions at x, with these multipliers for the rows."""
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
    """Where x is 0, the subgradient is the one that comes nearest to meeting the condition."""
    here, t = objective.without_penalty(x), np.abs(x)
    constraints = problem.constraints_at(x, here.gradient)
    of_rows = constraints.transposed @ duals
    subgradient = objective.subgradient(x, here.gradient + of_rows)
    is_cancelled = (x == 0) & (subgradient == -(here.gradient + of_rows))
    gradient = np.where(is_cancelled, -of_rows, here.gradient + subgradient)
    # A slope such as α − t/γ is a difference too.
    of_penalty = np.abs(subgradient) + np.abs(objective.penalty.curvatures(t)) * t

    def gradient_terms(entries: Any) -> Array:
        """An entry that has been cancelled needs none, which spares a pass over the data."""
        terms, needed = of_penalty[entries], ~is_cancelled[entries]
        terms[needed] += objective.smooth.term_sizes(here, entries[needed])
        return terms

    data = objective.smooth.constant_terms(here) + np.abs(subgradient)
    return kkt.examine(constraints, x, duals, gradient, gradient_terms, data)


def function_accuracy(problem: Problem) -> float:
    return max(FUNCTION_ACCURACY, 10 * problem.tol)
