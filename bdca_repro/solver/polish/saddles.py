"""Leave a KKT point of a nonconvex quadratic along a feasible direction of negative curvature."""

import numpy as np

from bdca_repro.solver.checks import Array
from bdca_repro.solver.polish import active_set, rays
from bdca_repro.solver.polish.quadratic import value_error
from bdca_repro.solver.polish.run import Run
from bdca_repro.solver.qp import curvature
from bdca_repro.solver.qp.faces import Face
from bdca_repro.solver.qp.kkt import ACCURACY, TINY, Point
from bdca_repro.solver.qp.matrices import row_maxima
from bdca_repro.solver.qp.model import Model
from bdca_repro.solver.verify import first_order, second_order

_MOST_FACES = 30  # finding such a direction in a cone is NP-hard, so the search is a short one
_TANGENT = 1e-12  # a direction that leaves a constraint at this share of its size runs along it


def leave_saddle(run: Run) -> None:
    """Move on from the run's KKT point, which opens the run again, if that lowers the value."""
    problem, duals = run.problem, run.candidate.duals
    if duals is None or not problem.objective.has_quadratic_pieces:
        return
    model, point = problem.model_at(run.x), first_order.examine(problem, run.x, duals)
    if curvature.is_convex(model) or (d := _feasible_negative_direction(model, point)) is None:
        return
    move = active_set.line_search(model, Face.of(model.constraints, point.x), point.x, d)
    if move.possible_ray is not None:
        rays.find_ray(run, [d])
    value = model.value(move.x)
    if not run.candidate.ray and value < run.candidate.value - value_error(model, move.x, duals):
        run.move(move.x, value)


def _feasible_negative_direction(model: Model, point: Point) -> Array | None:
    d = second_order.critical_curvature(model, point).negative_direction
    if d is None:
        return None
    given, x, face = model.constraints, point.x, second_order.binding_face(model, point)
    at_lower, at_upper = x == given.lower, x == given.upper
    is_active, row_sizes = point.row_excess >= -ACCURACY, row_maxima(given.A) + TINY
    for _ in range(_MOST_FACES):
        rates = (given.A @ d) / row_sizes * (is_active & ~face.rows)
        outward = np.concatenate([d * at_upper - d * at_lower, rates])
        outward[np.abs(outward) <= _TANGENT * np.abs(d).max()] = 0.0
        if np.linalg.norm(outward.clip(0)) > np.linalg.norm(outward.clip(None, 0)):
            d, outward = -d, -outward
        if not (outward > 0).any():
            return np.where((at_lower & (d < 0)) | (at_upper & (d > 0)), 0.0, d)
        # Both signs leave the set. Hold what the better one breaks most, and look again.
        broken = outward >= 0.5 * outward.max()
        face = Face(face.held | broken[: len(x)], face.rows | broken[len(x) :])
        if (d := curvature.on_face(model, face).negative_direction) is None:
            break
    return None
