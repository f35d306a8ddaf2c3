"""Hold a user's derivatives against the values of their functions."""

import itertools
from functools import cache

import numpy as np

from bdca_repro.solver.checks import Array
from bdca_repro.solver.objectives.dc import DC
from bdca_repro.solver.objectives.differences import (
    LAST_DIGITS,
    SMALLEST_NORMAL_VALUE,
    finite_part,
)
from bdca_repro.solver.sets.base import FeasibleSet

_LARGEST_HIDDEN_TERMS = 1e3  # so that a very high start does not excuse a wrong derivative
_DERIVATIVES = {"g": "grad_g", "h": "subgrad_h"}
_LENGTHS = 0.1 / 4.0 ** np.arange(12)


def wrong_derivative(
    objective: DC, region: FeasibleSet, x: Array, start: Array, scales: Array
) -> str:
    """Return a sentence that names a derivative which does not fit its function near x, or "".

    One direction moves each entry in proportion to itself, and one by its variable's scale.
    """
    rng = np.random.default_rng(0)
    narrow, wide = (
        region.project(x + 0.5 * sizes * rng.uniform(-1, 1, len(x))) - x
        for sizes in (np.abs(x), np.maximum(np.abs(x), scales))
    )
    for name, derivative in _DERIVATIVES.items():
        probe = _Probe(objective, name, x, start)
        if not (probe.fits(narrow, is_wide=False) and probe.fits(wide, is_wide=True)):
            return f"{derivative} does not fit the values of {name}; check its formula."
    return ""


class _Probe:
    """One of g and h, near x."""

    def __init__(self, objective: DC, name: str, x: Array, start: Array) -> None:
        self.objective, self.name, self.x = objective, name, x
        self.level, self.slope = objective.call(name, x), objective.call(_DERIVATIVES[name], x)
        # A value that has fallen to almost 0 may be a difference of terms as large as before.
        at_start = self.level if x is start else objective.call(name, start)
        self.terms = abs(self.level) + min(abs(at_start), _LARGEST_HIDDEN_TERMS)

    def fits(self, d: Array, is_wide: bool) -> bool:
        """Tell whether the derivative fits over ever shorter steps along d.

        A wrong derivative misses by an amount in proportion to the step, and round-off does not.
        So it takes three such misses in a row, and most of the time only every third step is tried.
        """

        @cache
        def miss(index: int) -> float:
            amount, change = self._miss(_LENGTHS[index] * d)
            # No change at all may be mere rounding, unless even the longest wide step gives none.
            is_evidence = change or (amount and is_wide and self._miss(_LENGTHS[0] * d)[1] == 0)
            return amount / _LENGTHS[index] if is_evidence else 0.0

        def is_steady(first: int) -> bool:
            if not miss(first + 2 - first % 3):  # the one of the three that is always tried
                return False
            pairs = itertools.pairwise(map(miss, range(first, first + 3)))
            return all(later and 0.7 < earlier / later < 1.4 for earlier, later in pairs)

        return not (d.any() and any(map(is_steady, range(len(_LENGTHS) - 2))))

    def _miss(self, move: Array) -> tuple[float, float]:
        """Return how far the change in value is from what the slopes allow, and that change.

        A convex function changes by something between what its slopes at the two ends predict, kink
        or not. A miss within round-off counts as 0.
        """
        call, point, moving = self.objective.call, self.x + move, move != 0
        step, change = (point - self.x)[moving], call(self.name, point) - self.level
        slopes = self.slope[moving], call(_DERIVATIVES[self.name], point)[moving]
        low, high = sorted(float(slope @ step) for slope in slopes)
        amount = change - min(max(change, low), high)
        terms = self.terms + np.abs(finite_part(slopes[0] * self.x[moving])).sum() + abs(change)
        shows = abs(amount) > LAST_DIGITS * terms + SMALLEST_NORMAL_VALUE
        return amount if shows else 0.0, change


def scales_of_variables(*points: Array) -> Array:
    """Return each variable's largest size. One that is always 0 gets the largest of all."""
    scales = np.abs(points).max(axis=0)
    return np.where(scales > 0, scales, scales.max() or 1.0)
