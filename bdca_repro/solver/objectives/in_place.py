"""An objective uses a large matrix in place, and keeps a copy of the vector that goes with it."""

from typing import Any

import numpy as np

from bdca_repro.solver import labels
from bdca_repro.solver.checks import Array


@np.errstate(all="ignore")
def sum_of_squares(matrix: Array) -> float:
    """One quick pass over a contiguous array, which is finite only if all entries are."""
    entries = matrix.ravel(order="K")
    return float(entries @ entries)


class Pairing:
    """Notices when the user has refilled both arrays, of which the objective sees only one.

    A copy of the matrix would double its memory, so it is known by its sum of squares and a sample.
    """

    def __init__(
        self, owner: str, names: tuple[str, str], matrix: Array, squares: float, vector: Any
    ) -> None:
        self._owner, self._names, self._matrix = owner, names, matrix
        self._squares, self._sample = squares, _sample(matrix).copy()
        is_array = isinstance(vector, np.ndarray) or hasattr(vector, "iloc")
        self._vector: Any = vector if is_array else None
        self._as_given = np.array(vector) if is_array else None

    def warn_if_broken(self) -> None:
        if self._as_given is None or np.array_equal(self._vector, self._as_given):
            return
        is_sample_new = not np.array_equal(_sample(self._matrix), self._sample)
        if is_sample_new or sum_of_squares(self._matrix) != self._squares:
            matrix, vector = self._names
            labels.warn(
                f"{matrix} and {vector} have both changed since this {self._owner} was made. It "
                f"uses the new {matrix}, but its copy of the old {vector}. Make a new one."
            )


def _sample(matrix: Array) -> Array:
    """Return about 4000 entries, evenly spread."""
    return matrix.ravel(order="K")[:: 1 + matrix.size // 4000]
