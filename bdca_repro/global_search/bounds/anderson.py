"""Anderson's acceleration of a fixed-point iteration x ← g(x)."""

import numpy as np
from scipy.linalg import lapack

from bdca_repro.solver.checks import Array

_MEMORY = 10
_WORSE = 1.2  # an extrapolation is taken back if the squared residual grows by this factor
# The least-squares problem is regularised by these shares of its trace and of the squared residual.
_OF_TRACE, _OF_RESIDUAL = 1e-8, 1e-6


class Anderson:
    def __init__(self, size: int) -> None:
        self._residual_changes, self._image_changes = np.empty((2, _MEMORY, size))
        self._gram = np.zeros((_MEMORY, _MEMORY))
        self.forget()

    def forget(self) -> None:
        self._count = 0
        self._last: tuple[Array, Array, float] | None = None

    def next_point(self, x: Array, image: Array) -> Array:
        """Return the mixture of the last images whose mixed residual is least."""
        residual = image - x
        squared, last = float(residual @ residual), self._last
        self._last = residual, image, squared
        if last is None:
            return image
        if self._count and not squared <= _WORSE * last[2]:
            self.forget()
            return last[1]
        slot, self._count = self._count % _MEMORY, self._count + 1
        np.subtract(residual, last[0], out=self._residual_changes[slot])
        np.subtract(image, last[1], out=self._image_changes[slot])
        used = min(self._count, _MEMORY)
        changes, gram = self._residual_changes[:used], self._gram[:used, :used]
        gram[slot] = gram[:, slot] = changes @ changes[slot]
        ridge = _OF_TRACE * gram.trace() + _OF_RESIDUAL * squared
        _, weights, failed = lapack.dposv(gram + ridge * np.eye(used), changes @ residual)
        return image if failed else image - weights @ self._image_changes[:used]
