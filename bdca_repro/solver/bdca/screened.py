"""The fast engine's walk, on a working set: the coordinates that can move before its next renewal.

A coordinate is left out while a bound on the change in its gradient proves that it stays on its
bound. The iterates are therefore those of the full algorithm.
"""

import math
from typing import Any, NamedTuple

from bdca_repro.solver.bdca import iterate, rules, trail
from bdca_repro.solver.bdca.rules import Rule
from bdca_repro.solver.candidate import Stop
from bdca_repro.solver.checks import Array
from bdca_repro.solver.kernels.marks import Record, called, inlined, kernel, record_type
from bdca_repro.solver.kernels.working_set import WorkingSet, pack

# A working set is renewed after the work of about this many unscreened iterations.
LIFETIME = 12
# The running gradient is recomputed after the work of this many full products.
STALE_PRODUCTS = 100
# What the gradient needs before the next iteration.
NOTHING, CATCH_UP, RECOMPUTE = range(3)

STATE = record_type(
    request=int,
    fresh=bool,  # whether the gradient was computed from x itself
    fresh_effort=float,  # the effort at which it last was
    age=int,  # iterations of this working set
    travel=float,  # ‖x − anchor‖₁
    threshold=float,  # the pull above which a resting coordinate moves
    anchor_threshold=float,
    outside=float,  # the strongest pull on a coordinate that was left out
    gradient_along=float,  # ⟨∇φ(x), d⟩
    discount_at_y=float,
    last_s2=float,  # of the arc's last move s: ‖s‖², and ⟨s, d⟩ for the d that led to it
    last_sd=float,
)


@kernel
class ScreenedWalk(NamedTuple):
    """See `iterate.Walk`, and the kernels' contracts in sets/base.py and objectives/base.py."""

    objective: Any
    region: Any
    work: WorkingSet
    state: Record
    last_d: trail.SparseStep
    last_s: trail.SparseStep

    def dca_step(self, run: Record) -> bool:
        work, state, now, sigma = self.work, self.state, self.work.now, run.sigma
        width = now.width
        for k in range(width):
            work.y[k] = work.x[k] - work.g[k] / sigma
        if run.pushed:
            for k in range(width):
                work.y[k] += work.push[k]
        state.threshold = sigma * self.region.project(work)
        if math.isnan(state.threshold):
            run.stop = Stop.SUBPROBLEM_FAILED.value
            return False
        run.projection_error = self.region.projection_error(work, sigma)
        run.d2 = _find_step(work)
        if state.outside + self.objective.reach * state.travel > state.threshold:
            state.request = CATCH_UP
        return state.request == NOTHING

    def allows_boost(self) -> bool:
        return self.region.keeps_face(self.work)

    def measure(self, run: Record, curved: bool) -> None:
        work = self.work
        work.now.effort += 32 + 4 * work.now.width
        self.objective.multiply(self.region, work)
        curvature = gradient_along = push_along = 0.0
        for m in range(work.now.movers):
            k = work.moving[m]
            curvature += work.d[k] * work.qd[k]
            gradient_along += work.d[k] * work.g[k]
            push_along += work.d[k] * work.push[k]
        run.slope = run.sigma * ((push_along if run.pushed else 0.0) - run.d2) + curvature
        run.curvature, self.state.gradient_along = curvature, gradient_along

    def descent(self, run: Record) -> float:
        return run.slope - 0.5 * run.curvature

    def longest_boost(self) -> float:
        return self.region.largest_step(self.work)

    def begin_search(self) -> None:
        self.state.discount_at_y = self.objective.discount(self.work, 1.0)

    def change(self, run: Record, step: float) -> float:
        discount = self.objective.discount(self.work, 1 + step) - self.state.discount_at_y
        return step * (run.slope + 0.5 * step * run.curvature) + discount

    def arrive(self, run: Record, step: float, inertia: float) -> bool:
        work, state, along, width = self.work, self.state, 1 + step, self.work.now.width
        change = along * (state.gradient_along + 0.5 * along * run.curvature)
        if run.projection_error > 0:  # d's error across the face is undone, and so must not count
            change = state.gradient_along + 0.5 * run.curvature
            change += step * (run.slope + 0.5 * step * run.curvature)
        run.magnitude = max(run.magnitude, abs(run.value) + run.sigma * run.x2)
        discount = self.objective.discount(work, along)
        if rules.has_risen(0.0, change + discount, run.magnitude):
            return False
        run.value = run.value + change + discount
        if step > 0:
            self.region.move(work, step)
        same_piece = self.objective.follow(work, along)
        x2, travel = run.x2, state.travel
        for m in range(work.now.movers):
            k = work.moving[m]
            old, new, anchor = work.x[k], work.y[k], work.anchor[work.members[k]]
            x2 += (new - old) * (new + old)
            travel += abs(new - anchor) - abs(old - anchor)
        run.x2, state.travel = max(x2, 0.0), travel
        if inertia:
            for k in range(width):
                work.push[k] = inertia * (work.y[k] - work.x[k])
        for k in range(width):
            work.x[k] = work.y[k]
        for k in range(width):
            work.g[k] += along * work.qd[k]
        state.fresh = False
        state.age += 1
        if not same_piece or state.age * (width + 16) >= LIFETIME * (len(work.anchor) + 64):
            state.request = CATCH_UP
        if step > 0 and work.now.strayed:
            state.request = RECOMPUTE
        return True

    def secant(self) -> tuple[float, float, float]:
        sr = self.state.last_sd - trail.compare(self.last_s, self.work)[0]
        return self.state.last_s2, sr, trail.compare(self.last_d, self.work)[1]

    def try_arc(self, run: Record, t: float, is_straight: bool) -> None:
        """z and z − x take the places of y and d."""
        work, is_found = self.work, True
        trail.keep(self.last_d, work)
        if t > 1 and is_straight:
            self.region.move(work, t - 1)
        elif t > 1:
            for m in range(work.now.movers):
                k = work.moving[m]
                work.y[k] = work.x[k] + t * work.d[k]
            is_found = not math.isnan(self.region.project(work))
        run.s2 = _find_step(work) if t > 1 else run.d2
        self.measure(run, True)
        if is_straight:  # see `Line.slope`
            self.state.gradient_along = -t * run.sigma * run.d2
        change = self.state.gradient_along + 0.5 * run.curvature
        run.change = change + self.objective.discount(work, 1.0) if is_found else math.nan

    def turn_back(self) -> None:
        self.objective.stay(self.work)

    def accept(self, run: Record) -> bool:
        self.state.last_s2, self.state.last_sd = run.s2, trail.compare(self.last_d, self.work)[0]
        trail.keep(self.last_s, self.work)
        return self.arrive(run, 0.0, 0.0)

    def is_current(self) -> bool:
        if not self.state.fresh:
            self.state.request = RECOMPUTE
        return self.state.fresh


