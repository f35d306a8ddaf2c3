"""One KKT residual for every solver's answer, sharing no code with any of them."""

import numpy as np
from scipy.optimize import brentq, nnls

from bdca_repro import L1Ball, Polyhedron
from bdca_repro.solver.checks import Array
from experiments.bench.problems import Problem

# SciPy's default gtol for L-BFGS-B. The peers stop here; our default stops later.
ACCURACY = 1e-5


def residual(problem: Problem, x: Array) -> float:
    """Return ‖x − P(x − ∇φ(x))‖∞, which also counts any infeasibility."""
    gradient = problem.value_and_gradient(x)[1]
    return float(np.abs(x - _project(problem, x - gradient)).max())


def _project(problem: Problem, point: Array) -> Array:
    region = problem.region
    if isinstance(region, L1Ball):
        sizes = np.abs(point)
        if sizes.sum() <= region.radius:
            return point
        shift = brentq(
            lambda t: (sizes - t).clip(0).sum() - region.radius, 0, sizes.max(), xtol=1e-15
        )
        return np.sign(point) * (sizes - shift).clip(0)
    if not isinstance(region, Polyhedron):
        return np.clip(point, region.lower, region.upper)

    # Lawson and Hanson reduce the shortest z with Gz ≤ h to nonnegative least squares.
    n, identity = len(point), np.eye(len(point))
    A_ub, A_eq = region.A_ub.reshape(-1, n), region.A_eq.reshape(-1, n)
    G = np.vstack([A_ub, A_eq, -A_eq, identity, -identity])
    h = np.concatenate(
        [region.b_ub, region.b_eq, -region.b_eq, region.box.upper, -region.box.lower]
    )
    G, h = G[np.isfinite(h)], (h - G @ point)[np.isfinite(h)]
    scale = max(1.0, float(np.abs(h).max()))
    system, last = -np.vstack([G.T, h / scale]), np.eye(n + 1)[n]
    error = system @ nnls(system, last, maxiter=100 * len(h))[0] - last
    return point - scale * error[:n] / error[n]


def reaches(value: float, best_known: float, family: str) -> bool:
    """Compare minima. RandQP's published values are good to about 1e-4."""
    return value <= best_known + (1e-4 if family == "randqp" else 1e-6) * max(1.0, abs(best_known))
