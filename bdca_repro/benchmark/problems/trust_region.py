"""Minimise ½⟨Ax, x⟩ + ⟨b, x⟩ over an ℓ1 or an ℓ∞ ball. Section 5.2 of the paper."""

import itertools
import math
from functools import cache, lru_cache

import numpy as np
from scipy.linalg.blas import dsymv
from scipy.sparse.linalg import LinearOperator, eigsh

from bdca_repro import Box, L1Ball, Quadratic
from bdca_repro.benchmark.instance import TRSP_INSTANCE, TRSP_MATRIX, TRSP_RUN, Instance, stream
from bdca_repro.benchmark.problems.families import Draw
from bdca_repro.solver import checks

NORMS = ("l1", "linf")
_BLOCK = 128  # a block and its mirror image fit into the cache, where whole columns do not


def trust_region(
    n: int, norm: str, draw: Draw, radius_scale: float, repeat: int | None = None
) -> Instance:
    """A size has one A, and each start its own b and radius. Within a `repeat` they share all."""
    checks.integer("each of the sizes", n, 4)
    which = NORMS.index(checks.choice("norm", norm, NORMS)), n
    own = () if repeat is None else (repeat,)
    rng = stream(draw.seed, TRSP_RUN, *which, draw.start, *own)
    data = stream(draw.seed, TRSP_INSTANCE, *which, *own) if own else rng
    objective = _form(draw.seed, n, own).with_linear_term(data.uniform(-1, 1, n))
    radius = radius_scale * (1 - data.random())
    ball = L1Ball(radius * math.sqrt(n)) if norm == "l1" else Box(-radius, radius)
    if draw.starts == "cube" and isinstance(ball, L1Ball):
        direction = rng.uniform(-1, 1, n)
        x0 = direction * (ball.radius * rng.random() / np.abs(direction).sum())
    else:
        x0 = ball.sized(n).sample(rng, 1, n)[0]
    sigma = _top_eigenvalue(draw.seed, n, own) + draw.sigma_margin
    return Instance(objective, ball, x0, sigma=sigma)


@lru_cache(maxsize=1)
def _form(seed: int, n: int, repeat: tuple[int, ...]) -> Quadratic:
    """Return the form of (B + Bᵀ)/2, for entries of B that are uniform in (−1, 1)."""
    matrix = stream(seed, TRSP_MATRIX, n, *repeat).uniform(-1, 1, (n, n))
    blocks = [slice(at, at + _BLOCK) for at in range(0, n, _BLOCK)]
    for i, j in itertools.combinations_with_replacement(blocks, 2):
        matrix[i, j] = mean = 0.5 * (matrix[i, j] + matrix[j, i].T)
        matrix[j, i] = mean.T
    return Quadratic(matrix).for_one_call()  # so that no timed run has to read it again


@cache
def _top_eigenvalue(seed: int, n: int, repeat: tuple[int, ...]) -> float:
    matrix = np.asarray(_form(seed, n, repeat).Q)
    product = LinearOperator((n, n), lambda v: dsymv(1.0, matrix.T, v), dtype=np.float64)
    top = eigsh(product, 1, which="LA", v0=np.ones(n), ncv=min(n, 60), tol=1e-7)[0][0]
    # Rounding hides the last digits, which differ from one BLAS to the next.
    return round(max(0.0, float(top)), 6)
