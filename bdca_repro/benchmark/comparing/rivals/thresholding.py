"""GIST, which takes the proximal map of a nonconvex penalty instead of splitting it."""

from collections import deque
from collections.abc import Iterator

from bdca_repro.benchmark.comparing.interface import Problem
from bdca_repro.benchmark.comparing.rivals.common import coincide, trial_value
from bdca_repro.solver import checks
from bdca_repro.solver.checks import Array

_LEAST_T, _LARGEST_T = 1e-20, 1e20


def gist(
    problem: Problem, x: Array, memory: int = 5, sigma: float = 1e-5, eta: float = 2.0
) -> Iterator[Array]:
    """General iterative shrinkage and thresholding (GIST), of Gong et al.

    With φ = F + P, for g's smooth part F and the whole nonconvex penalty P, the next iterate is
    x⁺ = prox_{P/t}(x − ∇F(x)/t). t starts at Barzilai and Borwein's estimate of F's curvature, or
    at 1 the first time. It is multiplied by `eta` until φ(x⁺) is at least σt‖x⁺ − x‖²/2 below the
    largest of the last `memory` values.

    The source is the proceedings of ICML 2013. This follows our description of the first author's
    code, whose defaults these are, and not that paper's text.
    """
    if not problem.has_nonconvex_prox:
        raise NotImplementedError("GIST needs the proximal map of the whole nonconvex penalty.")
    sigma, eta = checks.number("sigma", sigma, 0, 1), checks.number("eta", eta, 1)
    recent = deque([problem.value(x)], maxlen=checks.integer("memory", memory, 1))
    gradient, t = problem.smooth_gradient(x), 1.0
    while True:
        while True:
            trial = problem.nonconvex_prox(x - gradient / t, 1 / t)
            if coincide(x, trial) or t > _LARGEST_T:
                return
            value, d = trial_value(problem, trial), trial - x
            if value <= max(recent) - sigma * t * (d @ d) / 2:
                break
            t *= eta
        x = trial
        yield x
        recent.append(value)
        last_gradient, gradient = gradient, problem.smooth_gradient(x)
        t = min(max(float(d @ (gradient - last_gradient) / (d @ d)), _LEAST_T), _LARGEST_T)
