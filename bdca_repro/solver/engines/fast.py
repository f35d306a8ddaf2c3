"""The fast engine: the compiled walk, coming back often enough for Ctrl-C and time limits."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from bdca_repro.solver import iterate
from bdca_repro.solver.checks import Array
from bdca_repro.solver.compilable import record
from bdca_repro.solver.engines import screened
from bdca_repro.solver.objectives.base import Objective
from bdca_repro.solver.outcome import Iteration, Observer, Outcome, Status
from bdca_repro.solver.rules import Rule
from bdca_repro.solver.sets.base import FeasibleSet
from bdca_repro.solver.working_set import WorkingSet

# Operations between two returns to Python: some tens of milliseconds.
EFFORT_PER_CALL = 2e7

_STATUSES = list(Status)


def supports(objective: Objective, region: FeasibleSet) -> bool:
    return "kernel" in vars(type(objective)) and region.has_kernel()


class FastEngine:
    """Threads may share one, as each call of `run` has its own buffers."""

    name = "fast"

    def __init__(self, objective: Objective, region: FeasibleSet, rule: Rule, n: int) -> None:
        self.objective, self.region, self.rule, self.n = objective, region, rule, n
        self._spare = [self._walk()]
        self._advance()  # compile or load now, before any clock is running

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_spare": []}

    def _walk(self) -> screened.ScreenedWalk:
        kernels = self.objective.kernel(), self.region.kernel(self.n)
        self._kernels = tuple(map(type, kernels))
        return screened.ScreenedWalk(*kernels, WorkingSet.empty(self.n), record(screened.STATE))

    def _advance(self) -> Callable[..., bool]:
        from bdca_repro.solver.engines import jit

        def idle() -> tuple[Any, ...]:
            no_runs = np.zeros(0, iterate.RUN), np.empty((0, self.n))
            return self._walk(), self.rule, *no_runs, 0.0, False

        return jit.compiled(screened.advance, self._kernels, idle)

    def run(self, starts: Array, deadline: float, observer: Observer | None) -> list[Outcome]:
        """Run from the projection of each row, leaving out the runs that time did not reach.

        An observer needs the rows one at a time.
        """
        try:
            walk = self._spare.pop()
        except IndexError:
            walk = self._walk()
        points = np.array(self.region.for_kernel(starts), order="C")
        runs = np.zeros(len(points), iterate.RUN)
        runs["status"] = iterate.WAITING
        advance, interruption, reported = self._advance(), Status.TIME_LIMIT, -1
        while not advance(walk, self.rule, runs, points, _effort(deadline), observer is not None):
            if observer and (run := runs[0])["nit"] > reported:
                reported = int(run["nit"])
                value, step, d2, sigma = (float(run[k]) for k in ("value", "step", "d2", "sigma"))
                if observer(Iteration(points[0], value, reported, step, math.sqrt(d2), sigma)):
                    interruption = Status.STOPPED
                    break
            if time.monotonic() > deadline:
                break
        rows = runs.tolist()
        outcomes = [
            Outcome(x, row[0], _STATUSES[row[1]] if row[1] >= 0 else interruption, *row[2:6])
            for x, row in zip(points, rows, strict=True)
            if row[1] != iterate.WAITING
        ]
        if outcomes[-1].status == Status.UNBOUNDED:
            d, width = np.zeros(self.n), walk.work.now.width
            d[walk.work.members[:width]] = walk.work.d[:width]
            outcomes[-1] = outcomes[-1]._replace(direction=d)
        elif len(points) == 1 and (duals := self.region.kernel_duals(walk.region)) is not None:
            outcomes[0] = outcomes[0]._replace(duals=duals)
        self._spare.append(walk)
        return outcomes


def _effort(deadline: float) -> float:
    # One attempt at an iteration is always made, so that there is a point to return.
    return max(1.0, min(EFFORT_PER_CALL, 1e8 * (deadline - time.monotonic())))
