"""What the sets without linear constraints share. The solver knows them by their projections."""

import numpy as np
from scipy.linalg import blas

from bdca_repro.solver.checks import Array
from bdca_repro.solver.errors import SubproblemError
from bdca_repro.solver.qp.kkt import ACCURACY, Point
from bdca_repro.solver.qp.model import Constraints
from bdca_repro.solver.sets.base import FeasibleSet


def norm(vector: Array) -> float:
    """Return the Euclidean norm, also where the squares would overflow or underflow."""
    return blas.dnrm2(vector)


class CurvedSet(FeasibleSet):
    """It has no faces to take Newton steps on, and `verify/curved.py` has its check."""

    is_explicit = False

    def contains(self, x: Array, accuracy: float = ACCURACY) -> bool:
        """Tell whether projecting moves x by no more than this share of its length."""
        return bool(np.isfinite(x).all()) and norm(self.project(x) - x) <= accuracy * norm(x)

    def move(self, y: Array, d: Array, step: float) -> Array:
        return self.project(y + step * d)

    def constraints(self, x: Array, gradient: Array) -> Constraints:
        raise SubproblemError(f"No linear constraints describe a {type(self).__name__}.")

    def multipliers(self, point: Array) -> dict[str, Array]:
        return {}

    def name_multipliers(self, point: Point) -> dict[str, Array]:
        return {}
