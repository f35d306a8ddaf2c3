"""A portfolio that weighs the first four moments of its return."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from bdca_repro import Simplex
from bdca_repro.benchmark.instance import Instance
from bdca_repro.benchmark.problems.building import data_rng, with_quadratic_g
from bdca_repro.solver import checks
from bdca_repro.solver.checks import Array


def portfolio(
    n: int,
    rng: Generator,
    start: int,
    c: Sequence[float] = (10, 1, 10, 1),
    periods: int = 30,
    data_seed: int = 0,
) -> Instance:
    """A portfolio by mean, variance, skewness and kurtosis, on the simplex.

    The returns of n assets in T periods are uniform in [−0.1, 0.4]. With their means μ, their
    deviations C from those, and r = Cx, φ = −c₁⟨μ, x⟩ + c₂·mean(r²) − c₃·mean(r³) + c₄·mean(r⁴).
    It is convex if 3c₃² ≤ 8c₂c₄, which the default c does not meet. g = ρ‖x‖²/2 and h = g − φ, so
    DCA is projected gradient with the step 1/ρ. The model, the data and the standard start, which
    has equal weights, follow Yi-Shuai Niu's code MVSKOPT, for arXiv 1906.01509. The other starts
    are uniform on the simplex.

    ρ is our own bound on φ's curvature on the simplex, in place of the authors' row sums of the
    moment tensors, which have n⁴ entries. The Hessian is Cᵀ·diag(w)·C/T with
    w = 2c₂ − 6c₃r + 12c₄r². Each rₜ lies between the least and the largest entry of its row of C,
    and wₜ is convex in it, so it is largest at one of the two. Off the simplex, h need not be
    convex. On the default data our ρ is 18 times smaller than theirs at n = 20, and 360 times at
    n = 100, so DCA's steps are that much longer.
    """
    n, periods = checks.integer("n", n, 2), checks.integer("periods", periods, 2)
    c1, c2, c3, c4 = weights = checks.vector("c", c, 4)
    if (weights < 0).any():
        raise ValueError(f"c must have no negative entry, but is {c!r}")
    returns = data_rng(data_seed).uniform(-0.1, 0.4, (periods, n))
    means = returns.mean(axis=0)
    C = returns - means
    ends = np.array([C.min(axis=1), C.max(axis=1)])
    w = (2 * c2 - 6 * c3 * ends + 12 * c4 * ends**2).max(axis=0).clip(0)
    # Where φ is concave, any ρ will do.
    rho = float(np.linalg.norm(np.sqrt(w / periods)[:, None] * C, 2)) ** 2 or 1.0

    def h(x: Array) -> float:
        r = C @ x
        return rho / 2 * (x @ x) + c1 * (means @ x) - (r * r) @ (c2 + r * (c4 * r - c3)) / periods

    def grad_h(x: Array) -> Array:
        r = C @ x
        return rho * x + c1 * means - (r * (2 * c2 + r * (4 * c4 * r - 3 * c3))) @ C / periods

    x0 = rng.dirichlet(np.ones(n)) if start else np.full(n, 1 / n)
    return with_quadratic_g(rho, h, grad_h, x0, simplex=Simplex())
