"""The bundle method against planted minimisers, closed forms and linear programming."""

import numpy as np
import pytest
from scipy.linalg import hilbert
from scipy.optimize import linprog
from scipy.special import logsumexp, xlogy

from bdca_repro import Box, L1Ball, Orthant, Polyhedron, Simplex
from bdca_repro.benchmark.programs import bundle
from bdca_repro.benchmark.programs.bundle import ACCURACY, minimise_by_bundle

pytestmark = [pytest.mark.generated, pytest.mark.filterwarnings("error")]

C = np.random.default_rng(0).normal(size=10)


def solve(f, x, region=None, **options):
    """Return the result and the number of calls, each of which must be at a feasible point."""
    x = np.asarray(x, float)
    region, calls = (region or Box()).sized(len(x)), []

    def oracle(z):
        assert np.abs(region.project(z) - z).max() <= 1e-9 * max(1, np.abs(z).max())
        calls.append(z)
        with np.errstate(all="ignore"):
            return f(z)

    return minimise_by_bundle(oracle, region, x, **options), len(calls)


def distance(x):
    return np.abs(x - C).sum(), np.sign(x - C)


def lasso(x):
    return (x - C) @ (x - C) / 2 + np.abs(x).sum() / 2, x - C + np.sign(x) / 2


SHRUNK = np.sign(C) * np.maximum(np.abs(C) - 0.5, 0)  # the minimiser of `lasso`


def largest(M, y):
    i = np.abs(y).argmax()
    return abs(y[i]), np.sign(y[i]) * M[i]


# Functions of y = M(x − minimiser), with their subgradients in x.
SHAPES = {
    "sum": lambda M, y: (np.abs(y).sum(), np.sign(y) @ M),
    "max": largest,
    "flat": lambda M, y: largest(M[:2], y[:2]),
    "smooth": lambda M, y: (y @ y, 2 * y @ M),
    "mixed": lambda M, y: (y @ y + np.abs(y[:3]).sum(), 2 * y @ M + np.sign(y[:3]) @ M[:3]),
}


def set_with_normal(name, rng, n):
    """Return a set, a point of it, and an outward normal there."""
    x, zero = rng.normal(size=n), np.arange(n) % 2 == 1
    if name == "free":
        return Box(), x, np.zeros(n)
    if name == "box":
        side = rng.integers(-1, 2, n)
        return Box(x - (side != -1), x + (side != 1)), x, side * rng.random(n)
    x[zero] = 0
    if name == "simplex":
        return Simplex(), np.abs(x) / np.abs(x).sum(), rng.normal() - zero * rng.random(n)
    if name == "ball":
        return L1Ball(np.abs(x).sum()), x, np.where(zero, rng.uniform(-1, 1, n), np.sign(x))
    A, active = rng.normal(size=(2 * n, n)), np.arange(2 * n) < 3
    A[1], A[-1] = A[0], 0  # a repeated row and an empty one
    E = np.outer([1, 2], rng.normal(size=n))
    return Polyhedron(A, A @ x + ~active * A.any(axis=1), E, E @ x), x, active @ A - E[0]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("name", ["free", "box", "simplex", "ball", "polyhedron"])
def test_planted_minimum_is_reached_to_the_stated_accuracy(name, shape, seed):
    rng, n = np.random.default_rng([seed, *map(ord, name + shape)]), 8
    region, best, normal = set_with_normal(name, rng, n)
    M = rng.normal(size=(2 * n, n)) * 10 ** rng.uniform(-1, 1, n)
    scale, region = 10 ** rng.uniform(-8, 8), region.sized(n)

    def f(x):
        value, slope = SHAPES[shape](M, M @ (x - best))
        return scale * (value - normal @ (x - best)), scale * (slope - normal)

    y, _ = solve(f, region.project(best + 3 * rng.normal(size=n)), region)
    radius = max(1, np.linalg.norm(y))
    around = [region.project(y + radius * d / np.linalg.norm(d)) for d in [*M, *-M]]
    assert f(y)[0] <= ACCURACY * max(f(z)[0] for z in around)


