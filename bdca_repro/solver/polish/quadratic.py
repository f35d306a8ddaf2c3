"""The steps that polish a run on an objective with quadratic pieces. See `driver.steps_for`."""

import itertools
from collections.abc import Iterator

import numpy as np

from bdca_repro.solver.bdca.engines import a_few_iterations
from bdca_repro.solver.checks import Array
from bdca_repro.solver.objectives.quadratic import Quadratic
from bdca_repro.solver.polish import active_set, rays
from bdca_repro.solver.polish.active_set import Move
from bdca_repro.solver.polish.run import Run
from bdca_repro.solver.qp import convex, curvature, kkt, newton, scaling
from bdca_repro.solver.qp.faces import Face
from bdca_repro.solver.qp.kkt import Point
from bdca_repro.solver.qp.matrices import SMALL, as_dense
from bdca_repro.solver.qp.model import Model
from bdca_repro.solver.sets.polyhedron import Polyhedron

# Up to this order, first-order steps reach round-off sooner than a Newton step is set up.
LARGEST_ORDER_WITHOUT_NEWTON = 5000
_ITERATIONS_PER_ROUND, _MOVES_PER_ROUND = 1000, 20  # of BDCA and of the active-set method
_GOOD_ENOUGH = 0.1 * kkt.ACCURACY  # an error with this margin on the promise needs no Newton step
_ROUNDS_IN_A_BOX, _ROUNDS_WITH_ROWS = 25, 8  # faces that Newton steps may try
_PATIENCE = 4  # rounds of the active-set method without descent, before a run has stalled


def accept_as_it_is(run: Run) -> None:
    """End at x if it is a KKT point already. A single row's multiplier has a closed form."""
    if not run.candidate.has_point or run.problem.n > LARGEST_ORDER_WITHOUT_NEWTON:
        return
    x, model = run.x, run.problem.model_at(run.x)
    given = model.constraints
    if len(given.b) > 1:
        return
    duals = np.zeros(len(given.b))
    if len(duals):
        row = as_dense(given.A)[0] * ((given.lower < x) & (x < given.upper))
        duals[0] = -(row @ model.gradient(x)) / (row @ row or np.inf)
    if (point := kkt.examine_quadratic(model, x, duals)).holds(_GOOD_ENOUGH):
        _propose(run, model, point)


def newton_on_face(run: Run) -> None:
    """Solve the KKT system on the face where the run is, and correct the face as needed."""
    if not run.candidate.has_point:
        return
    model = run.problem.model_at(run.x)
    x = active_set.without_round_off(model.constraints, run.x)
    face = Face.of(model.constraints, x)
    for duals in _first_multipliers(run, model, x):
        rounds = _ROUNDS_WITH_ROWS if len(duals) else _ROUNDS_IN_A_BOX
        point = newton.refine(model, Face(face.held, face.rows | (duals != 0)), x, duals, rounds)
        if _is_kkt_and_no_higher(model, point, run.x):
            _propose(run, model, point)
            return


def _first_multipliers(run: Run, model: Model, x: Array) -> Iterator[Array]:
    """Yield those of BDCA's projection, which have the right signs even where rows repeat."""
    given, duals = model.constraints, run.candidate.duals
    if not len(given.b):
        yield given.b
        return
    gradient = model.gradient(run.x)
    if duals is None:
        duals = run.problem.region.duals(run.x, gradient, run.candidate.sigma)
    # On redundant rows, a warm-started projection lets them drift to huge values that cancel. These
    # leave the check little margin, so they are tried only where renewing them takes a sparse QP.
    dual_terms = given.transposed_sizes @ np.abs(duals)
    have_drifted = dual_terms.max() > kkt.LARGEST_DUAL_TERMS * np.abs(gradient).max()
    if not have_drifted or run.problem.region.has_costly_projection():
        yield duals
    if have_drifted:
        yield active_set.steepest_descent(given, x, gradient)[1]


def solve_if_convex(run: Run) -> None:
    """Hand a convex problem to HiGHS, DAQP or PIQP. Their nearest miss may still be a gain."""
    model = run.problem.model
    if not (model and curvature.is_convex(model) and convex.is_affordable(model)):
        return
    point, library = convex.solve(model)
    value = model.value(point.x, point.gradient)
    if point.holds():
        run.propose_kkt_point(point.x, value, point.duals, library)
    elif point.infeasibility <= kkt.ACCURACY and value < run.candidate.value:
        run.move(point.x, value, library)


def descend(run: Run) -> None:
    """Take feasible steps from face to face, in scaled variables, and Newton steps between."""
    model = run.problem.model_at(run.x)
    if curvature.is_convex(model):  # then HiGHS finds a ray if there is one
        rays.find_ray(run)
    (scales, scaled), x, idle = scaling.equilibrate(model), run.x, 0
    for count in itertools.count(1):
        if not run.is_open or idle >= _PATIENCE:
            return
        before = x
        for move in _round(scaled, x / scales.columns, run.engine):
            if move.possible_ray is not None:
                rays.find_ray(run, [move.possible_ray * scales.columns])
            x = move.x * scales.columns
            if run.is_open and (value := model.value(x)) < run.candidate.value:
                run.move(x, value)
            if not run.is_open:
                return
        point = scales.undo(model, _newton_from(scaled, x / scales.columns))
        if _is_kkt_and_no_higher(model, point, x):
            _propose(run, model, point)
            return
        if count in rays.ROUNDS_THAT_SEARCH:
            rays.find_ray(run, [x - before])
        has_fallen = model.value(x) < model.value(before) - value_error(model, x)
        idle = 0 if has_fallen else idle + 1


def _round(model: Model, x: Array, engine: str) -> Iterator[Move]:
    """In a large problem, BDCA finds many constraints faster than one step for each would."""
    if len(x) <= SMALL:
        yield from active_set.descend_to_next_face(model, x)
        return
    region = Polyhedron.of(model.constraints).sized(len(x))
    x = a_few_iterations(Quadratic.of(model), region, x, engine, _ITERATIONS_PER_ROUND)
    yield Move(x, Face.of(model.constraints, x))
    yield from itertools.islice(active_set.descend_to_next_face(model, x), _MOVES_PER_ROUND)


def _newton_from(model: Model, x: Array) -> Point:
    x = active_set.without_round_off(model.constraints, x)
    duals = active_set.steepest_descent(model.constraints, x, model.gradient(x))[1]
    return newton.refine(model, Face.of(model.constraints, x), x, duals, rounds=5)


def _propose(run: Run, model: Model, point: Point) -> None:
    run.propose_kkt_point(point.x, model.value(point.x, point.gradient), point.duals)


def _is_kkt_and_no_higher(model: Model, point: Point, x: Array) -> bool:
    """Newton steps may climb to a saddle point."""
    if not point.holds():
        return False
    d = point.x - x
    rise = float(d @ point.gradient) - 0.5 * float(d @ model.times(d)) if d.any() else 0.0
    # The first bound on the round-off is a smaller one that needs no pass over Q.
    plain = kkt.ROUND_OFF * float(np.abs(x) @ np.abs(point.gradient - model.q))
    return rise <= plain or rise <= value_error(model, x, point.duals)


def value_error(model: Model, x: Array, duals: Array | float = 0.0) -> float:
    """Return by how much round-off, and x's own infeasibility, may have lowered its value."""
    given, terms = model.constraints, np.abs(x) @ (model.term_sizes(x) + np.abs(model.q))
    return float(kkt.ROUND_OFF * terms + 2 * np.abs(duals * (given.A @ x - given.b)).sum())
