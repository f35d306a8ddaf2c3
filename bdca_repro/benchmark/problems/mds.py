"""Metric multidimensional scaling: place points so that their distances fit given ones."""

import numpy as np
from numpy.random import Generator
from scipy.spatial.distance import pdist, squareform

from bdca_repro.benchmark.instance import Instance
from bdca_repro.benchmark.problems.building import data_rng, quiet_dc
from bdca_repro.solver import checks
from bdca_repro.solver.checks import Array


def mds(
    n: int,
    rng: Generator,
    start: int,
    p: int = 2,
    source_dimension: int | None = None,
    rho: float | None = None,
    data_seed: int = 0,
) -> Instance:
    """Multidimensional scaling: points whose distances fit given ones.

    x holds N = n/p points of p coordinates one after another, with the distances dᵢⱼ. With sums
    over i < j, φ = Σ (dᵢⱼ − δᵢⱼ)²/2 is half of the stress, g = Σ (dᵢⱼ² + δᵢⱼ²)/2 + ρ‖x‖²/2 and
    h = Σ δᵢⱼdᵢⱼ + ρ‖x‖²/2. Where two points coincide, their distance has the subgradient 0.
    Round-off leaves g − h uncertain by some 1e-16·Σ δᵢⱼ², so it can be slightly negative.

    δ holds the distances of N points from N(0, 10²), with `source_dimension` coordinates. The
    optimum is 0 if that is at most p, which is the default. Every start is uniform in (0, 10)ⁿ,
    and then centred. ρ is 1/(Np) by default. The split and these settings are recalled from
    Aragón Artacho and Vuong, SIAM J. Optim. 30 (2020).
    """
    p = checks.integer("p", p, 1)
    count = max(2, round(checks.integer("n", n, 1) / p))
    dimension = p if source_dimension is None else source_dimension
    dimension = checks.integer("source_dimension", dimension, 1)
    modulus = 1 / (count * p) if rho is None else checks.number("rho", rho, 0)
    checks.require_memory("the table of distances", 8 * (p + 3) * count**2)
    source = data_rng(data_seed).normal(0, 10, (count, dimension))
    wanted = pdist(source)
    constant = wanted @ wanted / 2

    def centred(x: Array) -> Array:
        points = x.reshape(count, p)
        return (points - points.sum(axis=0) / count).ravel()

    def g(x: Array) -> float:
        offsets = centred(x)  # Σ dᵢⱼ² is N times the sum of squares about the mean
        return count / 2 * (offsets @ offsets) + modulus / 2 * (x @ x) + constant

    def h(x: Array) -> float:
        return wanted @ pdist(x.reshape(count, p)) + modulus / 2 * (x @ x)

    def subgrad_h(x: Array) -> Array:
        points = x.reshape(count, p)
        distances = pdist(points)
        ratios = squareform(wanted / np.where(distances > 0, distances, np.inf), checks=False)
        # A product of the points with the ratios' Laplacian would cancel where two nearly meet.
        pulls = [np.einsum("ij,ij->i", ratios, column[:, None] - column) for column in points.T]
        return np.column_stack(pulls).ravel() + modulus * x

    def solve(u: Array, added: float) -> Array:
        """g has the curvature ρ along translations, and N + ρ across them."""
        across = centred(u)
        return across / (count + modulus + added) + (u - across) / (modulus + added)

    fits = dimension <= p
    return Instance(
        quiet_dc(g, lambda x: count * centred(x) + modulus * x, h, subgrad_h, solve),
        x0=centred(rng.uniform(0, 10, count * p)),
        smooth=True,
        subproblem_cost=1,
        lipschitz=count + modulus,
        modulus_g=modulus,
        modulus_h=modulus,
        optimum=0.0 if fits else None,
        minimiser=centred(np.pad(source, [(0, 0), (0, p - dimension)])) if fits else None,
    )
