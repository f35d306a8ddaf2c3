"""Algorithm 1 as one compiled loop. It follows `reference.run` decision for decision."""

import hashlib
import math
from pathlib import Path
from typing import Any, NamedTuple

from numba.extending import overload

from bdca_repro.solver import rules
from bdca_repro.solver.checks import Array
from bdca_repro.solver.fast import pieces, regions, screening
from bdca_repro.solver.fast.layout import (
    CATCH_UP,
    INLINED,
    NOTHING,
    PIECEWISE,
    RECOMPUTE,
    RUNNING,
    WAITING,
    Problem,
    Region,
    State,
    Work,
    entry_point,
    merged,
)
from bdca_repro.solver.fast.products import multiply_direction
from bdca_repro.solver.line_search import boost_step, change_along
from bdca_repro.solver.outcome import Status
from bdca_repro.solver.rules import Rule


class Line(NamedTuple):
    slope: float
    curvature: float
    d2: float
    discount_at_y: float
    problem: Problem
    work: Work
    state: State


@overload(change_along, strict=False, jit_options=INLINED)
def _change_along(line: Any, step: Any) -> Any:
    def change(line: Line, step: float) -> float:
        parabola = step * (line.slope + 0.5 * step * line.curvature)
        if line.problem.kind != PIECEWISE:
            return parabola
        discount = pieces.discount(line.problem, line.work, line.state, 1 + step)
        return parabola + (discount - line.discount_at_y)

    return change


@merged
def _begin(problem: Problem, rule: Rule, work: Work, state: State, start: Array) -> None:
    for i in range(len(start)):
        work.anchor[i], work.anchor_push[i] = start[i], 0.0
    state.status, state.request, state.products = RUNNING, RECOMPUTE, 1
    state.sigma, state.last = rule.sigma, rule.trial_step
    if problem.kind == PIECEWISE:
        pieces.start_scores(problem, work, state)


@merged
def _end(state: State, status: Status) -> bool:
    """Stop if the gradient is a true one; otherwise have it recomputed, and decide again."""
    if state.fresh:
        state.status = status.value
    else:
        state.request = RECOMPUTE
    return state.fresh


@merged
def _dca_step(region: Region, rule: Rule, work: Work, state: State) -> None:
    """Lines 2 and 3."""
    width, sigma = state.width, state.sigma
    for k in range(width):
        work.y[k] = work.x[k] - work.g[k] / sigma
    if state.pushed:
        for k in range(width):
            work.y[k] += work.push[k]
    regions.project(region, work, state)
    movers, d2 = 0, 0.0
    for k in range(width):
        d = work.d[k] = work.y[k] - work.x[k]
        work.moving[movers] = k
        movers += d != 0
        d2 += d * d
    state.movers, state.d2 = movers, d2


@merged
def _iterate(problem: Problem, region: Region, rule: Rule, work: Work, state: State) -> None:
    """Take one iteration, or return early with what must change before it is tried again."""
    if state.value < rule.target:
        _end(state, Status.TARGET_REACHED)
        return
    if not (state.x2 <= rules.DIVERGED and state.value >= -rules.DIVERGED):
        _end(state, Status.UNBOUNDED)
        return
    _dca_step(region, rule, work, state)
    if not screening.still_holds(problem, state):
        state.request = CATCH_UP
        return
    d2, sigma, pushed = state.d2, state.sigma, state.pushed
    short = rules.is_short(rule, d2, state.x2, state.first_d2, 1.0)
    if short and pushed:
        state.pushed = False
        return
    searching = rules.may_boost(rule, short) and regions.keeps_face(region, work, state)
    curved = d2 > 0 and rules.needs_curvature(rule, short, pushed, searching)

    multiply_direction(problem, region, work, state)
    curvature = gradient_along = push_along = 0.0
    for k in work.moving[: state.movers]:
        curvature += work.d[k] * work.qd[k]
        gradient_along += work.d[k] * work.g[k]
        push_along += work.d[k] * work.push[k]
    slope = sigma * ((push_along if pushed else 0.0) - d2) + curvature

    state.products += curved
    if curved:
        state.sigma = rules.safe_sigma(rule, sigma, curvature, d2)
        if state.sigma > sigma:
            return
    bend = curvature / (sigma * d2) if curved else 1.0
    converged = short and rules.is_short(rule, d2, state.x2, state.first_d2, bend)
    if converged or state.nit >= rule.max_iter:
        if not _end(state, Status.CONVERGED if converged else Status.ITERATION_LIMIT):
            state.products -= curved
        return
    if pushed and not rules.inertia_pays(rule, sigma, slope - 0.5 * curvature, d2):
        state.pushed = False
        return
    falling = curved and rules.falls_forever(rule, sigma, slope, curvature, d2)
    limit = regions.largest_step(region, work, state) if searching or falling else 0.0
    if falling and limit == math.inf:
        state.status = Status.UNBOUNDED.value
        return

    step = 0.0
    if searching:
        at_y = pieces.discount(problem, work, state, 1.0) if problem.kind == PIECEWISE else 0.0
        line = Line(slope, curvature, d2, at_y, problem, work, state)
        step, state.last, state.streak = boost_step(
            rule, line, sigma, limit, state.last, state.streak
        )
    change = (1 + step) * (gradient_along + 0.5 * (1 + step) * curvature)
    state.magnitude = max(state.magnitude, abs(state.value) + sigma * state.x2)
    if rules.has_risen(0.0, change, state.magnitude):
        state.status = Status.NO_DESCENT.value
        return
    state.value += change
    state.boosts += searching
    _take_step(problem, region, rule, work, state, step)


