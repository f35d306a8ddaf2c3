"""The spectral projected gradient method, which makes no use of the DC structure."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from bdca_repro.benchmark.comparing.interface import Problem
from bdca_repro.solver.checks import Array


def spectral_projected_gradient(problem: Problem, x: Array, memory: int = 10) -> Iterator[Array]:
    """Spectral projected gradient, with a nonmonotone line search.

    This is Birgin, Martínez and Raydan's method, whose steps are Barzilai and Borwein's.
    """
    value, gradient = problem.value_and_gradient(x)
    recent: deque[float] = deque([value], maxlen=memory)
    length, longest = 1 / problem.sigma, 1e6 / problem.sigma
    while True:
        d = problem.project(x - length * gradient) - x
        slope, t = float(gradient @ d), 1.0
        new_value, new_gradient = problem.value_and_gradient(x + d)
        while new_value > max(recent) + 1e-4 * t * min(slope, 0):
            # The minimiser of the interpolating parabola, within safeguards.
            t *= np.clip(0.5 * t * slope / (t * slope + value - new_value), 0.1, 0.5)
            new_value, new_gradient = problem.value_and_gradient(x + t * d)
        step = (x + t * d) - x
        if not step.any():
            return
        curvature = float(step @ (new_gradient - gradient))
        length = min(float(step @ step) / curvature, longest) if curvature > 0 else longest
        x, value, gradient = x + t * d, new_value, new_gradient
        recent.append(value)
        yield x
