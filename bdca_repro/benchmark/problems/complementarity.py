"""Eigenvalue complementarity: find λ and x ≥ 0 with Σx = 1, λx − Ax ≥ 0 and ⟨x, λx − Ax⟩ = 0.

The formulations and the random matrices follow Yi-Shuai Niu's code: BDCA_SEiCP_SQEiCP, for arXiv
2301.09098, and HDCA, for arXiv 2305.12076. Its second matrix B is the identity here.
"""

import numpy as np
from numpy.random import Generator

from bdca_repro import Polyhedron, Simplex
from bdca_repro.benchmark.instance import Instance
from bdca_repro.benchmark.problems.building import data_rng, quiet_dc
from bdca_repro.solver import checks
from bdca_repro.solver.checks import Array


def symmetric_eicp(n: int, rng: Generator, start: int, data_seed: int = 0) -> Instance:
    """Symmetric eigenvalue complementarity, on the simplex.

    φ = log‖x‖² − log⟨Ax, x⟩. Every KKT point is a solution, with λ = ⟨Ax, x⟩/‖x‖², and the least
    value is unknown. The split, which is recalled, is g = η‖x‖²/2 − log⟨Ax, x⟩ and
    h = η‖x‖²/2 − log‖x‖². Every start is uniform in [0, 1]ⁿ, and then divided by its sum.

    The authors' code has η = n, with which this h is not convex at the simplex's centre. Our η is
    derived as follows. The Hessian of log⟨Ax, x⟩ lies within ±2λ_max(A)/⟨Ax, x⟩, and where Σx = 1,
    ⟨Ax, x⟩ is at least 1/⟨A⁻¹e, e⟩ for the vector e of ones. So on that whole hyperplane, the two
    logarithms have curvatures of at most 2λ_max(A)⟨A⁻¹e, e⟩ and 2n, of which the first is the
    larger. η is 1 more than that. It is several times n, so DCA's steps are shorter than theirs.
    """
    n = checks.integer("n", n, 2)
    A = symmetric_matrix(n, data_seed)
    bend = float(2 * np.linalg.eigvalsh(A)[-1] * np.linalg.solve(A, np.ones(n)).sum())
    eta = bend + 1

    def grad_g(x: Array) -> Array:
        product = A @ x
        return eta * x - 2 / (x @ product) * product

    objective = quiet_dc(
        lambda x: eta / 2 * (x @ x) - np.log(x @ A @ x),
        grad_g,
        lambda x: eta / 2 * (x @ x) - np.log(x @ x),
        lambda x: (eta - 2 / (x @ x)) * x,
    )
    x0 = rng.random(n)
    return Instance(
        objective,
        Simplex(),
        x0 / x0.sum(),
        smooth=True,
        lipschitz=eta + bend,
        modulus_g=eta - bend,
        modulus_h=eta - 2 * n,
    )


def symmetric_matrix(order: int, data_seed: int) -> Array:
    """Return (T + Tᵀ)/2 for a T that is uniform in [−1, 1], shifted to the least eigenvalue 1."""
    T = data_rng(data_seed).uniform(-1, 1, (order, order))
    S = (T + T.T) / 2
    return S + (1 - np.linalg.eigvalsh(S)[0]) * np.eye(order)


