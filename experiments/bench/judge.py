"""One KKT residual for every solver's answer, sharing no code with any of them."""

import numpy as np
from scipy.optimize import brentq, linprog, nnls

from bdca_repro import L1Ball, Polyhedron, Simplex
from bdca_repro.benchmark import Instance
from bdca_repro.solver.checks import Array
from bdca_repro.solver.qp.matrices import as_dense
from experiments.bench.problems import value_and_gradient

# SciPy's default gtol for L-BFGS-B. The peers stop here; our default stops later.
ACCURACY = 1e-5


def residual(problem: Instance, x: Array) -> float:
    """Return ‖x − P(x − ∇φ(x))‖∞, which also counts any infeasibility."""
    gradient = value_and_gradient(problem)(x)[1]
    return float(np.abs(x - _project(problem, x - gradient)).max())


def _project(problem: Instance, point: Array) -> Array:
    region = problem.constraints
    if isinstance(region, L1Ball):
        sizes = np.abs(point)
        if sizes.sum() <= region.radius:
            return point
        return np.sign(point) * _shifted_to_sum(sizes, region.radius)
    if isinstance(region, Simplex):
        return _shifted_to_sum(point, 1.0)
    if not isinstance(region, Polyhedron):
        return np.clip(point, region.lower, region.upper)

    # Lawson and Hanson reduce the shortest z with Gz ≤ h to nonnegative least squares.
    n, identity = len(point), np.eye(len(point))
    A_ub, A_eq = (as_dense(A).reshape(-1, n) for A in (region.A_ub, region.A_eq))
    G = np.vstack([A_ub, A_eq, -A_eq, identity, -identity])
    h = np.concatenate(
        [region.b_ub, region.b_eq, -region.b_eq, region.box.upper, -region.box.lower]
    )
    G, h = G[np.isfinite(h)], (h - G @ point)[np.isfinite(h)]
    scale = max(1.0, float(np.abs(h).max()))
    system, last = -np.vstack([G.T, h / scale]), np.eye(n + 1)[n]
    error = system @ nnls(system, last, maxiter=100 * len(h))[0] - last
    return point - scale * error[:n] / error[n]


def _shifted_to_sum(point: Array, total: float) -> Array:
    """Return max(point − t, 0) for the t at which it sums to `total`."""
    top = point.max()
    shift = brentq(lambda t: (point - t).clip(0).sum() - total, top - 2 * total, top, xtol=1e-15)
    return (point - shift).clip(0)


def reaches(value: float, best_known: float | None, family: str) -> bool:
    """Compare minima. RandQP's published values are good to about 1e-4."""
    if best_known is None:
        return False
    return value <= best_known + (1e-4 if family == "randqp" else 1e-6) * max(1.0, abs(best_known))


def violation(problem: Instance, x: Array) -> float:
    """Return the largest violation of a row or bound, as a share of its terms or of 1."""
    region, shares = problem.constraints, [np.zeros(1)]
    box = getattr(region, "box", region)
    for name, excess in (("ub", lambda r: r), ("eq", np.abs)) if box is not region else ():
        A, b = getattr(region, f"A_{name}"), getattr(region, f"b_{name}")
        if len(b):
            shares.append(excess(A @ x - b) / np.maximum(1, abs(A) @ np.abs(x) + np.abs(b)))
    shares.append(np.maximum(box.lower - x, x - box.upper) / np.maximum(1, np.abs(x)))
    return float(np.concatenate(shares).max())


def relative_error(problem: Instance, x: Array) -> float:
    """Judge a point of a bounded set by its violation and by its Frank–Wolfe gap, from HiGHS.

    The gap, max ⟨∇φ(x), x − z⟩ over the feasible z, is zero exactly at a KKT point.
    """
    if not violation(problem, x) <= 1e-3:
        return violation(problem, x)
    (value, gradient), region = value_and_gradient(problem)(x), problem.constraints
    bounds = np.column_stack([region.box.lower, region.box.upper])
    lowest = linprog(gradient, A_eq=region.A_eq, b_eq=region.b_eq, bounds=bounds).fun
    return max(violation(problem, x), float(gradient @ x - lowest) / abs(value))
