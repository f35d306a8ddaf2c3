"""Solve the subproblem on a Krylov space, as Gould, Lucidi, Roma and Toint's GLTR does."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, eigh_tridiagonal

from bdca_repro.solver import clock
from bdca_repro.solver.checks import Array
from bdca_repro.solver.memo import remembers_last_call
from bdca_repro.solver.qp import factors
from bdca_repro.solver.qp.kkt import ROUND_OFF
from bdca_repro.solver.qp.model import Model
from bdca_repro.solver.sets.curved import norm
from bdca_repro.solver.trust_region.subproblem import AIM, Solution

# A well-conditioned problem needs fewer vectors than the first. Beyond the second, the small
# eigenproblems and the orthogonalisation cost more than the products.
_ALWAYS_WORTHWHILE, _MOST_VECTORS = 100, 600
_MOST_ENTRIES = 2**26  # of the basis, which is 512 MB
# The small problem is solved after so many more vectors, and this share more, as it costs k² each.
_FEWEST_NEW, _SHARE_NEW = 8, 0.2
_MOST_NEWTON_STEPS = 100  # on the secular equation, which takes about five


class Eigenpair(NamedTuple):
    value: float
    vector: Array


class _Space(NamedTuple):
    """An orthonormal basis in which Q is tridiagonal, and the eigenpairs of that small matrix."""

    basis: Array  # one vector in each row
    values: Array
    vectors: Array  # one in each column
    leak: float  # how far Q takes the last basis vector out of the space


def solve(model: Model, g: Array, radius: float, lowest: Eigenpair | None = None) -> Solution:
    """Return the minimum on the Krylov space of g, to which Q's `lowest` eigenvector is added.

    Without it the answer is a KKT point, but in the hard case no minimum.
    """
    known = np.empty((0, len(g))) if lowest is None else lowest.vector[None]
    known_values, rest = [] if lowest is None else [lowest.value], _orthogonalised(g, known)
    for space in _krylov_spaces(model, rest, known):
        slopes = np.concatenate([known @ g, norm(rest) * space.vectors[:1].ravel()])
        y, mu = _solve_diagonal(np.concatenate([known_values, space.values]), slopes, radius)
        weights = space.vectors @ y[len(known) :]
        if space.leak * np.abs(weights[-1:]).sum() <= ROUND_OFF * (norm(g) + mu * radius):
            break
    return Solution(y[: len(known)] @ known + weights @ space.basis, mu)


def lowest_eigenpair(model: Model) -> Eigenpair:
    """Return it as nearly as the largest Krylov space allows."""
    start = np.random.default_rng(0).normal(size=len(model.q))
    for space in _krylov_spaces(model, start, np.empty((0, len(start)))):
        enough = AIM * abs(space.values[0]) + ROUND_OFF * abs(space.values[-1])
        if space.leak * abs(space.vectors[-1, 0]) <= enough:
            break
    return Eigenpair(float(space.values[0]), space.vectors[:, 0] @ space.basis)


def _krylov_spaces(model: Model, start: Array, known: Array) -> Iterator[_Space]:
    """Yield ever larger spaces, orthogonal to the rows of `known`. The last may be empty."""
    n, first = len(start), len(known)
    most = _most_vectors(model)
    basis, diagonal, beside = np.empty((most, n)), np.empty(most), np.empty(most)
    basis[:first], vector, leak = known, start, norm(start)
    if not leak or first == most:
        yield _Space(basis[:0], np.empty(0), np.empty((0, 0)), 0.0)
        return
    due = _FEWEST_NEW
    for k in range(first, most):
        clock.check()
        basis[k] = vector / leak
        # The symmetric product reads half of Q.
        image = blas.dsymv(1.0, model.Q.T, basis[k]) if model.is_dense else model.times(basis[k])
        vector = _orthogonalised(image, basis[: k + 1])
        leak = norm(vector)
        diagonal[k], beside[k] = basis[k] @ image, leak
        is_last = k + 1 == most or leak <= ROUND_OFF * norm(image)
        if is_last or k >= due:
            values, vectors = eigh_tridiagonal(diagonal[first : k + 1], beside[first:k])
            yield _Space(basis[first : k + 1], values, vectors, leak)
            due = k + _FEWEST_NEW + int(_SHARE_NEW * k)
        if is_last:
            return


@remembers_last_call
def _most_vectors(model: Model) -> int:
    """Keeping k vectors orthogonal takes 4k²n operations, which may buy some 40 factorisations."""
    n = len(model.q)
    work = math.inf if model.ones else factors.work(model.Q)
    worthwhile = max(_ALWAYS_WORTHWHILE, math.sqrt(10 * work / n))
    return int(min(n, worthwhile, _MOST_VECTORS, max(_FEWEST_NEW, _MOST_ENTRIES // n)))


def _orthogonalised(vector: Array, rows: Array) -> Array:
    for _ in range(2):  # one pass of Gram and Schmidt's loses orthogonality, and two do not
        vector = vector - (rows @ vector) @ rows
    return vector


def _solve_diagonal(values: Array, slopes: Array, radius: float) -> Solution:
    """Solve the subproblem for Q = diag(values) and g = slopes.

    The unknown is ν = μ + λ_min, which keeps its digits near the hard case. Newton's method on
    1/‖s(ν)‖ rises to the root from any ν below it.
    """
    if not len(values):
        return Solution(slopes, 0.0)
    least, slopes = float(values.min()), slopes / radius
    gaps, is_sloped = values - least, slopes != 0
    nu = max(0.0, least, float((np.abs(slopes) - gaps).max()))
    y = np.zeros(len(values))
    for _ in range(_MOST_NEWTON_STEPS):
        pivots = gaps[is_sloped] + nu
        y[is_sloped] = -slopes[is_sloped] / pivots
        if (length := norm(y)) <= 1:
            break
        higher = nu + (length - 1) * length**2 / float(y[is_sloped] ** 2 @ (1 / pivots))
        if not higher > nu:
            break
        nu = higher
    if nu == 0 and least < 0:  # the hard case: the lowest eigenvector fills the room that is left
        y[values.argmin()] = math.sqrt(max(0.0, 1 - length**2))
    return Solution(radius * y, nu - least)
