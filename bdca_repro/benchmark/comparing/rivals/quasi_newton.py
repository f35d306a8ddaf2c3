"""SciPy's L-BFGS-B, as an example of a method that returns its last point."""

from typing import Any

from scipy import optimize

from bdca_repro.benchmark.comparing.interface import Problem
from bdca_repro.solver.checks import Array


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
