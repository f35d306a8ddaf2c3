"""The exact search: grow an index set S for as long as A_SS is positive definite.

Its steps, in order, are the proof. docs/copositivity.md says why each is sound.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from bdca_repro.tasks.copositive import definite
from bdca_repro.tasks.search import Budget, OutOfBudgetError

Step = list[Any]
_DEEPEST = 400  # rows are made by recursion through the members
_WHOLE = 200  # up to this many candidates, a node forms all of its rows


class WitnessFoundError(Exception):
    """Ends the search with an x ≥ 0, given by its nonzero entries, that has xᵀAx < 0."""

    def __init__(self, entries: dict[int, int]) -> None:
        self.entries = entries


class _Node:
    """The tableau after pivoting on S, times det A_SS, on the columns of the candidates.

    A candidate's row belongs to the Schur complement C, and a member's to −W = A_SS⁻¹A_S,rest.
    """

    def __init__(self, A: Any, parent: "_Node | None", columns: Any, budget: Budget) -> None:
        self.A, self.parent, self.columns, self.budget = A, parent, columns, budget
        self.members: list[int] = []
        self.determinant = 1
        self.minus_W: Any = np.zeros((0, len(columns)), np.int64)
        self.C: Any = None
        self._pivot_row: Any = None
        self._pivot_columns = columns

    def join(self, j: int) -> "_Node":
        at = int(self.columns.searchsorted(j))
        row, others = self.rows(np.array([at]))[0], np.arange(len(self.columns)) != at
        child = _Node(self.A, self, self.columns[others], self.budget)
        child.members, child.determinant = [*self.members, j], int(row[at])
        child._pivot_row = row[others]
        pivoted = child._eliminated(self.minus_W[:, others], self.minus_W[:, at], child._pivot_row)
        child.minus_W = np.vstack([pivoted, child._pivot_row])
        return child

    def _eliminated(self, block: Any, column: Any, row: Any) -> Any:
        assert self.parent is not None
        if block.dtype != object and block.size:
            largest = max(int(np.abs(part).max()) for part in (block, column, row))
            if max(largest, self.determinant) >= 2**31:
                block, column, row = (part.astype(object) for part in (block, column, row))
        words = 1 + self.determinant.bit_length() / 200
        self.budget.spend(20 + block.size * (0.25 * words**2 if block.dtype == object else 0.006))
        if not block.size:
            return block
        return (self.determinant * block - column[:, None] * row) // self.parent.determinant

    def rows(self, places: Any, columns: Any = None) -> Any:
        """Return rows of C, and optionally only some columns, by their places in `columns`."""
        if self.C is not None:
            return self.C[places] if columns is None else self.C[places[:, None], columns]
        chosen = self.columns if columns is None else self.columns[columns]
        if self.parent is None:
            self.budget.spend(0.005 * len(places) * len(chosen))
            return self.A[np.ix_(self.columns[places], chosen)]
        pivots = (
            self._pivot_row[self._pivot_columns.searchsorted(k)]
            for k in (self.columns[places], chosen)
        )
        above = self.parent.columns.searchsorted
        return self._eliminated(
            self.parent.rows(above(self.columns[places]), above(chosen)), *pivots
        )

    def remove(self, gone: Any) -> None:
        kept = ~gone
        self.columns, self.minus_W = self.columns[kept], self.minus_W[:, kept]
        if self.C is not None:
            self.C = self.C[kept][:, kept]


def steps(integers: Any, budget: Budget) -> Iterator[Step]:
    """Yield the steps of a proof that a symmetric integer matrix is copositive, or raise."""
    stack = [_close(_Node(integers, None, np.arange(len(integers)), budget))]
    while stack:
        step = next(stack[-1], None)
        if step is None:
            stack.pop()
        elif isinstance(step, _Node):
            if len(stack) > _DEEPEST:
                raise OutOfBudgetError("The search went too deep.")
            yield ["join", step.members[-1]]
            stack.append(_close(step))
        else:
            yield step


def _close(node: _Node) -> Iterator["Step | _Node"]:
    """Yield the steps that rule a node out, and the children that have to be ruled out first."""
    next_try = math.inf
    while True:
        node.budget.spend(30)
        if not len(node.columns):
            yield ["empty"]
            return
        helps = node.minus_W < 0
        counts = helps.sum(axis=1)
        if len(counts) and not counts.all():
            yield ["row", node.members[counts.argmin()]]
            return
        # One of the candidates that help the neediest member has to join.
        needed = (
            helps[counts.argmin()].nonzero()[0] if len(counts) else np.arange(len(node.columns))
        )
        if node.C is None and len(node.columns) <= _WHOLE:
            node.C = node.rows(np.arange(len(node.columns)))
        is_first = node.parent is None and next_try == math.inf
        places = np.arange(len(node.columns)) if node.C is not None or is_first else needed[:2]
        gone = _useless(node, places, node.C if node.C is not None else node.rows(places))
        if gone.any():
            yield ["drop", node.columns[gone].tolist()]
            node.remove(gone)
            continue

        if is_first and node.C is None:
            next_try = _WHOLE + 1
            if step := definite.step_for_large(node.rows(places), node.budget):
                yield step
                return
        if node.C is not None and len(node.columns) < next_try:
            # Trying again pays only once a good share of the candidates has gone.
            next_try = 0.8 * len(node.columns)
            if step := definite.closing_step(node.C, node.budget):
                yield step
                return
        if node.C is not None:
            needed = needed[np.argsort(-(node.C[needed] < 0).sum(axis=1), kind="stable")]
        yield node.join(int(node.columns[needed[0]]))
        node.remove(np.arange(len(node.columns)) == needed[0])


def _useless(node: _Node, places: Any, rows: Any) -> Any:
    """Mark the candidates that no smallest witness uses, among those whose rows are given."""
    diagonal, has_negative = rows[np.arange(len(places)), places], (rows < 0).any(axis=1)
    flat = diagonal <= 0
    for k in (flat & has_negative).nonzero()[0]:
        column = node.minus_W[:, places[k]]
        if not (column > 0).any():
            entries = dict(zip(node.members, (-int(v) for v in column), strict=True))
            raise WitnessFoundError(_witness(node, entries, places[k], rows[k]))
    gone = np.zeros(len(node.columns), bool)
    gone[places] = flat | ~has_negative
    return gone


def _witness(node: _Node, entries: dict[int, int], place: int, row: Any) -> dict[int, int]:
    """Complete a column of W that has no negative entry."""
    entries[int(node.columns[place])] = node.determinant
    if row[place] < 0:
        return entries
    # The form is zero here and falls towards another candidate, so a short step that way will do.
    other = int(row.argmin())
    index = int(node.columns[other])
    own = int(node.A[index, index])
    return {i: max(own, 1) * value for i, value in entries.items()} | {index: -int(row[other])}
