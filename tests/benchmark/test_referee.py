"""The referee's counts, stops and measurements, against plain loops and the paper's studies."""

import math
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from bdca_repro import DC, Box, Orthant, Polyhedron, Quadratic
from bdca_repro.benchmark import Instance
from bdca_repro.benchmark.comparing import methods, problems, rivals
from bdca_repro.benchmark.comparing.interface import Problem
from bdca_repro.benchmark.comparing.referee import Referee
from bdca_repro.benchmark.config.composing import load
from bdca_repro.benchmark.config.entries import read_entries
from bdca_repro.benchmark.problems import defaults
from bdca_repro.benchmark.reporting import comparison
from tests.studies import study

CONFIG = load("experiment=compare", "compare.piece_count=30")
FAMILIES = list(CONFIG.named_problems)
Q, q, X0 = np.diag([1.0, 4.0]), np.array([-0.5, -8.0]), np.array([0.1, 0.2])


def task(objective=None, region=None, x0=X0, sigma=5.0):
    objective, region = objective or Quadratic(Q, q), region or Box(0, 1)
    return Instance(objective, region, x0, sigma=sigma, max_residual=1e-4)


def run(method, given=None, max_products=1000, max_seconds=math.inf):
    referee = Referee(given or task(), max_products, max_seconds)
    return referee.run(partial(method, Problem(referee)))


def run_named(name, given):
    play = methods.load(CONFIG, read_entries("methods", name, methods.NAMES)[name])
    return play(Referee(given, 100_000, math.inf))


def family_task(family, n):
    return problems.build(
        CONFIG, CONFIG.sections["compare"], read_entries("problems", family, FAMILIES)[family], n, 0
    )


def test_dca_stops_where_a_plain_loop_does():
    x, steps = X0, 0
    while np.linalg.norm((y := np.clip(x - (Q @ x + q) / 5, 0, 1)) - x) > 1e-8 * np.linalg.norm(x):
        x, steps = y, steps + 1
    found = run(rivals.dca)
    assert (found.status, found.products) == ("converged", steps)
    assert found.objective == pytest.approx(-0.125 - 6)
    assert found.kkt_residual == pytest.approx(abs(x[0] - 0.5))
    assert (found.curve[0].products, found.curve[-1].products) == (0, steps)


def test_every_call_but_a_projection_is_one_product():
    def idle(problem, x):
        for call in ("value", "gradient", "value_and_gradient", "dca_point", "project", "value"):
            getattr(problem, call)(x)
        return x

    found = run(idle)
    assert (found.status, found.products) == ("gave_up", 5)
    assert found.objective == pytest.approx(0.5 * X0 @ Q @ X0 + q @ X0)


def test_a_function_that_returns_is_stopped_by_the_same_rule():
    def endless(problem, x):
        while True:
            try:
                x = problem.dca_point(x)
            except Exception:
                continue

    found, generator = run(endless), run(rivals.dca)
    assert (found.status, found.objective) == ("converged", generator.objective)
    assert found.products == generator.products + 1  # it showed its last iterate by that call


def test_scipys_result_and_its_infeasible_trial_points_are_accepted():
    def slsqp(problem, x):
        problem.gradient(x + 7)
        options = {"bounds": problem.bounds, "method": "SLSQP", "tol": 1e-15}
        return optimize.minimize(problem.value, x, jac=problem.gradient, **options)

    assert run(slsqp).objective == pytest.approx(-6.125)


def test_a_trial_point_on_a_maximum_does_not_end_the_run():
    def probes_the_top(problem, x):
        problem.gradient([0.0])
        return [1.0]

    found = run(probes_the_top, task(Quadratic([[-1]]), Box(-1, 1), np.array([0.5])))
    assert (found.status, found.objective) == ("converged", -0.5)


def stands_still(problem, x):
    while True:
        yield x


def widens_the_box(problem, x):
    problem.constraints.upper[:] = 9
    yield from rivals.dca(problem, x)


def swallows_its_end(problem, x):
    try:
        while True:
            problem.value(x)
    except BaseException:
        return [0.5, 1.0]


@pytest.mark.parametrize(
    ("method", "status", "reason"),
    [
        (stands_still, "product_limit", "max_products=1000"),
        (swallows_its_end, "product_limit", "max_products=1000"),
        (widens_the_box, "left_set", "outside"),
        (lambda problem, x: iter([[0.5, 2.0], [0.5, 1.0]]), "left_set", "1 outside"),
        (lambda problem, x: iter([[0.5, np.inf]]), "diverged", "inf"),
        (lambda problem, x: iter([[0.5, np.nan]]), "error", "NaN"),
        (lambda problem, x: iter([[0.5]]), "error", "1 entries, but 2"),
        (lambda problem, x: None, "error", "neither"),
        (lambda problem, x: iter([]), "gave_up", "before the stopping rule"),
    ],
)
def test_how_a_run_is_lost(method, status, reason):
    found = run(method)
    assert found.status == status
    assert reason in found.reason


def test_the_time_limit():
    assert run(stands_still, max_products=10**9, max_seconds=0.01).status == "time_limit"


