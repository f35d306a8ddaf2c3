"""Proximal DCA, with and without extrapolation.

Here g = F + P, with its smooth part F and its simple part P, and L is ∇F's Lipschitz constant.
"""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from bdca_repro.benchmark.comparing.interface import Problem
from bdca_repro.benchmark.comparing.rivals.common import coincide, solve_subproblem
from bdca_repro.solver import checks
from bdca_repro.solver.checks import Array


def pdca(problem: Problem, x: Array, step: float = 1.0) -> Iterator[Array]:
    """Proximal DCA: a proximal gradient step, or else a proximal point step.

    Two methods bear this name. With u in ∂h(x), the next iterate is

    - prox_{P/L}(x − (∇F(x) − u)/L) if L is known, as in Gotoh, Takeda and Tono's method;
    - and otherwise the minimiser of g(y) − ⟨u, y⟩ + ‖y − x‖²/(2·step).

    Both follow our description, and not a paper's text. The default step is that in the scripts
    of Aragón Artacho, Pérez-Aros and Torregrosa-Belén (arXiv 2306.17144).
    """
    rho = 1 / checks.number("step", step, 0)
    while True:
        previous, u = x, problem.subgrad_h(x)
        if problem.has_smooth_part and (L := problem.lipschitz):
            x = problem.prox(x - (problem.smooth_gradient(x) - u) / L, 1 / L)
        else:
            x = solve_subproblem(problem, u + rho * x, rho)
        yield x
        if coincide(x, previous):
            return


def pdcae(problem: Problem, x: Array, period: int = 200) -> Iterator[Array]:
    """Proximal DCA with extrapolation (pDCAe), of Wen, Chen and Pong.

    From y = x + β·(the last step), with FISTA's β, the next iterate is
    x⁺ = prox_{P/L}(y − (∇F(y) − u)/L). The subgradient u of h is taken at x, and not at y.
    The momentum restarts every `period` iterations, and whenever ⟨y − x⁺, x⁺ − x⟩ > 0.
    If F's Hessian is L·I, as in our split of a quadratic, y cancels and the iterates are `pdca`'s.

    The source is Comput. Optim. Appl. 69 (2018). This follows our description of the method, and
    not that paper's text. The period is that in others' code for it, and the second rule for
    restarts is recalled. We also restart if y is outside F's domain.
    """
    if not (problem.has_smooth_part and (L := problem.lipschitz)):
        raise NotImplementedError("pDCAe needs a Lipschitz constant for g's smooth part.")
    period = checks.integer("period", period, 1)
    previous, last_theta, theta = x, 1.0, 1.0
    for k in count(1):
        y = x + (last_theta - 1) / theta * (x - previous)
        if not np.isfinite(gradient := problem.smooth_gradient(y)).all():
            y, gradient, theta = x, problem.smooth_gradient(x), 1.0
        previous, x = x, problem.prox(y - (gradient - problem.subgrad_h(x)) / L, 1 / L)
        yield x
        if coincide(x, previous, y):
            return
        if k % period == 0 or (y - x) @ (x - previous) > 0:
            last_theta = theta = 1.0
        else:
            last_theta, theta = theta, (1 + math.sqrt(1 + 4 * theta**2)) / 2
