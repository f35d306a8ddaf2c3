"""Indefinite quadratics on three sets with curved boundaries, whose faces have closed forms."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bdca_repro import Ball, ConvexSet, Quadratic
from bdca_repro.benchmark.instance import CURVED_INSTANCE, Instance, stream
from bdca_repro.benchmark.problems.families import Draw
from bdca_repro.solver import checks
from bdca_repro.solver.checks import Array
from bdca_repro.solver.sets.simplex import onto_simplex

_BLOCK = 5  # the dimension of each ball in the product
_ZERO = 1e-12  # above round-off, and far below the relative step of 1e-8 that ends a run


class Shape(NamedTuple):
    """A set in each dimension n."""

    region: Callable[[int], Ball | ConvexSet]
    off_face: Callable[[Array, Array], Array]  # of y and d: the part of d that leaves y's face
    linear_size: float  # bounds the entries of q


def curved(n: int, shape: str, draw: Draw) -> Instance:
    """Each start has its own Q = (B + Bᵀ)/2 and q, with uniform entries of B and q."""
    own = SHAPES[checks.choice("shape", shape, SHAPES)]
    if n % _BLOCK or math.isqrt(n) ** 2 != n:
        raise ValueError(f"each of the sizes must be a square and a multiple of {_BLOCK}, not {n}")
    rng = stream(draw.seed, CURVED_INSTANCE, list(SHAPES).index(shape), n, draw.start)
    B = rng.uniform(-1, 1, (n, n))
    Q, q = 0.5 * (B + B.T), own.linear_size * rng.uniform(-1, 1, n)
    region = own.region(n).sized(n)
    # Rounding hides the last digits, which differ from one BLAS to the next.
    sigma = round(float(np.linalg.eigvalsh(Q)[-1]), 6) + draw.sigma_margin
    x0 = region.project(rng.uniform(-1, 1, n))
    return Instance(Quadratic(Q, q).for_one_call(), region, x0, sigma=sigma)


def has_room(shape: str, x: Array, y: Array) -> bool:
    """Tell whether y + λ(y − x) is feasible for some λ > 0, without asking the solver's set.

    That holds exactly if x is on the smallest face that holds y. Trying a λ would not do: a short
    chord of a curved boundary leaves the set only by its length squared, which round-off hides.
    """
    return bool(np.linalg.norm(SHAPES[shape].off_face(y, y - x)) <= _ZERO * np.linalg.norm(y))


def _off_face_of_ball(y: Array, d: Array) -> Array:
    """Each point of the sphere, whose radius is √n, is a face of its own."""
    return d * (y @ y >= (1 - _ZERO) * len(y))


def _onto_balls(point: Array) -> Array:
    blocks = point.reshape(-1, _BLOCK)
    return (blocks / np.maximum(1, np.linalg.norm(blocks, axis=1, keepdims=True))).ravel()


def _off_face_of_balls(y: Array, d: Array) -> Array:
    is_on_sphere = np.linalg.norm(y.reshape(-1, _BLOCK), axis=1) >= 1 - _ZERO
    return d.reshape(-1, _BLOCK)[is_on_sphere]


def _as_matrix(point: Array) -> Array:
    return point.reshape(math.isqrt(len(point)), -1)


def _onto_semidefinite(point: Array) -> Array:
    matrix = _as_matrix(point)
    values, vectors = np.linalg.eigh(0.5 * (matrix + matrix.T))
    return ((vectors * onto_simplex(values, 1.0)[0]) @ vectors.T).ravel()


def _off_face_of_semidefinite(y: Array, d: Array) -> Array:
    """The face of Y is made of the matrices that vanish on Y's null space."""
    values, vectors = np.linalg.eigh(_as_matrix(y))
    return _as_matrix(d) @ vectors[:, values <= _ZERO]


# Stored results depend on this order.
SHAPES = {
    "ball": Shape(lambda n: Ball(math.sqrt(n)), _off_face_of_ball, 1.0),
    "balls": Shape(lambda n: ConvexSet(_onto_balls), _off_face_of_balls, 1.0),
    # These matrices have norms of at most 1, so a larger q would outweigh Q.
    "semidefinite": Shape(lambda n: ConvexSet(_onto_semidefinite), _off_face_of_semidefinite, 0.1),
}
