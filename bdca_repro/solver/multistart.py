"""Run one prepared problem from many starts, in parallel where that pays."""

import itertools
import math
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bdca_repro.solver import clock
from bdca_repro.solver.candidate import Candidate, Stop
from bdca_repro.solver.checks import Array
from bdca_repro.solver.errors import StepError
from bdca_repro.solver.monitor import Monitor
from bdca_repro.solver.problem import Options, Problem

# Seconds of remaining work above which threads, or new processes, repay their start.
THREADS_PAY, PROCESSES_PAY = 0.1, 6.0
SECONDS_PER_BATCH = 0.1
COORDINATES_PER_BATCH = 2**20
BEST_RUNS = 4  # that are kept, in case the best fails the check
_SAME_VALUE = 1e-9  # relatively

_Batch = tuple[int, Array]  # the number of the first start, and the starts as rows

_CERTIFICATES = (Stop.RAY, Stop.EMPTY_SET)
_INTERRUPTIONS = (Stop.TIME_LIMIT, Stop.CALLBACK)
# After one of these, further starts have nothing to add.
_FINAL = frozenset((*_CERTIFICATES, *_INTERRUPTIONS, Stop.TARGET, Stop.NO_FEASIBLE_POINT))
_CONVERGED = frozenset((Stop.SHORT_STEP, Stop.KKT_POINT, Stop.TARGET))


class Starts:
    """First x0 or a stand-in for it, then the set's centre if it is wanted, then random points."""

    def __init__(self, problem: Problem, options: Options, x0: Array | None) -> None:
        self._problem, self._seed = problem, options.seed
        self._is_centre_due = options.is_default_method and problem.objective.starts_at_centre
        self._rng: Any = None  # making one takes as long as a tiny solve
        self._improver = None
        if options.is_default_method and options.better_starts:
            with suppress(StepError):  # if time is up, the run will say so
                self._improver = options.better_starts(problem, options)
        first = problem.objective.natural_start(problem.n) if x0 is None else x0
        self.first = self._random(1)[0] if first is None else first

    def draw(self, count: int) -> Array:
        """Return the next points as rows. The stream does not depend on how it is cut up."""
        if not self._is_centre_due:
            return self._random(count)
        self._is_centre_due = False
        if np.array_equal(centre := self._problem.region.centre(self._problem.n), self.first):
            return self._random(count)
        return np.vstack([centre, self._random(count - 1)])

    def improved(self, first_number: int, batch: Array) -> Array:
        """Return the batch with better starts in the place of some. It is safe in any thread."""
        for row in range(len(batch)) if self._improver else ():
            if self._improver and self._improver.method_for(first_number + row):
                batch = batch.copy()
                with suppress(StepError):  # the run will meet the same error, and report it
                    batch[row] = self._improver.improve(first_number + row, batch[row])
        return batch

    def credited(self, number: int, candidate: Candidate) -> Candidate:
        """Name the method that made the run's start, if one did."""
        if not (self._improver and (method := self._improver.method_for(number))):
            return candidate
        return candidate._replace(solved_by=f"{method}, then {candidate.solved_by}")

    def _random(self, count: int) -> Array:
        self._rng = self._rng or np.random.default_rng(self._seed)
        problem = self._problem
        return problem.objective.sample(problem.region, self._rng, count, problem.n)


@dataclass
class Runs:
    """Each run's value and the best few runs, without keeping every run's point."""

    values: list[float] = field(default_factory=list)
    best: list[tuple[int, Candidate]] = field(default_factory=list)  # with their starts' numbers
    ended_by: Stop | None = None  # what kept the remaining starts from being run

    def add(self, candidates: list[Candidate]) -> None:
        for candidate in candidates:
            if len(self.best) < BEST_RUNS or rank(candidate) < rank(self.best[-1][1]):
                self.best.append((len(self.values), candidate))
                self.best.sort(key=lambda entry: rank(entry[1]))
                del self.best[BEST_RUNS:]
            self.values.append(candidate.value)
            if candidate.stop in _FINAL:
                self.ended_by = candidate.stop

    def best_first(self) -> Iterator[tuple[int, Candidate]]:
        """Yield the best runs. If the search was interrupted, so is each of them."""
        for number, candidate in self.best:
            if number and candidate.stop == Stop.SHORT_STEP:
                # Whether a later run has multipliers depends on its batch, and so on the clock.
                candidate = candidate._replace(duals=None)
            if self.ended_by in _INTERRUPTIONS and candidate.stop != self.ended_by:
                candidate = candidate._replace(stop=self.ended_by, detail="")
            yield number, candidate


