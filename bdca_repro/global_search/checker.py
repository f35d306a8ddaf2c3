"""Check the proof of a bound on a box, in exact arithmetic. It shares no logic with the search.

docs/global.md has the format, and says why each step is sound. Floating point only proposes the
factor L, and any L gives a valid bound.
"""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from bdca_repro.global_search import proof_shape
from bdca_repro.global_search.shapes import require

LARGEST_ORDER = 1000
_BITS = 50  # of L's entries


class Objective:
    """½xᵀQx + qᵀx, for a symmetric Q. Q is kept as integers over one denominator."""

    def __init__(self, Q: list[list[float]], q: list[float]) -> None:
        entries, self.denominator = _integers([Fraction(entry) for row in Q for entry in row])
        self.Q, self.q = entries.reshape(len(q), len(q)), np.array([Fraction(v) for v in q])

    def value_and_gradient(self, x: Any) -> tuple[Fraction, Any]:
        whole, denominator = _integers(x)
        product = self.Q @ whole * Fraction(1, self.denominator * denominator)
        return x @ (product / 2 + self.q), product + self.q


def check_tree(
    objective: Objective, box: list[tuple[Any, Any]], bound: Fraction, steps: Any
) -> None:
    """Show that the objective is nowhere in the box below `bound`."""
    proof_shape.tree({j for j, (low, high) in enumerate(box) if low < high}, steps)
    waiting = [box]
    for kind, *details in steps:
        box = waiting.pop()
        if kind == "leaf":
            require(_least(objective, box, *details) >= bound, "a leaf does not reach the bound")
            continue
        j = details[0]
        low, high = box[j]
        if kind == "ends":
            require(objective.Q[j, j] <= 0, "a convex variable is fixed at its ends")
            ranges = [(high, high), (low, low)]
        else:
            place = Fraction(details[1])
            require(low < place < high, "a split is not inside its variable's range")
            ranges = [(place, high), (low, place)]
        waiting += [[*box[:j], ends, *box[j + 1 :]] for ends in ranges]


def _least(objective: Objective, box: list[tuple[Any, Any]], diagonal: Any, cuts: Any) -> Fraction:
    """Return the bound that a leaf's multipliers prove."""
    free = [j for j, (low, high) in enumerate(box) if low < high]
    radii = [(box[j][1] - box[j][0]) / 2 for j in free]
    value, gradient = objective.value_and_gradient(np.array([(a + b) / 2 for a, b in box]))
    d, weights = [Fraction(v) for v in diagonal], [Fraction(cut[3]) for cut in cuts]
    may_be_negative = [True, *(objective.Q[j, j] <= 0 for j in free)]
    require(
        all(v >= 0 or may for v, may in zip(d, may_be_negative, strict=True)), "a sign is wrong"
    )
    require(all(weight >= 0 for weight in weights), "a cut has a negative multiplier")

    # With x = centre + radii·y and y₀ = 1, the objective is value + yᵀCy. All is over `unit`.
    r, of_radii = _integers(radii)
    of_products = 2 * objective.denominator * of_radii**2
    linear = [gradient[j] * radius / 2 for j, radius in zip(free, radii, strict=True)]
    unit = 2 * math.lcm(of_products, *(v.denominator for v in (*linear, *d, *weights)))
    S = np.zeros((len(d), len(d)), object)
    S[1:, 1:] = np.outer(r, r) * objective.Q[np.ix_(free, free)] * (unit // of_products)
    S[0, 1:] = S[1:, 0] = [int(v * unit) for v in linear]
    S[np.diag_indices(len(d))] += np.array([int(v * unit) for v in d], object)
    for (i, j, k, _), weight in zip(cuts, weights, strict=True):
        half = int(weight * unit) // 2
        for a, b in ((i, j), (i, k), (j, k)):
            S[abs(a), abs(b)] -= half if (a < 0) == (b < 0) else -half
            S[abs(b), abs(a)] = S[abs(a), abs(b)]
    return value - sum(d) - sum(weights) - _distance_from_semidefinite(S) / unit


def _distance_from_semidefinite(S: Any) -> Fraction:
    """Return Σ|S − c·LLᵀ| for some L and c ≥ 0. Where all |yᵢ| ≤ 1, yᵀSy is at least minus this."""
    largest = max(1, np.abs(S).max())
    values, vectors = np.linalg.eigh((S / largest).astype(float))
    L = np.rint((vectors * np.sqrt(values.clip(0))).clip(-2, 2) * 2.0**_BITS).astype(np.int64)
    # In halves of 26 bits, sums of LARGEST_ORDER products fit in 64 bits.
    high, low = L >> 26, L & (2**26 - 1)
    top, middle, bottom = (
        (a @ b.T).astype(object) for a, b in ((high, high), (high, low), (low, low))
    )
    product = top * 2**52 + (middle + middle.T) * 2**26 + bottom
    return Fraction(np.abs(S * 4**_BITS - largest * product).sum(), 4**_BITS)


def _integers(fractions: Any) -> tuple[Any, int]:
    denominator = math.lcm(*(v.denominator for v in fractions))
    whole = [v.numerator * (denominator // v.denominator) for v in fractions]
    return np.array(whole, object), denominator
