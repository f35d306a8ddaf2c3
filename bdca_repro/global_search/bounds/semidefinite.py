"""What the two semidefinite relaxations share.

Both write the objective as yᵀCy with y = (1, scaled x). Subtracting multiples of inequalities that
hold on the set leaves a form yᵀSy that is nearly semidefinite. Its least eigenvalue, times a bound
on ‖y‖², then gives a valid bound, whatever the multipliers are.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from bdca_repro.solver.checks import Array

# The allowance for round-off, as a share of the sizes of a sum's terms, for each row of its matrix.
# It is ten times the unit round-off.
ERROR_PER_ROW = 1e-15
_SHIFTS = np.logspace(-13, -1, 49)  # to try, as shares of the largest eigenvalue


class Form(NamedTuple):
    """The objective as yᵀCy + constant, to within `error` wherever no |yᵢ| exceeds 1."""

    C: Array  # with C₀₀ = 0
    constant: float
    error: float


def in_coordinates(Q: Array, q: Array, origin: Array, steps: Array, free: Any) -> Form:
    """Write ½xᵀQx + qᵀx in y, for x = origin + steps·y in the `free` variables."""
    gradient, scales = Q @ origin + q, steps[free]
    C = np.zeros((len(free) + 1, len(free) + 1))
    C[1:, 1:] = 0.5 * scales[:, None] * Q[np.ix_(free, free)] * scales
    C[0, 1:] = C[1:, 0] = 0.5 * scales * gradient[free]
    constant = 0.5 * float(origin @ (gradient + q))
    return Form(C, constant, error_of_value(Q, q, np.abs(origin) + steps))


def error_of_value(Q: Array, q: Array, sizes: Array) -> float:
    """Bound the round-off in the objective, wherever |x| ≤ sizes."""
    return ERROR_PER_ROW * (len(q) + 4) * float(sizes @ (0.5 * (np.abs(Q) @ sizes) + np.abs(q)))


def positive_part(A: Array) -> Array:
    """Return B, with BBᵀ the nearest semidefinite matrix to A. Only A's lower triangle is read."""
    decompose = lapack.ssyevd if A.dtype == np.float32 else lapack.dsyevd
    values, vectors, _ = decompose(A.T, lower=0)
    first = values.searchsorted(0)
    return vectors[:, first:] * np.sqrt(values[first:])


def best_shifts(S: Array, a: Array, trace: float) -> tuple[float, float]:
    """Propose δ ≥ 0 and v that make S + δI − v·aaᵀ semidefinite, with v − δ·trace large.

    That is a bound on uᵀSu for aᵀu = 1 and ‖u‖² ≤ trace. For a given δ, v = 1/aᵀ(S + δI)⁻¹a.
    """
    values, vectors = linalg.eigh(S, driver="evd", check_finite=False)
    shifts = max(0.0, -values[0]) + (np.abs(values).max() or 1e-100) * _SHIFTS
    heights = 1 / ((a @ vectors) ** 2 / (values + shifts[:, None])).sum(axis=1)
    best = int(np.argmax(heights - shifts * trace))
    return float(shifts[best]), float(heights[best])


def least_value(S: Array, squared_length: float) -> float:
    """Return a lower bound on yᵀSy for ‖y‖² ≤ squared_length, apart from round-off."""
    if not np.isfinite(S).all():
        return -np.inf
    return min(0.0, float(np.linalg.eigvalsh(S)[0])) * squared_length


def work_of_iteration(order: int) -> float:
    """In the units of `Search.work`, for an eigendecomposition in double precision."""
    return 30 + 0.08 * order**2 + 1.2e-4 * order**3
