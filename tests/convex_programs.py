"""Seeded convex QPs of two kinds on which an interior-point solution is hard to make exact.

They follow the LISWET and QSCSD files of Maros and Mészáros's set.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

from bdca_repro import Quadratic, minimize


class Program(NamedTuple):
    """Minimise ½xᵀQx + qᵀx subject to low ≤ Ax ≤ high and x ≥ lower."""

    Q: sparse.csr_array
    q: np.ndarray
    A: sparse.csr_array
    low: np.ndarray
    high: np.ndarray
    lower: np.ndarray

    def solve(self, **options):
        constraints = [LinearConstraint(self.A, self.low, self.high), Bounds(self.lower, np.inf)]
        return minimize(Quadratic(self.Q, self.q), constraints=constraints, **options)


def convex_fit(seed, n=4000):
    """Return the convex sequence nearest to noisy samples of a power of t, as in LISWET4.

    The fit has long straight pieces, and one of length L has a condition number of about L².
    """
    rng = np.random.default_rng(seed)
    ripple = rng.uniform(0.05, 0.2) * np.sin(rng.uniform(0.5, 2) * np.arange(n))
    samples = np.linspace(0, 1, n) ** rng.uniform(3, 6) + ripple
    A = sparse.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(n - 2, n), format="csr")
    sides = np.zeros(n - 2), np.full(n - 2, np.inf)
    return Program(sparse.eye_array(n, format="csr"), -samples, A, *sides, np.full(n, -np.inf))


def truss(seed):
    """Return the lightest truss on a grid, with a quadratic cost on a few bars, as in QSCSD.

    Many trusses would tie, but lengths and cosines are rounded to eight digits, as in a file.
    """
    rng = np.random.default_rng(seed)
    nodes = np.array(list(itertools.product(range(rng.integers(8, 20)), range(rng.integers(3, 7)))))
    first, second = np.triu_indices(len(nodes), 1)
    near = np.abs(nodes[second] - nodes[first]).max(axis=1) <= rng.integers(2, 4)
    first, second = first[near], second[near]
    spans = nodes[second] - nodes[first]
    lengths = np.linalg.norm(spans, axis=1)
    cosines, bars = np.round(spans / lengths[:, None], 8), np.arange(len(lengths))
    forces = np.zeros((len(nodes), 2, len(bars)))
    forces[first, :, bars], forces[second, :, bars] = cosines, -cosines
    forces = forces[nodes[:, 0] > 0].reshape(-1, len(bars))  # a wall holds the first column
    A = sparse.csr_array(np.hstack([forces, -forces]))  # for tension and for compression
    m, n = A.shape
    loads = np.zeros(m)
    loads[rng.choice(m, 4, replace=False)] = rng.choice([-1.0, 1.0], 4)
    Q = sparse.diags_array(10.0 * (rng.random(n) < 0.05), format="csr")
    return Program(Q, np.tile(np.round(lengths, 8), 2), A, loads, loads, np.zeros(n))
