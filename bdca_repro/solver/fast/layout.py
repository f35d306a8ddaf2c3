"""The data that the compiled loop works on.

Every objective and set is one type with a tag, so the loop is compiled, and cached, once.
"""

from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from bdca_repro.solver.checks import Array

# The loop allocates nothing. Without Numba's runtime it also counts no references to its thirty
# arrays, which would cost more than a late iteration does.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_INTERNAL: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
INLINED: Any = _INTERNAL | {"forceinline": True}
kernel: Any = numba.njit(**_INTERNAL)
inlined: Any = numba.njit(**INLINED)
# Merged before LLVM sees it, so that the loop is optimised once and not at every level of calls.
merged: Any = numba.njit(inline="always", **_OPTIONS)
entry_point: Any = numba.njit(cache=True, nogil=True, **_OPTIONS)

Indices = NDArray[np.uint32]

DENSE, SPARSE, PIECEWISE = range(3)
BOX, L1_BALL, SIMPLEX = range(3)

# Values of State.status beside those of Status.
WAITING, RUNNING = -2, -1
# Values of State.request: what the gradient needs before the next iteration.
NOTHING, CATCH_UP, RECOMPUTE = range(3)


class Problem(NamedTuple):
    kind: int
    entries: Array  # Q row by row, Q's stored entries, or the centres coordinate by coordinate
    columns: Indices
    row_starts: NDArray[np.int64]
    ones: float  # weight of the all-ones matrix
    linear: Array  # q, or the centres row by row
    reach: float  # a move of ℓ1 length t changes a screened coordinate's gradient by ≤ reach·t


class Region(NamedTuple):
    kind: int
    lower: Array
    upper: Array
    radius: float


class Work(NamedTuple):
    """Buffers. Those from `members` on are packed: entry k belongs to coordinate members[k]."""

    anchor: Array  # x when the working set was chosen
    gradient: Array  # at the anchor
    anchor_push: Array
    position: Indices  # inverse of members; n for a coordinate outside the working set
    rows: Indices  # with `weights`, a sparse vector to multiply by
    weights: Array
    scores: Array  # piecewise: every piece's value at `scanned`, up to a common term
    scanned: Array
    probe: Array
    block: Array  # dense: rows of Q cut down to the working set, copied when first needed
    members: Indices
    block_row: NDArray[np.int32]
    x: Array
    g: Array
    push: Array
    lower: Array
    upper: Array
    y: Array
    d: Array
    qd: Array
    moving: Indices  # the k with d[k] ≠ 0


_COUNTS = "status nit boosts products streak request width movers block_rows age piece nearest"
_FLAGS = "fresh pushed on_face screened"
_REALS = """value x2 first_d2 magnitude sigma last step d2
    threshold anchor_threshold outside travel total_move
    effort stale_effort clearance scanned_at"""
STATE = np.dtype(
    [(name, np.int64) for name in _COUNTS.split()]
    + [(name, np.float64) for name in _REALS.split()]
    + [(name, np.bool_) for name in _FLAGS.split()],
    align=True,
)
State = Any  # one record of STATE


@inlined
def pack(region: Region, work: Work, k: int, i: int) -> None:
    """Make coordinate i, as it is at the anchor, entry k of the working set."""
    work.members[k], work.position[i], work.block_row[k] = i, k, -1
    work.x[k], work.g[k], work.push[k] = work.anchor[i], work.gradient[i], work.anchor_push[i]
    if region.kind == BOX:
        work.lower[k], work.upper[k] = region.lower[i], region.upper[i]
