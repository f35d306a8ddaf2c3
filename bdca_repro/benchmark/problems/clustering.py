"""Minimum sum-of-squares clustering, the problem that k-means solves locally."""

import os
import sys
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator

from bdca_repro.benchmark.instance import Instance
from bdca_repro.benchmark.problems.building import data_rng, quiet_dc
from bdca_repro.formats.points import names_a_label, read_points
from bdca_repro.solver import checks
from bdca_repro.solver.checks import Array


def clustering(
    n: int,
    rng: Generator,
    start: int,
    points: Any = None,
    k: int | None = None,
    m: int = 500,
    d: int = 2,
    rho: float = 0.1,
    data_seed: int = 0,
) -> Instance:
    """Minimum sum-of-squares clustering, of random points or of your own.

    φ = (1/m) Σᵢ minⱼ ‖xⱼ − aᵢ‖², so m·φ is the sum of squares, which k-means calls the inertia. x
    holds the k centres one after another. With ā as the points' mean, g = (1 + ρ/2) Σⱼ ‖xⱼ − ā‖²
    and h = g − φ. A point that is equally near to several centres belongs to the first.

    The split and ρ = 0.1 are recalled from Aragón Artacho and Vuong, SIAM J. Optim. 30 (2020). We
    take one affine function from both of their parts. That changes no DCA step, and φ = g − h then
    loses no digits to points that are far from the origin. Every start is k distinct points of
    the data, at random.

    `points` is an array or a DataFrame with a row for each point, or the path of a table or a
    TSPLIB file. Without it, `data_seed` gives m points with d coordinates from N(0, 10²). By
    default k is n // d, and at least 1.
    """
    rho = checks.number("rho", rho, 0, closed=True)
    if points is None:
        shape = checks.integer("m", m, 1), checks.integer("d", d, 1)
        points = data_rng(data_seed).normal(0, 10, shape)
    data = as_points(points)
    m, d = data.shape
    k = max(1, checks.integer("n", n, 1) // d) if k is None else checks.integer("k", k, 1)
    distinct = np.unique(data, axis=0)
    if k > len(distinct):
        raise ValueError(f"k is {k}, but there are only {len(distinct)} distinct points")
    checks.require_memory("the table of distances to the centres", 8 * m * k)
    middle, curvature = np.tile(data.mean(axis=0), k), 2 + rho
    centred = data - middle[:d]
    with_ones, coordinates = np.column_stack([centred, np.ones(m)]), np.arange(d)

    def assign(x: Array) -> tuple[Any, Array]:
        """Return each point's nearest centre, and that centre less the point."""
        centres = (x - middle).reshape(k, d)
        # One product ranks the centres by ‖c‖² − 2⟨c, a⟩. That cancels too much to serve as φ.
        weights = np.vstack([-2 * centres.T, np.square(centres).sum(axis=1)])
        nearest = (with_ones @ weights).argmin(axis=1)
        return nearest, centres.take(nearest, axis=0) - centred

    def g(x: Array) -> float:
        offsets = x - middle
        return curvature / 2 * (offsets @ offsets)

    def grad_g(x: Array) -> Array:
        return curvature * (x - middle)

    def h(x: Array) -> float:
        residuals = assign(x)[1].ravel()
        return g(x) - residuals @ residuals / m

    def subgrad_h(x: Array) -> Array:
        nearest, residuals = assign(x)
        variables = d * nearest[:, None] + coordinates
        return grad_g(x) - 2 / m * np.bincount(variables.ravel(), residuals.ravel(), k * d)

    def solve(u: Array, added: float) -> Array:
        return (u + curvature * middle) / (curvature + added)

    return Instance(
        quiet_dc(g, grad_g, h, subgrad_h, solve),
        x0=rng.choice(distinct, k, replace=False).ravel(),
        smooth=True,
        subproblem_cost=1,
        lipschitz=curvature,
        modulus_g=curvature,
        modulus_h=rho or None,
        optimum=float(np.square(centred).sum() / m) if k == 1 else None,
        minimiser=middle.copy() if k == 1 else None,
    )


@cache
def _say_once(text: str) -> None:
    """The file is read again for each start."""
    print(text, file=sys.stderr)


def as_points(points: Any) -> Array:
    """Return a row for each point of a file, a DataFrame or an array."""
    if isinstance(points, str | os.PathLike):
        if not (path := Path(points).expanduser()).is_file():
            raise ValueError(f"points: {path} is not a file")
        points, notes = read_points(path)
        for note in notes:
            _say_once(f"note: {path}: {note}")
    if hasattr(points, "columns"):  # a DataFrame
        for name, dtype in points.dtypes.items():
            if dtype.kind not in "biuf" or names_a_label(str(name)):
                raise ValueError(f"points: the column {name!r} holds no coordinates; leave it out")
    data = checks.real_array("points", points)
    if data.ndim not in (1, 2) or not data.size:
        raise ValueError(f"points must have a row for each point, but has shape {data.shape}")
    checks.require_finite("points", data)
    return np.ascontiguousarray(data.reshape(len(data), -1))
