"""What the fast engine keeps of its last iteration, for the secant of DCA's map."""

from typing import NamedTuple

import numpy as np

from bdca_repro.solver.checks import Array
from bdca_repro.solver.kernels.marks import Indices, called, kernel
from bdca_repro.solver.kernels.working_set import WorkingSet


@kernel
class SparseStep(NamedTuple):
    """The nonzeros of a step, listed by coordinate, so that they outlast the working set."""

    length: Indices  # one number
    coordinates: Indices
    entries: Array

    @classmethod
    def empty(cls, n: int) -> "SparseStep":
        return cls(np.zeros(1, np.uint32), np.empty(n, np.uint32), np.empty(n))


@called
def keep(step: SparseStep, work: WorkingSet) -> None:
    """Copy the working set's d."""
    step.length[0] = work.now.movers
    for m in range(work.now.movers):
        k = work.moving[m]
        step.coordinates[m], step.entries[m] = work.members[k], work.d[k]


@called
def compare(step: SparseStep, work: WorkingSet) -> tuple[float, float]:
    """Return ⟨step, d⟩ and ‖step − d‖², for the working set's d."""
    n, product, distance, shared = len(work.anchor), 0.0, 0.0, 0.0
    for m in range(step.length[0]):
        k, entry = work.position[step.coordinates[m]], step.entries[m]
        d = work.d[k] if k < n else 0.0
        product += entry * d
        distance += (entry - d) * (entry - d)
        shared += d * d
    return product, distance + max(work.now.d2 - shared, 0.0)