@pytest.mark.parametrize("seed", range(3))
def test_least_deviations_agree_with_linear_programming(seed):
    rng, m, n = np.random.default_rng(seed), 40, 15
    M, b = rng.normal(size=(m, n)), rng.normal(size=m)
    rows = np.block([[M, -np.eye(m)], [-M, -np.eye(m)]])
    bounds = [(-0.2, 0.2)] * n + [(0, None)] * m
    truth = linprog(np.r_[np.zeros(n), np.ones(m)], rows, np.r_[b, -b], bounds=bounds).fun
    y, calls = solve(
        lambda x: (np.abs(M @ x - b).sum(), np.sign(M @ x - b) @ M), np.zeros(n), Box(-0.2, 0.2)
    )
    assert np.abs(M @ y - b).sum() == pytest.approx(truth, rel=1e-8)
    assert calls < 100


@pytest.mark.parametrize("n", [10, 20, 30, 50])
@pytest.mark.parametrize("accuracy", [ACCURACY, 1e-11])
def test_nearly_dependent_pieces(n, accuracy):
    H = hilbert(n)
    y, calls = solve(lambda x: largest(H, H @ x), np.ones(n), accuracy=accuracy)
    assert np.abs(H @ y).max() <= 2 * accuracy * max(1, np.linalg.norm(y))
    assert calls < 300


@pytest.mark.parametrize(("scale", "offset"), [(1e-200, 0), (1e100, 0), (1, 1e6), (1, -1e10)])
def test_scale_and_offset_cost_only_round_off(scale, offset):
    y, calls = solve(lambda x: (scale * lasso(x)[0] + offset, scale * lasso(x)[1]), np.ones(10))
    assert lasso(y)[0] - lasso(SHRUNK)[0] <= 1e-8 + 1e-14 * abs(offset)
    assert calls < 200


@pytest.mark.parametrize("far", [1e6, 1e10, 1e14])
def test_a_far_start_does_not_loosen_the_accuracy(far):
    y, _ = solve(distance, far * np.arange(1.0, 11))
    assert distance(y)[0] <= 1e-8


def test_a_small_set_is_measured_on_its_own_scale():
    def f(x):
        return np.abs(x - 1e-15 * C).sum(), np.sign(x - 1e-15 * C)

    y, _ = solve(f, np.zeros(10), Box(-1e-14, 1e-14))
    assert f(y)[0] <= 1e-22


def test_a_looser_accuracy_takes_fewer_calls():
    assert solve(lasso, C, accuracy=1e-3)[1] < solve(lasso, C)[1]


@pytest.mark.parametrize(("f", "best"), [(distance, C), (lasso, SHRUNK)])
@pytest.mark.parametrize("error", [0, 1e-11])
def test_a_start_that_passes_is_returned_itself(f, best, error):
    x = best + error
    assert solve(f, x)[0] is x


def test_the_start_is_left_only_for_a_decrease_that_counts():
    rng = np.random.default_rng(2)
    for size in np.geomspace(3e-6, 3e-5, 60):
        x = SHRUNK + size * rng.normal(size=10) * (SHRUNK != 0)
        y, _ = solve(lasso, x)
        # By strong convexity the first trial shows a range above ½, and half is the margin.
        assert y is x or lasso(x)[0] - lasso(y)[0] > ACCURACY / 4


def test_values_that_cancel_at_the_minimiser():
    for c in np.random.default_rng(1).normal(size=(20, 3)):
        y, _ = solve(lambda x, c=c: (x @ x - 2 * c @ x + c @ c, 2 * (x - c)), c + 100)
        assert y == pytest.approx(c, abs=1e-4)


def test_a_steep_wall_does_not_loosen_the_accuracy():
    y, calls = solve(lambda x: (np.cosh(300 * x[0]), 300 * np.sinh(300 * x)), [0.02])
    assert abs(y[0]) < 1e-5
    assert calls < 40


def test_steps_shorten_in_a_narrow_valley():
    y, calls = solve(lambda x: (np.cosh(300 * x).sum(), 300 * np.sinh(300 * x)), C / 300)
    assert np.abs(y).max() < 1e-5
    assert calls < 40


def test_an_infinite_slope_on_the_boundary():
    y, _ = solve(
        lambda x: (xlogy(x, x).sum() - 8 * C @ x, np.log(x) + 1 - 8 * C), [0.1] * 10, Simplex()
    )
    assert xlogy(y, y).sum() - 8 * C @ y == pytest.approx(-logsumexp(8 * C), abs=1e-7)


