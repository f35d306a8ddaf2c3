"""Probe a user's functions by finite differences: their round-off and their curvature."""

import itertools
from typing import Any

import numpy as np

from bdca_repro.solver import clock
from bdca_repro.solver.checks import Array
from bdca_repro.solver.objectives.dc import DC
from bdca_repro.solver.qp.kkt import ROUND_OFF, TINY
from bdca_repro.solver.qp.model import Constraints

# The digits of x that do not count: the ninth on, and for |x| > 1 the ninth decimal on. They never
# go below the 13th digit, so that round-off inside the functions has room.
_RELATIVE_DIGITS, LAST_DIGITS = 1e-8, 1e-13
_AT_ZERO = 1e-12  # a zero has no digits, so it gets an absolute allowance
# Relative steps for Hessians. The first suits a function that varies on the scale of x itself.
_STEP_SHARES = (1e-7, 1e-9, 1e-11, 1e-13)
_LONG_STEP_SHARES = 1e-12 * 16.0 ** np.arange(11)
_RANK_TOLERANCE = 1e-10  # for a matrix whose rows have size 1, and most of their digits
# Up to this many free variables, Hessians are formed; above it, only g's diagonal.
HESSIAN_ORDER = 1000
SMALLEST_NORMAL_VALUE = 1e-290  # near underflow, values have lost their digits

# What a function may raise at a point that lies just outside the rows.
_DOMAIN_ERRORS = (ValueError, ArithmeticError, AssertionError)


def finite_part(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0.0)


def derivatives_near(objective: DC, x: Array) -> Array:
    try:
        return objective.derivatives(x)
    except _DOMAIN_ERRORS:
        return np.full((2, len(x)), np.nan)


def subgradient_near(objective: DC, x: Array) -> Array:
    try:
        return objective.call("subgrad_h", x)
    except _DOMAIN_ERRORS:
        return np.full(len(x), np.nan)


def _random_shares(count: int, n: int) -> Array:
    """Return rows of numbers between ½ and 1 in size, with random signs; always the same ones."""
    shares = np.random.default_rng(0).uniform(-0.5, 0.5, (count, n))
    return shares + np.copysign(0.5, shares)


def negligible_move(x: Array) -> Array:
    """Return δ: how far each entry of x can move in the digits that do not count."""
    sizes = np.abs(x)
    delta = np.maximum(_RELATIVE_DIGITS * np.minimum(sizes, 1.0), LAST_DIGITS * sizes)
    delta[x == 0] = _AT_ZERO
    return delta


def growth_of_move(x: Array) -> float:
    """Return the factor by which δ exceeds that of an x of moderate size; at least 1."""
    return max(1.0, LAST_DIGITS * float(np.abs(x).max()) / _RELATIVE_DIGITS)


def nearby_moves(x: Array, count: int) -> Array:
    """Return rows that move x just beyond δ, and its small entries as far as its large ones."""
    sizes = np.maximum(np.abs(x), min(1.0, np.abs(x).max()) or 1.0)
    return 10 * negligible_move(sizes) * _random_shares(count, len(x))


def tolerated_change(objective: DC, given: Constraints, x: Array, derivatives: Array) -> Array:
    """Estimate |H|δ: how much each entry of the gradient changes with the digits that do not count.

    The estimate is the smaller of those from a short and a long secant. Over the short one alone,
    the jump at a kink would pass for curvature, and over the long one, a function's steep rise.
    """
    delta = negligible_move(x)
    estimates, shares = np.zeros((2, len(x))), _random_shares(3, len(x))
    for estimate, stretch in zip(estimates, (1.0, 1e4), strict=True):
        for step in stretch * delta * shares:
            inward = np.where((x + step < given.lower) | (x + step > given.upper), -step, step)
            change = derivatives_near(objective, given.clip(x + inward)) - derivatives
            np.maximum(estimate, np.abs(finite_part(change)).sum(axis=0) / stretch, out=estimate)
    return estimates.min(axis=0)


def value_and_noise(objective: DC, given: Constraints, x: Array) -> tuple[float, float]:
    """Return φ(x), and how much it changes with round-off in x and in g − h. Either may be NaN."""
    try:
        g, h = objective.call("g", x), objective.call("h", x)
        nearby = (given.clip(x + LAST_DIGITS * x * shares) for shares in _random_shares(2, len(x)))
        changes = [objective.value(point) - (g - h) for point in nearby]
    except _DOMAIN_ERRORS:
        return np.nan, np.nan
    return g - h, float(np.abs(changes).max() + ROUND_OFF * (abs(g) + abs(h)))


