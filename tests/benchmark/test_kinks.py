"""Kinks are found, and smooth functions are not accused, however ugly."""

import math

import numpy as np
import pytest
from scipy.special import softmax

from bdca_repro import Box, L1Ball, Orthant, Polyhedron, Simplex
from bdca_repro.benchmark.programs.kinks import has_kink

pytestmark = [pytest.mark.generated, pytest.mark.filterwarnings("error")]

N = 6
M, C = np.random.default_rng(0).normal(size=(12, N)), np.linspace(-1, 2, N)
UNITS = np.logspace(-9, 9, N)
SETS = {
    "free": Box(),
    "orthant": Orthant(),
    "narrow": Box(1000, 1001),
    "point": Box(1, 1),
    "simplex": Simplex(),
    "ball": L1Ball(2),
    "polyhedron": Polyhedron(M, np.ones(12), np.ones(N), [0.5]),
}

SMOOTH = {
    "constant": lambda x: C,
    "mixed units": lambda x: UNITS * (x - C),
    "offset": lambda x: (x + 1e9) - 1e9,
    "exp": lambda x: np.exp(100 * M @ x) @ M,
    "exp that raises": lambda x: np.array([math.exp(100 * v) for v in x]),
    "log-sum-exp": lambda x: softmax(1e6 * M @ x) @ M,
    "Huber": lambda x: np.clip(1e8 * (M @ x - 1), -1, 1) @ M,
    "Huber in tiny units": lambda x: np.clip(1e18 * x, -1, 1),
    "squared hinge": lambda x: np.maximum(M @ x - 1, 0) @ M,
    "entropy": lambda x: np.log(x) + 1,
    "entropy that raises": lambda x: np.array([math.log(v) + 1 for v in x]),
    "root": lambda x: -0.5 / np.sqrt(x),
    "barrier": lambda x: x - 1 / x,
    "power 1.5": lambda x: np.sign(x) * np.abs(x) ** 0.5,
    "power 1.1": lambda x: np.sign(x) * np.abs(x) ** 0.1,
    "flat on the simplex": lambda x: np.full(N, x.sum() - 1),
    "float32": lambda x: (M.T @ M).astype(np.float32) @ x.astype(np.float32),
    "float32 far out": lambda x: x.astype(np.float32) - np.float32(1000.5),
    "float32 and stiff": lambda x: np.tanh(1e4 * (x.astype(np.float32) - 0.3)),
}

KINKED = {
    "lasso": lambda x: 0.1 * np.sign(x) + (x - C),
    "hinge": lambda x: (M @ x < 0.2) @ -M,
    "max of quadratics": lambda x: 2 * (x - M[((x - M) ** 2).sum(axis=1).argmax()]),
    "largest entry": lambda x: np.sign(x) * (np.arange(N) == np.abs(x).argmax()),
    "norm": lambda x: x / (np.linalg.norm(x) or 1),
    "penalty outside a ball": lambda x: x * (x @ x > 1),
}


def look(gradient, name, seed):
    region, calls = SETS[name].sized(N), []
    x = region.project(10.0 ** (seed - 1) * np.random.default_rng(seed).normal(size=N))

    def checked(z):
        assert np.abs(region.project(z) - z).max() <= 1e-9
        calls.append(z)
        return gradient(z)

    found = has_kink(checked, region, x)
    assert len(calls) <= 500
    return found


@pytest.mark.parametrize("function", SMOOTH)
def test_a_smooth_function_has_no_kink(function):
    assert not [
        (name, seed) for name in SETS for seed in (0, 3) if look(SMOOTH[function], name, seed)
    ]


def test_round_off_in_a_flat_tail_is_no_kink():
    def logistic(x):
        return 1 / (1 + np.exp(-(x + 12).astype(np.float32))) - 1

    assert not has_kink(logistic, Box().sized(N), np.full(N, -12.0))


def test_a_clipped_slope_on_the_boundary_is_no_kink():
    assert not any(look(lambda x: np.log(np.maximum(x, 1e-300)), "orthant", s) for s in range(3))


@pytest.mark.parametrize("function", KINKED)
@pytest.mark.parametrize("name", ["free", "ball"])
def test_a_kink_is_found(function, name):
    assert all(look(KINKED[function], name, seed) for seed in range(4))


@pytest.mark.parametrize("name", ["orthant", "simplex"])
def test_only_kinks_inside_the_set_count(name):
    assert not look(np.sign, name, 1)
    assert look(lambda x: np.sign(x - 0.2), name, 1)


def test_a_single_point_needs_no_call():
    assert not look(pytest.fail, "point", 0)


def test_other_exceptions_pass():
    def gradient(x):
        raise TimeoutError

    with pytest.raises(TimeoutError):
        look(gradient, "free", 0)
