"""Leave a critical point of g − h that is no minimum, because h has a kink there.

The KKT check sees one subgradient of h. Another may give descent, as at 0 for x² − |x|. Testing all
of them is NP-hard, so a few are taken from points nearby.
"""

from typing import cast

import numpy as np

from bdca_repro.solver.checks import Array
from bdca_repro.solver.objectives import differences
from bdca_repro.solver.objectives.base import Tangent
from bdca_repro.solver.objectives.dc import DC, derivative_sizes
from bdca_repro.solver.polish.run import Run
from bdca_repro.solver.qp.kkt import ROUND_OFF

_DIRECTIONS = 2  # each of which is tried both ways
# A smaller change, as a share of |∇g| + |∂h|, is put down to curvature. It would gain about its
# square, as a share of φ's terms.
_LEAST_JUMP = 1e-5
_STEPS = 0.1 ** np.arange(10)
# A true subgradient keeps its promise over a short step. One that differs only because h is curved
# promises far more than φ gives.
_ARMIJO = 0.1


def leave_kink(run: Run) -> None:
    """Move on from the run's KKT point, which opens the run again, if a nearby subgradient can."""
    objective, region, x = cast(DC, run.problem.objective), run.problem.region, run.x
    here = objective.linearise(x)
    own, sizes = cast(Array, here.parts), derivative_sizes(here)
    for move in differences.nearby_moves(x, _DIRECTIONS):
        for point in (x + move, x - move):
            other = differences.subgradient_near(objective, region.project(point))
            jump = differences.finite_part(other - own)
            jump *= np.abs(jump) > _LEAST_JUMP * sizes
            if jump.any() and _descends(run, objective, here, here.gradient - jump):
                return


def _descends(run: Run, objective: DC, here: Tangent, gradient: Array) -> bool:
    region = run.problem.region
    d = region.project(here.x - gradient / run.candidate.sigma) - here.x
    for step in _STEPS:
        promised = -_ARMIJO * step * float(gradient @ d)
        if not promised > 10 * ROUND_OFF * here.magnitude:
            break
        y = region.project(here.x + step * d)
        if (value := objective.value(y)) < here.value - promised:
            run.move(y, value, run.candidate.solved_by)
            return True
    return False
