"""BDCA with a direct search, which escapes from critical points that are not d-stationary."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from bdca_repro.benchmark.comparing.interface import Problem
from bdca_repro.benchmark.comparing.rivals.boosted import Boost, require_smooth_and_unconstrained
from bdca_repro.benchmark.comparing.rivals.common import coincide, trial_value
from bdca_repro.solver import checks
from bdca_repro.solver.checks import Array

_NOISE = 1e-14  # of a value, relatively; a poll along a flat direction must not succeed by it


def bdca_plus(
    problem: Problem,
    x: Array,
    alpha: float = 1e-4,
    beta: float = 0.25,
    trial_step: float = 10.0,
    gamma: float | None = 2.0,
    mu: float = 10.0,
    beta_mu: float = 0.5,
    least_d: float = 1e-8,
    least_mu: float = 1e-4,
) -> Iterator[Array]:
    """BDCA+, which polls the coordinate directions where BDCA would stop.

    It is `bdca_2020` while ‖d‖ > `least_d`. Then it moves from the DCA point y to the first of
    the points y ± μeᵢ that is lower, and resumes. If none is, μ is multiplied by `beta_mu`, until
    a poll has failed with μ ≤ `least_mu`. Each such search starts from μ/`beta_mu` + `least_mu`.

    The source is doi 10.1007/s10013-020-00400-8. This follows our description of the method, and
    not that paper's text. All defaults are recalled, and the rule that enlarges μ is uncertain.
    Its authors stop after the failed search, where we let BDCA converge to round-off.
    """
    require_smooth_and_unconstrained(problem)
    boost = Boost(problem, alpha, beta, trial_step, gamma)
    mu, beta_mu = checks.number("mu", mu, 0), checks.number("beta_mu", beta_mu, 0, 1)
    least_mu = checks.number("least_mu", least_mu, 0)
    while True:
        y = problem.dca_point(x)
        if np.linalg.norm(y - x) > least_d and not coincide(y, x):
            x = boost(y, y - x)
        else:
            lower, mu = _direct_search(problem, y, mu / beta_mu + least_mu, beta_mu, least_mu)
            if lower is None:
                break
            x = lower
        yield x
    while not coincide(y, x):
        x = boost(y, y - x)
        yield x
        y = problem.dca_point(x)
    yield y


def _direct_search(
    problem: Problem, y: Array, mu: float, beta_mu: float, least_mu: float
) -> tuple[Array | None, float]:
    """Return a lower point, or None if there is none, and the last μ."""
    at_y = problem.value(y)
    while True:
        for i, sign in product(range(len(y)), (1, -1)):
            trial = y.copy()
            trial[i] += sign * mu
            if trial_value(problem, trial) < at_y - _NOISE * abs(at_y):
                return trial, mu
        if mu <= least_mu:
            return None, mu
        mu *= beta_mu
