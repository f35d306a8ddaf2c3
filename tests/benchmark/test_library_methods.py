"""The field's standard methods, each against what its theory promises and against other reruns."""

import inspect
import math
from dataclasses import replace
from functools import partial
from itertools import islice, pairwise

import numpy as np
import pytest
from scipy import stats

from bdca_repro import (
    DC,
    L1,
    MCP,
    SCAD,
    Box,
    CappedL1,
    LeastSquares,
    Logistic,
    LogPenalty,
    Polyhedron,
    Quadratic,
    Simplex,
)
from bdca_repro.benchmark import Instance
from bdca_repro.benchmark.comparing import methods, rivals
from bdca_repro.benchmark.comparing.interface import Problem
from bdca_repro.benchmark.comparing.referee import Referee, Rule
from bdca_repro.benchmark.problems.catalogue import PROBLEMS
from bdca_repro.benchmark.problems.defaults import completed
from bdca_repro.benchmark.storing import code

NAMES = ["pdca", "pdcae", "adca", "indca", "dca-like", "gist"]
NAMES += ["bdca-2020", "nmbdca", "bdca-plus", "dc-bundle"]
N = 12
RNG = np.random.default_rng(0)
A, b, B = RNG.normal(size=(30, N)), RNG.normal(size=30), RNG.normal(size=(N, N))
GRAM, SLACK = A.T @ A / 30, 1e-11
L = np.linalg.eigvalsh(GRAM)[-1]


def rival(name):
    return getattr(rivals, name.replace("-", "_"))


def ready(objective, constraints=None, x0=None, **fields):
    given = Instance(objective, constraints, x0, **{"smooth": True} | fields)
    return completed(given, N, 0, 0, 0.01)


def listed(name, n=2, start=0, **parameters):
    function = PROBLEMS[name].function
    size = {"n": n} if "n" in inspect.signature(function).parameters else {}
    given = function(rng=np.random.default_rng(start), start=start, **size, **parameters)
    return completed(given, n, 0, start, 0.01)


def outcome(method, instance, budget=5000):
    referee = Referee(instance, Rule("budget", budget, math.inf))
    return referee.run(partial(method, Problem(referee)))


def iterates(method, instance, **parameters):
    """Run a method without the referee's looking on, which makes many starts affordable."""
    referee = Referee(instance, Rule("budget", 10**7, math.inf))
    referee._method_yields = True
    yield instance.x0
    yield from method(Problem(referee), instance.x0.copy(), **parameters)


def path(method, instance, most=60, **parameters):
    return np.array(list(islice(iterates(method, instance, **parameters), most + 1)))


def squared_steps(points):
    return (np.diff(points, axis=0) ** 2).sum(axis=1)


def loss(x):
    return ((A @ x - b) ** 2).sum() / 60


# Three problems, each with its φ written out: a sparse fit, a quadratic on a box, and a smooth g
# less ‖x‖₁ + ‖x‖²/20, whose subproblem is solved exactly.
FIT = ready(LeastSquares(A, b) + LogPenalty(0.02, 0.5), x0=3 * B[0])
BOXED = ready(Quadratic(B + B.T, b[:N]), Box(-1, 1))
WELLS = ready(
    DC(
        loss,
        lambda x: A.T @ (A @ x - b) / 30,
        lambda x: np.abs(x).sum() + x @ x / 20,
        lambda x: np.sign(x) + x / 10,
        lambda u, rho: np.linalg.solve(GRAM + rho * np.eye(N), u + A.T @ b / 30),
    ),
    x0=3 * B[1],
    modulus_g=np.linalg.eigvalsh(GRAM)[0],
    modulus_h=0.1,
    subproblem_cost=1,
)
PHI = {
    FIT: lambda x: loss(x) + 0.02 * np.log1p(np.abs(x) / 0.5).sum(),
    BOXED: lambda x: x @ B @ x + b[:N] @ x,
    WELLS: lambda x: loss(x) - np.abs(x).sum() - x @ x / 20,
}


def values(instance, points):
    return np.array([PHI[instance](x) for x in points])


def dca_point_of_wells(x):
    return np.linalg.solve(GRAM, np.sign(x) + x / 10 + A.T @ b / 30)


