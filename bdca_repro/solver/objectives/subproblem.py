"""Solve a smooth, strongly convex subproblem by spectral proximal gradient steps."""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bdca_repro.solver import clock
from bdca_repro.solver.checks import Array
from bdca_repro.solver.errors import SubproblemError

# The proximal map at a point, for a step length. With a smooth function it is the projection.
Prox = Callable[[Array, float], Array]


class Effort(NamedTuple):
    accuracy: float  # the subproblem counts as solved once its residual has shrunk by this factor
    max_steps: int
    negligible: float = 0.0  # a residual that is enough in any case, once a step has been taken


_LONGEST_STEP = 1e300  # a curvature may underflow, and backtracking from infinity would never end
THOROUGH, LOOSE = Effort(1e-4, 300), Effort(0.03, 15)


class Solution(NamedTuple):
    point: Array
    gradient: Array
    solved: bool  # False if the point is only better than the start
    stiffest: float  # the largest curvature met, or 0


def minimise_convex(
    value: Callable[[Array], float],
    gradient: Callable[[Array], Array],
    prox: Prox,
    x: Array,
    guess: Array | None,
    curvature: float,
    effort: Effort,
) -> Solution:
    """Descend from the feasible `x`, or from `guess` if that is no worse.

    `value` includes any term that `prox` deals with, and `gradient` leaves it out.
    """

    def residual(point: Array, slope: Array, length: float) -> float:
        return float(np.linalg.norm(prox(point - length * slope, length) - point))

    z, level, slope = x, value(x), gradient(x)
    length = yardstick = min(1 / curvature, _LONGEST_STEP)
    first_level, first_slope = level, slope
    if guess is not None and (guessed := value(guess)) <= level + 1e-12 * abs(level):
        at_guess = gradient(guess)
        if np.isfinite(at_guess).all():
            z, level, slope = guess, guessed, at_guess
    recent = deque([max(level, first_level)], maxlen=10)
    enough, stiffest = effort.accuracy * residual(x, first_slope, yardstick), 0.0

    for _ in range(effort.max_steps):
        floor = 1e-15 * float(np.linalg.norm(z) + yardstick * np.linalg.norm(slope))
        if residual(z, slope, yardstick) <= max(enough, floor):
            return Solution(z, slope, True, stiffest)
        if clock.is_up():
            break
        while True:
            trial = prox(z - length * slope, length)
            step = trial - z
            squared = float(step @ step)
            if math.sqrt(squared) <= 1e-15 * np.linalg.norm(z) or length < 1e-30 * yardstick:
                _require_stationary(z, residual(z, slope, yardstick))
                return Solution(z, slope, True, stiffest)
            new_level, new_slope = value(trial), gradient(trial)
            bend = float((new_slope - slope) @ step) / squared
            # By convexity the first test implies descent, even where the values cancel.
            descends = bend * length <= 1 or new_level <= max(recent) - 1e-4 * squared / length
            if descends and math.isfinite(new_level + bend):
                break
            length *= min(0.5, max(0.1, 0.9 / (bend * length))) if bend > 0 else 0.5
        z, level, slope = trial, new_level, new_slope
        recent.append(level)
        enough = max(enough, effort.negligible)
        if squared > 1e-16 * (z @ z):  # over a shorter step the secant is noise
            stiffest = max(stiffest, bend)
        length = min(max(1 / bend, 1e-6 * length), 1e6 * yardstick) if bend > 0 else 2 * length
        length = min(length, _LONGEST_STEP)
    return Solution(z, slope, False, stiffest)


def _require_stationary(z: Array, residual: float) -> None:
    """No representable step descends, so z is the minimiser, unless the residual denies it."""
    if residual > 1e-8 * max(1.0, float(np.linalg.norm(z))):
        raise SubproblemError("No step along -grad_g lowers it; check that g is smooth and finite.")