@called
def _find_step(work: WorkingSet) -> float:
    """Set d = y − x, list its nonzeros, and return ‖d‖²."""
    movers, d2 = 0, 0.0
    for k in range(work.now.width):
        d = work.d[k] = work.y[k] - work.x[k]
        work.moving[movers] = k
        movers += 1 if d != 0 else 0
        d2 += d * d
    work.now.movers, work.now.d2 = movers, d2
    return d2


def advance(
    walk: ScreenedWalk, rule: Rule, runs: Any, points: Array, effort: float, single_step: bool
) -> bool:
    """Run from each row of `points` in turn, and leave there the point that the run reached.

    Pauses after about `effort` operations, or if `single_step` at the start and after each
    iteration. Returns whether every run has ended, or one has seemed unbounded; its d is kept.
    """
    work, now = walk.work, walk.work.now
    for index in range(len(runs)):
        run, point = runs[index], points[index]
        pause_after = run.nit
        if run.stop == iterate.WAITING:
            if effort <= 0:
                return False
            iterate.begin(run, rule)
            if not _begin(walk, point):
                run.stop, run.value = Stop.SUBPROBLEM_FAILED.value, math.inf
            pause_after = -1
        if run.stop != iterate.RUNNING:
            continue
        pause_at = now.effort + effort
        while run.stop == iterate.RUNNING and now.effort < pause_at:
            if walk.state.request != NOTHING:
                _renew(walk, run)
            if single_step and run.nit > pause_after:
                break
            iterate.attempt(walk, rule, run)
        for i in range(len(point)):
            point[i] = work.anchor[i]
        for k in range(now.width):
            point[work.members[k]] = work.x[k]
        effort = pause_at - now.effort
        if run.stop == iterate.RUNNING:
            return False
        if run.stop == Stop.DIVERGED.value:
            break
    return True


@inlined
def _begin(walk: ScreenedWalk, start: Array) -> bool:
    work, state = walk.work, walk.state
    for i in range(len(start)):
        work.anchor[i], work.anchor_push[i] = start[i], 0.0
    work.now.width, work.now.effort = 0, 0.0
    state.request, state.age, state.threshold = RECOMPUTE, 0, 0.0
    entered = walk.region.enter(work)
    walk.objective.begin(work)
    return entered


@called
def _renew(walk: ScreenedWalk, run: Record) -> None:
    """Move the anchor to x, update the whole gradient, and choose a new working set."""
    objective, work, state, now = walk.objective, walk.work, walk.state, walk.work.now
    n = len(work.anchor)
    stale = now.effort - state.fresh_effort > STALE_PRODUCTS * (objective.size + 256 * n)
    changes = 0
    for k in range(now.width):
        i = work.members[k]
        work.moving[changes], work.d[changes] = i, work.x[k] - work.anchor[i]
        changes += 1 if work.x[k] != work.anchor[i] else 0
        work.anchor[i], work.anchor_push[i] = work.x[k], work.push[k]
    if objective.update_gradient(work, changes, state.request == RECOMPUTE or stale):
        state.fresh, state.fresh_effort = True, now.effort
    x2 = 0.0
    for i in range(n):
        x2 += work.anchor[i] * work.anchor[i]
    run.x2, run.value = x2, objective.value(work)

    # Leave room for twice the drift that the last working set saw.
    drift = objective.reach * state.travel + abs(state.threshold - state.anchor_threshold)
    cutoff = state.threshold - 2 * drift if state.age > 0 else -math.inf
    width, outside = 0, -math.inf
    for i in range(n):
        pull = walk.region.pull(i, work.anchor[i], work.gradient[i])
        keep = pull > cutoff or work.anchor_push[i] != 0
        work.members[width], work.position[i] = i, n
        width += 1 if keep else 0
        outside = max(outside, -math.inf if keep else pull)
    if 2 * width > n or width == 0:  # packing would cost more than it saves
        width, outside = n, -math.inf
        for i in range(n):
            work.members[i] = i
    for k in range(width):
        pack(work, k, work.members[k])
        walk.region.admit(k, work.members[k])
    now.screened, now.width = width < n, width
    state.outside, state.anchor_threshold = outside, state.threshold
    state.age, state.travel, state.request = 0, 0.0, NOTHING
    objective.regroup(work)
