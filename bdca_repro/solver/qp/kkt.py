"""Measure how far a point is from the KKT conditions, as a componentwise backward error.

Every sum that has to vanish, or to have a sign, is compared with the summed sizes of its own terms.
A point `holds` if each such ratio is at most ACCURACY and the bounds hold exactly. It is then exact
for data that differ from the given, coefficient by coefficient, by that share at most, and no
choice of units can hide an error.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bdca_repro.solver.checks import Array
from bdca_repro.solver.memo import remembers_last_call
from bdca_repro.solver.qp.model import Constraints, Model

# What is promised. It leaves room for the round-off of sums with many thousands of terms.
ACCURACY = 1e-11
# A sum this small beside its terms is round-off: about 50 units in the last place.
ROUND_OFF = 1e-14
# Redundant rows allow huge multipliers that cancel, whose terms would excuse any residual. So
# beside a gradient's own terms they count only up to this many times the largest of those.
LARGEST_DUAL_TERMS = 1e3
TINY = float(np.finfo(float).tiny)  # keeps 0/0 at 0
# Beside a sum of this size or more, the terms that have underflowed are less than round-off.
UNDERFLOW = 1e-290
SPECK = UNDERFLOW**0.5  # the size below which the square of a number may underflow


class Point(NamedTuple):
    """A point with the multipliers of its rows, and how far each KKT condition is from holding."""

    constraints: Constraints
    x: Array
    duals: Array
    gradient: Array
    reduced_gradient: Array  # ∇φ + Aᵀ·duals; at a KKT point, the multipliers of the bounds
    residual: Array  # the part of it that the bounds cannot take up
    terms: Array  # what each entry of `residual` is compared with; 0 where a bound holds x
    data: Array  # the gradient's terms that do not grow with x; for a quadratic, q
    row_excess: Array  # Ax − b, as a share of each row's terms
    infeasibility: float
    error: float  # the largest share of all

    def holds(self, accuracy: float = ACCURACY) -> bool:
        return self.error <= accuracy

    @property
    def column_errors(self) -> Array:
        return np.abs(self.residual) / (self.terms + TINY)


def row_excess(constraints: Constraints, x: Array) -> Array:
    """Return (Ax − b) / (|A||x| + |b|). A negligible side may be anything from itself to 0."""
    if not len(constraints.b):
        return constraints.b
    terms = constraints.sizes @ np.abs(x) + np.abs(constraints.b)
    sums, b = constraints.A @ x, constraints.b
    if constraints.negligible_sides is not None:
        nearest = np.clip(sums, np.minimum(b, 0), np.maximum(b, 0))
        b = np.where(constraints.negligible_sides, nearest, b)
    return (sums - b) / (terms + TINY)


def infeasibility(constraints: Constraints, x: Array, excess: Array | None = None) -> float:
    """Return the worst row's violation, as a share of its terms; infinity outside the bounds."""
    if not ((constraints.lower <= x) & (x <= constraints.upper) & np.isfinite(x)).all():
        return np.inf
    if not len(constraints.b):
        return 0.0
    excess = row_excess(constraints, x) if excess is None else excess
    return max(float(np.where(constraints.equal, np.abs(excess), excess).max()), 0.0)


def is_feasible(constraints: Constraints, x: Array) -> bool:
    return infeasibility(constraints, x) <= ACCURACY


def examine(
    constraints: Constraints,
    x: Array,
    duals: Array,
    gradient: Array,
    gradient_terms: Callable[[Any], Array],
    data: Array,
) -> Point:
    """Measure the KKT conditions. `gradient_terms` gives the terms' sizes in the listed entries."""
    has_rows = len(duals) > 0
    reduced = gradient + constraints.transposed @ duals if has_rows else gradient
    held = ((reduced >= 0) & (x == constraints.lower)) | ((reduced <= 0) & (x == constraints.upper))
    residual, free, terms = np.where(held, 0.0, reduced), (~held).nonzero()[0], np.zeros(len(x))
    terms[free] = gradient_terms(free)
    if has_rows:
        dual_terms = (constraints.transposed_sizes @ np.abs(duals))[free]
        most = LARGEST_DUAL_TERMS * max(terms.max(), np.abs(gradient).max())
        terms[free] += np.where(terms[free] > 0, np.minimum(dual_terms, most), dual_terms)

    excess = row_excess(constraints, x)
    outside = infeasibility(constraints, x, excess)
    shares = [outside, (np.abs(residual) / (terms + TINY)).max()]
    if has_rows:
        wrong_sign = ((duals < 0) & ~constraints.equal).any()
        shares.append(np.inf if wrong_sign else np.abs(excess[duals != 0]).max(initial=0.0))
    has_underflowed = terms.max() < UNDERFLOW and 0 < np.abs(x[free]).max(initial=0) < SPECK
    is_lost = np.isnan(sum(shares)) or terms.max() == np.inf or has_underflowed
    error = np.inf if is_lost else float(max(shares))
    return Point(
        constraints, x, duals, gradient, reduced, residual, terms, data, excess, outside, error
    )


@remembers_last_call
def examine_quadratic(model: Model, x: Array, duals: Array) -> Point:
    """Measure the KKT conditions of a quadratic, whose gradient has the terms |Q||x| + |q|."""

    def gradient_terms(entries: Any) -> Array:
        return model.term_sizes(x, entries) + np.abs(model.q[entries])

    return examine(model.constraints, x, duals, model.gradient(x), gradient_terms, model.q)
