"""The global method's search for good points, in rounds that grow."""

import numpy as np

from bdca_repro.global_search.search import Search
from bdca_repro.global_search.starts.annealing import Annealer
from bdca_repro.global_search.starts.continuation import Continuation
from bdca_repro.global_search.starts.default import FIRST_STAGES, FIRST_SWEEPS, is_bounded_box
from bdca_repro.solver import clock
from bdca_repro.solver.rescaling import rescale

_GROWTH = 4  # of an annealing run over the last one
_MOST_VISITS = 1e9  # to coordinates, in one annealing run
_MOST_SWEEPS_PER_VARIABLE = 200
_MOST_STAGES, _FIRST_RANDOM_STARTS, _MOST_RANDOM_STARTS = 160, 8, 512
_OPERATIONS_PER_UNIT = 3000  # of work


def explorer_for(search: Search, rng: np.random.Generator) -> "Annealing | Continuing":
    return (Annealing if is_bounded_box(search.problem) else Continuing)(search, rng)


class Annealing:
    """Each run is longer than the last, and the one that meets the time limit is cut to fit."""

    def __init__(self, search: Search, rng: np.random.Generator) -> None:
        assert search.problem.model
        self._search, self._rng, self._annealer = search, rng, Annealer(search.problem.model)
        n = search.problem.n
        self._sweeps = FIRST_SWEEPS
        self._most_sweeps = max(
            FIRST_SWEEPS, min(int(_MOST_VISITS / n), _MOST_SWEEPS_PER_VARIABLE * n)
        )
        self._seconds_per_sweep = 0.0

    def round(self, may_fill_the_time: bool) -> None:
        search, sweeps = self._search, int(self._sweeps)
        if self._seconds_per_sweep:
            seconds = 0.95 * clock.seconds_left() - 1.5 * search.seconds_per_local_solve
            fitting = seconds / self._seconds_per_sweep
            if fitting < (1 + _GROWTH if may_fill_the_time else 1) * sweeps:
                sweeps = max(1, int(fitting))
        start = search.problem.region.sample(self._rng, 1, search.problem.n)[0]
        left = clock.seconds_left()  # which, unlike the time, stands still during compilation
        x = self._annealer.improve(start, self._rng, sweeps)
        if sweeps == int(self._sweeps) and left < np.inf:
            self._seconds_per_sweep = (left - clock.seconds_left()) / sweeps
        search.work += sweeps * self._annealer.operations_per_sweep / _OPERATIONS_PER_UNIT + 100
        if search.may_gain_from(x):
            search.descend_from(x, Annealer.name)
        self._sweeps = min(_GROWTH * self._sweeps, self._most_sweeps)


class Continuing:
    """Continuation with ever more stages, and random starts, which do better on some polytopes."""

    def __init__(self, search: Search, rng: np.random.Generator) -> None:
        self._search, self._rng, self._scaling = search, rng, rescale(search.problem)
        self._continuation = Continuation(self._scaling.problem)
        self._stages, self._random_starts = FIRST_STAGES, _FIRST_RANDOM_STARTS

    def round(self, may_fill_the_time: bool) -> None:
        search, scaled = self._search, self._scaling.problem
        start = scaled.region.sample(self._rng, 1, scaled.n)[0]
        x = self._scaling.in_users_terms(self._continuation.improve(start, self._stages), 0.0)[0]
        search.work += self._stages * self._continuation.operations_per_stage / _OPERATIONS_PER_UNIT
        search.descend_from(x, Continuation.name)
        if not search.is_over:
            search.descend_from(None, "", self._random_starts, int(self._rng.integers(2**62)))
        self._stages = min(2 * self._stages, _MOST_STAGES)
        self._random_starts = min(2 * self._random_starts, _MOST_RANDOM_STARTS)
