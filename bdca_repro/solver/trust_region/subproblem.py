"""The subproblem's data, and the measure of an answer that its solvers and the verifier share."""

import math
from typing import NamedTuple

import numpy as np

from bdca_repro.solver.checks import Array
from bdca_repro.solver.memo import remembers_last_call
from bdca_repro.solver.problem import Problem
from bdca_repro.solver.qp.kkt import ACCURACY
from bdca_repro.solver.qp.matrices import Matrix
from bdca_repro.solver.qp.model import Constraints, Model
from bdca_repro.solver.sets.curved import norm

AIM = 0.1 * ACCURACY  # of the solvers, so that their round-off still passes the check
_LARGEST_FILLED_ORDER = 5000  # at which a dense copy of a `OnesPlusSparse` takes 200 MB


class Solution(NamedTuple):
    """(Q + μI)·step = −g, if the solver has converged."""

    step: Array
    mu: float


@remembers_last_call
def free_model(problem: Problem) -> Model:
    """Return the quadratic without the ball."""
    return problem.objective.model(np.zeros(problem.n), Constraints.none(problem.n))


def matrix_to_factorise(model: Model) -> tuple[Matrix, float]:
    """Return Q, and the weight of the all-ones matrix if it is too large to be added to Q."""
    if model.ones and len(model.q) <= _LARGEST_FILLED_ORDER:
        return model.Q.toarray() + model.ones, 0.0
    return model.Q, model.ones


def kkt_error(model: Model, residual: Array, mu: float, blur: Array) -> float:
    """Return ‖W·residual‖ / ‖W(|Q| + μI)·blur‖: up to 1, a move of x by `blur` could explain it.

    W is (|diag Q| + μ)^(−1/2), so that a stiff variable does not hide the error of a soft one.
    Where W is infinite, the entry must pass by itself.
    """
    allowed, roots = model.term_sizes(blur) + mu * blur, np.sqrt(np.abs(model.diagonal()) + mu)
    if not (np.abs(residual) <= allowed)[roots == 0].all():
        return math.inf
    roots[roots == 0] = math.inf
    missed, slack = norm(residual / roots), norm(allowed / roots)
    if 0 < slack < math.inf:
        return missed / slack
    return math.inf if missed else 0.0
