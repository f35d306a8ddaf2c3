"""Least squares with a nonconvex penalty, from Wen, Chen and Pong, COAP 69 (2018) 297–324.

A is Gaussian with columns of length 1, the signal y has s Gaussian entries at random places, and b
is Ay plus Gaussian noise of deviation 0.01. The shape is (m, n, s) = n·(720, 2560, 80)/2560,
rounded. Each start draws new data and begins at 0. We know this generator at second hand, from
the code in Shummin/Inexact-Proximal-DC-Newton on GitHub. The optima are unknown.
"""

import math

import numpy as np
from numpy.random import Generator

from bdca_repro import L1, LogPenalty
from bdca_repro.benchmark.instance import Instance
from bdca_repro.benchmark.problems.building import Slope, Value, quiet_dc
from bdca_repro.solver import checks
from bdca_repro.solver.checks import Array


def l1_minus_l2(n: int, rng: Generator, start: int, lam: float = 1e-3) -> Instance:
    """Sparse least squares with the penalty ‖x‖₁ − ‖x‖₂.

    φ = ‖Ax − b‖²/2 + λ‖x‖₁ − λ‖x‖₂, of which the last term is −h. Its subgradient at 0 is 0.
    """
    lam = checks.number("lam", lam, 0)
    loss, gradient, lipschitz, x0 = _least_squares(n, rng)

    def h(x: Array) -> float:
        return lam * math.sqrt(x @ x)

    def subgrad_h(x: Array) -> Array:
        return lam / (math.sqrt(x @ x) or 1.0) * x

    return Instance(
        quiet_dc(loss, gradient, h, subgrad_h) + L1(lam),
        x0=x0,
        smooth=True,
        lipschitz=lipschitz,
        nonconvex_prox=lambda v, t: _prox_of_l1_minus_l2(v, t * lam),
    )


def log_penalty(
    n: int, rng: Generator, start: int, lam: float = 1e-3, eps: float = 0.5
) -> Instance:
    """Sparse least squares with a logarithmic penalty.

    φ = ‖Ax − b‖²/2 + λΣ log(1 + |xᵢ|/ε). Methods see g as the loss plus (λ/ε)‖x‖₁, and h as the
    rest, which is smooth.
    """
    lam, eps = checks.number("lam", lam, 0), checks.number("eps", eps, 0)
    loss, gradient, lipschitz, x0 = _least_squares(n, rng)
    return Instance(
        quiet_dc(loss, gradient, lambda x: 0.0, np.zeros_like) + LogPenalty(lam, eps),
        x0=x0,
        smooth=True,
        lipschitz=lipschitz,
        nonconvex_prox=lambda v, t: _prox_of_log(v, t * lam, eps),
    )


def _least_squares(n: int, rng: Generator) -> tuple[Value, Slope, float, Array]:
    """Return the loss, its gradient, that gradient's Lipschitz constant, and the start."""
    n = checks.integer("n", n, 2)
    m, s = (max(1, round(n * share / 2560)) for share in (720, 80))
    checks.require_memory("the matrix A", 16 * m * n)
    A = rng.standard_normal((m, n))
    A /= np.linalg.norm(A, axis=0)
    b = A[:, rng.choice(n, s, replace=False)] @ rng.standard_normal(s)
    b += 0.01 * rng.standard_normal(m)

    def loss(x: Array) -> float:
        residual = A @ x - b
        return float(residual @ residual) / 2

    return loss, lambda x: (A @ x - b) @ A, float(np.linalg.eigvalsh(A @ A.T)[-1]), np.zeros(n)


@np.errstate(over="ignore")
def _prox_of_l1_minus_l2(v: Array, weight: float) -> Array:
    """Minimise ‖y − v‖²/2 + weight·(‖y‖₁ − ‖y‖₂)."""
    shrunk = v - np.clip(v, -weight, weight)
    if length := np.linalg.norm(shrunk):
        return shrunk + weight * (shrunk / length)
    # No entry passes the threshold, but a vector with one nonzero has no penalty.
    y, largest = np.zeros_like(v), np.abs(v).argmax()
    y[largest] = v[largest]
    return y


@np.errstate(over="ignore")
def _prox_of_log(v: Array, weight: float, eps: float) -> Array:
    """Minimise ‖y − v‖²/2 + weight·Σ log(1 + |yᵢ|/ε). A tie goes to 0."""
    size = np.abs(v)
    # Each |yᵢ| is 0, or the larger root t of (t − size)(t + ε) + weight. Where there is no
    # positive root, the function rises from 0, and the comparison below rejects any t.
    middle = (size + eps) / 2
    t = np.maximum(middle - eps + middle * np.sqrt(np.maximum(1 - weight / middle**2, 0)), 0)
    is_lower = weight * np.log1p(t / eps) < t * (size - t / 2)
    return np.where(is_lower, np.copysign(t, v), 0.0)
