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
    """Notices when the user has refilled both arrays, of which the objective sees only one."""

    def __init__(
        self, owner: str, names: tuple[str, str], matrix: Array, squares: float, vector: Any
    ) -> None:
        self._owner, self._names, self._matrix, self._squares = owner, names, matrix, squares
        self._vector = vector if isinstance(vector, np.ndarray) or hasattr(vector, "iloc") else 0
        self._as_given = np.array(self._vector)

    def warn_if_broken(self) -> None:
        is_vector_new = not np.array_equal(self._vector, self._as_given)
        if is_vector_new and sum_of_squares(self._matrix) != self._squares:
            matrix, vector = self._names
            labels.warn(
                f"{matrix} and {vector} have both changed since this {self._owner} was made. It "
                f"uses the new {matrix}, but its copy of the old {vector}. Make a new one."
            )
