"""Algorithm 1 as printed, with the self-adaptive trial step of section 5.1."""

import math
from collections.abc import Callable
from typing import NamedTuple

from bdca_repro.benchmark.methods.literal.objectives import Objective
from bdca_repro.benchmark.methods.literal.reading import Reading
from bdca_repro.benchmark.methods.literal.regions import Region
from bdca_repro.benchmark.methods.literal.sums import Array, difference, moved


class Settings(NamedTuple):
    sigma: float
    alpha: float
    beta: float
    gamma: float
    trial_step: float  # 0 makes the algorithm DCA
    tol: float
    relative: bool
    max_iter: int
    target: float = -math.inf


class Ending(NamedTuple):
    x: Array
    value: float
    status: str
    iterations: int
    boosts: int
    products: int
    sigma: float


def run(
    phi: Objective,
    region: Region,
    x: Array,
    settings: Settings,
    reading: Reading,
    watch: Callable[[Array, float], object] | None = None,
) -> Ending:
    """Iterate from the feasible `x`. `watch` sees each new iterate and the λ that led to it."""
    sigma, alpha, beta, gamma, last, tol, relative, max_iter, target = settings
    # `last` is the last search's step, and `accepted` counts the trial steps accepted in a row.
    k = boosts = accepted = 0  # line 1
    while True:
        y = region.projected_step(x, phi.gradient(x), sigma)  # line 2
        d, d2, x2 = difference(y, x)  # line 3
        is_short = math.sqrt(d2) <= tol * (math.sqrt(x2) if relative else 1)  # line 4
        is_low = target > -math.inf and phi.last_value() < target
        if is_low or is_short or k >= max_iter:  # line 5
            status = "target_reached" if is_low else "converged" if is_short else "iteration_limit"
            return Ending(x, phi.last_value(), status, k, boosts, phi.products, sigma)

        if last > 0 and region.allows_boost(x, y, reading):  # line 7
            trial = gamma * last if accepted >= 2 else last  # line 8
            step = min(trial, region.bound(x, y, d, reading))
            while region.excess(x := moved(y, step, d)) > reading.feasibility_tol and step > 0:
                step = beta * step if step > 1e-30 else 0.0  # round-off may put y itself outside
            feasible, at_y = step, phi(y)
            while phi(x) > at_y - alpha * step**2 * d2:  # line 9
                step *= beta  # line 10
                x = moved(y, step, d)  # line 15
            reduced = step < (trial if reading.reduction == "any" else feasible)
            accepted, last, boosts = 0 if reduced else accepted + 1, step or last, boosts + 1
        else:
            step, x = 0.0, y  # lines 13 and 15
            if reading.skipped != "ignored":
                accepted = accepted + 1 if reading.skipped == "accepted" else 0
            accepted *= boosts > 0  # until a search has been made, the first trial step stands
        k += 1  # line 16
        if watch:
            watch(x, step)