def test_a_method_cannot_change_the_start_or_an_accepted_iterate():
    def spoils(problem, x):
        x[:] = 0.4
        yield x
        x[:] = 0.5, 1.0

    given = task(x0=X0.copy())
    assert run(spoils, given).objective == pytest.approx(0.5 * 5 * 0.16 - 8.5 * 0.4)
    assert given.x0.tolist() == X0.tolist()


@pytest.mark.parametrize("name", ["bdca", "spg", "extrapolated", "lbfgsb", "auto", "bdca-solver"])
def test_a_falling_ray_is_not_called_converged(name):
    ray = task(Quadratic([[0.0]], [-1.0]), Orthant(), np.ones(1), sigma=0.01)
    play = methods.load(CONFIG, read_entries("methods", name, methods.NAMES)[name])
    assert play(Referee(ray, 3000, math.inf)).status in ("product_limit", "diverged", "gave_up")


def test_far_out_on_a_ray_the_papers_rule_alone_would_hold():
    ray = task(Quadratic([[0.0]], [-1.0]), Orthant(), np.ones(1))
    assert run(lambda problem, x: [1e10], ray).status == "gave_up"
    slope = task(
        Quadratic(np.zeros((2, 2)), [-1, -1]), Polyhedron(A_eq=[[1, -1]], b_eq=[0]), X0 * 0
    )
    assert run(lambda problem, x: [1e17, 1e17], slope).status == "diverged"


@pytest.mark.parametrize("name", ["dca", "spg", "lbfgsb", "auto"])
def test_a_huge_sigma_does_not_make_a_short_step_a_solution(name):
    c = np.array([1.0, -1.0, 0.0])  # the minimiser, whose value is −1
    stiff = task(Quadratic(np.eye(3) + 1e8, -c), Box(-2, 2), np.array([0.1, 0.9, 1.5]), 3e8 + 1.01)
    play = methods.load(CONFIG, read_entries("methods", name, methods.NAMES)[name])
    found = play(Referee(stiff, 500, math.inf))
    assert found.status != "converged" or found.objective == pytest.approx(-1)
    assert name != "auto" or found.status == "converged"


@pytest.mark.parametrize("family", FAMILIES)
def test_dca_and_bdca_cost_what_they_do_in_the_papers_studies(family):
    literal = study("variants", "engine=literal", "reading=single", "variants.piece_count=30")
    run = {"family": family, "n": 100, "start": 0}
    dca, bdca = (literal.row(run | {"method": method}) for method in ("dca", "bdca"))
    ours = run_named("dca", family_task(family, 100))
    assert (ours.products, ours.status) == (dca["iterations"], dca["status"])
    assert ours.objective == pytest.approx(dca["objective"], abs=1e-9)
    # Its last line searches compare values that differ by round-off.
    assert run_named("bdca", family_task(family, 100)).products == pytest.approx(
        bdca["products"], rel=0.3
    )


@pytest.mark.parametrize("name", methods.NAMES)
def test_every_shipped_method_finds_the_minimum_of_a_dc_objective(name):
    # x⁴/4 − x²/2 has its minimum −1/4 at 1, and the bound holds the second variable at 2.
    g, h = (lambda x: (x**4).sum() / 4, lambda x: x**3), (lambda x: x @ x / 2, lambda x: x)
    given = task(DC(*g, *h), Box([0.5, 2], [3, 3]), np.array([1.5, 2.5]), sigma=20.0)
    found = run_named(name, given)
    if name == "bdca-exact":
        assert found.status == "not_applicable"
    else:
        assert found.objective == pytest.approx(-0.25 + 2)


def test_sigma_of_a_users_quadratic_is_the_papers():
    B = np.random.default_rng(0).normal(size=(300, 300))
    for matrix in (B + B.T, -B @ B.T, np.zeros((300, 300)), B[:5, :5] + B[:5, :5].T):
        top = defaults.top_eigenvalue(matrix)
        assert top == pytest.approx(np.linalg.eigvalsh(matrix)[-1], abs=1e-3)


def test_the_summary_by_hand():
    runs = [
        ("bdca", 0, 100, -8.0, "converged"),
        ("bdca", 1, 300, -8.0, "converged"),
        ("bdca", 2, 900, -8.0, "converged"),  # the other method has not run from this start
        ("mine", 0, 10, -6.0, "converged"),
        ("mine", 1, 1, np.nan, "error"),
    ]
    rows = pd.DataFrame(runs, columns=["method", "start", "products", "objective", "status"])
    rows = rows.assign(problem="p", n=2, cpu_seconds=0.5, start_objective=2.0, reason="")
    rows = rows.assign(kkt_residual=1e-6)
    assert comparison.summary(rows).drop(columns=["problem", "n"]).to_numpy().tolist() == [
        ["mine", "1 of 2", "10", "10×", "500.0", "-6", "1e-06", "20.00%"],
        ["bdca", "3 of 3", "300", "1×", "500.0", "-8", "1e-06", "0.00%"],
    ]
    assert comparison.remarks(rows) == ["mine ran from fewer starts than the others."]
