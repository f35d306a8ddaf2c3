"""The default method's routes for a loss, and for a quadratic with a penalty or `max_nonzero`."""

from collections.abc import Iterator

import numpy as np

from bdca_repro.solver.candidate import Candidate, Observer, Stop
from bdca_repro.solver.checks import Array
from bdca_repro.solver.polish.run import Run
from bdca_repro.solver.problem import Options, Problem
from bdca_repro.solver.routes.base import Route
from bdca_repro.solver.sparse import cardinality, local


class WorkingSetRoute(Route):
    """Each start is carried all the way to a KKT point."""

    def run(self, starts: Array, observer: Observer | None) -> Iterator[Candidate]:
        for start in starts:
            run = self._run_from(Candidate.without_point(start, Stop.UNFINISHED), observer)
            local.solve(run)
            yield run.candidate

    def _run_from(self, candidate: Candidate, observer: Observer | None) -> Run:
        return Run(self.problem, candidate, self.options.rule, self.options.engine, observer)


class CardinalityRoute(WorkingSetRoute):
    """Once a run has ended at a KKT point, each further one perturbs the best support so far."""

    builds_on_earlier_runs = True

    def __init__(self, problem: Problem, options: Options, first_start: Array) -> None:
        super().__init__(problem, options, first_start)
        self._rng = np.random.default_rng(options.seed)
        self._best: Candidate | None = None

    def run(self, starts: Array, observer: Observer | None) -> Iterator[Candidate]:
        for start in starts:
            if self._best is None:
                run = self._run_from(Candidate.without_point(start, Stop.UNFINISHED), observer)
                cardinality.solve(run)
            else:
                run = self._run_from(self._best._replace(nit=0, boosts=0, products=0), observer)
                run.apply(lambda run: cardinality.restart(run, self._rng))
            if run.stop == Stop.KKT_POINT:
                self._best = run.candidate
            yield run.candidate
