"""The piecewise quadratic objective of the paper's section 5.3."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bdca_repro.solver import checks, labels
from bdca_repro.solver.checks import Array
from bdca_repro.solver.kernels.marks import (
    Indices,
    Record,
    called,
    inlined,
    read_only,
    record,
    record_type,
)
from bdca_repro.solver.kernels.products import add_rows
from bdca_repro.solver.kernels.working_set import WorkingSet
from bdca_repro.solver.objectives.base import (
    Line,
    Objective,
    Tangent,
    objective_kernel,
    projected_step,
)
from bdca_repro.solver.qp.matrices import identity
from bdca_repro.solver.qp.model import Constraints, Model
from bdca_repro.solver.sets.base import FeasibleSet


class MinOfSquares(Objective):
    """The objective min_j ½‖x − c_j‖², with g = ½ Σ_j ‖x − c_j‖² as in the paper.

    Parameters
    ----------
    centers : array_like, shape (m, n)
        One centre per row.

    Examples
    --------
    >>> from bdca_repro import Box, minimize
    >>> minimize(MinOfSquares([[-3, 0], [2, 2]]), x0=[0.5, 0.5], constraints=Box(-1, 1)).x
    array([1., 1.])
    """

    n: int

    def __init__(self, centers: Any) -> None:
        self.centers = np.array(checks.real_array("centers", centers), order="C")
        if self.centers.ndim != 2 or self.centers.size == 0:
            raise ValueError(f"centers must have shape (m, n), but has {self.centers.shape}")
        checks.require_finite("centers", self.centers)
        self.n, self._labels = self.centers.shape[1], labels.of_columns(centers)
        # Distances are compared through inner products, which cancel far from the centres' mean.
        self._mean = self.centers.mean(axis=0)
        self.coordinates = np.ascontiguousarray((self.centers - self._mean).T)
        self._half_squares = 0.5 * np.square(self.coordinates).sum(axis=0)

    @property
    def mean_piece(self) -> tuple[Array, float]:
        """The linear and the constant term of the mean of the pieces."""
        return -self._mean, 0.5 * float(self._mean @ self._mean) + float(self._half_squares.mean())

    def variables(self) -> labels.Order:
        return labels.Order("centers.columns", self._labels)

    def linearise(self, x: Array) -> Tangent:
        scores = self._scores(x)
        gradient = x - self.centers[scores.argmin()]
        return Tangent(x, 0.5 * float(gradient @ gradient), gradient, parts=scores)

    def first_sigma(self, x: Array, region: FeasibleSet) -> float:
        return float(len(self.centers))

    def default_sigma(self, x: Array, region: FeasibleSet) -> float:
        return 1.0  # g = ½‖x‖² will do, in place of the paper's m times that

    def dca_step(
        self, here: Tangent, region: FeasibleSet, sigma: float, push: Array | None
    ) -> Line:
        line = _LowerEnvelope(here, projected_step(here, region, sigma, push), sigma, push)
        line.coordinates = self.coordinates
        return line

    def model(self, x: Array, constraints: Constraints) -> Model:
        centre = self.centers[np.argmin(self._scores(x))]
        return Model(identity(self.n), -centre, constraints, constant=0.5 * float(centre @ centre))

    def optimality(self, x: Array, for_model: str) -> str:
        if len(self.centers) == 1:
            return for_model
        scores = self._scores(x)
        gap = np.partition(scores, 1)[1] - scores.min()
        # Where two pieces tie, the other one may fall away from x.
        return "local" if gap > 1e-12 * np.abs(scores).max() else "stationary"

    def _scores(self, x: Array) -> Array:
        """Return every piece's value, up to a common term."""
        return self._half_squares - (x - self._mean) @ self.coordinates

    def kernel(self) -> "PiecesKernel":
        tables = read_only(self.centers.ravel()), read_only(self.coordinates.ravel())
        scan = np.empty(len(self.centers)), np.empty(self.n), record(_SCAN)
        picked = np.empty(self.n, np.uint32), np.empty(self.n)
        return PiecesKernel(self.centers.size, 0.0, *tables, *scan, *picked)


class _LowerEnvelope(Line):
    """The parabola of the piece nearest to x, less what a nearer piece takes off it."""

    coordinates: Array

    @cached_property
    def curvature(self) -> float:
        return self.d2

    @cached_property
    def _leads(self) -> tuple[Array, Array]:
        """Each piece's lead over the nearest at x, and how fast it shrinks along d."""
        scores, rates = np.asarray(self.here.parts), self.d @ self.coordinates
        nearest = scores.argmin()
        return scores - scores[nearest], rates - rates[nearest]

    def change(self, step: float) -> float:
        leads, rates = self._leads
        discount = (leads - (1 + step) * rates).min() - (leads - rates).min()
        return super().change(step) + float(discount)


