"""Small random problems, with their constraints written out in full as independent truth."""

import itertools
from dataclasses import dataclass

import numpy as np
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import nnls

from bdca_repro import Box, L1Ball, MinOfSquares, OnesPlusSparse, Quadratic, Simplex, minimize

OBJECTIVES = ("dense", "sparse", "ones", "piecewise")
SETS = ("box", "l1", "simplex")


@dataclass
class Problem:
    objective: object
    region: object
    x0: np.ndarray
    value: object
    gradient: object
    sigma: float
    rho: float

    def solve(self, **options):
        defaults = {"sigma": self.sigma, "alpha": 0.01, "constraints": self.region}
        return minimize(self.objective, self.x0, **(defaults | options))

    def path(self, **options):
        """Return the result, and (x, y, λ, next x) for each iteration."""
        steps, last = [], [self.x0]

        def keep(intermediate_result):
            x, step = last[0], intermediate_result.step
            last[0] = intermediate_result.x
            steps.append((x, x + (last[0] - x) / (1 + step), step, last[0]))

        return self.solve(callback=keep, **options), steps

    def rows(self):
        """Return G and h of Gx ≤ h, with all 2ⁿ rows for an ℓ1 ball."""
        n, region = len(self.x0), self.region
        if isinstance(region, L1Ball):
            return np.array(list(itertools.product((-1.0, 1.0), repeat=n))), np.full(
                2**n, region.radius
            )
        if isinstance(region, Simplex):
            return np.vstack([-np.eye(n), np.ones(n), -np.ones(n)]), np.r_[np.zeros(n), 1, -1]
        return np.vstack([np.eye(n), -np.eye(n)]), np.r_[region.upper, -region.lower]


def kkt_error(G, h, x, gradient):
    """Return the distance from −gradient to the cone of the active rows."""
    assert (G @ x <= h + 1e-9).all()
    active = G[G @ x >= h - 1e-7]
    return (
        nnls(active.T, -gradient, maxiter=100_000)[1] if len(active) else np.linalg.norm(gradient)
    )


def make(kind, set_name, n, seed):
    rng = np.random.default_rng(seed)
    if set_name == "box":
        lower = rng.uniform(-1, 0.2, n)
        region = Box(lower, lower + rng.uniform(0.1, 2, n))
        x0 = rng.uniform(region.lower, region.upper)
    elif set_name == "l1":
        region = L1Ball(rng.uniform(0.2, 3))
        x0 = region.radius * rng.dirichlet(np.ones(n + 1))[:n] * rng.choice([-1, 1], n)
    else:
        region, x0 = Simplex(), rng.dirichlet(np.ones(n))

    if kind == "piecewise":
        centers = rng.normal(size=(rng.integers(3, 30), n)) * rng.choice([0.2, 2.0])

        def offset(x):
            return x - centers[np.square(x - centers).sum(axis=1).argmin()]

        m = len(centers)
        return Problem(
            MinOfSquares(centers), region, x0, lambda x: offset(x) @ offset(x) / 2, offset, m, m - 1
        )

    B = rng.uniform(-1, 1, (n, n))
    if kind != "dense":
        B *= rng.random((n, n)) < 4 / n
    S = (B + B.T) / 2 + rng.choice([0.0, 0.0, 1.0]) * np.eye(n)
    weight = rng.uniform(-0.2, 1) if kind == "ones" else 0.0
    Q, q = S + weight, rng.uniform(-1, 1, n)
    stored = {"dense": Q, "sparse": sparse.csr_array(S), "ones": OnesPlusSparse(weight, S)}[kind]
    sigma = max(np.linalg.eigvalsh(Q)[-1], 0) + 0.1
    return Problem(
        Quadratic(stored, q),
        region,
        x0,
        lambda x: x @ Q @ x / 2 + q @ x,
        lambda x: Q @ x + q,
        sigma,
        0.1,
    )


def problems(sizes, objectives=OBJECTIVES, sets=SETS):
    return st.builds(
        make, st.sampled_from(objectives), st.sampled_from(sets), sizes, st.integers(0, 10**6)
    )
