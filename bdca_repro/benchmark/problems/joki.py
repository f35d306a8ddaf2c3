"""The sixteen unconstrained problems of Joki, Bagirov, Karmitsa, Mäkelä and Taheri.

Numbers 1 to 10 are from J. Glob. Optim. 68 (2017) 501–535, and 11 to 16 from SIAM J. Optim. 28
(2018) 1892–1919. We took g, h and the standard starts from the first author's code, DBDC, and not
from the papers. The optima of 1 to 9 are those that AlgorMeter lists, and the rest are derived by
us. The other starts are our own: uniform within max(1, ‖x₀‖∞) of the standard one in each entry.

Below, t₊ = max(t, 0), e is the vector of ones, and c(a, b) is the largest of a⁴ + b²,
(2 − a)² + (2 − b)² and 2·exp(b − a). At a kink, |t| and t₊ have the subgradient 0, and a maximum
has that of its first largest term. g is smooth only in 9 and 10. In the others, methods see it
only by its values and subgradients.
"""

import math
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.linalg import hilbert

from bdca_repro.benchmark.instance import Instance
from bdca_repro.benchmark.problems.building import (
    Slope,
    Value,
    norm_1,
    quiet_dc,
    with_quadratic_g,
)
from bdca_repro.solver import checks
from bdca_repro.solver.checks import Array


def joki1(rng: Generator, start: int) -> Instance:
    """Maxima of smooth terms in both parts, in two variables.

    g = c(x₁, x₂) + q₁ + q₂ + q₃ and h = max(q₁ + q₂, q₂ + q₃, q₁ + q₃), with
    q₁ = x₁² − 2x₁ + x₂² − 4x₂ + 4, q₂ = 2x₁² − 5x₁ + x₂² − 2x₂ + 4 and q₃ = x₁² + 2x₂² − 4x₂ + 1.
    """
    # A row for each q, with its coefficients of x₁², x₂², x₁, x₂ and 1.
    q = np.array([[1.0, 1, -2, -4, 4], [2, 1, -5, -2, 4], [1, 2, 0, -4, 1]])
    total, pairs = q.sum(axis=0), q + np.roll(q, -1, axis=0)

    def monomials(x: Array) -> Array:
        a, b = x
        return np.array([a * a, b * b, a, b, 1.0])

    def slope(row: Array, x: Array) -> Array:
        return 2 * row[:2] * x + row[2:4]

    parts = (
        lambda x: _c_terms(*x).max() + total @ monomials(x),
        lambda x: _c_slopes(*x) + slope(total, x),
        lambda x: (pairs @ monomials(x)).max(),
        lambda x: slope(pairs[(pairs @ monomials(x)).argmax()], x),
    )
    return _kinked(parts, _start([2, 2], rng, start), [1, 1], 2, modulus_g=8.0, modulus_h=4.0)


def joki2(rng: Generator, start: int) -> Instance:
    """A piecewise linear form of Rosenbrock's valley.

    g = |x₁ − 1| + 200(|x₁| − x₂)₊ and h = 100(|x₁| − x₂).
    """
    parts = (
        lambda x: _valley(x[0], x[1], 200),
        lambda x: _valley_slope(x[0], x[1], 200),
        lambda x: 100 * (abs(x[0]) - x[1]),
        lambda x: np.array([100 * np.sign(x[0]), -100]),
    )
    return _kinked(parts, _start([-1.2, 1], rng, start), [1, 1], 0)


def joki3(rng: Generator, start: int) -> Instance:
    """A piecewise linear form of Wood's function, in four variables.

    g = |x₁ − 1| + 200(|x₁| − x₂)₊ + |x₃ − 1| + 180(|x₃| − x₄)₊ + 10.1(|x₂ − 1| + |x₄ − 1|)
    + 4.95|x₂ + x₄ − 2| and h = 100(|x₁| − x₂) + 90(|x₃| − x₄) + 4.95|x₂ − x₄|.
    """

    def g(x: Array) -> float:
        a, b, c, d = x
        coupling = 10.1 * (abs(b - 1) + abs(d - 1)) + 4.95 * abs(b + d - 2)
        return _valley(a, b, 200) + _valley(c, d, 180) + coupling

    def subgrad_g(x: Array) -> Array:
        a, b, c, d = x
        slope = np.concatenate([_valley_slope(a, b, 200), _valley_slope(c, d, 180)])
        slope[1::2] += 10.1 * np.sign(x[1::2] - 1) + 4.95 * np.sign(b + d - 2)
        return slope

    def h(x: Array) -> float:
        a, b, c, d = x
        return 100 * (abs(a) - b) + 90 * (abs(c) - d) + 4.95 * abs(b - d)

    def subgrad_h(x: Array) -> Array:
        a, b, c, d = x
        coupling = 4.95 * np.sign(b - d)
        return np.array([100 * np.sign(a), coupling - 100, 90 * np.sign(c), -coupling - 90])

    return _kinked((g, subgrad_g, h, subgrad_h), _start([1, 3, 3, 1], rng, start), np.ones(4), 0)


