"""The reference engine: NumPy with full products, for any objective and any set."""

import math
import time
from types import SimpleNamespace

from bdca_repro.solver import clock, iterate, rules
from bdca_repro.solver.checks import Array
from bdca_repro.solver.compilable import Record
from bdca_repro.solver.objectives.base import Line, Objective
from bdca_repro.solver.outcome import FINAL, Iteration, Observer, Outcome, Status, SubproblemError
from bdca_repro.solver.sets.base import FeasibleSet


class ReferenceEngine:
    name = "reference"

    def __init__(self, objective: Objective, region: FeasibleSet, rule: rules.Rule) -> None:
        self.objective, self.region, self.rule = objective, region, rule

    def run(self, starts: Array, deadline: float, observer: Observer | None) -> list[Outcome]:
        """Run from the projection of each row. `deadline` is a reading of `time.monotonic`."""
        outcomes = []
        for start in starts:
            with clock.until(deadline):
                outcomes.append(self._run(start, deadline, observer))
            if outcomes[-1].status in FINAL:
                break
        return outcomes

    def _run(self, start: Array, deadline: float, observer: Observer | None) -> Outcome:
        run = SimpleNamespace(**dict.fromkeys(iterate.RUN.names or (), 0))
        iterate.begin(run, self.rule)
        try:
            x = self.region.enter(start[None])[0]
            walk = _Walk(self.objective, self.region, x, run, deadline)
        except SubproblemError as error:
            return Outcome.without_point(len(start), error)
        reported, detail = -1, ""
        while run.status == iterate.RUNNING:
            if run.nit > reported:
                reported = run.nit
                now = Iteration(walk.here.x, run.value, run.nit, run.step, run.d2**0.5, run.sigma)
                if observer and observer(now):
                    run.status = Status.STOPPED
                    break
                if self.rule.adaptive and run.nit:
                    run.sigma = self._next_sigma(walk.line)
            if time.monotonic() > deadline and not run.value < self.rule.target:
                run.status = Status.TIME_LIMIT
                break
            try:
                iterate.attempt(walk, self.rule, run)
            except SubproblemError as error:
                run.status, detail = error.status, str(error)
        counts = run.nit, run.boosts, run.products
        d = walk.line.d if run.status == Status.UNBOUNDED and hasattr(walk, "line") else None
        return Outcome(walk.here.x, run.value, Status(run.status), *counts, run.sigma, detail, d)

    def _next_sigma(self, line: Line) -> float:
        if not self.rule.spectral:
            return line.next_sigma
        # The floor keeps x from being thrown so far that its projection loses digits.
        return max(1.5 * line.curvature / line.d2, line.sigma / 8, 0.1 * self.rule.sigma)


class _Walk:
    """See `iterate.Walk`."""

    line: Line

    def __init__(
        self, objective: Objective, region: FeasibleSet, x: Array, run: Record, deadline: float
    ) -> None:
        self.objective, self.region, self.deadline = objective, region, deadline
        self.here = objective.linearise(x)
        self.push: Array | None = None  # the inertial term, divided by σ
        run.value, run.x2 = self.here.value, float(x @ x)

    def dca_step(self, run: Record) -> bool:
        push = self.push if run.pushed else None
        self.line = self.objective.dca_step(self.here, self.region, run.sigma, push, self.deadline)
        run.d2, run.solved = self.line.d2, self.line.solved
        run.blur = self.region.blur(run.x2, self.here.gradient, run.sigma)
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
        here, y, d = self.here, self.line.y, self.line.d
        there = self.objective.linearise(self.region.move(y, d, step) if step > 0 else y)
        run.magnitude = max(run.magnitude, abs(here.value) + here.magnitude + run.sigma * run.x2)
        excused = 1e3 * run.blur * math.sqrt(here.gradient @ here.gradient) if run.blur else 0.0
        if rules.has_risen(here.value + excused, there.value, run.magnitude):
            return False
        self.here, self.push = there, inertia * (there.x - here.x) if inertia else None
        run.value, run.x2 = there.value, float(there.x @ there.x)
        return True

    def is_current(self) -> bool:
        return True
