"""DCA-Like, whose convex model need lie above φ only at the next iterate."""

import math
from collections.abc import Iterator

from bdca_repro.benchmark.comparing.interface import Problem
from bdca_repro.benchmark.comparing.rivals.common import coincide
from bdca_repro.solver import checks
from bdca_repro.solver.checks import Array

_LARGEST_MU = 1e30  # ends the search where inexact projections keep the step from vanishing


def dca_like(
    problem: Problem, x: Array, least_mu: float = 1e-6, eta: float = 2.0, delta: float = 0.5
) -> Iterator[Array]:
    """DCA-Like of Le Thi, Le, Phan and Tran, which searches for the curvature.

    Write φ = f + P, with g's simple part P. The model at x is P, plus the linearisation of f, plus
    μ‖· − x‖²/2. Its minimiser is the next iterate if φ is no higher there than the model.
    Otherwise μ is multiplied by `eta`. Each iteration starts from max(`least_mu`, `delta`·μ).

    This follows our description of the method, and not its paper's text, and all defaults are
    recalled. Its authors model a concave penalty by a reweighted ℓ1 norm. Here the penalty's
    concave rest is linearised with h, which gives another model where an entry changes its sign.
    """
    if not problem.has_smooth_part:
        raise NotImplementedError("DCA-Like needs the gradient of g, or of its smooth part.")
    mu = checks.number("least_mu", least_mu, 0)
    eta, delta = checks.number("eta", eta, 1), checks.number("delta", delta, 0, 1)
    value, slope = _evaluate_f(problem, x)
    while True:
        if slope is None:
            slope = problem.smooth_gradient(x) - problem.subgrad_h(x)
        mu = max(least_mu, delta * mu)
        while True:
            trial = problem.prox(x - slope / mu, 1 / mu)
            if coincide(x, trial) or mu > _LARGEST_MU:
                return
            new_value, new_slope = _evaluate_f(problem, trial)
            d = trial - x
            # P is the same in φ and in the model, so it drops out of the test.
            if math.isfinite(new_value) and new_value - value <= d @ (slope + mu / 2 * d):
                break
            mu *= eta
        x, value, slope = trial, new_value, new_slope
        yield x


def _evaluate_f(problem: Problem, x: Array) -> tuple[float, Array | None]:
    """Return the value of f, and its gradient if that costs nothing more."""
    if problem.has_free_gradient:
        return problem.value_and_gradient(x)
    return problem.smooth_value(x) - problem.h(x), None
