"""Compiled sums, each in a fixed order.

The literal program compares values exactly, so a run hangs on their last bits. No sum that decides
a step is therefore left to the BLAS, whose order depends on the machine.
"""

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# A term this small beside the largest is nine orders of magnitude below the sum's round-off.
_NEGLIGIBLE = 1e-25
_LANES, _BLOCK = 8, 128  # of NumPy's pairwise summation


@numba.njit
def dot(a: Array, b: Array) -> float:
    """Return ⟨a, b⟩, with the bits of ``(a * b).sum()``."""
    return _pairwise_dot(a, b, 0, len(a))


# Numba's counting of references would take longer than the sums.
@numba.njit(_nrt=False)  # type: ignore[call-overload]
def _pairwise_dot(a: Array, b: Array, start: int, count: int) -> float:
    if count > _BLOCK:
        half = count // 2 // _LANES * _LANES
        return _pairwise_dot(a, b, start, half) + _pairwise_dot(a, b, start + half, count - half)
    a, b = a[start : start + count], b[start : start + count]
    in_lanes = count // _LANES * _LANES
    s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = 0.0
    for row in range(count // _LANES):
        i = _LANES * row
        s0, s1 = s0 + a[i] * b[i], s1 + a[i + 1] * b[i + 1]
        s2, s3 = s2 + a[i + 2] * b[i + 2], s3 + a[i + 3] * b[i + 3]
        s4, s5 = s4 + a[i + 4] * b[i + 4], s5 + a[i + 5] * b[i + 5]
        s6, s7 = s6 + a[i + 6] * b[i + 6], s7 + a[i + 7] * b[i + 7]
    total = ((s0 + s1) + (s2 + s3)) + ((s4 + s5) + (s6 + s7))
    for i in range(in_lanes, count):
        total += a[i] * b[i]
    return total


@numba.njit
def weighted_sum(weights: Array, rows: Array) -> Array:
    """Return Σ weights[i]·rows[i], added in order, without the negligible terms."""
    kept, count, largest = np.empty(len(weights), np.int64), 0, 0.0
    for i in range(len(weights)):
        if weights[i] != 0:
            kept[count], count, largest = i, count + 1, max(largest, abs(weights[i]))
    kept = kept[:count]
    kept = kept[np.abs(weights[kept]) > _NEGLIGIBLE * largest]

    total = np.zeros(rows.shape[1])
    in_fours = len(kept) // 4 * 4  # memory delivers four rows at once faster than one by one
    for at in range(0, in_fours, 4):
        i, j, k, m = kept[at], kept[at + 1], kept[at + 2], kept[at + 3]
        a, b, c, d = weights[i], weights[j], weights[k], weights[m]
        for n in range(len(total)):
            total[n] = total[n] + a * rows[i, n] + b * rows[j, n] + c * rows[k, n] + d * rows[m, n]
    for i in kept[in_fours:]:
        a = weights[i]
        for n in range(len(total)):
            total[n] += a * rows[i, n]
    return total
