"""Check a certificate against a matrix, in integers. It shares no logic with the search.

docs/copositivity.md has the format, and says why each step is sound. Nothing in a certificate is
trusted: its shape is checked first, and then its steps only say what to compute next.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from bdca_repro.global_search.shapes import require
from bdca_repro.tasks.copositive import proof_shape


def check_witness(order: int, block: Callable[[list[int]], Any], pairs: Any) -> None:
    """`block` gives a positive multiple of a principal block of A + Aᵀ."""
    proof_shape.witness(order, pairs)
    x = np.array([value for _, value in pairs], dtype=object)
    require((x >= 0).all(), "the witness is not x ≥ 0")
    require(
        pairs and x @ block([i for i, _ in pairs]).astype(object) @ x < 0, "xᵀAx is not negative"
    )


def check_cliques(A: Any, steps: Any) -> None:
    """A is at least a matrix μ(E − G) − E, times a number, and G has no clique above μ."""
    proof_shape.cliques(len(A), steps)
    top, bottom = int(A.diagonal().min()), int(A.min())
    require(bottom < 0 < top, "it is no clique matrix")
    most = math.floor(Fraction(top - bottom, -bottom))
    neighbours = [set(np.flatnonzero(row < top).tolist()) for row in A]
    stack = [set(range(len(A)))]
    for name, argument in steps:
        if name == "join":
            require(argument in stack[-1], "a vertex that joins is no candidate")
            stack[-1].remove(argument)
            stack.append(stack[-1] & neighbours[argument])
            continue
        classes, candidates = [set(members) for members in argument], stack.pop()
        require(set().union(*classes) == candidates, "the colours do not cover the candidates")
        require(
            all(neighbours[v].isdisjoint(c) for c in classes for v in c), "an edge has one colour"
        )
        require(len(stack) + len(classes) <= most, "there are too many colours")


class Tableau:
    """A after Gauss-Jordan pivots on `members`, times their determinant, row by row."""

    def __init__(self, A: Any, parent: "Tableau | None" = None, pivot: int = 0) -> None:
        self.A, self.parent, self.pivot = A, parent, pivot
        self.members: list[int] = [*parent.members, pivot] if parent else []
        self.determinant: int = parent.entry(pivot, pivot) if parent else 1
        self.candidates: set[int] = set(parent.candidates if parent else range(len(A)))
        self.columns: list[int] = sorted(self.candidates)
        self.rows: dict[int, Any] = {}
        self.inherited = np.searchsorted(parent.columns, self.columns) if parent else None

    def row(self, i: int) -> Any:
        if self.parent is None:
            return self.A[i].astype(object)
        chain = [self]  # as a loop, since proofs can be deeper than Python's stack
        while (
            i not in chain[-1].rows
            and chain[-1].parent
            and chain[-1].pivot != i
            and chain[-1].parent.parent
        ):
            chain.append(chain[-1].parent)
        for node in reversed(chain):
            if i not in node.rows and node.parent:
                above = node.parent
                lead = above.row(node.pivot)[node.inherited]
                if i == node.pivot:
                    node.rows[i] = lead
                else:
                    own, weight = above.row(i)[node.inherited], above.entry(i, node.pivot)
                    node.rows[i] = (node.determinant * own - weight * lead) // above.determinant
        return self.rows[i]

    def entry(self, i: int, j: int) -> int:
        return self.row(i)[np.searchsorted(self.columns, j)] if self.parent else int(self.A[i, j])

    def block(self, rows: list[int]) -> Any:
        """Return these rows, on the candidates that are left."""
        kept = np.searchsorted(self.columns, sorted(self.candidates))
        return np.array([self.row(i)[kept] for i in rows], dtype=object).reshape(
            len(rows), len(kept)
        )


def check_tree(A: Any, steps: Any) -> None:
    """Rule out every index set that could carry a smallest witness."""
    proof_shape.tree(len(A), steps)
    stack = [Tableau(A)]
    for name, *arguments in steps:
        node = stack[-1]
        if name == "join":
            (j,) = arguments
            require(node.entry(j, j) > 0, "a pivot is not positive")
            node.candidates.remove(j)
            stack.append(Tableau(A, node, j))
        elif name == "drop":
            for j in arguments[0]:
                blocked = node.entry(j, j) <= 0 and any(node.entry(i, j) > 0 for i in node.members)
                require(blocked or (node.block([j]) >= 0).all(), "a dropped index may be needed")
                node.candidates.remove(j)
        elif name == "row":
            require(
                (stack.pop().block(arguments) >= 0).all(), "a member's row has a positive entry"
            )
        else:
            check_copositive_block(stack.pop().block(sorted(node.candidates)), name, arguments)


def check_copositive_block(C: Any, name: str, arguments: list[Any]) -> None:
    n = len(C)
    if name in ("lowered", "dominant"):
        C = np.where(np.eye(n, dtype=bool), C, np.minimum(C, 0))
    if name == "dominant":
        require((C.sum(axis=1) >= 0).all(), "the diagonal does not dominate")
    elif name == "factor":
        bits, rows = arguments
        require((C.diagonal() > 0).all(), "the factor has no scale")
        L = np.array([row + [0] * (n - len(row)) for row in rows], dtype=object).reshape(n, n)
        L = L.astype(np.int64) if (L * L).sum(axis=1).max(initial=0) < 2**62 else L  # for speed
        roots = np.array([math.isqrt(entry << 128) for entry in C.diagonal()], dtype=object)
        product = (L @ L.T).astype(object) * np.outer(roots, roots)
        require((C << (2 * bits + 128) >= product).all(), "the factor is too large")
    else:  # an empty block is semidefinite too
        divisor = 1
        while len(C):
            pivot, row, C = C[0, 0], C[0, 1:], C[1:, 1:]
            require(pivot > 0 or (pivot == 0 and not row.any()), "a block is not semidefinite")
            if pivot:
                C, divisor = (pivot * C - np.outer(row, row)) // divisor, pivot
