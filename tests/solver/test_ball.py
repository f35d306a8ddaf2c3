"""`Ball`: the trust-region subproblem against the eigendecomposition, and what is said of it."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.optimize import minimize_scalar

from bdca_repro import (
    DC,
    L1,
    Ball,
    Box,
    LeastSquares,
    MinOfSquares,
    OnesPlusSparse,
    Quadratic,
    Status,
    minimize,
)
from bdca_repro.solver import clock
from bdca_repro.solver.bdca import rules
from bdca_repro.solver.candidate import Candidate, Stop
from bdca_repro.solver.problem import Problem
from bdca_repro.solver.qp import factors
from bdca_repro.solver.trust_region import lanczos
from bdca_repro.solver.verify.verdict import verify

NAMED = ["dca", "bdca", "bdca-exact", "bdca-inertial", "bdca-arc"]
RULE = rules.Rule(rules.BDCA, 1.0, True, 1e-9, 1)
# On the unit ball it has its global minimum at (1, 0), and a local one at (−1, 0).
TWO_MINIMA = Quadratic([[-2, 0], [0, 1]], [-0.5, 0])


def minimum_on_unit_ball(Q, g):
    """Maximise the dual function in the eigenbasis, over the logarithm of μ's excess."""
    values, vectors = np.linalg.eigh(Q)
    least, squares = max(0.0, -values[0]), (g @ vectors) ** 2

    def minus_dual(exponent):
        excess = np.exp(exponent)
        return 0.5 * ((squares / (values + least + excess)).sum() + least + excess)

    grid = np.linspace(-60, 10, 141)
    best = grid[np.argmin([minus_dual(exponent) for exponent in grid])]
    return -minimize_scalar(minus_dual, bounds=(best - 1, best + 1), options={"xatol": 1e-9}).fun


def ugly(seed):
    """Return Q and g of moderate size, with a spectrum and a slope that are often degenerate."""
    rng = np.random.default_rng(seed)
    n = rng.choice([1, 2, 3, 8, 40, 170])
    values = np.sort(rng.normal(size=n))
    values = [
        values,
        np.sort(np.abs(values)),
        np.maximum(values, 0),
        np.sort(np.sign(values + 1) * 10 ** rng.uniform(-12, 0, n)),
        np.where(np.arange(n) < 3, values[0], values),
        0 * values,
    ][seed % 6]
    slopes = rng.normal(size=n) * rng.choice([0, 1e-3, 0.1, 1])
    slopes[values == values[0]] *= rng.choice([0, 1e-12, 1e-6, 1])
    U = np.linalg.qr(rng.normal(size=(n, n)))[0] if rng.random() < 0.7 else np.eye(n)
    Q = (U * values) @ U.T
    return 0.5 * (Q + Q.T), U @ slopes, rng


@pytest.mark.generated
@pytest.mark.parametrize("seed", range(180))
def test_the_default_finds_the_global_minimum_in_any_units(seed):
    Q, g, rng = ugly(seed)
    radius, unit = 10.0 ** rng.choice([0, 0, -40, 7, 40]), 10.0 ** rng.choice([0, -30, 30])
    center = radius * rng.choice([0, 0.1, 1e4]) * rng.normal(size=len(g))
    H = unit / radius**2 * Q
    objective = Quadratic(
        sparse.csr_array(H) if seed % 5 == 0 else H, unit / radius * g - H @ center
    )
    result = minimize(objective, constraints=Ball(radius, center))
    assert result.optimality == "global"
    s, mu = (result.x - center) / radius, result.multipliers["radius"][0] * radius**2 / unit
    assert np.linalg.norm(s) <= 1 + 1e-14
    assert s @ (0.5 * Q @ s + g) == pytest.approx(minimum_on_unit_ball(Q, g), abs=1e-9)
    assert Q @ s + g + mu * s == pytest.approx(0, abs=1e-8)


@pytest.mark.generated
@pytest.mark.parametrize("slope", [0, 1])
@pytest.mark.parametrize("seed", range(10))
def test_a_stiff_variable_does_not_hide_a_soft_one(seed, slope):
    """The stiff variables stay near 0, which leaves the soft one's Schur complement of −1."""
    rng = np.random.default_rng(seed)
    B, tie = rng.normal(size=(4, 4)), rng.normal(size=4)
    stiff = B @ B.T + np.eye(4)
    Q = np.block([[stiff, tie[:, None]], [tie, tie @ np.linalg.solve(stiff, tie) - 1]])
    units, order = np.append(10 ** rng.uniform(6, 12, 4), 1.0), rng.permutation(5)
    Q, q = (Q * np.outer(units, units))[order][:, order], slope * np.eye(5)[4, order]
    result = minimize(Quadratic(Q, q), constraints=Ball(1))
    assert result.optimality == "global"
    assert result.fun == pytest.approx(-0.5 - slope, rel=1e-8)