@pytest.mark.parametrize(("instance", "rate"), [(FIT, L / 2), (BOXED, BOXED.sigma / 2), (WELLS, 1)])
def test_pdca_decreases_sufficiently(instance, rate):
    points = path(rivals.pdca, instance)
    falls = -np.diff(values(instance, points))
    assert len(falls) > 10 and (falls >= rate * squared_steps(points) - SLACK).all()


def test_pdcae_lowers_its_lyapunov_function_and_outruns_pdca():
    points = path(rivals.pdcae, FIT, most=5000)
    lyapunov = values(FIT, points) + L / 2 * np.r_[0, squared_steps(points)]
    assert np.diff(lyapunov).max() <= SLACK
    assert len(points) < len(path(rivals.pdca, FIT, most=5000))


@pytest.mark.parametrize(("instance", "period"), [(FIT, 1), (BOXED, 200)])
def test_pdcae_is_pdca_without_momentum_or_if_the_hessian_is_a_multiple_of_i(instance, period):
    points = path(rivals.pdcae, instance, 20, period=period)
    assert points == pytest.approx(path(rivals.pdca, instance, 20))


@pytest.mark.parametrize(("rho", "modulus"), [(None, 0.1), (2.0, 2.1)])
def test_indca_lowers_its_lyapunov_function(rho, modulus):
    points, gamma = path(rivals.indca, WELLS, share=0.8, rho=rho), 0.4 * modulus
    steps = np.r_[0, squared_steps(points)]
    lyapunov = values(WELLS, points) + (modulus - gamma) / 2 * steps
    assert (np.diff(lyapunov) <= -(modulus / 2 - gamma) * steps[:-1] + SLACK).all()
    (x0, x1, x2), added = points[:3], modulus - 0.1
    u = np.sign(x1) + modulus * x1 + gamma * (x1 - x0)
    assert GRAM @ x2 - A.T @ b / 30 + added * x2 == pytest.approx(u)


@pytest.mark.parametrize("q", [0, 5])
@pytest.mark.parametrize("instance", PHI)
def test_adca_stays_below_its_window(instance, q):
    found = values(instance, path(rivals.adca, instance, q=q))
    assert all(found[k] <= found[max(0, k - q - 1) : k].max() + SLACK for k in range(1, len(found)))


def test_adca_has_the_iterates_of_a_plain_loop_with_fewer_values():
    points, t = [WELLS.x0, WELLS.x0], 1
    for _ in range(30):
        next_t = (1 + math.sqrt(1 + 4 * t * t)) / 2
        z = points[-1] + (t - 1) / next_t * (points[-1] - points[-2])
        is_taken = PHI[WELLS](z) <= values(WELLS, points[-6:]).max()
        points.append(dca_point_of_wells(z if is_taken else points[-1]))
        t = next_t
    assert path(rivals.adca, WELLS, 30) == pytest.approx(np.array(points[1:]))
    found = outcome(rivals.adca, WELLS)
    assert found.calls["h_values"] < 1.5 * found.iterations


@pytest.mark.parametrize("instance", PHI)
def test_dca_like_decreases_sufficiently(instance):
    points = path(rivals.dca_like, instance, least_mu=0.3)
    falls = -np.diff(values(instance, points))
    assert len(falls) > 3 and (falls >= 0.15 * squared_steps(points) - SLACK).all()


def test_dca_like_pays_one_product_for_a_trial_on_a_quadratic():
    found = outcome(rivals.dca_like, BOXED)
    assert found.products == found.calls["projections"]


@pytest.mark.parametrize("memory", [1, 5])
def test_gist_stays_below_its_window(memory):
    points = path(rivals.gist, FIT, memory=memory, sigma=0.1)
    found, least_t = values(FIT, points), WELLS.modulus_g  # the loss's least curvature
    for k, step in enumerate(squared_steps(points), start=1):
        assert found[k] <= found[max(0, k - memory) : k].max() - 0.05 * least_t * step + SLACK
    assert outcome(rivals.gist, FIT).kkt_residual < 1e-7


def boosts(points, dca_point):
    """Yield each iteration's y, d and λ, while d is long enough to tell λ."""
    for x, following in pairwise(points):
        y = dca_point(x)
        if (d := y - x) @ d < 1e-10:
            return
        step = (following - y) @ d / (d @ d)
        assert following == pytest.approx(y + step * d)
        yield y, d, step