@merged
def _take_step(
    problem: Problem, region: Region, rule: Rule, work: Work, state: State, step: float
) -> None:
    """Line 15, and the running quantities that follow x."""
    along = 1 + step
    if problem.kind == PIECEWISE:
        state.value += pieces.discount(problem, work, state, along)
        state.clearance, state.scanned_at = pieces.clearance_at(state, along), 0.0
    if step > 0:
        regions.move(region, work, state, step)
    x2, travel, total_move = state.x2, state.travel, state.total_move
    for k in work.moving[: state.movers]:
        old, new, anchor = work.x[k], work.y[k], work.anchor[work.members[k]]
        x2 += (new - old) * (new + old)
        travel += abs(new - anchor) - abs(old - anchor)
        total_move += new - old
    state.x2, state.travel, state.total_move = max(x2, 0.0), travel, total_move
    state.pushed = rule.method == rules.INERTIAL
    if state.pushed:
        for k in range(state.width):
            work.push[k] = rule.inertia * (work.y[k] - work.x[k])
    for k in range(state.width):
        work.x[k] = work.y[k]
    for k in range(state.width):
        work.g[k] += along * work.qd[k]

    if state.first_d2 == 0:
        state.first_d2 = state.d2
    state.step, state.fresh = step, False
    state.nit += 1
    state.products += 1
    state.age += 1
    if state.nearest != state.piece or screening.is_due(work, state):
        state.request = CATCH_UP


def _compile(sources: str) -> Any:
    @entry_point
    def advance(
        problem: Problem,
        region: Region,
        rule: Rule,
        work: Work,
        states: Any,
        points: Array,
        effort: float,
        single_step: bool,
    ) -> bool:
        """Run from each row of `points` in turn, and leave there the point that the run reached.

        Pauses after about `effort` operations, or after one iteration if `single_step`.
        Returns whether every run has ended.
        """
        sources  # noqa: B018
        for run in range(len(states)):
            state, point = states[run], points[run]
            if state.status == WAITING:
                if effort <= 0:
                    return False
                _begin(problem, rule, work, state, point)
            if state.status != RUNNING:
                continue
            pause_at, first = state.effort + effort, state.nit
            while state.status == RUNNING and state.effort < pause_at:
                if state.request != NOTHING:
                    screening.refresh(problem, region, work, state)
                _iterate(problem, region, rule, work, state)
                if single_step and state.nit > first:
                    break
            for i in range(len(point)):
                point[i] = work.anchor[i]
            for k in range(state.width):
                point[work.members[k]] = work.x[k]
            effort = pause_at - state.effort
            if state.status == RUNNING:
                return False
        return True

    return advance


# Numba checks its cache against this file alone, but also keys it on a closure's variables. With
# the digest among them, an edit to any file compiled into the loop takes effect.
_SOLVER = Path(__file__).parents[1]
_COMPILED = [*sorted(_SOLVER.glob("fast/*.py")), _SOLVER / "sets/l1_ball.py"]
_COMPILED += [_SOLVER / name for name in ("rules.py", "line_search.py", "outcome.py")]
advance = _compile(hashlib.sha256(b"".join(path.read_bytes() for path in _COMPILED)).hexdigest())