_SCAN = record_type(
    piece=int,  # the one whose gradient is in use
    nearest=int,  # at the scanned point
    clearance=float,  # half the gap between the two nearest centres there
    along=float,  # the scanned point's place on the current line
)


@objective_kernel
class PiecesKernel(NamedTuple):
    """By the triangle inequality, no scan is needed until x has travelled the clearance."""

    size: int
    reach: float
    centers: Array  # row by row
    coordinates: Array  # coordinate by coordinate, less their mean
    scores: Array  # every piece's value at `scanned`, up to a common term
    scanned: Array
    scan: Record
    rows: Indices  # with `weights`, the sparse vector to multiply by
    weights: Array

    def begin(self, work: WorkingSet) -> None:
        n, x = len(work.anchor), work.anchor
        for i in range(n):
            self.scanned[i] = x[i]
        for j in range(len(self.scores)):
            centre, even, odd = self.centers[j * n :], 0.0, 0.0
            for i in range(0, n - 1, 2):
                even += (x[i] - centre[i]) * (x[i] - centre[i])
                odd += (x[i + 1] - centre[i + 1]) * (x[i + 1] - centre[i + 1])
            if n % 2:
                even += (x[n - 1] - centre[n - 1]) * (x[n - 1] - centre[n - 1])
            self.scores[j] = 0.5 * (even + odd)
        _rank(self, 0.0)

    def update_gradient(self, work: WorkingSet, changes: int, afresh: bool) -> bool:
        self.scan.piece = self.scan.nearest
        centre = self.centers[self.scan.piece * len(work.anchor) :]
        for i in range(len(work.anchor)):
            work.gradient[i] = work.anchor[i] - centre[i]
        return True

    def value(self, work: WorkingSet) -> float:
        doubled = 0.0
        for i in range(len(work.anchor)):
            doubled += work.gradient[i] * work.gradient[i]
        return 0.5 * doubled

    def multiply(self, region: Any, work: WorkingSet) -> None:
        for k in range(work.now.width):
            work.qd[k] = work.d[k]

    def discount(self, work: WorkingSet, along: float) -> float:
        scan = self.scan
        if scan.nearest == scan.piece and _clearance_at(scan, along, work.now.d2) > 0:
            return 0.0
        _scan(self, work, along)
        return self.scores[scan.nearest] - self.scores[scan.piece]

    def follow(self, work: WorkingSet, along: float) -> bool:
        self.scan.clearance, self.scan.along = _clearance_at(self.scan, along, work.now.d2), 0.0
        return self.scan.nearest == self.scan.piece

    def stay(self, work: WorkingSet) -> None:
        self.discount(work, 0.0)
        self.follow(work, 0.0)


@inlined
def _clearance_at(scan: Record, along: float, d2: float) -> float:
    return scan.clearance - abs(along - scan.along) * math.sqrt(d2)


@called
def _scan(pieces: PiecesKernel, work: WorkingSet, along: float) -> None:
    """Move the scores to x + along·d."""
    n, count = len(work.anchor), 0
    for i in range(n):
        k = work.position[i]
        probe = work.x[k] + along * work.d[k] if k < n else work.anchor[i]
        if probe != pieces.scanned[i]:
            pieces.rows[count], pieces.weights[count] = i, pieces.scanned[i] - probe
            pieces.scanned[i] = probe
            count += 1
    scores = pieces.scores
    add_rows(pieces.coordinates, pieces.rows, pieces.weights, count, scores, len(scores))
    _rank(pieces, along)
    work.now.effort += n + count * len(scores)


@called
def _rank(pieces: PiecesKernel, along: float) -> None:
    nearest, best, second = 0, math.inf, math.inf
    for j in range(len(pieces.scores)):
        if pieces.scores[j] < best:
            nearest, best, second = j, pieces.scores[j], best
        elif pieces.scores[j] < second:
            second = pieces.scores[j]
    n, squared = len(pieces.scanned), 0.0
    centre = pieces.centers[nearest * n :]
    for i in range(n):
        squared += (pieces.scanned[i] - centre[i]) * (pieces.scanned[i] - centre[i])
    pieces.scan.nearest, pieces.scan.along = nearest, along
    pieces.scan.clearance = 0.5 * (math.sqrt(squared + 2 * (second - best)) - math.sqrt(squared))
