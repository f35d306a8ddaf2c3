"""Pass iterations on to the user's callback, and keep traces, in the user's units."""

from collections.abc import Collection

import numpy as np

from bdca_repro.solver.candidate import Iteration, Observer
from bdca_repro.solver.checks import Array

_COLUMNS = ("fun", "step", "direction_norm", "sigma")


class Monitor:
    """An `Observer` of one run at a time. If the problem was scaled, x = columns·x̃."""

    def __init__(self, callback: Observer | None, is_traced: bool, columns: Array | None) -> None:
        self._callback, self._is_traced, self._columns = callback, is_traced, columns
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
        if self._columns is not None:
            length = np.linalg.norm(self._columns * (now.x - self._last)) / (1 + now.step)
            self._last = now.x.copy()
            now = now._replace(
                x=self._columns * now.x, direction_norm=float(length) if now.nit else 0.0
            )
        if self._is_traced:
            self._rows.append((now.fun, now.step, now.direction_norm, now.sigma))
        return self._callback is not None and now.nit > 0 and self._callback(now)

    def trace(self, number: int) -> dict[str, Array]:
        columns = np.reshape(self._traces[number], (-1, len(_COLUMNS))).T
        return dict(zip(_COLUMNS, columns, strict=True))