@pytest.mark.parametrize("gamma", [None, 1, 2])
def test_bdca_2020_takes_the_first_step_that_decreases_sufficiently(gamma):
    phi, trials, steps = PHI[WELLS], [], []
    points = path(rivals.bdca_2020, WELLS, alpha=0.01, beta=0.6, trial_step=0.1, gamma=gamma)
    for k, (y, d, step) in enumerate(boosts(points, dca_point_of_wells)):
        if gamma != 2 or k < 2:
            trial = 0 if gamma == 2 and k == 0 else 0.1
        else:
            trial = steps[-1] * (2 if steps[-2:] == trials[-2:] else 1)
        trials.append(trial)
        while phi(y + trial * d) > phi(y) - 0.01 * trial**2 * (d @ d):
            trial *= 0.6
        steps.append(trial)
        assert step == pytest.approx(trial, abs=1e-6)
    assert len(steps) > 5 and (max(steps) > 0.1) == (gamma == 2)


def test_nmbdca_rises_by_at_most_nu_where_the_direction_leads_uphill():
    def phi(x):
        return x @ x / 2 - 2.5 * x[0] + np.abs(x).sum()

    def dca_point(x):
        return solve(x, 0)

    def solve(u, rho):
        v = u + np.array([2.5, 0])
        return (v - v.clip(-1, 1)) / (2 + rho)

    instance = listed("ascent")
    exact = DC(*instance.objective.functions.values(), solve)
    points = path(rivals.nmbdca, replace(instance, objective=exact))
    found = list(boosts(points, dca_point))
    for k, (y, d, step) in enumerate(found):
        assert phi(y + step * d) <= phi(y) + (0.01 / (k + 1) - 0.5 * step**2) * (d @ d) + SLACK
    steps = [step for *_, step in found]
    assert min(steps) > 0 and np.diff(steps).max() < 1e-9
    assert phi(points[1]) > phi(found[0][0])
    assert outcome(rivals.nmbdca, instance).objective == pytest.approx(-1.125, abs=1e-7)


@pytest.mark.parametrize("x0", [(0, 0), (0, -1), (-1, 0)])
def test_bdca_plus_leaves_critical_points_that_are_not_d_stationary(x0):
    instance = replace(listed("four_points", slope_at_zero=1), x0=np.array(x0, float))
    assert outcome(rivals.bdca_2020, instance).x == pytest.approx(x0)
    assert outcome(rivals.bdca_plus, instance).x == pytest.approx([-1, -1])


def test_bdca_plus_descends_to_a_point_where_no_direction_does():
    # At 0, the subgradient 0 of ‖x‖₁ makes ‖Ax‖²/60 − ‖x‖₁ critical.
    parts = lambda x: x @ GRAM @ x / 2, lambda x: GRAM @ x, lambda x: np.abs(x).sum(), np.sign
    points = path(rivals.bdca_plus, ready(DC(*parts), x0=np.zeros(N)), most=1000)
    assert np.diff([parts[0](x) - parts[2](x) for x in points]).max() <= SLACK
    x = points[-1]
    assert np.abs(x).min() > 1e-3 and GRAM @ x == pytest.approx(np.sign(x), abs=1e-7)


# On joki9 and joki10 it may end at other critical points.
@pytest.mark.parametrize("number", [1, 2, 3, 4, 5, 6, 7, 8, 11, 12, 13, 14, 15, 16])
def test_the_bundle_method_descends_to_jokis_optima(number):
    instance = listed(f"joki{number}", 10)
    g, h = (instance.objective.functions[part] for part in "gh")
    found = [g(x) - h(x) for x in path(rivals.dc_bundle, instance, most=500)]
    assert len(found) < 500 and np.diff(found).max() < 0
    assert found[-1] == pytest.approx(instance.optimum, abs=1e-7)


