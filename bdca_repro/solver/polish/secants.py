"""The limited-memory BFGS approximation of the inverse Hessian, on a face of the set."""

from collections import deque

import numpy as np
from scipy.linalg import lapack

from bdca_repro.solver.checks import Array
from bdca_repro.solver.qp import factors
from bdca_repro.solver.qp.faces import Face
from bdca_repro.solver.qp.matrices import SMALL, scaled, submatrix
from bdca_repro.solver.qp.model import Constraints

MEMORY = 15  # pairs
_LEAST_COSINE = 1e-8  # between a step and its change of gradient; below it the pair is left out
_REDUNDANT_ROWS = 1e-12  # the shift that lets the Gram matrix of unit rows be singular


class TangentSpace:
    """The directions that stay on a face."""

    def __init__(self, given: Constraints, face: Face) -> None:
        self.face, self.free = face, np.flatnonzero(~face.held)
        self._solve = None
        if len(rows := np.flatnonzero(face.rows)) and len(self.free):
            is_dense = isinstance(given.A, np.ndarray) or len(self.free) <= SMALL
            A = submatrix(given.A, rows, self.free, is_dense)
            norms = np.sqrt((A * A).sum(axis=1))
            self._rows = scaled(A, 1 / np.where(norms > 0, norms, 1.0), np.ones(len(self.free)))
            shifts = np.full(len(rows), _REDUNDANT_ROWS)
            self._solve = factors.definite(self._rows @ self._rows.T, shifts)

    def project(self, vectors: Array) -> Array:
        """Return the projection of each row, in the free coordinates only."""
        if len(self.free) < vectors.shape[1]:
            vectors = vectors.take(self.free, axis=1)
        # Near a solution the gradient is almost normal to the face, so one pass leaves too much.
        for _ in range(2):
            if self._solve:
                vectors = vectors - self._solve(self._rows @ vectors.T).T @ self._rows
        return vectors


class Secants:
    """The last few steps, and the changes of the gradient along them."""

    def __init__(self) -> None:
        self._steps: deque[Array] = deque(maxlen=MEMORY)
        self._changes: deque[Array] = deque(maxlen=MEMORY)

    def add(self, step: Array, change: Array) -> None:
        self._steps.append(step)
        self._changes.append(change)

    def direction(self, space: TangentSpace, gradient: Array, d: Array) -> Array | None:
        """Replace the part of d that lies in the space by the quasi-Newton step −H·gradient.

        H is built from the projected pairs, in the compact form of Byrd, Nocedal and Schnabel
        (1994). Returns None if no pair shows positive curvature in the space.
        """
        count = len(self._steps)
        vectors = space.project(np.array([*self._steps, *self._changes, gradient, d]))
        products = vectors[:-1] @ vectors[:-1].T
        lengths, bends = np.sqrt(products.diagonal()), products.diagonal(count)[:count]
        steps = np.flatnonzero(bends > _LEAST_COSINE * lengths[:count] * lengths[count:-1])
        if not len(steps):
            return None
        changes = steps + count
        R, YY = products[steps[:, None], changes], products[changes[:, None], changes]
        gamma = R[-1, -1] / YY[-1, -1]
        inner = lapack.dtrtrs(R, products[steps, -1])[0]  # which reads only the upper triangle
        rest = R.diagonal() * inner + gamma * (YY @ inner - products[changes, -1])
        weights = np.zeros(len(vectors))
        weights[steps], weights[changes] = lapack.dtrtrs(R, rest, trans=1)[0], -gamma * inner
        weights[-2:] = gamma, 1.0
        direction = d.copy()
        direction[space.free] -= weights @ vectors
        return direction if np.isfinite(direction).all() else None
