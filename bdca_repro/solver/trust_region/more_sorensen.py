"""Moré and Sorensen's method: Newton's method on μ, at one Cholesky factorisation a step.

Unlike Lanczos's method it does not slow down with the condition number, and it keeps the digits of
variables whose units differ widely.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from bdca_repro.solver import clock, interrupts
from bdca_repro.solver.checks import Array
from bdca_repro.solver.qp import factors
from bdca_repro.solver.qp.kkt import ROUND_OFF, TINY
from bdca_repro.solver.qp.matrices import Matrix
from bdca_repro.solver.qp.model import Model
from bdca_repro.solver.sets.curved import norm
from bdca_repro.solver.trust_region.subproblem import AIM, Solution, kkt_error, matrix_to_factorise

_MOST_FACTORISATIONS = 200  # bisection alone would have found all digits of μ in half as many
_INVERSE_ITERATIONS = 4  # for each factor, which cost little beside it
# Where Newton's step is of no use, μ goes this share of the way up its interval. The lower end is
# then an estimate of −λ_min, which is mostly far closer than that.
_NEAR_THE_LOWER_END = 1e-3


def solve(model: Model, g: Array, radius: float) -> Solution | None:
    """Return the most accurate answer found, or None if Q is too large to factorise."""
    Q, ones = matrix_to_factorise(model)
    if ones or (work := factors.work(Q)) > factors.AFFORDABLE:
        return None
    return interrupts.within_time_limit(partial(_most_accurate, model, Q, g, radius), work)


def _most_accurate(model: Model, Q: Matrix, g: Array, radius: float) -> Solution | None:
    best, least_error = None, math.inf
    for unit_step, mu in _iterates(model, Q, g / radius):
        step = radius * unit_step
        error = kkt_error(model, model.times(step) + g + mu * step, mu, AIM * np.abs(step))
        if error < least_error:
            best, least_error = Solution(step, mu), error
        if error <= 1:
            break
    return best


def _iterates(model: Model, Q: Matrix, g: Array) -> Iterator[Solution]:
    """Yield points of the unit ball, each with a μ at which the factorisation succeeded."""
    diagonal = model.diagonal()
    low = mu = max(0.0, -float(diagonal.min()))
    high = 2 * (norm(g) + float(model.term_sizes(np.ones(len(g))).max()))
    # A factor at such a μ shows that Q itself is semidefinite.
    negligible = AIM * float(diagonal[diagonal != 0].min(initial=high))
    lowest = np.random.default_rng(0).normal(size=len(g))
    for _ in range(_MOST_FACTORISATIONS):
        clock.check()
        # The further shift keeps a singular Q from failing by round-off.
        if (inverse := factors.definite(Q, mu + ROUND_OFF * np.abs(diagonal))) is None:
            low, guess = mu, max(math.sqrt(mu) * math.sqrt(high), _NEAR_THE_LOWER_END * high)
        else:
            step = -inverse(g)
            length = norm(step)
            rate = inverse(step / (length + TINY))  # at which the step shrinks as μ grows
            guess = mu + (length - 1) / float(step @ rate) * length if step @ rate > 0 else 0.0
            if length > 1:
                low, guess = mu, max(guess, mu * (1 + ROUND_OFF))
                yield Solution(_onto_sphere(step, rate / norm(rate)), mu)
            else:
                if mu <= negligible:
                    yield Solution(step, 0.0)
                for _ in range(_INVERSE_ITERATIONS):
                    lowest = inverse(lowest)
                    lowest /= norm(lowest)
                yield Solution(_onto_sphere(step, lowest), mu)
                low, high = max(low, -float(lowest @ model.times(lowest))), mu
        mu = guess if low < guess < high else low + _NEAR_THE_LOWER_END * (high - low)
        if not low < mu < high:
            return


def _onto_sphere(step: Array, way: Array) -> Array:
    """Move the least distance along a unit vector to the unit sphere, or else straight to it."""
    along, length = float(step @ way), norm(step)
    room = (1 - length) * (1 + length)
    if not along * along + room > 0:
        return step / length
    moved = step + way * room / (along + math.copysign(math.sqrt(along * along + room), along))
    return moved / norm(moved)
