"""Judge a point, a ray or a proof of emptiness from the problem's data. It knows no engine.

The statement of accuracy: every sum that has to vanish, or to have a sign, does so to within
ACCURACY times the summed sizes of its own terms. Bounds hold exactly. So a checked answer is exact
for data that differ from the given, coefficient by coefficient, by that share at most, and no
choice of units can hide an error. The terms inside a user's function can only be estimated, so for
a DC objective the gradient's share is FUNCTION_ACCURACY. A right-hand side that is itself
round-off, such as 1e-16 beside ones near 1, may count as 0.
"""

from typing import NamedTuple

import numpy as np

from bdca_repro.solver.checks import Array
from bdca_repro.solver.model import Constraints, Mask, Model

ACCURACY = 1e-11
FUNCTION_ACCURACY = 1e-8
# A sum this small beside its terms is round-off. A ray or a proof may lean on nothing larger.
ROUND_OFF = 1e-14
_SEEN = 1e-6
_TINY = float(np.finfo(float).tiny)


class Point(NamedTuple):
    """A point with the multipliers of its rows, and how far each KKT condition is from holding."""

    x: Array
    duals: Array
    gradient: Array
    balance: Array  # ∇φ + Aᵀ·duals, which the bounds have to take up
    column_errors: Array  # the share of each entry of `balance` that they cannot
    row_excess: Array  # Ax − b, as a share of each row's terms
    infeasibility: float
    error: float  # the largest share of all

    def holds(self, accuracy: float = ACCURACY) -> bool:
        return self.infeasibility <= ACCURACY and self.error <= accuracy


def row_excess(constraints: Constraints, x: Array) -> Array:
    if not len(constraints.b):
        return constraints.b
    terms = constraints.sizes @ np.abs(x) + np.abs(constraints.b)
    sums, b = constraints.A @ x, constraints.b
    if constraints.residues is not None:
        b = np.where(constraints.residues, np.clip(sums, np.minimum(b, 0), np.maximum(b, 0)), b)
    return (sums - b) / (terms + _TINY)


def infeasibility(constraints: Constraints, x: Array, excess: Array | None = None) -> float:
    if not ((constraints.lower <= x) & (x <= constraints.upper) & np.isfinite(x)).all():
        return np.inf
    if not len(constraints.b):
        return 0.0
    excess = row_excess(constraints, x) if excess is None else excess
    return max(float(np.where(constraints.equal, np.abs(excess), excess).max()), 0.0)


def is_feasible(constraints: Constraints, x: Array) -> bool:
    return infeasibility(constraints, x) <= ACCURACY


def examine(
    constraints: Constraints, x: Array, duals: Array, gradient: Array, sizes: Array | Model
) -> Point:
    """Measure the KKT conditions, given the sizes of the gradient's terms or their quadratic."""
    has_rows = len(duals) > 0
    balance = gradient + constraints.transposed @ duals if has_rows else gradient
    pushes_down, pushes_up = balance > 0, balance < 0
    held = (pushes_down & (x == constraints.lower)) | (pushes_up & (x == constraints.upper))
    left = np.abs(np.where(held, 0.0, balance))
    loose = left.nonzero()[0]
    if isinstance(sizes, Model):
        terms = sizes.term_sizes(x, loose) + np.abs(sizes.q[loose])
    else:
        terms = sizes[loose]
    if has_rows:
        terms = terms + (constraints.transposed_sizes @ np.abs(duals))[loose]
    errors = np.zeros(len(x))
    errors[loose] = left[loose] / (terms + _TINY)

    excess = row_excess(constraints, x)
    outside = infeasibility(constraints, x, excess)
    shares = [outside, errors.max()]
    if has_rows:
        wrong_sign = ((duals < 0) & ~constraints.equal).any()
        shares.append(np.inf if wrong_sign else np.abs(excess[duals != 0]).max(initial=0.0))
    if isinstance(sizes, Model) and _is_lost_in_its_terms(sizes, x, gradient, left):
        shares.append(1.0)
    error = np.inf if np.isnan(sum(shares)) else float(max(shares))
    return Point(x, duals, gradient, balance, errors, excess, outside, error)


def examine_quadratic(model: Model, x: Array, duals: Array) -> Point:
    return examine(model.constraints, x, duals, model.gradient(x), model)


