"""A run that goes on after its first-order iterations."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bdca_repro.solver import clock
from bdca_repro.solver.bdca.rules import Rule
from bdca_repro.solver.candidate import Candidate, Iteration, Observer, Stop
from bdca_repro.solver.checks import Array
from bdca_repro.solver.errors import StepError
from bdca_repro.solver.problem import Problem

# After these stops a run has neither an answer nor a limit behind it, so polishing may go on.
OPEN = (
    Stop.SHORT_STEP,
    Stop.UNFINISHED,
    Stop.DIVERGED,
    Stop.NO_DESCENT,
    Stop.SUBPROBLEM_FAILED,
    Stop.NOT_FINITE,
)

# A step of polishing moves the run, or ends it, or leaves it as it is.
Step = Callable[["Run"], object]


@dataclass
class Run:
    """Holds the candidate. It counts and reports each further iterate, and keeps the limits."""

    problem: Problem
    candidate: Candidate
    rule: Rule  # for its max_iter and target
    engine: str
    observer: Observer | None = None

    @property
    def x(self) -> Array:
        return self.candidate.x

    @property
    def stop(self) -> Stop:
        return self.candidate.stop

    @property
    def is_open(self) -> bool:
        return self.candidate.stop in OPEN

    def update(self, **fields: Any) -> None:
        self.candidate = self.candidate._replace(**fields)

    def end(self, stop: Stop, detail: str = "", **evidence: Any) -> None:
        self.update(stop=stop, detail=detail, **evidence)

    def reopen(self) -> None:
        self.update(stop=Stop.UNFINISHED)

    def apply(self, step: Step) -> None:
        """Take a step. The time limit ends the run; of another error only the text is kept."""
        try:
            step(self)
        except StepError as error:
            if error.stop == Stop.TIME_LIMIT:
                self.end(Stop.TIME_LIMIT)
            elif self.is_open:
                self.update(detail=str(error))

    def unobserved_copy(self, max_iter: int) -> "Run":
        """Return an open run from this point, whose iterations nobody sees or counts."""
        candidate = self.candidate._replace(stop=Stop.UNFINISHED, nit=0)
        rule = self.rule._replace(max_iter=max_iter, target=-math.inf)
        return Run(self.problem, candidate, rule, self.engine)

    def credited_with(self, steps: str) -> str:
        """Return `solved_by` for a run that these steps carry on."""
        method = self.candidate.solved_by.partition(" ")[0]
        return f"{method} with {steps}" if method in ("BDCA", "DCA") else steps

    def begin_at(self, x: Array, solved_by: str) -> None:
        """Give a run that has no point a feasible start."""
        self.update(x=x, value=self.problem.value(x), start=x, duals=None, solved_by=solved_by)
        self._report(0.0)

    def move(self, x: Array, value: float, solved_by: str = "") -> bool:
        """Take an iteration to a lower feasible point, and tell whether the run is still open."""
        if self.candidate.nit >= self.rule.max_iter:
            self.end(Stop.ITERATION_LIMIT)
            return False
        self._iterate(x, value, solved_by, stop=Stop.UNFINISHED, duals=None)
        if self.is_open and clock.is_up():
            self.end(Stop.TIME_LIMIT)
        return self.is_open

    def propose_kkt_point(self, x: Array, value: float, duals: Array, solved_by: str = "") -> None:
        """End at a KKT point, which is taken whatever the limits on iterations and time."""
        if x is self.x or np.array_equal(x, self.x):
            solved_by = solved_by or self.candidate.solved_by
            self.end(Stop.KKT_POINT, x=x, value=value, duals=duals, solved_by=solved_by)
        else:
            self._iterate(x, value, solved_by, stop=Stop.KKT_POINT, duals=duals)

    def _iterate(self, x: Array, value: float, solved_by: str, **fields: Any) -> None:
        before = self.candidate
        solved_by = solved_by or self.credited_with("Newton steps")
        nit = min(before.nit + 1, self.rule.max_iter)
        self.update(x=x, value=value, nit=nit, solved_by=solved_by, detail="", **fields)
        self._report(float(np.linalg.norm(x - before.x)) if self.observer else 0.0)

    def _report(self, length: float) -> None:
        now = self.candidate
        if self.observer and self.observer(
            Iteration(now.x, now.value, now.nit, 0.0, length, now.sigma, now.products)
        ):
            self.end(Stop.CALLBACK)
        elif now.value < self.rule.target:
            self.end(Stop.TARGET)
