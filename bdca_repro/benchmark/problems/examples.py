"""Small examples from the papers on boosted DCA. All are unconstrained.

The first three are recalled from their papers, and were not checked against them. We checked all
five optima numerically. Unless a problem says otherwise, the subgradient of |t| at 0 is 0.
"""

import math

import numpy as np
from numpy.random import Generator
from scipy.optimize import brentq
from scipy.special import expit

from bdca_repro.benchmark.instance import Instance
from bdca_repro.benchmark.problems.building import norm_1, quiet_dc, with_quadratic_g
from bdca_repro.solver import checks
from bdca_repro.solver.checks import Array


def four_points(rng: Generator, start: int, slope_at_zero: float = 1.0) -> Instance:
    """Four critical points in the plane, of which one is a local minimum.

    g = 1.5‖x‖² + x₁ + x₂ and h = ‖x‖₁ + ‖x‖²/2, from Aragón Artacho and Vuong, SIAM J. Optim. 30
    (2020). The critical points are {−1, 0}², and φ(−1, −1) = −2. We start at (1, 0), and then
    uniformly in [−1.5, 1.5]².

    `slope_at_zero` is the subgradient of |t| at 0. It matters, since a boost can land on a kink,
    and so can DCA by round-off. With 1 it stays there, and with 0 it would go on to the minimum.
    """
    if abs(checks.number("slope_at_zero", slope_at_zero)) > 1:
        raise ValueError(f"slope_at_zero must be a number in [-1, 1], not {slope_at_zero!r}")
    return with_quadratic_g(
        3.0,
        lambda x: norm_1(x) + 0.5 * x @ x,
        lambda x: np.where(x == 0, slope_at_zero, np.sign(x)) + x,
        rng.uniform(-1.5, 1.5, 2) if start else np.array([1.0, 0.0]),
        linear=1.0,
        modulus_h=1.0,
        optimum=-2.0,
        minimiser=-np.ones(2),
    )


def quartic(rng: Generator, start: int) -> Instance:
    """x⁴/4 − x²/2 in one variable, where one boost can reach the minimum.

    g = x⁴/4 and h = x²/2, from Aragón Artacho, Fleming and Vuong, Math. Program. 169 (2018). From
    27/125, DCA goes to 3/5, and a boost of 25/24 goes on to the minimiser 1. The other starts are
    uniform in [−2, 2].
    """

    def solve(u: Array, rho: float) -> Array:
        """Solve y³ + ρy = u by Cardano's formula, in a form without cancellation."""
        w = math.cbrt(abs(u[0]) / 2 + math.hypot(u[0] / 2, rho / 3 * math.sqrt(rho / 3)))
        return u / (w * w + rho / 3 + (rho / 3 / w) ** 2) if w else np.zeros(1)

    return Instance(
        quiet_dc(lambda x: x[0] ** 4 / 4, lambda x: x**3, lambda x: x @ x / 2, np.copy, solve),
        x0=rng.uniform(-2, 2, 1) if start else np.array([27 / 125]),
        smooth=True,
        subproblem_cost=1,
        modulus_h=1.0,
        optimum=-0.25,
        minimiser=np.ones(1),
    )


def ascent(rng: Generator, start: int) -> Instance:
    """A kink in g, at which the direction of the boost goes uphill.

    g = ‖x‖² − 2.5x₁ + ‖x‖₁ and h = ‖x‖²/2, from Aragón Artacho and Vuong, SIAM J. Optim. 30 (2020).
    From (0.5, 1), DCA goes to (1, 0), and φ rises beyond that point. The other starts are uniform
    in [−10, 10]². Methods see g only by its values and subgradients.
    """
    linear = np.array([-2.5, 0.0])
    objective = quiet_dc(
        lambda x: x @ (x + linear) + norm_1(x),
        lambda x: 2 * x + linear + np.sign(x),
        lambda x: x @ x / 2,
        np.copy,
    )
    return Instance(
        objective,
        x0=rng.uniform(-10, 10, 2) if start else np.array([0.5, 1.0]),
        smooth=False,
        modulus_g=2.0,
        modulus_h=1.0,
        optimum=-1.125,
        minimiser=np.array([1.5, 0.0]),
    )


def bdsa_kinks(n: int, rng: Generator, start: int, q: int = 3) -> Instance:
    """A separable function with 2q + 2 concave kinks in each variable.

    g = ‖x‖² and h = Σⱼ ‖x − je‖₁ for j = −q, …, q + 1, where e is the vector of ones. It is from
    the scripts of Aragón Artacho, Pérez-Aros and Torregrosa-Belén for arXiv 2306.17144. As there,
    every start is uniform in [−q − 2, q + 2]ⁿ.
    """
    n, q = checks.integer("n", n, 1), checks.integer("q", q, 0)
    kinks = np.arange(-q, q + 2.0)[:, None]
    return with_quadratic_g(
        2.0,
        lambda x: norm_1(x - kinks),
        lambda x: np.sign(x - kinks).sum(axis=0),
        rng.uniform(-q - 2, q + 2, n),
        optimum=-n * (q + 1.0) * (q + 2.0),
        minimiser=np.full(n, -q - 1.0),
    )


def bdsa_softplus(n: int, rng: Generator, start: int) -> Instance:
    """A separable function with two local minima in each variable.

    g = ‖x‖² and h = ‖x‖₁ + Σ log(2 + exp(2xᵢ)). It is from the scripts of Aragón Artacho,
    Pérez-Aros and Torregrosa-Belén for arXiv 2306.17144. As there, every start is uniform in
    [−2.5, 3.5]ⁿ.
    """
    n, log_2 = checks.integer("n", n, 1), math.log(2)

    def h(x: Array) -> float:
        return norm_1(x) + np.logaddexp(log_2, 2 * x).sum()

    def subgrad_h(x: Array) -> Array:
        return np.sign(x) + 2 * expit(2 * x - log_2)

    minimiser = np.full(n, brentq(lambda t: 2 * t - subgrad_h(t), 1, 2, xtol=1e-15))
    optimum = float(minimiser @ minimiser - h(minimiser))
    x0 = rng.uniform(-2.5, 3.5, n)
    return with_quadratic_g(2.0, h, subgrad_h, x0, optimum=optimum, minimiser=minimiser)
