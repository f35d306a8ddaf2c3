"""Pass iterations on to the user's callback, and keep traces, in the user's units."""

from collections.abc import Collection

import numpy as np

from bdca_repro.solver.checks import Array
from bdca_repro.solver.outcome import Iteration, Observer

_COLUMNS = ("fun", "step", "direction_norm", "sigma")


class Watch:
    def __init__(self, callback: Observer | None, traced: bool) -> None:
        self._callback, self._traced = callback, traced
        self.units: Array | None = None  # x = units·x̃, if the solver works in others
        self._traces: dict[int, list[tuple[float, ...]]] = {}
        self._rows: list[tuple[float, ...]] = []
        self._last = np.empty(0)

    def resume(self, start: int, x: Array) -> None:
        """What follows belongs to the run from this start, which is at x."""
        self._rows, self._last = self._traces.setdefault(start, []), x

    def keep_only(self, starts: Collection[int]) -> None:
        self._traces = {start: self._traces[start] for start in starts}

    def __call__(self, now: Iteration) -> bool:
        if self.units is not None:
            length = np.linalg.norm(self.units * (now.x - self._last)) / (1 + now.step)
            self._last = now.x.copy()
            now = now._replace(
                x=self.units * now.x, direction_norm=float(length) if now.nit else 0.0
            )
        if self._traced:
            self._rows.append((now.fun, now.step, now.direction_norm, now.sigma))
        return self._callback is not None and now.nit > 0 and self._callback(now)

    def trace(self) -> dict[str, Array]:
        """Return the trace of the run that was last resumed."""
        return dict(zip(_COLUMNS, np.reshape(self._rows, (-1, len(_COLUMNS))).T, strict=True))