def rank(candidate: Candidate) -> tuple[bool, float]:
    """Lower is better. A run that was cut short must beat a converged one by more than round-off.

    One that failed costs only itself: it comes after all others.
    """
    stop, value = candidate.stop, candidate.value
    if stop in _CONVERGED:
        return False, value
    if stop in _CERTIFICATES:
        return False, -math.inf
    has_failed = stop != Stop.ITERATION_LIMIT and stop not in _INTERRUPTIONS
    return has_failed, value + _SAME_VALUE * abs(value)


def run_all(
    run: Callable[[int, Array], Iterable[Candidate]],
    starts: Starts,
    count: int,
    n_jobs: int,
    releases_gil: bool,
    monitor: Monitor | None,
    report: Callable[[int], object],
) -> Runs:
    """Run from `count` starts, and `report` each. The result does not depend on `n_jobs`.

    `run` takes a batch of starts, and the number of its first. A monitor gets them one by one.
    """
    runs, deadline, began = Runs(), clock.current(), time.monotonic()

    def run_batch(first_number: int, batch: Array) -> list[Candidate]:
        if monitor:
            monitor.begin_run(len(runs.values), batch[0], keep=[number for number, _ in runs.best])
        candidates = []
        with clock.until(deadline):  # which another thread or process does not inherit
            for candidate in run(first_number, batch):
                candidates.append(candidate)
                if candidate.stop in _FINAL:
                    break
        return candidates

    runs.add(run_batch(0, starts.first[None]))
    report(1)
    if runs.ended_by or count == 1:
        return runs

    seconds_each = max(time.monotonic() - began, 1e-6)
    size = min(int(SECONDS_PER_BATCH / seconds_each), COORDINATES_PER_BATCH // len(starts.first))
    pays = (count - 1) * seconds_each > (THREADS_PAY if releases_gil else PROCESSES_PAY)
    is_parallel = pays and n_jobs != 1 and not monitor
    size = 1 if monitor else max(1, min(size, count // 16) if is_parallel else size)

    drawn = 1

    def next_batch() -> _Batch | None:
        nonlocal drawn
        if drawn == count or runs.ended_by or deadline.has_passed():
            return None
        first_number, points = drawn, starts.draw(min(size, count - drawn))
        drawn += len(points)
        return first_number, points

    batches = iter(next_batch, None)  # unlike a generator, this goes on after an error
    results: Iterator[list[Candidate]] = itertools.starmap(run_batch, batches)
    if is_parallel:
        results = _in_parallel(run_batch, batches, n_jobs, "threading" if releases_gil else "loky")
    for candidates in results:
        if not runs.ended_by:
            runs.add(candidates)
            report(len(candidates))
    if not runs.ended_by and len(runs.values) < count:
        runs.ended_by = Stop.TIME_LIMIT
    return runs


def _in_parallel(
    run_batch: Callable[[int, Array], list[Candidate]],
    batches: Iterator[_Batch],
    n_jobs: int,
    backend: str,
) -> Iterator[list[Candidate]]:
    """Yield the batches' runs in order. Once the workers fail, the rest are run in this thread.

    A user's function may not survive pickling, or may write to an array that joblib maps read-only,
    and a worker may be killed. An error that is the problem's own comes up again here.
    """
    from joblib import Parallel, delayed

    unfinished: deque[_Batch] = deque()

    def task(batch: _Batch) -> Any:
        unfinished.append(batch)
        return delayed(run_batch)(*batch)

    with suppress(Exception):
        # All callers of joblib share one pool, and other options would replace it under them.
        pool = Parallel(n_jobs, backend=backend, return_as="generator", batch_size=1)
        for candidates in pool(map(task, batches)):
            unfinished.popleft()
            yield candidates
    yield from itertools.starmap(run_batch, itertools.chain(unfinished, batches))