CASES = {
    "smooth": (WELLS, {"pdcae", "gist"}),
    "sparse": (FIT, {"bdca-2020", "bdca-plus"}),
    "kinked": (
        replace(listed("ascent"), lipschitz=2.0),
        {"pdcae", "dca-like", "gist", "bdca-2020", "bdca-plus"},
    ),
} | {
    name: (
        ready(Quadratic(B + B.T, b[:N]), region),
        {"gist", "bdca-2020", "nmbdca", "bdca-plus", "dc-bundle"},
    )
    for name, region in {
        "box": Box(-1, 1),
        "simplex": Simplex(),
        "polyhedron": Polyhedron(A, np.ones(30)),
    }.items()
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("name", NAMES)
def test_a_method_returns_at_a_critical_point_or_says_that_it_does_not_apply(name, case):
    instance, excluded = CASES[case]
    found = outcome(rival(name), instance, budget=50_000)
    if name in excluded:
        assert (found.status, found.products) == ("not_applicable", 0)
        assert found.reason.endswith(".")
    elif case == "kinked":
        assert (found.status, found.objective) == ("returned", pytest.approx(-1.125))
    else:
        assert found.status == "returned" and found.kkt_residual < 1e-5


@pytest.mark.parametrize("name", ["bdca-2020", "nmbdca", "bdca-plus", "dca-like", "adca"])
def test_round_off_does_not_keep_a_method_running(name):
    for start in range(10):
        assert outcome(rival(name), listed("quartic", start=start), 1000).status == "returned"


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf])
@pytest.mark.parametrize("name", sorted({*NAMES} - {"pdca", "pdcae", "indca"}))
def test_a_trial_that_is_not_finite_fails(name, bad):
    asked = []

    def h(x):
        asked.append(x[0])
        return 0.4 * x @ x if x[0] < 1.001 else bad

    def prox(v, t):  # of −h, where that has one
        return v / (1 - 0.8 * t) if t < 1.25 else v + 9

    # The minimum is at 1, and each of these methods overshoots it.
    parts = lambda x: x @ x - 1.2 * x[0], lambda x: 2 * x - 1.2, h, lambda x: 0.8 * x
    objective = DC(*parts, lambda u, rho: (u + 1.2) / (2 + rho))
    instance = ready(objective, x0=[0.5], subproblem_cost=1, nonconvex_prox=prox)
    found = outcome(rival(name), instance)
    assert (found.status, found.x) == ("returned", pytest.approx([1], abs=1e-5))
    assert max(asked) >= 1.001


# The shares are from our reruns by separate code, with 10,000 starts or more, and not from papers.
@pytest.mark.parametrize(
    ("method", "name", "n", "reach", "starts", "share"),
    [
        ("dca", "four_points", 2, (-1.5, 1.5), 200, 0.25),
        ("bdca-2020", "four_points", 2, (-1.5, 1.5), 100, 1.0),
        ("bdca-plus", "four_points", 2, (-1.5, 1.5), 100, 1.0),
        ("pdca", "bdsa_kinks", 2, (-5, 5), 300, 0.0447),
        ("pdca", "bdsa_kinks", 10, (-5, 5), 30, 0.0),
        ("indca", "bdsa_kinks", 2, (-5, 5), 30, 1.0),
        ("indca", "bdsa_kinks", 10, (-5, 5), 30, 1.0),
        ("pdca", "bdsa_softplus", 2, (-2.5, 3.5), 200, 0.3374),
        ("indca", "bdsa_softplus", 2, (-2.5, 3.5), 200, 0.3374),
        ("indca", "bdsa_softplus", 5, (-2.5, 3.5), 200, 0.0647),
    ],
)
def test_the_share_of_starts_that_reach_the_minimum(method, name, n, reach, starts, share):
    # Those reruns used the proximal point form of pdca, which it takes if L is not known.
    instance, count = replace(listed(name, n), lipschitz=None), 0
    for x0 in np.random.default_rng(0).uniform(*reach, (starts, n)):
        # After some 33 steps, DCA's round-off lands on a kink of four_points, which it then leaves.
        end = path(rival(method), replace(instance, x0=x0), 20 if method == "dca" else 200)[-1]
        count += int(np.abs(end - instance.minimiser).max() < 1e-2)
    assert stats.binomtest(count, starts, share).pvalue > 1e-3


