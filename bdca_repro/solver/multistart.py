"""Run one prepared problem from many starts, in parallel where that pays."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from bdca_repro.solver.checks import Array
from bdca_repro.solver.engines.choose import Engine
from bdca_repro.solver.outcome import (
    FINAL,
    SUCCESSES,
    Observer,
    Outcome,
    Status,
)
from bdca_repro.solver.sets.base import FeasibleSet
from bdca_repro.solver.watch import Watch

# Seconds of remaining work above which threads, or new processes, repay their start.
THREADS_PAY, PROCESSES_PAY = 0.1, 6.0
SECONDS_PER_BATCH = 0.1
COORDINATES_PER_BATCH = 2**20
LEADERS = 4


@dataclass
class Job:
    """Everything that the runs share."""

    engine: Engine
    region: FeasibleSet
    deadline: float = math.inf

    def run(self, starts: Array, observer: Observer | None = None) -> list[Outcome]:
        return self.engine.run(starts, self.deadline, observer)


@dataclass
class Tally:
    """Each run's value and the best few runs, without keeping every run's point."""

    values: list[float] = field(default_factory=list)
    leaders: list[tuple[int, Outcome]] = field(default_factory=list)  # with their starts' numbers
    final: Status | None = None

    def add(self, outcomes: list[Outcome]) -> None:
        for outcome in outcomes:
            if len(self.leaders) < LEADERS or rank(outcome) < rank(self.leaders[-1][1]):
                self.leaders.append((len(self.values), outcome))
                self.leaders.sort(key=lambda leader: rank(leader[1]))
                del self.leaders[LEADERS:]
            self.values.append(outcome.fun)
            if outcome.status in FINAL:
                self.final = outcome.status
                return


def rank(outcome: Outcome) -> tuple[bool, float]:
    """Lower is better. A run that was cut short must beat a converged one by more than round-off.

    One that failed costs only itself: it comes after all others.
    """
    if outcome.status in SUCCESSES:
        return False, outcome.fun
    if outcome.status in (Status.UNBOUNDED, Status.INFEASIBLE):
        return False, -math.inf
    failed = outcome.status in (Status.NO_DESCENT, Status.SUBPROBLEM_FAILED, Status.STALLED)
    return failed, outcome.fun + 1e-9 * abs(outcome.fun)


def run_all(
    job: Job,
    first: Array,
    count: int,
    rng: np.random.Generator,
    n_jobs: int,
    report: Callable[[int], object],
) -> Tally:
    """Run from `first` and from count − 1 random points. The tally does not depend on `n_jobs`."""
    tally, began = Tally(), time.monotonic()
    tally.add(job.run(first[None]))
    report(1)
    if tally.final or count == 1:
        return tally
    each = max(time.monotonic() - began, 1e-6)
    size = max(1, min(int(SECONDS_PER_BATCH / each), COORDINATES_PER_BATCH // len(first)))
    compiled = job.engine.name == "fast"
    parallel = n_jobs != 1 and (count - 1) * each > (THREADS_PAY if compiled else PROCESSES_PAY)
    if parallel:
        size = min(size, max(1, count // 16))

    def batches() -> Iterator[Array]:
        for done in range(1, count, size):
            if tally.final or time.monotonic() > job.deadline:
                return
            yield job.region.sample(rng, min(size, count - done), len(first))

    results: Iterator[list[Outcome]] = map(job.run, batches())
    if parallel:
        from joblib import Parallel, delayed

        backend = "threading" if compiled else "loky"
        pool = Parallel(n_jobs, backend=backend, return_as="generator", batch_size=1)
        results = pool(delayed(job.run)(batch) for batch in batches())
    for outcomes in results:
        if not tally.final:
            tally.add(outcomes)
            report(len(outcomes))
    if not tally.final and len(tally.values) < count:
        tally.final = Status.TIME_LIMIT
    return tally


def run_watched(
    job: Job,
    first: Array,
    count: int,
    rng: np.random.Generator,
    watch: Watch,
    report: Callable[[int], object],
) -> Tally:
    """Run from the same starts one by one, iteration by iteration."""
    tally = Tally()
    for index in range(count):
        start = job.region.sample(rng, 1, len(first)) if index else first[None]
        watch.resume(index, start[0])
        tally.add(job.run(start, watch))
        watch.keep_only([number for number, _ in tally.leaders])
        report(1)
        if not tally.final and index < count - 1 and time.monotonic() > job.deadline:
            tally.final = Status.TIME_LIMIT
        if tally.final:
            break
    return tally
