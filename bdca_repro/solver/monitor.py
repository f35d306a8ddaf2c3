"""Pass iterations on to the user's callback, and keep traces, in the user's units."""

from collections.abc import Callable, Collection

import numpy as np

from bdca_repro.solver.candidate import Iteration, Observer
from bdca_repro.solver.checks import Array

_COLUMNS = ("fun", "step", "direction_norm", "sigma")
# Turns a point and its value into the user's terms. On points it is a linear map.
Restate = Callable[[Array, float], tuple[Array, float]]


class Monitor:
    """An `Observer` of one run at a time."""

    def __init__(self, callback: Observer | None, is_traced: bool, restate: Restate | None) -> None:
        self._callback, self._is_traced, self._restate = callback, is_traced, restate
        self._traces: dict[int, list[tuple[float, ...]]] = {}
        self._rows: list[tuple[float, ...]] = []
        self._last = np.empty(0)

    def begin_run(self, number: int, start: Array, keep: Collection[int]) -> None:
        """Turn to a new run, and drop the traces of all earlier ones but those to `keep`."""
        self._traces = {kept: self._traces[kept] for kept in keep}
        self.resume(number, start)

    def resume(self, number: int, x: Array) -> None:
        """What follows belongs to the run with this number, which is at x."""
        self._rows, self._last = self._traces.setdefault(number, []), x

    def __call__(self, now: Iteration) -> bool:
        if self._restate:
            x, value = self._restate(now.x, now.fun)
            length = np.linalg.norm(self._restate(now.x - self._last, 0.0)[0]) / (1 + now.step)
            self._last = now.x.copy()
            now = now._replace(x=x, fun=value, direction_norm=float(length) if now.nit else 0.0)
        if self._is_traced:
            self._rows.append((now.fun, now.step, now.direction_norm, now.sigma))
        return self._callback is not None and now.nit > 0 and self._callback(now)

    def trace(self, number: int) -> dict[str, Array]:
        columns = np.reshape(self._traces[number], (-1, len(_COLUMNS))).T
        return dict(zip(_COLUMNS, columns, strict=True))
