"""Run one prepared problem from many starts, in parallel where that pays."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from bdca_repro.solver.checks import Array
from bdca_repro.solver.outcome import (
    FINAL,
    SUCCESSES,
    Iteration,
    Observer,
    Outcome,
    Status,
)
from bdca_repro.solver.sets.base import FeasibleSet

# Seconds of remaining work above which threads, or new processes, repay their start.
THREADS_PAY, PROCESSES_PAY = 0.1, 6.0
SECONDS_PER_BATCH = 0.1
COORDINATES_PER_BATCH = 2**20


class Engine(Protocol):
    name: str

    def run(self, starts: Array, deadline: float, observer: Observer | None) -> list[Outcome]: ...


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
    """Each run's value and the best run, without keeping every run's point."""

    values: list[float] = field(default_factory=list)
    best: Outcome | None = None
    best_index: int = 0
    final: Status | None = None

    def add(self, outcomes: list[Outcome]) -> None:
        for outcome in outcomes:
            if self.best is None or _rank(outcome) < _rank(self.best):
                self.best, self.best_index = outcome, len(self.values)
            self.values.append(outcome.fun)
            if outcome.status in FINAL:
                self.final = outcome.status
                return


def _rank(outcome: Outcome) -> float:
    """Lower is better. An unfinished run must beat a converged one by more than round-off."""
    if outcome.status == Status.UNBOUNDED:
        return -math.inf
    return outcome.fun + (0.0 if outcome.status in SUCCESSES else 1e-9 * abs(outcome.fun))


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


def run_observed(
    job: Job,
    first: Array,
    count: int,
    rng: np.random.Generator,
    callback: Observer | None,
    traced: bool,
    report: Callable[[int], object],
) -> tuple[Tally, dict[str, Array]]:
    """Run from the same starts one by one, iteration by iteration. Also return the best's trace."""
    tally, trace = Tally(), {}
    rows: list[tuple[float, ...]] = []

    def observe(now: Iteration) -> bool:
        if traced:
            rows.append((now.fun, now.step, now.direction_norm, now.sigma))
        return callback is not None and now.nit > 0 and callback(now)

    for index in range(count):
        start = job.region.sample(rng, 1, len(first)) if index else first[None]
        rows.clear()
        tally.add(job.run(start, observe))
        report(1)
        if tally.best_index == index:
            columns = ("fun", "step", "direction_norm", "sigma")
            trace = dict(zip(columns, np.reshape(rows, (-1, len(columns))).T, strict=True))
        if tally.final:
            break
    return tally, trace