def _is_lost_in_its_terms(model: Model, x: Array, gradient: Array, left: Array) -> bool:
    """Far out on a ray, the terms of Qx are so large that q itself would pass for their error."""
    sizes = np.abs(x)
    linear = np.abs(model.q) @ sizes
    return bool(linear > 0 and left @ sizes > 1e-3 * (linear + np.abs(gradient) @ sizes))


def drowns_rows(constraints: Constraints, x: Array) -> bool:
    """Tell whether x is so far out that the check no longer sees six digits of some row's data.

    Out there, even an empty set has points that pass. Such a point calls for a second opinion.
    """
    if not len(constraints.b):
        return False
    b = constraints.b if constraints.residues is None else constraints.b * ~constraints.residues
    data = constraints.sizes @ np.abs(constraints.clip(np.zeros(len(x)))) + np.abs(b)
    excess = constraints.A @ x - b
    unseen = np.where(constraints.equal, np.abs(excess), excess)
    unseen += ROUND_OFF * (constraints.sizes @ np.abs(x))
    return bool(((unseen > _SEEN * data) & (data > 0)).any())


def drowns_slope(model: Model, point: Point) -> bool:
    """Tell the same of q, whose loss lets a point on a falling ray pass."""
    given, sizes = model.constraints, np.abs(point.x)
    if not ((given.lower == -np.inf) | (given.upper == np.inf)).any():
        return False
    if not (data := np.abs(model.q) @ sizes) > 0:
        return False
    terms = sizes @ model.term_sizes(point.x)
    if len(given.b):
        terms += np.abs(point.duals) @ (given.sizes @ sizes)
    return bool(ROUND_OFF * terms > _SEEN * data)


def active_rows(constraints: Constraints, excess: Array, within: float = ACCURACY) -> Mask:
    return constraints.equal | (excess >= -within)


def recession_cone(constraints: Constraints) -> Constraints:
    every_row = np.ones(len(constraints.b), bool)
    return constraints.cone(every_row, constraints.lower > -np.inf, constraints.upper < np.inf)


def is_endless(constraints: Constraints, x: Array, d: Array) -> bool:
    """Tell whether x + t·d is feasible for every t ≥ 0."""
    recedes = infeasibility(recession_cone(constraints), d) <= ROUND_OFF
    return bool(d.any()) and recedes and is_feasible(constraints, x)


def is_ray(model: Model, x: Array, d: Array) -> bool:
    """Tell whether the objective falls without bound along the feasible x + t·d."""
    if not is_endless(model.constraints, x, d):
        return False
    bent, terms = model.times(d), model.term_sizes(d)
    curvature, blur = d @ bent, ROUND_OFF * (np.abs(d) @ terms)
    if curvature < -blur:
        return True
    # The slope is qᵀd + xᵀQd. A curvature within round-off of 0 counts as 0 only if Qd does too,
    # wherever d moves: a small curvature alone can be that of a long, bounded valley.
    is_level = np.abs(bent) <= ROUND_OFF * terms
    bent = np.where(is_level, 0.0, bent)
    slope = model.q @ d + x @ bent
    falls = slope < -ACCURACY * (np.abs(model.q) @ np.abs(d) + np.abs(x) @ np.abs(bent))
    return bool(falls and (curvature <= 0 or is_level[d != 0].all()))


def proves_empty(constraints: Constraints, weights: Array) -> bool:
    """Tell whether the weighted sum of the rows is one that no point within the bounds meets."""
    if ((weights < 0) & ~constraints.equal).any():
        return False
    row, terms = constraints.transposed @ weights, constraints.transposed_sizes @ np.abs(weights)
    used = np.abs(row) > ROUND_OFF * terms
    best = np.where(row > 0, constraints.lower, constraints.upper)[used]
    margin = row[used] @ best - weights @ constraints.b
    if constraints.residues is not None:
        margin -= np.abs(weights * constraints.b)[constraints.residues].sum()
    sizes = terms[used] @ np.abs(best) + np.abs(weights) @ np.abs(constraints.b)
    # What was taken for zero must not matter even where a bound lets its coordinate grow large.
    reach = np.abs(np.where(row > 0, constraints.lower, constraints.upper))
    neglected = ~used & (reach < np.inf)
    return bool(margin - np.abs(row[neglected]) @ reach[neglected] > ACCURACY * sizes)
