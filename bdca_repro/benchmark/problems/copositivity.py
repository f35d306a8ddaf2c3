"""Minimise ⟨Ax, x⟩ over x ≥ 0, to test a matrix A for copositivity. Section 5.1 of the paper.

A is Q_n^μ = μ(E − C) − E, for the all-ones matrix E and the adjacency matrix C of a cycle. It is
copositive exactly if μ ≥ 2, and μ = 2 gives the Horn matrix.
"""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import sparse

from bdca_repro import OnesPlusSparse, Orthant, Quadratic
from bdca_repro.benchmark.instance import ORTHANT_START, Instance, stream
from bdca_repro.benchmark.problems.families import Draw
from bdca_repro.solver import checks


def horn(n: int, draw: Draw, mu: float = 2.0) -> Instance:
    """Return Q_n^μ, with a start in the nonnegative part of the unit ball."""
    checks.integer("each of the sizes", n, 4)  # a shorter cycle has a clique of more than 2
    rng, is_uniform = stream(draw.seed, ORTHANT_START, n, draw.start), draw.starts == "uniform"
    direction = np.abs(rng.standard_normal(n)) if is_uniform else rng.random(n)
    length = rng.random() ** (1 / n if is_uniform else 1)
    x0 = direction * (length / math.sqrt(np.square(direction).sum()))
    objective, sigma = _form(n, mu, draw.dense), top_eigenvalue(n, mu) + draw.sigma_margin
    # The paper's φ = ⟨Ax, x⟩ is twice the g − h that it iterates on.
    instance = Instance(objective, Orthant(), x0, sigma=sigma, stop="absolute", factor=2.0)
    return replace(instance, optimum=0.0 if mu >= 2 else None)


def noncopositive(n: int, criterion: str, draw: Draw, mu: float, threshold: float) -> Instance:
    """Return Q_n^μ for μ < 2. A run goes on until ⟨Ax, x⟩ is "negative", or below "threshold"."""
    target = threshold / 2 if criterion == "threshold" else 0.0
    return replace(horn(n, draw, mu), tol=0.0, target=target)


def cycle_matrix(n: int, mu: float) -> OnesPlusSparse:
    nodes = np.arange(n)
    forward = sparse.csr_array((np.ones(n), (nodes, (nodes + 1) % n)), shape=(n, n))
    return OnesPlusSparse(mu - 1, -mu * (forward + forward.T))


def top_eigenvalue(n: int, mu: float) -> float:
    """Q_n^μ is circulant, so its eigenvalues have a closed form."""
    return max((mu - 1) * n - 2 * mu, -2 * mu * math.cos(2 * math.pi * (n // 2) / n))


@lru_cache(maxsize=1)
def _form(n: int, mu: float, dense: bool) -> Quadratic:
    matrix = cycle_matrix(n, mu)
    objective = Quadratic(matrix.toarray() if dense else matrix)
    return objective.for_one_call()  # so that no timed run has to read it again
