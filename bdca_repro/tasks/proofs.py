"""Arguments about copositivity that round-off cannot spoil."""

import itertools
import time
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import linalg

from bdca_repro.solver.checks import Array


def is_surely_definite(matrix: Array, uncertainty: float) -> bool:
    """Prove that all symmetric matrices within `uncertainty`, in norm, are positive definite.

    A Cholesky factorisation that completes is exact for a matrix within about (n + 1)·u·trace of
    its input, where u is the unit round-off. The shift is four times that.
    """
    n = len(matrix)
    shift = 2 * (n + 2) * np.finfo(float).eps * np.abs(np.diag(matrix)).sum() + uncertainty
    shifted = matrix.copy()
    shifted.flat[:: n + 1] -= shift + 1e-280
    try:
        linalg.cholesky(shifted, overwrite_a=True, check_finite=False)
    except linalg.LinAlgError:
        return False
    return True


def is_semidefinite(integers: Any, deadline: float) -> bool:
    """Decide exactly, by fraction-free elimination. False also if time runs out."""
    rest, previous = integers, 1
    while len(rest) and time.monotonic() < deadline:
        pivot, row, rest = rest[0, 0], rest[0, 1:], rest[1:, 1:]
        if pivot < 0 or (pivot == 0 and any(row)):
            return False
        if pivot > 0:
            rest, previous = (pivot * rest - np.outer(row, row)) // previous, pivot
    return len(rest) == 0


def exhaustive_witness(integers: Any) -> list[Fraction] | None:
    """Return an x ≥ 0 with xᵀAx < 0, or None if A is copositive.

    A smallest principal block B that is not copositive has an inverse with no positive entry, so
    x = −B⁻¹1 is a witness. It is enough to try that on every block.
    """
    n = len(integers)
    for size in range(1, n + 1):
        for subset in itertools.combinations(range(n), size):
            block = integers[np.ix_(subset, subset)]
            if not (block < 0).any(axis=1).all():
                continue  # Bx = −1 needs a negative entry in every row
            solution = _solve_for_minus_ones(block)
            if solution is not None and min(solution) >= 0:
                values = dict(zip(subset, solution, strict=True))
                return [values.get(i, Fraction(0)) for i in range(n)]
    return None


def _solve_for_minus_ones(block: Any) -> list[Fraction] | None:
    """Solve by fraction-free Gauss-Jordan elimination; None if the block is singular."""
    size, previous = len(block), 1
    table = np.column_stack([block, np.full(size, -1, dtype=object)])
    for k in range(size):
        at = next((i for i in range(k, size) if table[i, k] != 0), None)
        if at is None:
            return None
        table[[k, at]] = table[[at, k]]
        row = table[k].copy()
        table = (row[k] * table - np.outer(table[:, k], row)) // previous
        table[k], previous = row, row[k]
    return [Fraction(value, previous) for value in table[:, -1]]
