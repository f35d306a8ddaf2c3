"""A run's progress, in memory that grows only with the logarithm of its length."""

from collections.abc import Iterable
from typing import NamedTuple

# A dropped point is followed by a kept one that costs at most this many times as much.
_WHILE_RUNNING, _STORED = 1.01, 1.05
_DIGITS_OF_DESCENT = range(1, 11)


class Point(NamedTuple):
    products: int
    iteration: int
    cpu_seconds: float
    objective: float
    lowest: float  # the lowest objective so far
    kkt_residual: float  # NaN unless the run is traced


def extend(curve: list[Point], point: Point, spacing: float = _WHILE_RUNNING) -> None:
    """Keep the start, the latest point, and between them a few for each factor in cost."""
    if len(curve) > 1:
        kept = curve[-2]
        if (
            point.products <= spacing * kept.products
            and point.iteration <= spacing * kept.iteration
        ):
            curve.pop()
    curve.append(point)


def thinned(points: Iterable[Point]) -> list[Point]:
    curve: list[Point] = []
    for point in points:
        extend(curve, point, _STORED)
    return curve


def descent(curve: list[Point], optimum: float | None) -> list[Point]:
    """Return the points to store of those at which the lowest value fell.

    The first to come within each power of ten of the optimum, or else of the run's own end, is
    always among them. So thinning adds nothing to the cost of a run that finds the best value.
    """
    falls = [curve[0]]
    for point in curve:
        if float(f"{point.lowest:.12g}") < float(f"{falls[-1].lowest:.12g}"):  # as it is stored
            falls.append(point)
    end = falls[-1].lowest if optimum is None else optimum
    levels = (end + 10.0**-digits * (curve[0].lowest - end) for digits in _DIGITS_OF_DESCENT)
    firsts = [next((p for p in falls if p.lowest <= level), falls[-1]) for level in levels]
    return sorted({*thinned(falls), *firsts}, key=lambda point: -point.lowest)
