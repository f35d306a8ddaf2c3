"""Look for a jump in what is claimed to be the gradient of a convex function."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from bdca_repro.solver.checks import Array
from bdca_repro.solver.sets.base import FeasibleSet

_CALLS = 500
_HALVINGS = 80  # past the last digit of all but tiny coordinates, so stiffness is no kink
_VISIBLE = 1e-4  # a jump beside the gradient's size: a thousand times float32's round-off
_BLUR = 1e-6  # a share of x, some ten times what rounding it to float32 moves it by
_SETTLED = 13  # halvings that shrink an evenly spread rise to about what is visible
_LASTING = 0.25  # the share of the rise that must last from then on: a point on a kink halves it


def has_kink(gradient: Callable[[Array], Array], region: FeasibleSet, x: Array) -> bool:
    """Tell whether the gradient visibly jumps on one of a few feasible chords around `x`.

    Each chord is bisected towards the larger rise of the directional derivative, which vanishes
    with the length unless there is a kink. False does not prove that the function is smooth.
    """
    calls = 0

    def ask(point: Array) -> Array:
        nonlocal calls
        calls += 1
        try:
            return np.array(gradient(point), float)
        except (ValueError, ArithmeticError):  # outside the domain
            return np.full(len(x), math.nan)

    def jumps(a: Array, b: Array, at_a: Array, at_b: Array, size: float) -> bool:
        length = np.abs(b - a).max()
        direction = (b - a) / length
        left, right = at_a @ direction, at_b @ direction
        noise = _VISIBLE * size + _BLUR * np.abs([a, b]).max() / length * abs(right - left)
        rises = [right - left]
        while noise < rises[-1] < math.inf:
            if len(rises) > _SETTLED and rises[-1] < _LASTING * rises[_SETTLED]:
                return False
            if len(rises) > _HALVINGS:
                return True
            slope = ask(middle := (a + b) / 2) @ direction
            if slope - left > right - slope:
                b, right = middle, slope
            else:
                a, left = middle, slope
            rises.append(right - left)
        return False

    with np.errstate(all="ignore"):
        chords = [(a, b, ask(a), ask(b)) for a, b in _chords(region, x) if (a != b).any()]
        chords = [chord for chord in chords if np.isfinite(chord).all()]
        sizes = [np.abs(chord[2:]).max() for chord in chords]
        # Where the gradient all but vanishes, its round-off is on the scale it has elsewhere.
        return any(
            calls + _HALVINGS <= _CALLS and jumps(*chord, max(size, np.median(sizes)))
            for chord, size in zip(chords, sizes, strict=True)
        )


def _chords(region: FeasibleSet, x: Array) -> Iterator[tuple[Array, Array]]:
    """Yield chords around x and the origin. They stop short of the boundary's infinite slopes."""
    rng, unit = np.random.default_rng(0), min(1.0, region.extent)
    radius = max(float(np.abs(x).max()), unit)
    for length in np.geomspace(0.02, 20, 12):
        for centre, reach in (x, length * radius), (np.zeros(len(x)), length * unit):
            step = reach * rng.normal(size=len(x))
            a, b = region.project(centre - step), region.project(centre + step)
            yield a + 0.01 * (b - a), b + 0.01 * (a - b)
