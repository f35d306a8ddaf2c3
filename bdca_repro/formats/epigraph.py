"""Undo the epigraph form, in which SCIP writes a quadratic objective: min t with f(x) ≤ t."""

import math
from collections import Counter
from typing import NamedTuple

from bdca_repro.formats.parts import INFINITY, Draft, Entry, unsupported


class QuadraticRow(NamedTuple):
    line: int
    products: list[Entry]  # (i, j, v) stands for v·xᵢxⱼ, without the ½ of `Draft.Q`


def restore_objective(draft: Draft, quadratic_rows: dict[int, QuadraticRow]) -> None:
    """Move each quadratic row into the objective, or refuse the file.

    A row qualifies if it alone limits a free variable t, on the side towards which the objective
    pushes t. It then holds with equality at every solution, which gives t in terms of the others.
    """
    quadratic_rows = {
        row: found for row, found in quadratic_rows.items() if any(v for _, _, v in found.products)
    }
    if not quadratic_rows:
        return
    terms = [*draft.Q, *(term for _, own in quadratic_rows.values() for term in own)]
    in_products = {column for i, j, _ in terms for column in (i, j)}
    appearances = Counter(column for _, column, value in draft.A if value)
    linear: dict[int, dict[int, float]] = {row: {} for row in quadratic_rows}
    for row, column, value in draft.A:
        if value and row in linear:
            linear[row][column] = value
    costs, names, dropped = dict(draft.q), list(draft.columns), set()

    def binding_side(row: int, t: int) -> float:
        """Return the side of the row that stops t, or infinity if t is no epigraph variable."""
        is_free = draft.lower.get(t, 0.0) <= -INFINITY and draft.upper.get(t, math.inf) >= INFINITY
        low, high = draft.sides[row]
        if not (is_free and costs.get(t) and appearances[t] == 1) or t in in_products or low > high:
            return math.inf
        return low if (costs[t] * linear[row][t] > 0) != draft.maximise else high

    for row, (line, products) in quadratic_rows.items():
        t = next((t for t in linear[row] if abs(binding_side(row, t)) < INFINITY), None)
        if t is None:
            raise unsupported(draft.path, "quadratic constraints", line)
        weight = costs[t] / linear[row][t]
        draft.constant += weight * binding_side(row, t)
        for column, value in linear[row].items():
            draft.q[column] = draft.q.get(column, 0.0) - weight * value
        draft.Q += [(i, j, -2 * weight * value) for i, j, value in products]
        draft.sides[row] = -math.inf, math.inf
        dropped.add(t)
        draft.notes.add(
            "A quadratic row that only defines a term of the objective was moved into it, "
            "and its variable was left out: {}.",
            f"{names[t]} (line {line})",
        )
    draft.drop_columns(dropped)
