"""Methods to set beside the paper's. They use only what any method may, so they serve as examples.

See `interface.Problem` for what `problem` offers.
"""

from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import optimize

from bdca_repro.benchmark.comparing.interface import Problem
from bdca_repro.solver.checks import Array


def dca(problem: Problem, x: Array) -> Iterator[Array]:
    while True:
        previous, x = x, problem.dca_point(x)
        if x.tobytes() == previous.tobytes():
            return
        yield x


def extrapolated_dca(problem: Problem, x: Array) -> Iterator[Array]:
    """DCA with Nesterov's extrapolation, which restarts when a step goes against the momentum.

    The restart rule is the gradient scheme of O'Donoghue and Candès.
    """
    previous, age = x, 0
    while True:
        ahead = x + age / (age + 3) * (x - previous)
        previous, x = x, problem.dca_point(ahead)
        age = 0 if (ahead - x) @ (x - previous) > 0 else age + 1
        yield x


def inertial_dca(problem: Problem, x: Array, weight: float = 0.5) -> Iterator[Array]:
    """De Oliveira and Tcheou's method: weight·σ times the last step is added to h's subgradient."""
    if not problem.is_smooth:
        raise NotImplementedError("This form of inertial DCA needs the gradient of g.")
    previous = x
    while True:
        step = weight * (x - previous) - problem.gradient(x) / problem.sigma
        previous, x = x, problem.project(x + step)
        yield x


def spectral_projected_gradient(problem: Problem, x: Array, memory: int = 10) -> Iterator[Array]:
    """Birgin, Martínez and Raydan's method: Barzilai–Borwein steps and a nonmonotone search."""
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


def lbfgsb(problem: Problem, x: Array) -> Array:
    """SciPy's L-BFGS-B, with its own stopping rules switched off."""
    if problem.bounds is None:
        raise NotImplementedError("L-BFGS-B takes bounds, and no other constraints.")
    return run_lbfgsb(problem.value_and_gradient, x, problem.bounds).x


def run_lbfgsb(
    function: Any, x: Array, bounds: Any, gtol: float = 0.0, callback: Any = None
) -> Any:
    """Return SciPy's result. Only a projected gradient of at most `gtol` ends the run."""
    options = {"ftol": 0.0, "gtol": gtol, "maxiter": 10**9, "maxfun": 10**9}
    how: dict[str, Any] = {"jac": True, "method": "L-BFGS-B", "options": options}
    return optimize.minimize(function, x, bounds=bounds, callback=callback, **how)
