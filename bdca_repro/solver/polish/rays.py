"""Find a feasible ray along which the objective falls without bound."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import singledispatch
from typing import cast

import numpy as np

from bdca_repro.solver.bdca.rules import OVERFLOWING
from bdca_repro.solver.candidate import Ray, Stop
from bdca_repro.solver.checks import Array
from bdca_repro.solver.objectives import differences
from bdca_repro.solver.objectives.base import Objective
from bdca_repro.solver.objectives.dc import DC
from bdca_repro.solver.objectives.penalised import Penalised
from bdca_repro.solver.polish import feasibility
from bdca_repro.solver.polish.run import Run
from bdca_repro.solver.problem import Problem
from bdca_repro.solver.qp import convex, kkt, scaling
from bdca_repro.solver.qp.matrices import Matrix, stacked
from bdca_repro.solver.qp.model import Constraints, Mask, Model
from bdca_repro.solver.sets.polyhedron import Polyhedron
from bdca_repro.solver.verify import cancellation, certificates

_MOVING = 1e-3  # the share of a direction's largest entry from which an entry counts as nonzero
_FAR_OUT = 1e3
_SINGLE_PRECISION = 1e-6  # about ten units in the last place of a float32
_BARELY_CURVED = (
    "Along the ray Q is negative by only {:.1g} of its terms, as rounding to float32 or to a few "
    "digits can leave it. If Q should be semidefinite, compute it in float64."
)
# A descent that has not ended after so many rounds looks for a ray. Most need fewer than the first.
ROUNDS_THAT_SEARCH = tuple(8 * 4**power for power in range(10))


def far_out(x: Array) -> float:
    """Return the size beyond which a run that was at x may be following a ray."""
    return _FAR_OUT * (1 + float(np.abs(x).max()))


def find_ray(run: Run, hints: Sequence[Array] = ()) -> None:
    """End the run if a ray passes the verifier's check. `hints` are directions to look in."""
    problem, candidate = run.problem, run.candidate
    constraints = problem.constraints_at(candidate.start)
    if problem.objective.is_bounded_below or not constraints.open_ended.any():
        return
    if (origin := _feasible_origin(run)) is None:
        return
    # Whether a quadratic falls along a level direction can depend on the ray's base.
    x, bases = candidate.x, [origin]
    if np.abs(x).max() < OVERFLOWING and not np.array_equal(x, origin):
        bases.append(x)
    hints = [*hints, x - candidate.start]
    if candidate.last_direction is not None:
        hints.insert(0, candidate.last_direction)
    hints = [hint / np.abs(hint).max() for hint in hints if np.isfinite(hint).all() and hint.any()]
    for d, found_by in _directions(problem, bases[-1], hints):
        for ray in (Ray(base, d) for base in bases):
            if certificates.proves_unbounded(problem, ray):
                detail = _caveat(problem, ray)
                run.end(Stop.RAY, detail, ray=ray, solved_by=found_by or candidate.solved_by)
                return


def _caveat(problem: Problem, ray: Ray) -> str:
    """Return what the user should know about a ray that has passed the check."""
    objective = problem.objective
    if isinstance(objective, DC):
        return "Its values were sampled along the ray."
    if isinstance(objective, Penalised):
        objective = cast(Objective, objective.far_along(ray.direction))
    model = objective.model(ray.base, problem.constraints_at(ray.base))
    d = ray.direction / np.abs(ray.direction).max()
    share = -(d @ model.times(d)) / (np.abs(d) @ model.term_sizes(d) + kkt.TINY)
    return _BARELY_CURVED.format(share) if kkt.ROUND_OFF < share < _SINGLE_PRECISION else ""


def _feasible_origin(run: Run) -> Array | None:
    """Return a feasible point of moderate size. The run ends if the set proves to be empty."""
    constraints = run.problem.constraints_at(run.candidate.start)
    start = constraints.clip(run.candidate.start)
    if kkt.is_feasible(constraints, start) and not cancellation.hides_rows(constraints, start):
        return start
    found = feasibility.end_if_empty(run)
    return start if found.x is not None and kkt.is_feasible(constraints, start) else found.x


