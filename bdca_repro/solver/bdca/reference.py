"""The reference engine: NumPy with full products, for any objective and any set."""

import math
from collections.abc import Iterator
from types import SimpleNamespace

from bdca_repro.solver import clock
from bdca_repro.solver.bdca import iterate, rules
from bdca_repro.solver.candidate import Candidate, Iteration, Observer, Stop
from bdca_repro.solver.checks import Array
from bdca_repro.solver.errors import NotFiniteError, StepError
from bdca_repro.solver.kernels.marks import Record
from bdca_repro.solver.objectives.base import CANCELLED, Line, Objective, Tangent
from bdca_repro.solver.sets.base import FeasibleSet


class ReferenceEngine:
    """See `engines.Engine`."""

    name = "reference"

    def __init__(self, objective: Objective, region: FeasibleSet, rule: rules.Rule) -> None:
        self.objective, self.region, self.rule = objective, region, rule

    def run(self, starts: Array, observer: Observer | None) -> Iterator[Candidate]:
        for start in starts:
            yield self._run(start, observer)
            if clock.is_up():
                return

    def go_on(self, so_far: Candidate, x: Array, observer: Observer | None) -> Candidate:
        """Continue a run from x. The observer and the answer get the counts of the whole run."""

        def counted_on(now: Iteration) -> bool:
            is_repeat = now.nit == 0 and so_far.has_point
            now = now._replace(nit=so_far.nit + now.nit, products=so_far.products + now.products)
            return bool(observer and not is_repeat and observer(now))

        end = self._run(x, counted_on)
        return end._replace(
            nit=so_far.nit + end.nit,
            boosts=so_far.boosts + end.boosts,
            products=so_far.products + end.products,
            start=so_far.start if so_far.has_point else end.start,
        )

    def _run(self, start: Array, observer: Observer | None) -> Candidate:
        run = SimpleNamespace(**dict.fromkeys(iterate.RUN.names or (), 0))
        iterate.begin(run, self.rule)
        try:
            start = self.region.enter(start[None])[0]
            walk = _Walk(self.objective, self.region, start, run)
        except StepError as error:
            return Candidate.without_point(start, error.stop, str(error))
        reported, detail, deadline = -1, "", clock.current()
        while run.stop == iterate.RUNNING:
            if run.nit > reported:
                reported = run.nit
                x, length = walk.here.x, run.d2**0.5
                now = Iteration(x, run.value, run.nit, run.step, length, run.sigma, run.products)
                if observer and observer(now):
                    run.stop = Stop.CALLBACK
                    break
                if self.rule.adaptive and run.nit:
                    run.sigma = walk.line.next_sigma
            if deadline.has_passed() and not run.value < self.rule.target:
                run.stop = Stop.TIME_LIMIT
                break
            try:
                iterate.attempt(walk, self.rule, run)
            except StepError as error:
                run.stop, detail = error.stop, str(error)
        has_diverged = run.stop == Stop.DIVERGED and hasattr(walk, "line")
        return Candidate(
            x=walk.here.x,
            value=run.value,
            stop=Stop(run.stop),
            nit=run.nit,
            boosts=run.boosts,
            products=run.products,
            sigma=run.sigma,
            start=start,
            solved_by=rules.method_name(self.rule),
            detail=detail,
            last_direction=walk.line.d if has_diverged else None,
        )


class _Walk:
    """See `iterate.Walk`."""

    line: Line
    there: Tangent  # at the arc's trial point
    last_s: Array
    last_d: Array

    def __init__(self, objective: Objective, region: FeasibleSet, x: Array, run: Record) -> None:
        self.objective, self.region = objective, region
        self.here = objective.linearise(x)
        self.push: Array | None = None  # the inertial term, divided by σ
        run.value, run.x2 = self.here.value, float(x @ x)

    def dca_step(self, run: Record) -> bool:
        push = self.push if run.pushed else None
        if not (run.has_searched and run.sigma == self.line.sigma):  # or else y is known
            self.line = self.objective.dca_step(self.here, self.region, run.sigma, push)
        run.d2, run.solved = self.line.d2, self.line.solved
        run.projection_error = self.region.projection_error(run.x2, self.here.gradient, run.sigma)
        return True

    def allows_boost(self) -> bool:
        return self.region.keeps_face(self.here.x, self.line.y)

    def measure(self, run: Record, curved: bool) -> None:
        if curved:
            run.slope, run.curvature = self.line.slope, self.line.curvature

    def descent(self, run: Record) -> float:
        return self.line.descent

    def longest_boost(self) -> float:
        return self.region.largest_step(self.line.y, self.line.d)

    def begin_search(self) -> None:
        pass

    def change(self, run: Record, step: float) -> float:
        return self.line.change(step)

    def arrive(self, run: Record, step: float, inertia: float) -> bool:
        y, d = self.line.y, self.line.d
        there = self.objective.linearise(self.region.move(y, d, step) if step > 0 else y)
        self.push = inertia * (there.x - self.here.x) if inertia else None
        return self._go_to(run, there)

    def secant(self) -> tuple[float, float, float]:
        s, r = self.last_s, self.last_d - self.line.d
        return float(s @ s), float(s @ r), float(r @ r)

    def try_arc(self, run: Record, t: float, is_straight: bool) -> None:
        here, line, z = self.here, self.line, self.line.y
        if t > 1 and is_straight:
            z = self.region.move(line.y, line.d, t - 1)
        elif t > 1:
            z = self.region.project(here.x + t * line.d)
        try:
            there = self.there = self.objective.linearise(z)
        except NotFiniteError:
            if t == 1:
                raise
            run.change = math.nan
            return
        s, is_quadratic = z - here.x, self.objective.is_quadratic
        curvature = float((there.gradient - here.gradient) @ s)
        run.s2, run.curvature = float(s @ s), curvature if is_quadratic else math.nan
        run.change = there.value - here.value
        if is_quadratic or abs(run.change) <= CANCELLED * (abs(here.value) + here.magnitude):
            # The trapezoidal rule is exact for a quadratic, and subtracts no values.
            slope = t * line.first_slope if is_straight else float(here.gradient @ s)
            run.change = slope + 0.5 * curvature

    def turn_back(self) -> None:
        pass

    def accept(self, run: Record) -> bool:
        self.last_s, self.last_d = self.there.x - self.here.x, self.line.d
        return self._go_to(run, self.there)

    def _go_to(self, run: Record, there: Tangent) -> bool:
        here = self.here
        run.magnitude = max(run.magnitude, abs(here.value) + here.magnitude + run.sigma * run.x2)
        excused = 0.0
        if run.projection_error:  # a point that is off its face by that much may be higher
            excused = 1e3 * run.projection_error * math.sqrt(here.gradient @ here.gradient)
        if rules.has_risen(here.value + excused, there.value, run.magnitude):
            return False
        self.here, run.value, run.x2 = there, there.value, float(there.x @ there.x)
        return True

    def is_current(self) -> bool:
        return True
