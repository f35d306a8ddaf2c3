"""The fast engine: the compiled walk, coming back often enough for Ctrl-C and time limits."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from bdca_repro.solver import clock
from bdca_repro.solver.bdca import iterate, rules, screened, trail
from bdca_repro.solver.candidate import Candidate, Iteration, Observer, Stop
from bdca_repro.solver.checks import Array
from bdca_repro.solver.kernels.marks import record
from bdca_repro.solver.kernels.working_set import WorkingSet
from bdca_repro.solver.objectives.base import Objective
from bdca_repro.solver.sets.base import FeasibleSet

# Operations between two returns to Python: some tens of milliseconds, compiled or not.
EFFORT_PER_CALL, EFFORT_PER_INTERPRETED_CALL = 2e7, 5e4
_EFFORT_PER_SECOND = 1e8  # on a slow machine

# A call cannot pause within an iteration, which may pass over the kernels' data this often.
_PASSES = 300

_STOPS = list(Stop)
_COUNTS = ["value", "stop", "nit", "boosts", "products", "sigma"]


def supports(objective: Objective, region: FeasibleSet) -> bool:
    return "kernel" in vars(type(objective)) and region.has_kernel()


class FastEngine:
    """See `engines.Engine`. Threads may share one, as each call of `run` has its own buffers."""

    name = "fast"

    def __init__(
        self, objective: Objective, region: FeasibleSet, rule: rules.Rule, n: int, compile_now: bool
    ) -> None:
        from bdca_repro.solver.kernels import jit  # which loads Numba

        self.objective, self.region, self.rule, self.n = objective, region, rule, n
        walk = self._new_walk()
        self._spare_walks = [walk]
        self._entry = jit.entry_point(screened.advance, (type(walk.objective), type(walk.region)))
        self._least_work = math.inf
        if not (compile_now or self._entry.is_compiled):
            self._least_work = _PASSES * sum(map(np.size, (*walk.objective, *walk.region)))
        self._advance()  # so that loading or compiling is not taken for the time of a run

    def _new_walk(self) -> screened.ScreenedWalk:
        kernels = self.objective.kernel(), self.region.kernel(self.n)
        work, state = WorkingSet.empty(self.n), record(screened.STATE)
        last_steps = trail.SparseStep.empty(self.n), trail.SparseStep.empty(self.n)
        return screened.ScreenedWalk(*kernels, work, state, *last_steps)

    def _advance(self) -> tuple[Callable[..., bool], float]:
        """Return `screened.advance`, compiled or not, and the effort to allow one call of it."""

        def idle() -> tuple[Any, ...]:
            no_runs = np.zeros(0, iterate.RUN), np.empty((0, self.n))
            return self._new_walk(), self.rule, *no_runs, 0.0, False

        advance = self._entry.ready_for(self._least_work, idle)
        most = EFFORT_PER_CALL if self._entry.is_compiled else EFFORT_PER_INTERPRETED_CALL
        # One attempt at an iteration is always made, so that there is a point to return.
        return advance, max(1.0, min(most, _EFFORT_PER_SECOND * clock.seconds_left()))

    def run(self, starts: Array, observer: Observer | None) -> Iterator[Candidate]:
        while len(starts):
            ends = self._run_until_one_diverges(starts, observer)
            yield from ends
            if clock.is_up():
                return
            starts = starts[len(ends) :]

    def _run_until_one_diverges(self, starts: Array, observer: Observer | None) -> list[Candidate]:
        try:
            walk = self._spare_walks.pop()
        except IndexError:
            walk = self._new_walk()
        points = np.array(self.region.for_kernel(starts), order="C")
        runs = np.zeros(len(points), iterate.RUN)
        runs["stop"] = iterate.WAITING
        interruption = self._drive(walk, runs, points, observer)

        name, ends = rules.method_name(self.rule), []
        for start, x, counts in zip(starts, points, runs[_COUNTS].tolist(), strict=True):
            value, code, nit, boosts, products, sigma = counts
            if code != iterate.WAITING:
                stop = interruption if interruption and code == iterate.RUNNING else _STOPS[code]
                ends.append(Candidate(x, value, stop, start, nit, boosts, products, sigma, name))
        last = ends[-1]
        if last.stop == Stop.DIVERGED:
            d, width = np.zeros(self.n), walk.work.now.width
            d[walk.work.members[:width]] = walk.work.d[:width]
            ends[-1] = last._replace(last_direction=d)
        elif len(points) == 1 and (duals := self.region.kernel_duals(walk.region)) is not None:
            ends[-1] = last._replace(duals=last.sigma * duals)
        self._spare_walks.append(walk)
        return ends

    def _drive(
        self, walk: screened.ScreenedWalk, runs: Any, points: Array, observer: Observer | None
    ) -> Stop | None:
        """Advance the runs in place, and return what interrupted them, if anything did."""
        reported = -1
        while True:
            advance, effort = self._advance()
            if advance(walk, self.rule, runs, points, effort, observer is not None):
                return None
            if observer and (run := runs[0])["nit"] > reported:
                reported = int(run["nit"])
                value, step, d2, sigma = (float(run[k]) for k in ("value", "step", "d2", "sigma"))
                length, products = math.sqrt(d2), int(run["products"])
                if observer(Iteration(points[0], value, reported, step, length, sigma, products)):
                    return Stop.CALLBACK
            if clock.is_up():
                return Stop.TIME_LIMIT