def _relative_step(
    objective: DC, given: Constraints, x: Array, derivatives: Array
) -> tuple[float, Array]:
    """Return the share of |x| to step by, and the estimate of |H||x| that it gives.

    Far from the origin a function varies on a much finer scale than x. So this takes the longest
    step whose secant agrees with that of the next shorter one, or else the one that agrees best.
    """
    direction, misses = x * _random_shares(1, len(x))[0], []

    def secant(share: float) -> Array:
        change = derivatives_near(objective, given.clip(x + share * direction)) - derivatives
        return finite_part(change) / share

    longer = secant(_STEP_SHARES[0])
    for share, next_share in itertools.pairwise(_STEP_SHARES):
        shorter = secant(next_share)
        miss = np.abs(longer - shorter).sum() / (np.abs(shorter).sum() or np.inf)
        misses.append((miss, share, np.abs(longer).sum(axis=0)))
        if miss <= 1e-4:
            break
        longer = shorter
    return min(misses, key=lambda found: found[0])[1:]


def hessians(
    objective: DC, given: Constraints, x: Array, derivatives: Array, scales: Array, free: Any
) -> Array:
    """Return the Hessians of g and h in the `free` variables, by steps as short as can be.

    `scales` are the variables' typical sizes, which set the step for an entry of x near zero.
    """
    found, steps = np.zeros((2, len(free), len(free))), np.zeros(len(free))
    share, terms = _relative_step(objective, given, x, derivatives)
    # A step is long enough once its change is far above round-off in the gradient's terms.
    noise = 1e-4 * share * (terms + np.abs(finite_part(derivatives)).sum(axis=0))
    for k, j in enumerate(free.tolist()):
        clock.check()
        lengths = [share * abs(x[j]), 1e3 * share * abs(x[j])] if x[j] else []
        if (by_scale := 10 * share * scales[j]) > 1e3 * share * abs(x[j]):
            lengths.append(by_scale)
        for length in lengths:
            if column := _column(objective, given, x, derivatives, j, length):
                found[:, k], steps[k] = column[0][:, free], column[1]
            if np.abs(found[:, k, k]).max() * steps[k] > noise[j]:
                break
    # Of an entry's two estimates, trust the one that round-off disturbs less.
    doubt = noise[free, None] / np.maximum(steps, SMALLEST_NORMAL_VALUE)
    trusted = np.where(doubt >= doubt.T, found, found.transpose(0, 2, 1))
    return 0.5 * (trusted + trusted.transpose(0, 2, 1))


def _column(
    objective: DC, given: Constraints, x: Array, derivatives: Array, j: int, length: float
) -> tuple[Array, float] | None:
    """Return column j of both Hessians and its step, forwards or backwards as the bounds allow."""
    for sign in (1, -1):
        probe = x.copy()
        probe[j] = min(max(x[j] + sign * length, given.lower[j]), given.upper[j])
        if abs(step := probe[j] - x[j]) > 0.5 * length:
            change = derivatives_near(objective, probe) - derivatives
            if np.isfinite(change[np.isfinite(derivatives)]).all():
                return finite_part(change) / step, abs(step)
    return None


def diagonal(objective: DC, given: Constraints, x: Array, derivatives: Array) -> Array:
    """Return g's curvature in each coordinate, from one probe. It is exact where g is separable."""
    share = 10 * _relative_step(objective, given, x, derivatives)[0]
    probe = given.clip(x - share * x * np.sign(_random_shares(1, len(x))[0]))
    change = derivatives_near(objective, probe)[0] - derivatives[0]
    return np.abs(finite_part(change / (probe - x)))


def curved_directions(objective: DC, given: Constraints, x: Array) -> Array:
    """Return orthonormal rows that span the changes in ∇g. Across them, g seems to be affine.

    Long steps are used, since any change lies in that span, and a large one has more digits.
    """
    derivatives, changes = objective.derivatives(x), np.zeros((len(x), len(x)))
    size = np.abs(finite_part(derivatives)).max()
    for j in np.flatnonzero(given.open_ended).tolist():
        clock.check()
        for length in _LONG_STEP_SHARES * max(1.0, np.abs(x).max()):
            if column := _column(objective, given, x, derivatives, j, length):
                changes[j] = column[0][0] * column[1]
            if np.abs(changes[j]).max() > 0.1 * size:
                break
    changes *= given.open_ended
    changes /= np.abs(changes).max(axis=1, keepdims=True) + TINY
    _, values, basis = np.linalg.svd(changes)
    return basis[values > _RANK_TOLERANCE]