@pytest.mark.parametrize("name", ["l1_minus_l2", "log_penalty"])
def test_on_sparse_fits_pdcae_and_gist_stop_long_before_pdca(name):
    def steps_to_stop(method):  # by Wen, Chen and Pong's rule
        for k, (previous, x) in enumerate(pairwise(iterates(method, instance)), start=1):
            if np.linalg.norm(x - previous) < 1e-5 * max(1, np.linalg.norm(x)):
                return k, instance.objective.linearise(x).value

    instance = listed(name, 320)
    plain, *others = map(steps_to_stop, (rivals.pdca, rivals.pdcae, rivals.gist))
    # At eight times this size, pDCAe needs at least 5 times fewer iterations.
    assert all(2 * k < plain[0] and value < 1.01 * plain[1] for k, value in others)


WEIGHTS = np.linspace(0, 2, N)
PENALTIES = {
    "l1": (L1(WEIGHTS), lambda t, a: a * t),
    "mcp": (MCP(WEIGHTS, 2), lambda t, a: np.where(t < 2 * a, a * t - t * t / 4, a * a)),
    "scad": (
        SCAD(WEIGHTS, 3),
        lambda t, a: np.select(
            [t < a, t < 3 * a], [a * t, (6 * a * t - t * t - a * a) / 4], 2 * a * a
        ),
    ),
    "capped": (CappedL1(WEIGHTS, 0.8), lambda t, a: a * np.minimum(t, 0.8)),
    "log": (LogPenalty(WEIGHTS, 0.3), lambda t, a: a * np.log(1 + t / 0.3)),
}


@pytest.mark.parametrize("bounds", [(-math.inf, math.inf), (-0.5, 2), (0.4, 3)])
@pytest.mark.parametrize("name", PENALTIES)
def test_the_nonconvex_prox_against_a_grid(name, bounds):
    penalty, p = PENALTIES[name]
    fit = Logistic(A, b > 0) if name == "log" else LeastSquares(A, b)
    referee = Referee(ready(fit + penalty, Box(*bounds)), Rule("budget", 1, math.inf))
    problem, rng = Problem(referee), np.random.default_rng(1)
    grid = np.linspace(-8, 8, 3201).clip(*bounds)[:, None]
    on_grid = p(np.abs(grid), WEIGHTS)
    steps = [0, 0.05, 0.5, 1.9, 2, 2.1, 7, 1e6] * 6  # from 2 on, MCP and SCAD make it nonconvex
    for step in steps:
        y = problem.nonconvex_prox(v := rng.uniform(-7, 7, N) * rng.random(), step)
        lowest = ((grid - v) ** 2 / 2 + step * on_grid).min(axis=0)
        assert ((y - v) ** 2 / 2 + step * p(np.abs(y), WEIGHTS) <= lowest + 1e-8).all()
        assert (y == y.clip(*bounds)).all()
    assert (referee.meter.calls["projections"], referee.meter.products) == (len(steps), 0)


@pytest.mark.parametrize(
    "given",
    [
        (LeastSquares(A, b) + MCP(1), Simplex()),
        (LeastSquares(A, b) + MCP(1) + L1(1), None),
        (Quadratic(GRAM) + MCP(1), None),
    ],
)
def test_where_no_nonconvex_prox_is_known(given):
    found = outcome(lambda problem, x: problem.nonconvex_prox(x, 1), ready(*given))
    assert found.status == "not_applicable"


def test_every_method_has_a_short_description():
    lines = methods.descriptions()
    assert tuple(lines) == methods.NAMES and len({*lines.values()}) == len(lines)
    assert all(0 < len(line) < 75 and line.endswith(".") for line in lines.values())


@pytest.mark.parametrize(
    ("file", "outdated"),
    [
        ("plain", {"dca"}),
        ("thresholding", {"gist"}),
        ("boosted", {"bdca-2020", "nmbdca", "bdca-plus"}),
        ("bundle", {"dc-bundle"}),
        ("common", {*NAMES}),
    ],
)
def test_an_edit_outdates_only_the_methods_that_use_the_file(file, outdated, monkeypatch):
    before, real = {name: methods.source_digest(name) for name in methods.NAMES}, code.digest
    monkeypatch.setattr(code, "digest", lambda path: real(path) + "x" * (path.stem == file))
    assert {name for name in before if methods.source_digest(name) != before[name]} == outdated