def test_a_domain_that_the_set_does_not_state():
    y, _ = solve(lambda x: (np.exp(C) @ x - np.log(x).sum(), np.exp(C) - 1 / x), np.exp(C))
    assert y == pytest.approx(np.exp(-C), rel=1e-3)


def test_an_oracle_may_reuse_its_array():
    slope = np.empty(10)
    y, _ = solve(lambda x: (distance(x)[0], np.sign(x - C, out=slope)), np.zeros(10))
    assert distance(y)[0] <= 1e-8


def test_the_bundle_stays_small_and_remembers_the_range(monkeypatch):
    sizes, nnls, weights = [], bundle.nnls, np.logspace(0, 4, 10)
    monkeypatch.setattr(
        bundle, "nnls", lambda A, *a, **k: sizes.append(A.shape[1]) or nnls(A, *a, **k)
    )
    _, calls = solve(lambda x: (weights @ x**2, 2 * weights * x), np.ones(10))
    assert max(sizes) <= 55 < calls < 550


@pytest.mark.parametrize("flaw", [lambda u: u + 0.1 * u.max(), lambda u: u * (u == u.max())])
def test_wrong_multipliers_certify_nothing(monkeypatch, flaw):
    nnls = bundle.nnls
    monkeypatch.setattr(bundle, "nnls", lambda *a, **k: (flaw(nnls(*a, **k)[0]), 0.0))
    with pytest.raises(ArithmeticError, match=r"certified no minimiser|QP was not solved"):
        solve(lambda x: (np.abs(x - C[:2]).sum(), np.sign(x - C[:2])), [3, 5])


def test_a_useless_step_costs_no_call_and_is_shortened(monkeypatch):
    proximal_step = bundle._proximal_step

    def fails_for_long_steps(cuts, walls, t, depth):
        step, *multipliers = proximal_step(cuts, walls, t, depth)
        return -step if np.linalg.norm(step) > 1 else step, *multipliers

    monkeypatch.setattr(bundle, "_proximal_step", fails_for_long_steps)
    y, calls = solve(distance, C + 3)
    assert distance(y)[0] <= 1e-8
    assert calls < 60


def test_a_half_space_holds_the_set_though_the_point_is_barely_outside():
    ball, outside = L1Ball(1), C / np.abs(C).sum() * (1 + 1e-12)
    normal, side = bundle._supporting_half_space(ball, outside, ball.project(outside))
    assert np.abs(normal).max() <= side * (1 + 1e-12)  # at the ball's vertices


def test_a_failure_of_the_qp_is_named(monkeypatch):
    def fail(*_, **__):
        raise RuntimeError("Maximum number of iterations reached.")

    monkeypatch.setattr(bundle, "nnls", fail)
    with pytest.raises(ArithmeticError, match="QP was not solved"):
        solve(lasso, C)


@pytest.mark.parametrize(
    ("f", "region", "cause"),
    [
        (lambda x: (x[0] - x[1], np.array([1, -1])), Orthant(), "unbounded"),
        (lambda x: (x[1] ** 2 - x[0], np.array([-1, 2 * x[1]])), Box(), "unbounded"),
        (lambda x: (abs(x[1]) - 1e-6 * x[0], np.array([-1e-6, np.sign(x[1])])), Box(), "unbounded"),
        (lambda x: (-np.log(x).sum(), -1 / x), Orthant(), "unbounded"),
        (lambda x: (np.nan, x), Box(), "not finite at the start"),
        (lambda x: (x[0] if x[0] >= 1 else np.inf, np.array([1, 0])), Box(), "short the step"),
        (lambda x: (x @ x, -2 * x), Box(), "contradict"),
    ],
)
def test_what_cannot_be_certified_is_refused(f, region, cause):
    with pytest.raises(ArithmeticError, match=cause):
        solve(f, [1.5, 3], region)


@pytest.mark.parametrize("kind", [ValueError, RuntimeError, FloatingPointError, TimeoutError])
def test_the_oracles_exceptions_pass(kind):
    def f(x):
        if x.any():
            raise kind("from the oracle")
        return lasso(x)

    with pytest.raises(kind, match=r"^from the oracle$"):
        solve(f, np.zeros(10))