@pytest.mark.parametrize("weight", [-0.3, 0.3])
def test_ones_plus_sparse(weight):
    rng = np.random.default_rng(0)
    Q = OnesPlusSparse(weight, sparse.random_array((200, 200), density=0.02, rng=rng))
    result = minimize(Quadratic(Q, q := rng.normal(size=200)), constraints=Ball(1))
    assert result.optimality == "global"
    assert result.fun == pytest.approx(minimum_on_unit_ball(Q.toarray(), q), rel=1e-9)


def test_a_free_minimum_keeps_its_digits_in_a_huge_ball():
    ball = Ball(3e12, [1e12, -1e12])
    result = minimize(Quadratic([[2, 1], [1, 3]], [-0.4, -0.7]), constraints=ball)
    assert (result.solved_by, result.x) == ("Lanczos", pytest.approx([0.1, 0.2], rel=1e-12))


def hard_case(n=60):
    """Return an objective whose minimum on the unit ball is −0.5 − Σq²/(2(λ + 1))."""
    values, q = np.linspace(-1, 1, n), np.append(0, np.full(n - 1, 1e-3))
    U = np.linalg.qr(np.random.default_rng(0).normal(size=(n, n)))[0]
    return Quadratic((U * values) @ U.T, U @ q), -0.5 - 0.5 * (q[1:] ** 2 / (values[1:] + 1)).sum()


def test_without_a_factorisation_the_minimum_is_found_but_not_called_global(monkeypatch):
    monkeypatch.setattr(factors, "AFFORDABLE", 0)
    objective, minimum = hard_case()
    result = minimize(objective, constraints=Ball(1))
    assert (result.optimality, result.fun) == ("stationary", pytest.approx(minimum))
    assert "not shown to be semidefinite" in result.message


def test_the_arc_goes_on_where_neither_solver_can(monkeypatch):
    monkeypatch.setattr(factors, "AFFORDABLE", 0)
    monkeypatch.setattr(lanczos, "_MOST_VECTORS", 5)
    objective, minimum = hard_case()
    result = minimize(objective, constraints=Ball(1))
    assert (result.solved_by, result.fun) == ("Lanczos, then BDCA", pytest.approx(minimum))


@pytest.mark.parametrize("method", NAMED)
@pytest.mark.parametrize(("side", "optimality"), [(1, "global"), (-1, "stationary")])
def test_a_named_method_is_global_only_where_it_is(method, side, optimality):
    result = minimize(TWO_MINIMA, [0.9 * side, 0.1], constraints=Ball(1), method=method)
    assert (result.optimality, result.x) == (optimality, pytest.approx([side, 0], abs=1e-8))
    assert result.multipliers["radius"] == pytest.approx([2 + 0.5 * side])
    assert result.solved_by in ("DCA", "BDCA")


def test_the_straight_line_search_has_room_inside():
    bowl, options = Quadratic(np.diag([1.0, 30.0]), [-0.5, 0]), {"constraints": Ball(1)}
    plain, boosted = (minimize(bowl, [-0.5, 0.5], method=name, **options) for name in NAMED[:2])
    assert boosted.x == pytest.approx([0.5, 0], abs=1e-8)
    assert boosted.nit < plain.nit / 2


@pytest.mark.parametrize(
    ("x", "mu", "optimality"),
    [
        ([1, 0], 2.5, "global"),
        ([-1, 0], 1.5, "stationary"),  # Q + μI is indefinite
        ([-1, 0], 2.5, "stationary"),  # with this μ it is not, but this μ does not fit
        ([0.5, 0], 3.0, None),  # μ > 0 off the sphere
        ([2, 0], 2.25, None),  # outside
        ([0, 1], 2.5, None),
    ],
)
def test_the_verifier_believes_no_claim(x, mu, optimality):
    x, problem = np.array(x, float), Problem(TWO_MINIMA, Ball(1).sized(2), 2)
    claim = Candidate(x, 0.0, Stop.KKT_POINT, x, duals=np.array([mu]))
    assert verify(problem, claim, RULE).optimality == optimality


