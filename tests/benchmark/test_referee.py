"""The referee's counts, stops and measurements, against plain loops and the paper's studies."""

import math
import subprocess
import sys
import tracemalloc
from functools import partial

import numpy as np
import pytest
from scipy import optimize

from bdca_repro import DC, Box, Orthant, Polyhedron, Quadratic
from bdca_repro.benchmark import Instance
from bdca_repro.benchmark.comparing import curves, methods, problems, rivals
from bdca_repro.benchmark.comparing.interface import Problem
from bdca_repro.benchmark.comparing.referee import Referee, Rule
from bdca_repro.benchmark.config.composing import load
from bdca_repro.benchmark.config.entries import read_entries
from bdca_repro.benchmark.problems import defaults
from tests.studies import study

CONFIG = load("experiment=compare", "compare.piece_count=30")
FAMILIES = list(CONFIG.named_problems)
Q, q, X0 = np.diag([1.0, 4.0]), np.array([-0.5, -8.0]), np.array([0.1, 0.2])


def task(objective=None, region=None, x0=X0, sigma=5.0):
    objective, region = objective or Quadratic(Q, q), region or Box(0, 1)
    return Instance(objective, region, x0, sigma=sigma, max_residual=1e-4, smooth=True)


def run(method, given=None, max_products=1000, max_seconds=math.inf, stop="paper"):
    referee = Referee(given or task(), Rule(stop, max_products, max_seconds))
    return referee.run(partial(method, Problem(referee)))


def run_named(name, given, max_products=100_000, stop="paper"):
    play = methods.load(CONFIG, read_entries("methods", name, methods.NAMES)[name])
    return play(Referee(given, Rule(stop, max_products, math.inf)), np.random.default_rng(0))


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
    assert found.iterations == found.calls["subproblems"] == found.calls["h_subgradients"] == steps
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
    assert found.iterations == generator.iterations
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
    assert run_named(name, ray, 3000).status in ("product_limit", "diverged", "gave_up")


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
    found = run_named(name, stiff, 500)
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
    needs_more = ("bdca-exact", "pdcae", "gist")
    if name in (*needs_more, "bdca-2020", "nmbdca", "bdca-plus", "dc-bundle"):  # or takes no bounds
        assert found.status == "not_applicable"
    else:
        assert found.objective == pytest.approx(-0.25 + 2)


def test_sigma_of_a_users_quadratic_is_the_papers():
    B = np.random.default_rng(0).normal(size=(300, 300))
    for matrix in (B + B.T, -B @ B.T, np.zeros((300, 300)), B[:5, :5] + B[:5, :5].T):
        top = defaults.top_eigenvalue(matrix)
        assert top == pytest.approx(np.linalg.eigvalsh(matrix)[-1], abs=1e-3)


def test_a_budget_keeps_the_best_iterate_and_not_the_last():
    def wanders(problem, x):
        while True:
            for point in ([0.5, 1.0], [0.0, 0.0]):
                problem.value(point)
                yield point

    found = run(wanders, stop="budget", max_products=10)
    assert (found.status, found.products, found.iterations) == ("budget_spent", 10, 10)
    assert (found.objective, found.x.tolist(), found.kkt_residual) == (-6.125, [0.5, 1], 0)
    assert [(p.products, p.lowest) for p in curves.descent(found.curve, None)][1:] == [(1, -6.125)]
    assert run(lambda problem, x: x, stop="budget").status == "returned"


def test_a_value_that_is_low_only_by_cancellation_is_not_the_best():
    g, h = (lambda x: x @ x + 1, lambda x: 2 * x), (lambda x: x @ x, lambda x: 2 * x)
    constant = task(DC(*g, *h), Box(), np.ones(1))
    assert run(lambda problem, x: [1e9], constant, stop="budget").objective == 1


def test_a_stored_curve_overstates_a_cost_by_at_most_its_spacing():
    values = 0.999 ** np.arange(20_000)
    curve = []
    for cost, value in enumerate(values):
        curves.extend(curve, curves.Point(cost, cost, 0.0, value, value, math.nan))
    stored = curves.descent(curve, optimum=0.0)
    assert len(stored) < 200

    def overstated(level):
        return next(p.products for p in stored if p.lowest <= level) / np.argmax(values <= level)

    assert all(1 <= overstated(10.0**-k) <= 1.01 for k in range(1, 9))
    assert all(1 <= overstated(level) <= 1.061 for level in np.geomspace(0.99, 1e-8, 300))


def test_memory_does_not_grow_with_a_runs_length():
    def creeps(problem, x):
        while True:
            x = x + 1e-9 * problem.project(-problem.gradient(x))
            yield x

    def peak(products):
        tracemalloc.start()
        found = run(creeps, stop="budget", max_products=products)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert found.products == products
        return most

    # Less than one number for each iterate. Another thread's allocations can spoil one reading.
    allowed = peak(2000) + 18_000 * 8
    assert any(peak(20_000) < allowed for _ in range(3))


@pytest.mark.parametrize("waits", [True, False])
def test_the_time_of_a_methods_own_process_is_counted(waits):
    work = "import time\nwhile time.process_time() < 0.3: pass\nprint(flush=True); input()"
    started = []

    def delegates(problem, x):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        started.append(child := subprocess.Popen([sys.executable, "-c", work], **pipes))
        child.stdout.readline()
        if waits:
            child.communicate(b"\n")
        return [0.5, 1.0]

    found = run(delegates)
    if not waits:
        started[0].communicate(b"\n")
    assert found.cpu_seconds > 0.25
    assert found.curve[-1].cpu_seconds > 0.2
