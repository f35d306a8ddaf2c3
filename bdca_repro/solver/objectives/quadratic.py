"""The quadratic objective of the paper's section 4."""

import copy
import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bdca_repro.solver import checks, labels
from bdca_repro.solver.checks import Array
from bdca_repro.solver.kernels.marks import (
    Indices,
    called,
    inlined,
    read_only,
)
from bdca_repro.solver.kernels.products import add_rows
from bdca_repro.solver.kernels.working_set import WorkingSet, pack
from bdca_repro.solver.labels import Order
from bdca_repro.solver.objectives import matrices
from bdca_repro.solver.objectives.base import (
    Line,
    Objective,
    Tangent,
    objective_kernel,
    projected_step,
)
from bdca_repro.solver.objectives.in_place import Pairing, sum_of_squares
from bdca_repro.solver.objectives.matrices import OnesPlusSparse
from bdca_repro.solver.qp.model import Constraints, Model
from bdca_repro.solver.sets.base import FeasibleSet


class Quadratic(Objective):
    """The objective ½xᵀQx + qᵀx.

    Parameters
    ----------
    Q : array_like, sparse matrix or OnesPlusSparse, shape (n, n)
        A non-symmetric matrix stands for its symmetric part. A symmetric float64 array is used
        in place, and each call to `minimize` reads it afresh. A DataFrame's columns give the order
        of the variables.
    q : array_like, shape (n,), optional
        Zero by default. It is copied.

    Examples
    --------
    >>> from bdca_repro import minimize
    >>> minimize(Quadratic([[2, 0], [0, 4]], [-2, 4])).x.round(6)
    array([ 1., -1.])
    """

    n: int
    _pairing: Pairing | None  # None unless the matrix may be the user's own array
    adapts_sigma = is_quadratic = True

    def __init__(self, Q: Any, q: Any = None) -> None:
        self._matrix, self._pairing = matrices.stored("Q", Q), None
        self.n, self._variables = self._matrix.shape[0], Order("Q.columns", labels.of_columns(Q))
        self.q = np.zeros(self.n) if q is None else checks.vector("q", q, self.n)
        self.q = self._variables.arranged("q", labels.of_entries(q), self.q)
        if isinstance(dense := self._matrix, np.ndarray):
            # The costly pass over Q waits for `minimize`, since Q may change until then.
            if math.isfinite(squares := sum_of_squares(dense)) and matrices.may_be_symmetric(dense):
                self._pairing = Pairing("Quadratic", ("Q", "q"), dense, squares, q)
            else:
                self._matrix = self.Q

    @cached_property
    def _measured(self) -> matrices.Measured:
        return matrices.measure("Q", self._matrix)

    @property
    def Q(self) -> Any:
        """The symmetric part, as an array or a `OnesPlusSparse`."""
        return self._measured.matrix

    @Q.setter
    def Q(self, value: Any) -> None:
        self.__dict__ = Quadratic(value, self.q).__dict__

    @property
    def largest_entry(self) -> float:
        return self._measured.largest

    def variables(self) -> Order:
        return self._variables.copy()

    def for_one_call(self) -> "Quadratic":
        if not self._pairing:  # so nobody else holds the matrix
            return self
        self._pairing.warn_if_broken()
        fresh = copy.copy(self)
        fresh._pairing, fresh._measured = None, matrices.measure("Q", self._matrix)
        return fresh

    def with_linear_term(self, q: Array) -> "Quadratic":
        """Share this objective's checked matrix with another."""
        other = copy.copy(self)
        other.q = checks.vector("q", q, self.n)
        return other

    def linearise(self, x: Array) -> Tangent:
        gradient = self.Q @ x + self.q
        linear = float(self.q.dot(x))  # a third of the time of @ on short vectors
        return Tangent(x, 0.5 * (float(gradient.dot(x)) + linear), gradient, abs(linear))

    def first_sigma(self, x: Array, region: FeasibleSet) -> float:
        # A nearly linear objective must not throw x so far that projecting it loses all digits.
        steepest = float(np.abs(self.q).max())
        sigma = max(0.1 * self._measured.typical, 1e-2 * steepest / region.extent)
        return sigma or steepest or 1.0

    def default_sigma(self, x: Array, region: FeasibleSet) -> float:
        """The arc lengthens DCA's steps itself, and a shorter first one leads to lower values."""
        return (3 if region.projects_exactly else 1) * self.first_sigma(x, region)

    def dca_step(
        self, here: Tangent, region: FeasibleSet, sigma: float, push: Array | None
    ) -> Line:
        line = _Parabola(here, projected_step(here, region, sigma, push), sigma, push)
        line.Q = self.Q
        return line

    def model(self, x: Array, constraints: Constraints) -> Model:
        if isinstance(self.Q, OnesPlusSparse):
            return Model(self.Q.S, self.q, constraints, self.Q.weight, self.largest_entry)
        return Model(self.Q, self.q, constraints, entry_bound=self.largest_entry)

    @classmethod
    def of(cls, model: Model) -> "Quadratic":
        return cls(OnesPlusSparse(model.ones, model.Q) if model.ones else model.Q, model.q)

    def kernel(self) -> "DenseKernel | SparseKernel":
        Q, q, n = self.Q, read_only(self.q), self.n
        if isinstance(Q, OnesPlusSparse):
            columns = read_only(Q.S.indices.astype(np.int32, copy=False).view(np.uint32))
            stored = (
                read_only(Q.S.data),
                columns,
                read_only(Q.S.indptr.astype(np.int64, copy=False)),
            )
            return SparseKernel(Q.S.nnz, abs(Q.weight), q, Q.weight, *stored, np.zeros(1))
        block = np.empty(min(n * n // 16, 2**20)), np.empty(n, np.int32), np.zeros(1, np.int64)
        picked = np.empty(n, np.uint32), np.empty(n)
        return DenseKernel(n * n, self.largest_entry, q, read_only(Q.ravel()), *block, *picked)


class _Parabola(Line):
    Q: Any

    @cached_property
    def curvature(self) -> float:
        return float(self.d @ (self.Q @ self.d))


@objective_kernel
class DenseKernel(NamedTuple):
    size: int
    reach: float
    q: Array
    entries: Array  # Q, row by row
    block: Array  # rows of Q cut down to the working set, each copied when it is first needed
    block_row: Any  # each entry's row in the block, or −1
    block_rows: Any  # one number: the rows in the block
    rows: Indices  # with `weights`, the sparse vector to multiply by
    weights: Array

    def regroup(self, work: WorkingSet) -> None:
        self.block_rows[0] = 0
        for k in range(work.now.width):
            self.block_row[k] = -1

    def update_gradient(self, work: WorkingSet, changes: int, afresh: bool) -> bool:
        count = _left_to_add(self.q, work, changes, afresh)
        add_rows(self.entries, work.moving, work.d, count, work.gradient, len(self.q))
        return afresh

    def value(self, work: WorkingSet) -> float:
        return _value(self.q, work)

    def multiply(self, region: Any, work: WorkingSet) -> None:
        n, width, count = len(self.q), work.now.width, 0
        work.now.effort += work.now.movers * width
        for k in range(width):
            work.qd[k] = 0.0
        if not work.now.screened:
            for m in range(work.now.movers):
                self.weights[m] = work.d[work.moving[m]]
            add_rows(self.entries, work.moving, self.weights, work.now.movers, work.qd, n)
            return
        for m in range(work.now.movers):
            k = work.moving[m]
            if self.block_row[k] < 0:
                source, used = self.entries[work.members[k] * n :], self.block_rows[0]
                if (used + 1) * width > len(self.block):  # the block is full
                    weight = work.d[k]
                    for j in range(width):
                        work.qd[j] += weight * source[work.members[j]]
                    continue
                target = self.block[used * width :]
                for j in range(width):
                    target[j] = source[work.members[j]]
                self.block_row[k], self.block_rows[0] = used, used + 1
            self.rows[count], self.weights[count] = self.block_row[k], work.d[k]
            count += 1
        add_rows(self.block, self.rows, self.weights, count, work.qd, width)


@objective_kernel
class SparseKernel(NamedTuple):
    size: int
    reach: float
    q: Array
    ones: float  # the weight of the all-ones matrix
    entries: Array  # with `columns` and `row_starts`, the sparse part in CSR form
    columns: Indices
    row_starts: Any
    total_move: Array  # one number: Σ(x − anchor)

    def regroup(self, work: WorkingSet) -> None:
        self.total_move[0] = 0.0

    def follow(self, work: WorkingSet, along: float) -> bool:
        total = self.total_move[0]
        for m in range(work.now.movers):
            total += work.y[work.moving[m]] - work.x[work.moving[m]]
        self.total_move[0] = total
        return True

    def update_gradient(self, work: WorkingSet, changes: int, afresh: bool) -> bool:
        count = _left_to_add(self.q, work, changes, afresh)
        _add_sparse_rows(self, work.moving, work.d, count, False, work.gradient)
        return afresh

    def value(self, work: WorkingSet) -> float:
        return _value(self.q, work)

    def multiply(self, region: Any, work: WorkingSet) -> None:
        n, now, total = len(self.q), work.now, 0.0
        now.effort += now.movers * (4 * len(self.entries) / n)
        for m in range(now.movers if now.screened else 0):
            total += work.d[work.moving[m]]
        start = self.ones * total if now.screened else 0.0
        for k in range(now.width):
            work.qd[k] = start
        if not now.screened:
            _add_sparse_rows(self, work.moving, work.d, now.movers, True, work.qd)
            return
        # Admit every coordinate that a row touches, so that none outside feels the sparse part.
        for m in range(now.movers):
            row, weight = work.members[work.moving[m]], work.d[work.moving[m]]
            for at in range(self.row_starts[row], self.row_starts[row + 1]):
                i = self.columns[np.uint64(at)]
                if work.position[i] == n:
                    k = now.width
                    pack(work, k, i)
                    region.admit(k, i)
                    work.g[k] += self.ones * self.total_move[0]
                    work.y[k], work.d[k], work.qd[k] = work.x[k], 0.0, start
                    now.width += 1
                work.qd[work.position[i]] += weight * self.entries[np.uint64(at)]


@called
def _add_sparse_rows(
    Q: SparseKernel, rows: Indices, weights: Array, count: int, by_row: bool, out: Array
) -> None:
    """Add Qv to `out`. At rows[k], v holds weights[k], or weights[rows[k]] if `by_row`."""
    total = 0.0
    for k in range(count):
        row = rows[k]
        weight = weights[row] if by_row else weights[k]
        total += weight
        for at in range(Q.row_starts[row], Q.row_starts[row + 1]):
            out[Q.columns[np.uint64(at)]] += weight * Q.entries[np.uint64(at)]
    if Q.ones != 0:
        for j in range(len(out)):
            out[j] += Q.ones * total


@inlined
def _left_to_add(q: Array, work: WorkingSet, changes: int, afresh: bool) -> int:
    """Prepare the gradient, and return how many of the listed moves it has yet to take in."""
    if afresh:
        count = 0
        for i in range(len(q)):
            work.gradient[i] = q[i]
            work.moving[count], work.d[count] = i, work.anchor[i]
            count += 1 if work.anchor[i] != 0 else 0
        return count
    if work.now.screened:
        return changes
    for i in range(len(q)):
        work.gradient[i] = work.g[i]
    return 0


@inlined
def _value(q: Array, work: WorkingSet) -> float:
    doubled = 0.0
    for i in range(len(q)):
        doubled += work.anchor[i] * (work.gradient[i] + q[i])
    return 0.5 * doubled