def joki4(n: int, rng: Generator, start: int) -> Instance:
    """n‖x‖∞ − ‖x‖₁, which is 0 wherever all |xᵢ| are equal.

    g = n‖x‖∞ and h = ‖x‖₁. The standard start has xᵢ = i up to i = ⌊n/2⌋, and −i from there on.
    """
    n = checks.integer("n", n, 2)

    def subgrad_g(x: Array) -> Array:
        slope, largest = np.zeros(n), np.abs(x).argmax()
        slope[largest] = n * np.sign(x[largest])
        return slope

    i = np.arange(1, n + 1)
    parts = lambda x: n * np.abs(x).max(), subgrad_g, norm_1, np.sign
    return _kinked(parts, _start(np.where(i <= n // 2, i, -i), rng, start), np.ones(n), 0)


def joki5(n: int, rng: Generator, start: int) -> Instance:
    """The largest of a polynomial's 20 residuals against their mean.

    g = 20‖V(x − e/n)‖∞ and h = ‖V(x − e/n)‖₁, where V is 20 × n and Vⱼᵢ = (0.05j)^(i − 1). The
    standard start is 0, as in the authors' code; AlgorMeter starts at (1/n, 0, …, 0).
    """
    n = checks.integer("n", n, 2)
    V = np.power.outer(0.05 * np.arange(1, 21), np.arange(n))
    return _largest_less_sum(V, np.full(n, 1 / n), _start(np.zeros(n), rng, start))


def joki6(rng: Generator, start: int) -> Instance:
    """A shallow bowl less the ℓ1 norm, with minima at (±5, 0).

    g = x₂ + 0.1‖x‖² + 10(−x₂)₊ and h = ‖x‖₁.
    """
    parts = (
        lambda x: x[1] + 0.1 * x @ x + 10 * max(-x[1], 0),
        lambda x: 0.2 * x + np.array([0, 1 - 10 * (x[1] < 0)]),
        norm_1,
        np.sign,
    )
    return _kinked(parts, _start([10, 1], rng, start), [5, 0], -2.5, modulus_g=0.2)


def joki7(rng: Generator, start: int) -> Instance:
    """The valley of joki2, with a maximum of four terms added.

    With r = ‖x‖², g = |x₁ − 1| + 200(|x₁| − x₂)₊ + 10·max(r + |x₂|, x₁ + r + |x₂| − 0.5,
    |x₁ − x₂| + |x₂| − 1, x₁ + r) and h = 100(|x₁| − x₂) + 10(r + |x₂|).
    """

    def terms(a: float, b: float) -> list[float]:
        r = a * a + b * b
        return [r + abs(b), a + r + abs(b) - 0.5, abs(a - b) + abs(b) - 1, a + r]

    def subgrad_g(x: Array) -> Array:
        a, b = x
        sign_b, sign_gap, values = np.sign(b), np.sign(a - b), terms(a, b)
        slopes = [
            (2 * a, 2 * b + sign_b),
            (2 * a + 1, 2 * b + sign_b),
            (sign_gap, sign_b - sign_gap),
            (2 * a + 1, 2 * b),
        ]
        return _valley_slope(a, b, 200) + 10 * np.array(slopes[values.index(max(values))])

    parts = (
        lambda x: _valley(x[0], x[1], 200) + 10 * max(terms(*x)),
        subgrad_g,
        lambda x: 100 * (abs(x[0]) - x[1]) + 10 * (x @ x + abs(x[1])),
        lambda x: 20 * x + np.array([100 * np.sign(x[0]), 10 * np.sign(x[1]) - 100]),
    )
    return _kinked(parts, _start([-2, 1], rng, start), [0.5, 0.5], 0.5, modulus_h=20.0)


def joki8(rng: Generator, start: int) -> Instance:
    """Three variables, with a penalty for four linear constraints.

    g = 9 − 8x₁ − 6x₂ − 4x₃ + 2‖x‖₁ + 4x₁² + 2x₂² + 2x₃² + 10·max(0, x₁ + x₂ + 2x₃ − 3, −x₁, −x₂,
    −x₃) and h = |x₁ − x₂| + |x₁ − x₃|.
    """
    squares, linear = np.array([4.0, 2, 2]), np.array([-8.0, -6, -4])
    rows, sides = np.vstack([np.zeros(3), [1, 1, 2], -np.eye(3)]), np.array([0.0, 3, 0, 0, 0])
    gaps = np.array([[1.0, -1, 0], [1, 0, -1]])

    def g(x: Array) -> float:
        return 9 + x @ (squares * x + linear) + 2 * norm_1(x) + 10 * (rows @ x - sides).max()

    def subgrad_g(x: Array) -> Array:
        return 2 * squares * x + linear + 2 * np.sign(x) + 10 * rows[(rows @ x - sides).argmax()]

    parts = g, subgrad_g, lambda x: norm_1(gaps @ x), lambda x: np.sign(gaps @ x) @ gaps
    return _kinked(parts, _start([0.5] * 3, rng, start), [0.75, 1.25, 0.25], 3.5, modulus_g=4.0)


def joki9(rng: Generator, start: int) -> Instance:
    """Two centres for five points in the plane.

    With u = (x₁, x₂) and v = (x₃, x₄), g = Σ (‖u − a‖² + ‖v − a‖²) and
    h = Σ max(‖u − a‖², ‖v − a‖²), over a = (2, 0), (2, 1), (3, 0), (0, 2), (1, 2). The standard
    start has u = v, so the rule for ties decides the run. Ours gives all five points to v, and
    their mean is a local minimum with the value 9.2.
    """
    points = np.array([[2.0, 0], [2, 1], [3, 0], [0, 2], [1, 2]])

    def offsets(x: Array) -> Array:
        return x.reshape(2, 1, 2) - points  # by centre, point and coordinate

    def subgrad_h(x: Array) -> Array:
        u, v = offsets(x)
        u_is_farther = (u * u).sum(axis=1) >= (v * v).sum(axis=1)
        return 2 * np.concatenate([u_is_farther @ u, ~u_is_farther @ v])

    return with_quadratic_g(
        2.0 * len(points),
        lambda x: np.square(offsets(x)).sum(axis=2).max(axis=0).sum(),
        subgrad_h,
        _start([4, 2, 4, 2], rng, start),
        linear=-2 * np.tile(points.sum(axis=0), 2),
        constant=2 * np.square(points).sum(),
        optimum=11 / 6,
        minimiser=np.array([7 / 3, 1 / 3, 0.5, 2]),
    )


def joki10(n: int, rng: Generator, start: int) -> Instance:
    """‖x‖² less the total variation of x.

    g = ‖x‖² and h = Σ |xᵢ − xᵢ₋₁|. The optimum is 1.5 − n for every n, though AlgorMeter lists
    2.5 − n for odd n: h is a maximum of forms ⟨w, x⟩ with |wᵢ| ≤ 2 inside and 1 at the ends, and
    the least value of ‖x‖² − ⟨w, x⟩ is −‖w‖²/4.
    """
    n = checks.integer("n", n, 2)

    def subgrad_h(x: Array) -> Array:
        signs = np.zeros(n + 1)
        signs[1:-1] = np.sign(x[1:] - x[:-1])
        return signs[:-1] - signs[1:]

    return with_quadratic_g(
        2.0,
        lambda x: norm_1(x[1:] - x[:-1]),
        subgrad_h,
        _start(0.1 * np.arange(1, n + 1), rng, start),
        optimum=1.5 - n,
        minimiser=subgrad_h(np.resize([1.0, -1.0], n)) / 2,
    )


def joki11(rng: Generator, start: int) -> Instance:
    """A piecewise linear function of three variables, with two penalties.

    g = 4|x₁| + 2|x₂| + 22|x₃| − 33x₁ + 16x₂ − 24x₃ + 100(2|x₂| − 3x₁ − 7)₊ + 100(|x₃| − 4x₁ − 11)₊
    and h = 20(−7x₁ + 2|x₂| − 18).
    """
    weights, linear = np.array([4.0, 2, 22]), np.array([-33.0, 16, -24])

    def excesses(a: float, b: float, c: float) -> tuple[float, float]:
        return max(2 * abs(b) - 3 * a - 7, 0), max(abs(c) - 4 * a - 11, 0)

    def subgrad_g(x: Array) -> Array:
        first, second = (100.0 * (excess > 0) for excess in excesses(*x))
        signs = np.sign(x)
        penalties = np.array([-3 * first - 4 * second, 2 * first * signs[1], second * signs[2]])
        return weights * signs + linear + penalties

    parts = (
        lambda x: weights @ np.abs(x) + linear @ x + 100 * sum(excesses(*x)),
        subgrad_g,
        lambda x: 20 * (-7 * x[0] + 2 * abs(x[1]) - 18),
        lambda x: np.array([-140, 40 * np.sign(x[1]), 0]),
    )
    return _kinked(parts, _start([10] * 3, rng, start), [-7 / 3, 0, 5 / 3], 349 / 3)


def joki12(n: int, rng: Generator, start: int) -> Instance:
    """10Σ|xᵢ² − xᵢ − 1| + min |xᵢ|, with a well at either root in each variable.

    g = ‖x‖₁ + 20Σ(xᵢ² − xᵢ − 1)₊, and h is 10Σ(xᵢ² − xᵢ − 1) plus the largest sum of all |xᵢ|
    but one.
    """
    n, root = checks.integer("n", n, 2), (1 - math.sqrt(5)) / 2

    def subgrad_h(x: Array) -> Array:
        signs = np.sign(x)
        signs[np.abs(x).argmin()] = 0
        return 20 * x - 10 + signs

    parts = (
        lambda x: norm_1(x) + 20 * np.maximum(x * x - x - 1, 0).sum(),
        lambda x: np.sign(x) + (x * x - x > 1) * (40 * x - 20),
        lambda x: 10 * (x @ (x - 1) - n) + norm_1(x) - np.abs(x).min(),
        subgrad_h,
    )
    x0 = _start(2 * np.arange(1, n + 1), rng, start)
    return _kinked(parts, x0, np.full(n, root), -root, modulus_h=20.0)


def joki13(rng: Generator, start: int) -> Instance:
    """Absolute values on the edges of a graph with ten nodes.

    g = Σ |xᵢ + xⱼ| + 10(Σxᵢ − 1)₊ + 10Σ(−xᵢ)₊ and h = Σ (|xᵢ| + |xⱼ|), over the edges (i, j): all
    (i, i + 1) and (i, i + 2), and (1, 9), (1, 10), (2, 10), (1, 5) and (4, 7).
    """
    edges = [(i, i + step) for step in (1, 2) for i in range(1, 11 - step)]
    edges += [(1, 9), (1, 10), (2, 10), (1, 5), (4, 7)]
    incidence = np.eye(10)[np.array(edges) - 1].sum(axis=1)
    degrees = incidence.sum(axis=0)
    parts = (
        lambda x: norm_1(incidence @ x) + 10 * (max(x.sum() - 1, 0) + np.maximum(-x, 0).sum()),
        lambda x: np.sign(incidence @ x) @ incidence + 10.0 * (x.sum() > 1) - 10.0 * (x < 0),
        lambda x: degrees @ np.abs(x),
        lambda x: degrees * np.sign(x),
    )
    return _kinked(parts, _start([10] * 10, rng, start), np.zeros(10), 0)


def joki14(n: int, rng: Generator, start: int) -> Instance:
    """n‖Hx‖∞ − ‖Hx‖₁ for Hilbert's ill-conditioned matrix H.

    g = n‖Hx‖∞ and h = ‖Hx‖₁, with Hᵢⱼ = 1/(i + j − 1).
    """
    n = checks.integer("n", n, 2)
    return _largest_less_sum(hilbert(n), np.zeros(n), _start(np.ones(n), rng, start))


def joki15(n: int, rng: Generator, start: int) -> Instance:
    """The largest of a chain of nonsmooth terms against their mean.

    g = (n − 1)·max c(xᵢ, xᵢ₊₁) and h = Σ c(xᵢ, xᵢ₊₁). For n = 2 they are equal, so n is at least 3.
    """
    n = checks.integer("n", n, 3)

    def links(x: Array) -> Array:
        return _c_terms(x[:-1], x[1:]).max(axis=0)

    def subgrad_g(x: Array) -> Array:
        slope, i = np.zeros(n), links(x).argmax()
        slope[i : i + 2] = (n - 1) * _c_slopes(x[i], x[i + 1])
        return slope

    def subgrad_h(x: Array) -> Array:
        slope = np.zeros(n)
        slope[:-1], by_second = _c_slopes(x[:-1], x[1:])
        slope[1:] += by_second
        return slope

    parts = lambda x: (n - 1) * links(x).max(), subgrad_g, lambda x: links(x).sum(), subgrad_h
    return _kinked(parts, _start(np.resize([1, -1], n), rng, start), np.ones(n), 0)


def joki16(n: int, rng: Generator, start: int) -> Instance:
    """The absolute value of a convex quadratic, which is 0 on an ellipsoid.

    g = 2s₊ and h = s, with s = Σ (xᵢ² + (xᵢ₊₁ − 1)² + xᵢ₊₁ − 1) over i < n.
    """
    n = checks.integer("n", n, 2)
    squares, linear = np.r_[1.0, np.full(n - 2, 2.0), 1.0], np.r_[0.0, -np.ones(n - 1)]

    def s(x: Array) -> float:
        return x @ (squares * x + linear)

    def grad_s(x: Array) -> Array:
        return 2 * squares * x + linear

    parts = lambda x: 2 * max(s(x), 0), lambda x: 2.0 * (s(x) > 0) * grad_s(x), s, grad_s
    x0 = _start(np.resize([-1.5, 2], n), rng, start)
    return _kinked(parts, x0, np.zeros(n), 0, modulus_h=2.0)


def _start(standard: Any, rng: Generator, start: int) -> Array:
    x0 = np.array(standard, float)
    return x0 + max(1, np.abs(x0).max()) * rng.uniform(-1, 1, len(x0)) if start else x0


def _kinked(
    parts: tuple[Value, Slope, Value, Slope],
    x0: Array,
    minimiser: Any,
    optimum: float,
    **moduli: Any,
) -> Instance:
    """Return a problem whose g has kinks. `parts` is g, its subgradient, h and its subgradient."""
    point = np.array(minimiser, float)
    return Instance(
        quiet_dc(*parts), x0=x0, smooth=False, optimum=float(optimum), minimiser=point, **moduli
    )


def _largest_less_sum(matrix: Array, centre: Array, x0: Array) -> Instance:
    """Return m‖r‖∞ − ‖r‖₁, for the m residuals r = matrix·(x − centre)."""
    m = len(matrix)

    def residuals(x: Array) -> Array:
        return matrix @ (x - centre)

    def subgrad_g(x: Array) -> Array:
        r = residuals(x)
        largest = np.abs(r).argmax()
        return m * np.sign(r[largest]) * matrix[largest]

    parts = (
        lambda x: m * np.abs(residuals(x)).max(),
        subgrad_g,
        lambda x: norm_1(residuals(x)),
        lambda x: np.sign(residuals(x)) @ matrix,
    )
    return _kinked(parts, x0, centre, 0)


def _valley(a: float, b: float, weight: float) -> float:
    return abs(a - 1) + weight * max(abs(a) - b, 0)


def _valley_slope(a: float, b: float, weight: float) -> Array:
    wall = weight if abs(a) > b else 0.0
    return np.array([np.sign(a - 1) + wall * np.sign(a), -wall])


def _c_terms(a: Any, b: Any) -> Array:
    """Return the three terms of c, for two numbers or two vectors."""
    return np.array([(a * a) ** 2 + b * b, (2 - a) ** 2 + (2 - b) ** 2, 2 * np.exp(b - a)])


def _c_slopes(a: Any, b: Any) -> Array:
    """Return a subgradient of c: its part for a, and then its part for b."""
    terms = _c_terms(a, b)
    gradients = [[4 * a * a * a, 2 * b], [2 * a - 4, 2 * b - 4], [-terms[2], terms[2]]]
    return terms.argmax(axis=0).choose(np.array(gradients))
