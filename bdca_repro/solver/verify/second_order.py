"""What kind of point a KKT point is: a global minimum, a local one, or only stationary."""

import numpy as np
from scipy import sparse

from bdca_repro.solver.checks import Array
from bdca_repro.solver.errors import StepError
from bdca_repro.solver.memo import remembers_last_call
from bdca_repro.solver.problem import Problem
from bdca_repro.solver.qp import curvature
from bdca_repro.solver.qp.faces import Face
from bdca_repro.solver.qp.kkt import ACCURACY, Point
from bdca_repro.solver.qp.matrices import Matrix, row_maxima, scaled
from bdca_repro.solver.qp.model import Model

# A multiplier below this share of the terms beside it may be round-off for zero. The check itself
# allows a tenth of that.
SIGNIFICANT = 10 * ACCURACY


def optimality(problem: Problem, point: Point) -> str:
    """Return "global", "local" or "stationary" for a point that passes the KKT check."""
    try:
        if not problem.objective.has_quadratic_pieces:
            return "global" if problem.objective.is_known_convex() else "stationary"
        model = problem.model_at(point.x)
        if curvature.is_convex(model):
            for_model = "global"
        else:
            for_model = "local" if critical_curvature(model, point).is_nonnegative else "stationary"
    except StepError:  # time is up, or memory
        return "stationary"
    return problem.objective.optimality(point.x, for_model)


@remembers_last_call
def critical_curvature(model: Model, point: Point) -> curvature.Curvature:
    """Test Q on a subspace that holds the critical cone. If it is nonnegative, x is a minimum."""
    return curvature.on_face(model, binding_face(model, point))


def binding_face(model: Model, point: Point) -> Face:
    """Return the equalities, and the bounds and rows whose multipliers are surely positive.

    A constraint whose multiplier is round-off does not keep x where it is. Such a multiplier also
    passes its error on to the bounds and rows that share a variable with it.
    """
    given, x, duals = model.constraints, point.x, np.abs(point.duals)
    on_bound, fixed = (x == given.lower) | (x == given.upper), given.lower == given.upper
    bound_duals, own_noise = np.abs(point.reduced_gradient), _noise(model, point)
    if not len(duals):
        return Face(fixed | (on_bound & (bound_duals > own_noise)), given.equal)
    reciprocals, weak, noise = _reciprocals(given.sizes), duals == 0, own_noise
    while True:
        held = fixed | (on_bound & (bound_duals > noise))
        # A row's multiplier is in doubt if it vanishes in the noise of a variable that can move.
        doubtful = duals <= row_maxima(scaled(reciprocals, np.ones(len(duals)), noise * ~held))
        if not (doubtful & ~weak).any():
            return Face(held, given.equal | ~weak)
        weak |= doubtful
        noise = own_noise + 2 * (given.transposed_sizes @ (duals * weak))


def _noise(model: Model, point: Point) -> Array:
    """Return SIGNIFICANT times the terms of each entry of the reduced gradient, or more."""
    given, x, others = model.constraints, point.x, np.abs(model.q)
    if len(point.duals):
        others += given.transposed_sizes @ np.abs(point.duals)
    # Most multipliers exceed even this bound, which spares a pass over Q.
    terms = np.where(point.terms > 0, point.terms, others + model.entry_bound * np.abs(x).sum())
    unsure = (
        (point.terms == 0) & ~(np.abs(point.reduced_gradient) > SIGNIFICANT * terms)
    ).nonzero()[0]
    if len(unsure):
        terms[unsure] = others[unsure] + model.term_sizes(x, unsure)
    return SIGNIFICANT * terms


def _reciprocals(sizes: Matrix) -> Matrix:
    """Return 1/a for each nonzero entry a."""
    if isinstance(sizes, np.ndarray):
        return np.divide(1, sizes, out=np.zeros(sizes.shape), where=sizes > 0)
    return sparse.csr_array((_reciprocals(sizes.data), sizes.indices, sizes.indptr), sizes.shape)
