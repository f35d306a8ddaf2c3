"""The global method's search for good points, in rounds that grow."""

import numpy as np

from bdca_repro.global_search.search import Search
from bdca_repro.global_search.starts.annealing import Annealer
from bdca_repro.global_search.starts.continuation import Continuation
from bdca_repro.global_search.starts.crossover import crossed
from bdca_repro.global_search.starts.default import FIRST_STAGES, FIRST_SWEEPS, is_bounded_box
from bdca_repro.solver import clock
from bdca_repro.solver.qp.kkt import ROUND_OFF
from bdca_repro.solver.rescaling import rescale

_GROWTH = 4  # of an annealing run over the last one
_SHORTEST_TO_REPEAT = 500  # sweeps; crossing shorter runs gains less than longer runs do
_MOST_VISITS = 1e9  # to coordinates, in one annealing run
_MOST_SWEEPS_PER_VARIABLE = 200
_MOST_STAGES, _FIRST_RANDOM_STARTS, _MOST_RANDOM_STARTS = 160, 8, 512
_OPERATIONS_PER_UNIT = 3000  # of work


def explorer_for(search: Search, rng: np.random.Generator) -> "_OnBox | _WithRows":
    return (_OnBox if is_bounded_box(search.problem) else _WithRows)(search, rng)


class _OnBox:
    """Each run is crossed with the best point. Runs get longer, unless that crossing gained."""

    def __init__(self, search: Search, rng: np.random.Generator) -> None:
        assert search.problem.model
        self._search, self._rng, self._model = search, rng, search.problem.model
        self._annealer, n = Annealer(self._model), search.problem.n
        self._sweeps, self._seconds_per_sweep = FIRST_SWEEPS, 0.0
        most = min(int(_MOST_VISITS / n), _MOST_SWEEPS_PER_VARIABLE * n)
        self._most_sweeps, self._has_crossing_gained = max(FIRST_SWEEPS, most), False

    def round(self, may_fill_the_time: bool) -> None:
        search, model, sweeps = self._search, self._model, self._next_length(may_fill_the_time)
        start = search.problem.region.sample(self._rng, 1, search.problem.n)[0]
        left = clock.seconds_left()  # which, unlike the time, stands still during compilation
        x = self._annealer.improve(start, self._rng, sweeps)
        if sweeps == self._sweeps and left < np.inf:
            self._seconds_per_sweep = (left - clock.seconds_left()) / sweeps
        search.work += sweeps * self._annealer.operations_per_sweep / _OPERATIONS_PER_UNIT + 100

        lower_parent = min(model.value(x), search.value)
        if search.best and search.value < np.inf:
            x = crossed(model, search.best.candidate.x, x)
        noise = ROUND_OFF * len(x) * abs(lower_parent)
        self._has_crossing_gained = model.value(x) < lower_parent - noise
        if model.value(x) < search.value - noise:
            search.descend_from(x, Annealer.name)
        if not self._has_crossing_gained or sweeps < _SHORTEST_TO_REPEAT:
            self._sweeps = min(_GROWTH * self._sweeps, self._most_sweeps)

    def _next_length(self, may_fill_the_time: bool) -> int:
        """Cut a run to fit the time limit, or stretch the last one to fill it."""
        if not self._seconds_per_sweep:
            return self._sweeps
        seconds = 0.95 * clock.seconds_left() - 1.5 * self._search.seconds_per_local_solve
        fitting = int(max(0.0, seconds) / self._seconds_per_sweep)
        may_stretch = may_fill_the_time and not self._has_crossing_gained
        is_last = fitting < (1 + _GROWTH * may_stretch) * self._sweeps
        return max(FIRST_SWEEPS, fitting) if is_last else self._sweeps


class _WithRows:
    """Continuation with ever more stages, and random starts, which do better on some polytopes."""

    def __init__(self, search: Search, rng: np.random.Generator) -> None:
        self._search, self._rng, self._scaling = search, rng, rescale(search.problem)
        self._continuation = Continuation(self._scaling.problem)
        self._stages, self._random_starts = FIRST_STAGES, _FIRST_RANDOM_STARTS

    def round(self, may_fill_the_time: bool) -> None:
        """These rounds are short, so none needs fitting to the time."""
        search, scaled = self._search, self._scaling.problem
        start = scaled.region.sample(self._rng, 1, scaled.n)[0]
        x = self._scaling.in_users_terms(self._continuation.improve(start, self._stages), 0.0)[0]
        search.work += self._stages * self._continuation.operations_per_stage / _OPERATIONS_PER_UNIT
        search.descend_from(x, Continuation.name)
        if not search.is_over:
            search.descend_from(None, "", self._random_starts, int(self._rng.integers(2**62)))
        self._stages = min(2 * self._stages, _MOST_STAGES)
        self._random_starts = min(2 * self._random_starts, _MOST_RANDOM_STARTS)