@pytest.mark.parametrize(
    ("objective", "ball", "x"),
    [
        pytest.param(Quadratic(np.eye(2)), Ball(3e12, [1e12, 1e12]), [1, 1], id="a huge ball"),
        pytest.param(Quadratic([[1]], [-1e11]), Ball(1, [1e11]), [1e11 + 0.5], id="a far centre"),
        pytest.param(
            Quadratic(np.diag([1e14, 1]), [-1e14, -1]), Ball(3), [1, 0], id="a stiff variable"
        ),
        pytest.param(Quadratic(np.diag([1, 0]), [-1, -1]), Ball(3), [1, 0], id="a linear variable"),
    ],
)
def test_nothing_excuses_a_point_beside_the_minimum(objective, ball, x):
    x = np.array(x, float)
    claim = Candidate(x, 0.0, Stop.KKT_POINT, x, duals=np.zeros(1))
    assert verify(Problem(objective, ball.sized(len(x)), len(x)), claim, RULE).optimality is None


def test_the_time_limit_keeps_an_answer_that_is_not_yet_proved(monkeypatch):
    def run_out_of_time(model):
        clock.current().at = -np.inf
        clock.check()

    monkeypatch.setattr(lanczos, "lowest_eigenpair", run_out_of_time)
    result = minimize(Quadratic(np.diag([-1, 1]), [0, -1]), [0, 0], constraints=Ball(2))
    assert (result.status, result.optimality) == (Status.TIME_LIMIT, None)
    assert result.x == pytest.approx([0, 1])


def test_factorisations_take_over_from_lanczos(monkeypatch):
    monkeypatch.setattr(lanczos, "_MOST_VECTORS", 5)
    objective, minimum = hard_case()
    result = minimize(objective, constraints=Ball(1))
    assert (result.optimality, result.solved_by) == ("global", "Moré-Sorensen")
    assert result.fun == pytest.approx(minimum, rel=1e-10)


def test_limits_and_watchers():
    def solve(**options):
        return minimize(TWO_MINIMA, [0.0, 0.5], constraints=Ball(1), **options)

    def stop(x):
        raise StopIteration

    assert solve(trace=True).trace["fun"] == pytest.approx([0.125, -1.5])
    assert solve(starts=3).funs == pytest.approx([-1.5] * 3)
    assert solve(target=-1).status == Status.TARGET_REACHED
    assert solve(callback=stop).status == Status.STOPPED
    for status, limit in (Status.TIME_LIMIT, "time_limit"), (Status.ITERATION_LIMIT, "max_iter"):
        result = solve(**{limit: 0})
        assert (result.status, result.optimality, list(result.x)) == (status, None, [0, 0.5])


@pytest.mark.parametrize("method", ["auto", "bdca"])
@pytest.mark.parametrize("offset", [0, 1e5])
def test_other_objectives(method, offset):
    center = np.full(2, float(offset))
    wanted = center + np.array([3, 4])
    distance = DC(
        lambda x: 0.5 * (x - wanted) @ (x - wanted),
        lambda x: x - wanted,
        lambda x: 0,
        np.zeros_like,
    )
    loss = LeastSquares(np.sqrt(2) * np.eye(2), np.sqrt(2) * wanted)
    for objective in distance, MinOfSquares([wanted, center - 20]), loss:
        result = minimize(objective, center, constraints=Ball(1, center), method=method)
        assert result.optimality == "stationary"
        assert result.x - center == pytest.approx([0.6, 0.8], abs=1e-7)
        assert result.multipliers["radius"] == pytest.approx([4])


def test_the_projection_is_inside_however_far_the_centre():
    rng = np.random.default_rng(0)
    ball = Ball(1, 1e9 * rng.normal(size=5))
    for point in ball.center + 5 * rng.normal(size=(20, 5)):
        assert 1 - 1e-5 < np.linalg.norm(ball.project(point) - ball.center) <= 1 + 1e-15


def test_a_labelled_center_is_matched():
    Q = pd.DataFrame(np.eye(2), index=["a", "b"], columns=["a", "b"])
    result = minimize(Quadratic(Q), constraints=Ball(1, pd.Series({"b": 5.0, "a": 0.0})))
    assert result.x == pytest.approx([0, 4])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Ball(0), "radius"),
        (lambda: Ball(1, [np.nan]), "center contains NaN"),
        (lambda: Ball(1, []), "center is empty"),
        (lambda: minimize(TWO_MINIMA, constraints=Ball(1, [0, 0, 0])), "for 3 variables"),
        (lambda: minimize(TWO_MINIMA, constraints=[Ball(1), Box(0)]), "ConvexSet"),
        (lambda: minimize(TWO_MINIMA, constraints=Ball(1), bounds=(0, 1)), "ConvexSet"),
        (lambda: minimize(TWO_MINIMA + L1(1), constraints=Ball(1)), "penalty"),
        (lambda: minimize(TWO_MINIMA, constraints=Ball(1), max_nonzero=1), "max_nonzero"),
        (lambda: minimize(TWO_MINIMA, constraints=Ball(1), method="global"), "Leave out method"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
