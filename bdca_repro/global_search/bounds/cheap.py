"""Bounds that take no iterations, on a box around the set."""

import numpy as np

from bdca_repro.global_search.bounds import semidefinite
from bdca_repro.global_search.bounds.semidefinite import ERROR_PER_ROW
from bdca_repro.solver.qp.matrices import as_dense, row_maxima, scaled
from bdca_repro.solver.qp.model import Model

LARGEST_ORDER_FOR_EIGENVALUES = 3000
_FARTHEST = 1e100  # stands for an open side


def by_terms(model: Model) -> float:
    """Expand about the box's centre, and take the least value of each term by itself."""
    lower, upper = model.constraints.lower, model.constraints.upper
    centre, radii = (lower + upper) / 2, (upper - lower) / 2
    gradient, reach = model.times(centre) + model.q, np.abs(centre) + radii
    # `term_sizes` counts the diagonal too, where a positive entry can only help.
    products = radii @ model.term_sizes(radii) - model.diagonal().clip(0) @ radii**2
    bound = model.value(centre, gradient) - np.abs(gradient) @ radii - 0.5 * products
    terms = reach @ (model.term_sizes(reach) + np.abs(model.q))
    return float(bound - ERROR_PER_ROW * (len(radii) + 4) * terms)


def by_eigenvalues(model: Model) -> float:
    """Minimise over the ball around the scaled box."""
    lower, upper, n = model.constraints.lower, model.constraints.upper, len(model.q)
    Q, free = as_dense(model.Q) + model.ones, np.flatnonzero(lower < upper)
    form = semidefinite.in_coordinates(Q, model.q, (lower + upper) / 2, (upper - lower) / 2, free)
    S, order = form.C, len(form.C)
    # With this much of y₀² = 1 added, the linear terms weigh least, as a rule.
    S[0, 0] = corner = np.linalg.norm(S[0]) * order**0.5
    allowance = form.error + ERROR_PER_ROW * n * order * np.linalg.norm(S)
    return float(form.constant - corner + semidefinite.least_value(S, order) - allowance)


def work_of_eigenvalues(n: int) -> float:
    return 0.03 * n**2 + 5e-5 * n**3


def largest_term(model: Model) -> float:
    """Return the largest size that a term of the objective reaches on the box."""
    reach = np.maximum(np.abs(model.constraints.lower), np.abs(model.constraints.upper))
    reach = reach.clip(None, _FARTHEST)
    of_products = (
        row_maxima(scaled(model.Q, reach, reach)).max() + abs(model.ones) * reach.max() ** 2
    )
    return float(max(of_products, np.abs(model.q * reach).max()))
