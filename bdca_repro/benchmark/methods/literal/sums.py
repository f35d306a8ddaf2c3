"""Compiled sums, each in a fixed order.

The algorithm compares values exactly, so a run hangs on their last bits. No sum that decides a step
is therefore left to the BLAS, whose order depends on the machine.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# A term this small beside the largest is nine orders of magnitude below the sum's round-off.
_NEGLIGIBLE = 1e-25
_LANES, _BLOCK = 8, 128  # of NumPy's pairwise summation


def compiled(function: Callable[..., Any], **options: Any) -> Any:
    """Compile a function with Numba, and keep it on disk if there is a folder to write to."""
    try:
        return numba.njit(function, cache=True, error_model="numpy", **options)
    except RuntimeError:
        return numba.njit(function, error_model="numpy", **options)


@compiled
def dot(a: Array, b: Array) -> float:
    """Return ⟨a, b⟩, with the bits of ``(a * b).sum()``.

    That sum halves the vectors until the blocks are short, and adds the halves' sums on its way
    back. Here the halves wait on a stack, because Numba cannot keep a recursive function on disk.
    """
    waiting, sums = np.empty(64, np.int64), np.empty(64)  # the right halves, and the left's sums
    start, count, depth, running = 0, len(a), 0, np.zeros(_LANES + _BLOCK)
    while True:
        while count > _BLOCK:
            half = count // 2 // _LANES * _LANES
            waiting[depth], count, depth = count - half, half, depth + 1
        total = _block_dot(a[start : start + count], b[start : start + count], running)
        start += count
        while depth and not waiting[depth - 1]:  # both halves are done
            total, depth = sums[depth - 1] + total, depth - 1
        if not depth:
            return total
        count, sums[depth - 1], waiting[depth - 1] = waiting[depth - 1], total, 0


@partial(compiled, inline="always")
def _block_dot(a: Array, b: Array, running: Array) -> float:
    """Keep eight sums side by side. `running` is a buffer that begins with eight zeros."""
    in_lanes = len(a) // _LANES * _LANES
    for i in range(in_lanes):  # in this form the compiler does all eight at once
        running[i + _LANES] = running[i] + a[i] * b[i]
    s = running[in_lanes:]
    total = ((s[0] + s[1]) + (s[2] + s[3])) + ((s[4] + s[5]) + (s[6] + s[7]))
    for i in range(in_lanes, len(a)):
        total += a[i] * b[i]
    return total


@partial(compiled, fastmath={"reassoc"})
def rough_distance(a: Array, b: Array) -> float:
    """Return ‖a − b‖, summed in any order. It may only decide whether work can be skipped."""
    total = 0.0
    for i in range(len(a)):
        total += (a[i] - b[i]) ** 2
    return total**0.5


@compiled
def moved(y: Array, step: float, d: Array) -> Array:
    """Return y + step·d in one pass, where NumPy would make two."""
    return y + step * d


@compiled
def difference(y: Array, x: Array) -> tuple[Array, float, float]:
    """Return d = y − x, with ‖d‖² and ‖x‖²."""
    d = y - x
    return d, dot(d, d), dot(x, x)


@compiled
def structured_product(x: Array, weight: float, entries: Array, columns: Any, starts: Any) -> Array:
    """Return (weight·E + S)x, for the all-ones matrix E and S in compressed rows."""
    product, common = np.empty(len(x)), weight * dot(x, np.ones(len(x)))
    for i in range(len(x)):
        total = 0.0
        for at in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            total += entries[at] * x[np.uint64(columns[at])]
        product[i] = total + common
    return product


@compiled
def updated_product(x: Array, before: Array, product: Array, A: Array) -> Array:
    """Return Ax for a symmetric A: from A·before and the entries that changed, if those are few."""
    changed, count = np.empty(len(x), np.int64), 0
    for start in range(0, len(x), _BLOCK):
        now, then, changes = x[start : start + _BLOCK], before[start : start + _BLOCK], 0
        for i in range(len(now)):  # counting is far quicker than listing, and mostly gives 0
            changes += now[i] != then[i]
        for i in range(len(now) if changes else 0):
            changed[count] = start + i
            count += now[i] != then[i]
    if 3 * count >= len(x):
        return weighted_sum(x, np.arange(len(x)), A)
    total = weighted_sum(x[changed[:count]] - before[changed[:count]], changed, A)
    for i in range(len(x)):
        total[i] += product[i]
    return total


@compiled
def weighted_sum(weights: Array, places: Any, rows: Array) -> Array:
    """Return Σ weights[k]·rows[places[k]], added in order, without the negligible terms."""
    largest = 0.0
    for weight in weights:
        largest = max(largest, abs(weight))
    w, at, count = np.zeros(len(weights) + 3), np.zeros(len(weights) + 3, np.int64), 0
    for k in range(len(weights)):
        if abs(weights[k]) > _NEGLIGIBLE * largest:
            w[count], at[count], count = weights[k], places[k], count + 1
    total = np.zeros(rows.shape[1])
    # Memory delivers four rows at once faster than one by one. Zeros fill up the last four.
    for k in range(0, count, 4):
        a, b, c, d = rows[at[k]], rows[at[k + 1]], rows[at[k + 2]], rows[at[k + 3]]
        wa, wb, wc, wd = w[k], w[k + 1], w[k + 2], w[k + 3]
        for n in range(len(total)):
            total[n] = total[n] + wa * a[n] + wb * b[n] + wc * c[n] + wd * d[n]
    return total
