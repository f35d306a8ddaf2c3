"""How fast a trust-region run closes in on its limit, and how fast theory says that DCA must."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from bdca_repro import L1Ball
from bdca_repro.solver.checks import Array
from bdca_repro.suite.literal.algorithm import Ending
from bdca_repro.suite.running.instances import Instance

TAIL = 12  # the last iterates, over which the contraction is measured


def on_final_face(instance: Instance, end: Ending) -> tuple[Array, float]:
    """Return the stationary point of the run's last face F, and 1 − λ_min(Q on F)/σ."""
    Q, q = instance.objective.Q, instance.objective.q
    region = instance.options["constraints"].sized(len(q))
    y = region.project(end.x - (Q @ end.x + q) / end.sigma)
    if isinstance(region, L1Ball):
        inside = np.abs(y).sum() < (1 - 1e-12) * region.radius
        free = np.flatnonzero(inside | (y != 0))
        basis = np.eye(len(free)) if inside else linalg.null_space(np.sign(y[free])[None])
    else:
        free = np.flatnonzero((region.lower < y) & (y < region.upper))
        basis = np.eye(len(free))
    if basis.size == 0:  # a vertex is reached in finitely many steps
        return y, 0.0
    reduced = basis.T @ Q[np.ix_(free, free)] @ basis
    y[free] -= basis @ np.linalg.solve(reduced, basis.T @ (Q[free] @ y + q[free]))
    return y, float(1 - np.linalg.eigvalsh(reduced)[0] / end.sigma)


def root(end: Ending, limit: Array) -> float:
    """Return the paper's ‖x_k − x̄‖^(1/k) at the last iterate."""
    return float(np.linalg.norm(end.x - limit)) ** (1 / max(end.iterations, 1))


def contraction(last_iterates: Sequence[Array]) -> float:
    """Return the factor by which the last steps shrank, each on the one before."""
    steps = np.linalg.norm(np.diff(last_iterates, axis=0), axis=1)
    return float((steps[-1] / steps[0]) ** (1 / (len(steps) - 1))) if len(steps) > 1 else 0.0