def _directions(problem: Problem, x: Array, hints: list[Array]) -> Iterator[tuple[Array, str]]:
    """Yield the hints within the bounds, then ever costlier directions, with any library used."""
    cone = problem.constraints_at(x).recession_cone()
    yield from ((cone.clip(hint), "") for hint in hints)
    yield from _in_recession_cone(problem.objective, problem, x, hints)


@singledispatch
def _in_recession_cone(
    objective: Objective, problem: Problem, x: Array, hints: list[Array]
) -> Iterator[tuple[Array, str]]:
    """Yield the hints' projections, and then HiGHS's steepest directions without curvature."""
    scales, model = scaling.equilibrate(problem.model_at(x))
    cone, supports = model.constraints.recession_cone(), [model.constraints.open_ended]
    for hint in hints:
        d = _project(hint / scales.columns, cone)
        yield d * scales.columns, ""
        supports.append(np.abs(d) > _MOVING * np.abs(d).max())
    for support in supports:
        yield scales.columns * _level_descent(model, x / scales.columns, cone, support), "HiGHS"


@_in_recession_cone.register
def _in_recession_cone_for_functions(
    objective: DC, problem: Problem, x: Array, hints: list[Array]
) -> Iterator[tuple[Array, str]]:
    """Yield the hints' projections: onto the cone, and onto its part in which g is affine."""
    given = problem.constraints_at(x)
    cone = given.recession_cone()
    yield from ((_project(hint, cone), "") for hint in hints)
    if len(x) <= differences.HESSIAN_ORDER:
        level = _across(cone, differences.curved_directions(objective, given, x))
        yield from ((_project(hint, level), "") for hint in hints)


@_in_recession_cone.register
def _in_recession_cone_for_penalised(
    objective: Penalised, problem: Problem, x: Array, hints: list[Array]
) -> Iterator[tuple[Array, str]]:
    """Search as for a quadratic, within the orthant and the support that x has."""
    if (quadratic := objective.far_along(x)) is None:
        return
    given = problem.constraints_at(x)
    lower, upper = np.where(x < 0, given.lower, 0.0), np.where(x > 0, given.upper, 0.0)
    orthant = replace(
        given, lower=np.maximum(lower, given.lower), upper=np.minimum(upper, given.upper)
    )
    part = Problem(quadratic, Polyhedron.of(orthant).sized(len(x)), len(x))
    yield from _in_recession_cone(quadratic, part, x, hints)


def _project(direction: Array, cone: Constraints) -> Array:
    d = direction / np.abs(direction).max()
    return convex.project(d, cone).x if len(cone.b) else cone.clip(d)


def _across(cone: Constraints, rows: Matrix) -> Constraints:
    """Return the cone's directions d with rows·d = 0."""
    equal = np.r_[cone.equal, np.ones(rows.shape[0], bool)]
    return replace(cone, A=stacked([cone.A, rows]), b=np.zeros(len(equal)), equal=equal)


def _level_descent(model: Model, x: Array, cone: Constraints, support: Mask) -> Array:
    """Minimise the slope at x over the cone's directions d on `support` with Qd = 0 there."""
    moving, d = np.flatnonzero(support), np.zeros(len(x))
    if not len(moving):
        return d
    H = model.block(moving)
    lower, upper = cone.lower[moving].clip(-1), cone.upper[moving].clip(None, 1)
    cone = replace(cone, A=cone.A[:, moving], lower=lower, upper=upper)
    level = _across(cone, H[np.flatnonzero(abs(H) @ np.ones(len(moving)))])
    slope = model.gradient(np.where(support, 0.0, x))[moving]
    d[moving] = convex.solve(Model.linear(slope / (np.abs(slope).max() or 1.0), level)).point.x
    return d


def follow_to_target(run: Run) -> None:
    """With a target, an unbounded problem has an answer: a point far enough along the ray."""
    ray, target = run.candidate.ray, run.rule.target
    if ray is None or target == -math.inf:
        return
    for power in range(-60, 500):
        x = ray.base + 2.0**power * ray.direction
        if (value := run.problem.value(x)) < target:
            run.move(x, value, run.candidate.solved_by)
            return
