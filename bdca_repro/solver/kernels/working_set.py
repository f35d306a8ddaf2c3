"""The coordinates that the fast engine works on, as the kernels of sets and objectives see them."""

from typing import NamedTuple

import numpy as np

from bdca_repro.solver.checks import Array
from bdca_repro.solver.kernels.marks import Indices, Record, inlined, record, record_type

_COUNTS = record_type(
    width=int,  # entries in the working set
    movers=int,  # entries with d ≠ 0
    d2=float,  # ‖d‖²
    effort=float,  # operations so far; whoever does much work adds to it
    strayed=bool,  # whether a set's `move` left the line by more than the gradient can ignore
    screened=bool,  # whether any coordinate was left out
)


class WorkingSet(NamedTuple):
    """Arrays from `members` on are packed: entry k belongs to coordinate members[k].

    The engine owns them all, but a set's kernel writes `y`, and an objective's `gradient` and `qd`.
    During a renewal, `moving` and `d` list the coordinates' moves since the last one.
    """

    now: Record
    anchor: Array  # x when the working set was chosen
    gradient: Array  # at the anchor
    anchor_push: Array
    position: Indices  # inverse of members; n for a coordinate outside the working set
    members: Indices
    x: Array
    g: Array  # the gradient at x
    push: Array  # the inertial term, divided by σ
    y: Array  # the DCA point, and after a boost the next iterate
    d: Array
    qd: Array  # the change in the gradient along d
    moving: Indices  # the k with d[k] ≠ 0

    @classmethod
    def empty(cls, n: int) -> "WorkingSet":
        anchor, gradient, anchor_push, x, g, push, y, d, qd = (np.empty(n) for _ in range(9))
        position, members, moving = np.empty((3, n), np.uint32)
        whole = anchor, gradient, anchor_push, position
        return cls(record(_COUNTS), *whole, members, x, g, push, y, d, qd, moving)


@inlined
def pack(work: WorkingSet, k: int, i: int) -> None:
    """Make coordinate i, as it is at the anchor, entry k."""
    work.members[k], work.position[i] = i, k
    work.x[k], work.g[k], work.push[k] = work.anchor[i], work.gradient[i], work.anchor_push[i]
