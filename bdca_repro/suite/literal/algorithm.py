"""Algorithm 1 as printed, with the self-adaptive trial step of section 5.1."""

import math
from collections.abc import Callable
from typing import NamedTuple

from bdca_repro.suite.literal.objectives import Objective
from bdca_repro.suite.literal.reading import Reading
from bdca_repro.suite.literal.regions import Region
from bdca_repro.suite.literal.sums import Array, dot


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
    k = boosts = accepted = 0  # line 1
    while True:
        value, gradient = phi.linearise(x)
        y = region.project(x - gradient / sigma)  # line 2
        d = y - x  # line 3
        d2 = dot(d, d)
        stops = {
            "target_reached": value < target,
            "converged": math.sqrt(d2) <= tol * (math.sqrt(dot(x, x)) if relative else 1),  # line 4
            "iteration_limit": k >= max_iter,
        }
        if status := next((name for name, met in stops.items() if met), None):
            return Ending(x, value, status, k, boosts, phi.products, sigma)  # line 5

        if last > 0 and region.allows_boost(x, y, reading):  # line 7
            trial = gamma * last if accepted >= 2 else last  # line 8
            step = min(trial, region.bound(x, y, d, reading))
            while step > 0 and region.excess(y + step * d) > reading.feasibility_tol:
                step = beta * step if step > 1e-30 else 0.0  # round-off may put y itself outside
            feasible, at_y = step, phi(y)
            while phi(y + step * d) > at_y - alpha * step**2 * d2:  # line 9
                step *= beta  # line 10
            reduced = step < (trial if reading.reduction == "any" else feasible)
            accepted, last, boosts = 0 if reduced else accepted + 1, step or last, boosts + 1
        else:
            step = 0.0  # line 13
            accepted = {"ignored": accepted, "reduced": 0, "accepted": accepted + 1}[
                reading.skipped
            ]
            accepted *= boosts > 0  # until a search has been made, the first trial step stands
        x, k = y + step * d, k + 1  # lines 15 and 16
        if watch:
            watch(x, step)
