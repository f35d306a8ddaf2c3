"""Simulated annealing for a quadratic on a box, one coordinate at a time."""

from typing import Any, NamedTuple

import numpy as np

from bdca_repro.solver import clock
from bdca_repro.solver.checks import Array
from bdca_repro.solver.kernels.marks import inlined, read_only
from bdca_repro.solver.qp.model import Model

# The temperature falls linearly between these shares of the mean |gradient|·half-width at a
# coordinate-wise minimum.
_HOTTEST, _COLDEST = 0.7, 0.08
_QUENCHING_SWEEPS = 8
_VISITS_PER_CALL = 1e6  # to coordinates, between two looks at the clock
# Quantiles of the exponential distribution. Metropolis's rule accepts a rise below T times a draw.
_EXPONENTIAL = read_only(-np.log((np.arange(4096) + 0.5) / 4096))
# Knuth's linear congruential generator, of which only the high bits are used.
_MULTIPLIER, _INCREMENT = np.uint64(6364136223846793005), np.uint64(1442695040888963407)


class _Landscape(NamedTuple):
    entries: Array  # of Q, row by row
    columns: Any  # of those entries; empty if Q is dense
    row_starts: Any
    ones: float  # the weight of the all-ones matrix
    diagonal: Array
    lower: Array
    upper: Array
    exponential: Array


class Annealer:
    name = "annealing"

    def __init__(self, model: Model) -> None:
        self._model, Q, n = model, model.Q, len(model.q)
        if model.is_dense:
            stored = Q.ravel(), np.empty(0, np.uint32), np.arange(n + 1) * n
        else:
            stored = Q.data, Q.indices.astype(np.uint32), Q.indptr.astype(np.int64)
        box = model.diagonal(), model.constraints.lower, model.constraints.upper
        self._landscape = _Landscape(
            *map(read_only, stored), float(model.ones), *map(read_only, box), _EXPONENTIAL
        )  # type: ignore[call-arg]
        # About a fifth of the visits move their coordinate, and so add a row to the gradient.
        self.operations_per_sweep = 10 * n + 0.2 * len(stored[0])

    def improve(self, x: Array, rng: np.random.Generator, sweeps: int) -> Array:
        """Anneal from x. If time runs out, return the point that has been reached."""
        model, given = self._model, self._model.constraints
        x, generator = given.clip(x), rng.integers(2**63, size=1, dtype=np.uint64)
        gradient = model.Q @ x + model.q  # without the all-ones part
        self._sweep(x, gradient, generator, np.zeros(_QUENCHING_SWEEPS))
        sizes = np.abs(gradient + model.ones * x.sum()) * (given.upper - given.lower) / 2
        per_call = max(1, int(_VISITS_PER_CALL / (len(x) + self.operations_per_sweep / 20)))
        for done in range(0, sweeps, per_call):
            shares = np.arange(done, min(done + per_call, sweeps)) / sweeps
            temperatures = sizes.mean() * (_HOTTEST + (_COLDEST - _HOTTEST) * shares)
            self._sweep(x, gradient, generator, temperatures)
            if clock.is_up():
                break
        self._sweep(x, gradient, generator, np.zeros(_QUENCHING_SWEEPS))
        return x

    def _sweep(self, x: Array, gradient: Array, generator: Any, temperatures: Array) -> None:
        from bdca_repro.solver.kernels import jit  # which loads Numba

        arguments = self._landscape, x, gradient, generator
        # A run is followed by longer ones, so that compiling pays sooner than for this call alone.
        operations = 100 * self.operations_per_sweep * len(temperatures)
        sweep = jit.entry_point(_sweep).ready_for(operations, lambda: (*arguments, np.empty(0)))
        sweep(*arguments, temperatures)


def _sweep(
    land: _Landscape, x: Array, gradient: Array, generator: Any, temperatures: Array
) -> None:
    """Offer each coordinate a move, once for each temperature.

    A concave coordinate is offered its other bound. A convex one is offered a bound, or its own
    minimum.
    """
    bits, total = generator[0], 0.0
    for i in range(len(x)):
        total += x[i]
    for temperature in temperatures:
        for i in range(len(x)):
            bits = bits * _MULTIPLIER + _INCREMENT
            slope, curvature = gradient[i] + land.ones * total, land.diagonal[i]
            low, high = land.lower[i], land.upper[i]
            offered = low if x[i] - low > high - x[i] else high
            if curvature > 0:
                if (bits >> np.uint64(40)) & np.uint64(1) or temperature == 0:
                    offered = min(max(x[i] - slope / curvature, low), high)
                elif low < x[i] < high and (bits >> np.uint64(41)) & np.uint64(1):
                    offered = high if offered == low else low
            step = offered - x[i]
            allowed = temperature * land.exponential[bits >> np.uint64(52)]
            if step * (slope + 0.5 * curvature * step) < allowed and step != 0:
                x[i], total = offered, total + step
                _add_row(land, i, step, gradient)
    generator[0] = bits


@inlined
def _add_row(land: _Landscape, i: int, weight: float, out: Array) -> None:
    begin, end = land.row_starts[i], land.row_starts[i + 1]
    if len(land.columns):
        for at in range(begin, end):
            out[land.columns[np.uint64(at)]] += weight * land.entries[np.uint64(at)]
    else:
        row = land.entries[begin:end]
        for j in range(len(row)):
            out[j] += weight * row[j]
