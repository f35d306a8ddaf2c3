"""Probe a user's functions: for their curvature, and for derivatives that do not fit them."""

import itertools

import numpy as np

from bdca_repro.solver import clock
from bdca_repro.solver.checks import Array
from bdca_repro.solver.model import Constraints
from bdca_repro.solver.objectives.dc import DC
from bdca_repro.solver.sets.base import FeasibleSet

_DERIVATIVES = {"g": "grad_g", "h": "subgrad_h"}


def _probe(objective: DC, x: Array) -> Array:
    """Return both derivatives at a point that may lie just outside the rows, or NaN."""
    try:
        return np.array([objective.call(name, x) for name in _DERIVATIVES.values()])
    except (ValueError, ArithmeticError, AssertionError):
        return np.full((2, len(x)), np.nan)


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0.0)


def term_sizes(objective: DC, constraints: Constraints, x: Array, slopes: Array) -> Array:
    """Estimate the terms in each entry of the gradient, by how it answers a change of x by 1%.

    Over a shorter secant, the jump at a kink would pass for a huge term, and hide itself.
    """
    rng, sizes = np.random.default_rng(0), np.zeros(len(x))
    for shares in rng.uniform(0.5, 1, (3, len(x))) * rng.choice([-0.01, 0.01], (3, len(x))):
        change = _probe(objective, constraints.clip(x + shares * x)) - slopes
        sizes = np.maximum(sizes, 100 * np.abs(_finite(change)).sum(axis=0))
    return sizes + np.abs(_finite(slopes)).sum(axis=0)


def hessians(
    objective: DC, constraints: Constraints, x: Array, slopes: Array, reach: Array
) -> Array:
    """Return the Hessians of g and h by differences, each step as short as round-off allows."""
    found, steps = np.zeros((2, len(x), len(x))), np.zeros(len(x))
    noise = 1e-11 * term_sizes(objective, constraints, x, slopes)
    for j in np.flatnonzero(constraints.lower < constraints.upper):
        clock.check()
        lengths = [1e-7 * abs(x[j]), 1e-4 * abs(x[j])] if x[j] else []
        for length in lengths + [1e-6 * reach[j]] * int(1e-6 * reach[j] > 1e-4 * abs(x[j])):
            for sign in (1, -1):
                probe = x.copy()
                probe[j] = min(
                    max(x[j] + sign * length, constraints.lower[j]), constraints.upper[j]
                )
                if abs(step := probe[j] - x[j]) < 0.5 * length:
                    continue
                change = _probe(objective, probe) - slopes
                if np.isfinite(change[np.isfinite(slopes)]).all():
                    found[:, j], steps[j] = _finite(change) / step, abs(step)
                    break
            if np.abs(found[:, j, j]).max() * steps[j] > noise[j]:
                break
    # Of an entry's two estimates, trust the one that round-off disturbs less.
    doubt = noise[:, None] / np.maximum(steps, 1e-300)
    trusted = np.where(doubt >= doubt.T, found, found.transpose(0, 2, 1))
    return 0.5 * (trusted + trusted.transpose(0, 2, 1))


def diagonals(objective: DC, constraints: Constraints, x: Array, slopes: Array) -> Array:
    """Return g's curvature in each coordinate, from one probe. It is exact where g is separable."""
    probe = constraints.clip(x * (1 - 1e-6 * np.random.default_rng(0).choice([-1, 1], len(x))))
    return np.abs(_finite((_probe(objective, probe)[0] - slopes[0]) / (probe - x)))


def misfit(objective: DC, region: FeasibleSet, x: Array, reach: Array) -> str:
    """Name a derivative that does not fit its function near the feasible x, if there is one.

    Over a short step, a function changes by something between what its slopes at the two ends
    predict, kink or not. A wrong derivative misses by an amount in proportion to the step.
    """
    rng, lengths = np.random.default_rng(0), 0.1 / 4.0 ** np.arange(12)
    for is_wide in (False, True):
        scales = np.maximum(np.abs(x), reach) if is_wide else np.abs(x)
        d = region.project(x + 0.5 * scales * rng.uniform(-1, 1, len(x))) - x
        moving = d != 0
        for name, derivative in _DERIVATIVES.items():
            level, slope = objective.call(name, x), objective.call(derivative, x)[moving]
            misses, terms = [], abs(level) + np.abs(_finite(slope * x[moving])).sum()
            # Over a narrow step, no change at all may be mere rounding.
            is_constant = is_wide and objective.call(name, x + lengths[0] * d) == level
            for length in lengths:
                probe = x + length * d
                step, change = (probe - x)[moving], objective.call(name, probe) - level
                ends = sorted([slope @ step, objective.call(derivative, probe)[moving] @ step])
                miss = change - np.clip(change, *ends)
                shows = abs(miss) > 1e-13 * (terms + abs(change)) and (change or is_constant)
                misses.append(miss / length if shows else np.nan)
            steady = [0.7 < a / b < 1.4 for a, b in itertools.pairwise(misses)]
            if any(a and b for a, b in itertools.pairwise(steady)):
                return f"{derivative} does not fit the values of {name}; check its formula."
    return ""