def asymmetric_eicp(n: int, rng: Generator, start: int, rho: float = 0.1) -> Instance:
    """Asymmetric eigenvalue complementarity, on a polyhedron.

    The variables are (x, y, w, z), so a matrix of order N has n = 3N + 1. They are nonnegative,
    with w = x − Ay, Σx = 1 and Σy = z. φ = ‖y − zx‖² + ⟨x, w⟩ is 0 exactly at the solutions, where
    λ = 1/z. There is one, since A + Aᵀ is positive definite. Both parts also have ρ/2 times the
    sum of the squares of all variables:

    g = ‖y‖² + [((z + 1)² + ‖y − x‖²)² + ((z − 1)² + ‖y + x‖²)²]/16 + (z² + ‖x‖²)²/2 + ‖x + w‖²/4,
    h = [((z + 1)² + ‖y + x‖²)² + ((z − 1)² + ‖y − x‖²)²]/16 + (z⁴ + ‖x‖⁴)/2 + ‖x − w‖²/4.

    Each start draws a new matrix. Then x and y are uniform in [0, 1], x is divided by its sum, and
    w and z follow from the equations. The suite projects that point, which may have w < 0.
    """
    order = max(2, round((checks.integer("n", n, 1) - 1) / 3))
    rho = checks.number("rho", rho, 0, closed=True)
    A = asymmetric_matrix(order, rng)

    def split(v: Array) -> tuple[Array, Array, Array, float]:
        return v[:order], v[order : 2 * order], v[2 * order : -1], v[-1]

    def g(v: Array) -> float:
        x, y, w, z = split(v)
        rest = y @ y + (z * z + x @ x) ** 2 / 2 + (x + w) @ (x + w) / 4
        return float(_quartics(x, y, z) + rest + rho / 2 * (v @ v))

    def grad_g(v: Array) -> Array:
        x, y, w, z = split(v)
        by_x, by_y, by_z = _quartics_gradient(x, y, z)
        size, by_w = 2 * (z * z + x @ x), (x + w) / 2
        parts = by_x + size * x + by_w, by_y + 2 * y, by_w, [by_z + size * z]
        return np.concatenate(parts) + rho * v

    def h(v: Array) -> float:
        x, y, w, z = split(v)
        rest = (z**4 + (x @ x) ** 2) / 2 + (x - w) @ (x - w) / 4
        return float(_quartics(x, y, -z) + rest + rho / 2 * (v @ v))

    def grad_h(v: Array) -> Array:
        x, y, w, z = split(v)
        by_x, by_y, by_minus_z = _quartics_gradient(x, y, -z)
        by_w = (w - x) / 2
        parts = by_x + 2 * (x @ x) * x - by_w, by_y, by_w, [2 * z**3 - by_minus_z]
        return np.concatenate(parts) + rho * v

    eye, ones, zeros = np.eye(order), np.ones(order), np.zeros(order)
    equations = np.block(
        [[eye, -A, -eye, zeros[:, None]], [ones, zeros, zeros, 0], [zeros, ones, zeros, -1]]
    )
    x, y = rng.random((2, order))
    x /= x.sum()
    return Instance(
        quiet_dc(g, grad_g, h, grad_h),
        Polyhedron(A_eq=equations, b_eq=np.r_[zeros, 1, 0], lower=0),
        np.r_[x, y, x - A @ y, y.sum()],
        smooth=True,
        modulus_g=rho or None,
        modulus_h=rho or None,
        optimum=0.0,
    )


def asymmetric_matrix(order: int, rng: Generator) -> Array:
    """Return T + max(0, −λ_min(T + Tᵀ))·I, for a T that is uniform in [−1, 1]."""
    T = rng.uniform(-1, 1, (order, order))
    return T + max(0, -np.linalg.eigvalsh(T + T.T)[0]) * np.eye(order)


def _quartics(x: Array, y: Array, z: float) -> float:
    """Return g's term in brackets over 16. That of h is the same at −z."""
    first, second = (z + 1) ** 2 + (y - x) @ (y - x), (z - 1) ** 2 + (y + x) @ (y + x)
    return float(first * first + second * second) / 16


def _quartics_gradient(x: Array, y: Array, z: float) -> tuple[Array, Array, float]:
    gap, total = y - x, y + x
    first, second = ((z + 1) ** 2 + gap @ gap) / 4, ((z - 1) ** 2 + total @ total) / 4
    by_z = float(first * (z + 1) + second * (z - 1))
    return second * total - first * gap, second * total + first * gap, by_z
