"""The KKT conditions at a point, for each kind of objective."""

from functools import singledispatch

import numpy as np

from bdca_repro.solver.checks import Array
from bdca_repro.solver.memo import remembers_last_call
from bdca_repro.solver.objectives import differences
from bdca_repro.solver.objectives.base import Objective
from bdca_repro.solver.objectives.dc import DC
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


def function_accuracy(problem: Problem) -> float:
    return max(FUNCTION_ACCURACY, 10 * problem.tol)
