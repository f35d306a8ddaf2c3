"""Bounds against the enumeration of faces, and the parts that they rest on."""

import itertools
import math

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from bdca_repro import (
    DC,
    L1,
    Box,
    L1Ball,
    OnesPlusSparse,
    Orthant,
    Polyhedron,
    Quadratic,
    Simplex,
    Status,
    minimize,
)
from bdca_repro.global_search import search, tree
from bdca_repro.global_search.bounds import boxes, cheap, linear, polytopes
from bdca_repro.global_search.bounds.nodes import Part
from bdca_repro.global_search.bounds.slacks import Polytope
from bdca_repro.global_search.bounds.triangles import Cuts
from bdca_repro.solver import clock
from bdca_repro.solver.qp.model import Constraints, Model
from experiments.bench import ugly_global

pytestmark = pytest.mark.generated


def test_generated_problems_get_valid_bounds_and_their_minima():
    cases = {seed: ugly_global.generate(seed) for seed in range(240)}
    grades = {seed: ugly_global.grade(c, ugly_global.solve(c)) for seed, c in cases.items()}
    assert {seed: grade for seed, grade in grades.items() if grade != "right"} == {}


def test_the_grader_rejects_a_bound_that_is_too_high():
    case = ugly_global.generate(0)
    result = ugly_global.solve(case)
    result.bound = ugly_global.least_value(case) + 1e-7 * case.weight
    assert ugly_global.grade(case, result) == "false"


def cut_problem(n, seed=0):
    """Return a quadratic with a zero diagonal, and its least value on [−1, 1]ⁿ."""
    rng = np.random.default_rng(seed)
    upper = np.triu(rng.normal(size=(n, n)), 1)
    Q, q = upper + upper.T, 0.1 * rng.normal(size=n)
    vertices = 1 - 2.0 * (np.arange(2**n)[:, None] >> np.arange(n) & 1)
    return Quadratic(Q, q), (0.5 * np.sum(vertices @ Q * vertices, axis=1) + vertices @ q).min()


@pytest.fixture
def weak_relaxation(monkeypatch):
    """Without cuts, and with few iterations, even a small problem needs a tree."""
    monkeypatch.setattr(Cuts, "with_most_violated", lambda self, Y, count: self)
    monkeypatch.setattr(boxes, "_ITERATIONS_PER_ROUND", 5)


@pytest.mark.parametrize("most_bytes", [tree.MOST_BYTES, 0])
@pytest.mark.parametrize("seed", range(3))
def test_a_poor_incumbent_prunes_no_minimum(weak_relaxation, monkeypatch, seed, most_bytes):
    objective, least = cut_problem(14, seed)
    descend, bounds = search.Search.descend_from, []

    def only_once(self, *arguments):
        bounds.append(self.bound)
        return self.best or descend(self, *arguments)

    monkeypatch.setattr(search.Search, "descend_from", only_once)
    monkeypatch.setattr(search, "WORK", 4e5)
    monkeypatch.setattr(tree, "MOST_BYTES", most_bytes)
    result = minimize(objective, np.ones(14), constraints=Box(-1, 1), method="global")
    assert result.fun > least + 0.1 and result.nodes > 10
    assert max(*bounds, result.bound) <= least and result.optimality != "global"


def test_depth_first_keeps_the_open_nodes_few(weak_relaxation, monkeypatch):
    objective, least = cut_problem(14)
    sizes, step = [], tree.Tree.step
    monkeypatch.setattr(tree, "MOST_BYTES", 0)
    monkeypatch.setattr(tree.Tree, "step", lambda t: (step(t), sizes.append(len(t._heap))))
    result = minimize(objective, constraints=Box(-1, 1), method="global")
    assert (result.optimality, result.fun) == ("global", pytest.approx(least))
    assert len(sizes) > 3 and max(sizes) == 0


@pytest.mark.parametrize("seed", range(12))
def test_a_relaxation_bounds_any_part_from_any_multipliers(seed):
    rng = np.random.default_rng(seed)
    case = ugly_global.generate(6 * seed + seed % 3)._replace(weight=1.0)
    case = case._replace(shift=0 * case.shift, lower=(case.lower + case.upper) / 2)
    part, truth = Part(case.lower, case.upper), ugly_global.least_value(case)
    if case.kind == "box":
        relaxation = boxes.BoxRelaxation(case.Q, case.q, part, 0.0)
        relaxation._diagonal = 5 * rng.normal(size=len(relaxation._diagonal))
    else:
        rows = np.vstack([case.A, case.E]), np.r_[case.b, case.e]
        equal = np.arange(len(rows[1])) >= len(case.b)
        polytope = Polytope(Constraints(*rows, equal, case.lower - 4, case.upper))
        relaxation = polytopes.PolytopeRelaxation(case.Q, case.q, polytope, part, 0.0)
        relaxation._T = rng.normal(size=relaxation._T.shape)
    for _ in range(8):
        if relaxation.bound < np.inf:
            relaxation._update_bound()
            relaxation.improve(np.inf)
    assert relaxation.bound <= truth
    assert truth == np.inf or relaxation.bound > truth - 0.2 * (1 + abs(truth))


def test_cuts_hold_at_every_vertex_before_and_after_fixing():
    rng = np.random.default_rng(0)
    V = rng.normal(size=(6, 2))
    V /= np.linalg.norm(V, axis=1, keepdims=True)
    cuts = Cuts.none().with_most_violated(V @ V.T, 99)
    assert len(cuts.literals) > 5
    for literals in cuts.literals:
        A = Cuts(literals[None], np.ones(1)).matrix(6)
        assert 1 + np.sum(A * (V @ V.T)) < 0
        assert min(1 + y @ A @ y for y in map(np.array, itertools.product([-1, 1], repeat=6))) == 0
    apart = Cuts(cuts.literals[cuts.literals[:, 0] > 0], np.ones(np.sum(cuts.literals[:, 0] > 0)))
    y = np.array([1, 0.3, -1, 0.5, -0.2, 0.9])
    rest = np.delete(y, 2)
    assert rest @ apart.after_fixing(2, True).matrix(5) @ rest == pytest.approx(
        y @ apart.matrix(6) @ y
    )


def test_the_ranges_are_safe_and_tight():
    rng = np.random.default_rng(0)
    A, free = rng.normal(size=(14, 4)), np.full(4, np.inf)
    box = linear.enclosed(Constraints(A, np.ones(14), np.zeros(14, bool), -free, free), True)
    least = [linprog(cost, A, np.ones(14), bounds=(None, None)).fun for cost in np.eye(4)]
    assert (box.lower < least).all() and box.lower == pytest.approx(least, rel=1e-10)


def test_wrong_multipliers_only_weaken_a_linear_bound():
    given = Constraints(np.ones((1, 2)), np.ones(1), np.zeros(1, bool), np.zeros(2), np.ones(2))
    bounds = [linear.safe_bound(given, -np.ones(2), np.array([dual])) for dual in (-3, 0.9, 1, 5)]
    assert bounds == pytest.approx([-2, -1.1, -1, -5])


@pytest.mark.parametrize(
    "form", [np.asarray, sparse.csr_array, lambda Q: OnesPlusSparse(-1, Q + 1)]
)
def test_the_cheap_bounds(form):
    objective, least = cut_problem(10)
    model = Quadratic(form(objective.Q), objective.q).model(
        None, Constraints.box(*[[-1], [1]] * np.ones(10))
    )
    assert isinstance(model, Model)
    assert cheap.by_terms(model) < cheap.by_eigenvalues(model) < least


@pytest.mark.parametrize("region", [Box(-1, 1), L1Ball(2), Simplex()])
def test_a_problem_too_large_for_the_relaxation_ends_at_the_limit_on_work(region, monkeypatch):
    monkeypatch.setattr(search, "WORK", 2e4)
    monkeypatch.setattr(boxes, "LARGEST_ORDER", 5)
    monkeypatch.setattr(polytopes, "MOST_VARIABLES", 5)
    result = minimize(cut_problem(14)[0], constraints=region, method="global")
    assert (result.status, result.nodes, result.success) == (Status.ITERATION_LIMIT, 0, False)
    assert -np.inf < result.bound < result.fun and result.optimality != "global"
    assert result.gap == pytest.approx((result.fun - result.bound) / abs(result.fun))
    assert "% left" in result.message and result.kkt_residual < 1e-9


@pytest.mark.parametrize("limit", [0, 0.003, 0.03])
@pytest.mark.parametrize("region", [Box(-1, 1), Polyhedron([np.ones(14)], [14], lower=-1, upper=1)])
def test_a_time_limit_leaves_a_valid_bound(limit, region):
    objective, least = cut_problem(14)
    result = minimize(objective, constraints=region, method="global", time_limit=limit)
    assert -np.inf < result.bound <= least
    assert result.success == (result.optimality == "global") == (result.gap <= 1e-4)


def test_a_point_is_found_before_the_ranges_can_use_up_the_time(monkeypatch):
    def use_up_the_time(*_):
        clock.current().at = -math.inf

    monkeypatch.setattr(linear, "_extremes", use_up_the_time)
    objective, least = cut_problem(14)
    region = Polyhedron([np.ones(14)], [14], lower=-1, upper=1)
    result = minimize(objective, constraints=region, method="global", time_limit=600)
    assert result.status == Status.TIME_LIMIT and result.optimality is not None
    assert -np.inf < result.bound <= least and result.kkt_residual < 1e-9


def test_a_callback_sees_ever_lower_points_and_can_stop(weak_relaxation):
    objective, least = cut_problem(14)
    options = {"x0": np.ones(14), "constraints": Box(-1, 1), "method": "global"}
    seen = []
    minimize(objective, **options, callback=lambda x: seen.append(objective.linearise(x).value))
    assert len(seen) > 1 and seen == sorted(seen, reverse=True)
    stopped = minimize(objective, **options, callback=lambda x: next(iter(())))
    assert (stopped.status, stopped.fun) == (Status.STOPPED, pytest.approx(seen[0]))
    assert stopped.bound < least
    assert minimize(objective, **options, target=0.9 * least).status == Status.TARGET_REACHED


@pytest.mark.parametrize("weight", [1e-9, 1, 1e3])
def test_a_minimum_of_zero(weight):
    # Horn's matrix is copositive, but no sum of a semidefinite and a nonnegative one.
    horn = 1 - 2 * (np.roll(np.eye(5), 1, 0) + np.roll(np.eye(5), -1, 0))
    result = minimize(Quadratic(weight * horn), constraints=Simplex(), method="global", gap=0.1)
    assert result.optimality == "global"
    assert -0.1 * 0.01 * min(1, weight) * 1.01 <= result.bound <= 0


def test_a_gap_of_zero_is_not_claimed():
    result = minimize(Quadratic([[-1.0]], [0.1]), constraints=Box(0, 1), method="global", gap=0)
    assert (result.status, result.optimality, result.fun) == (Status.STALLED, "local", -0.4)


@pytest.mark.parametrize(
    ("Q", "q", "width", "lower_value"),
    [
        ([[0.333333333333, -1], [-1, 3]], [0, 0], 1e6, -0.1666),  # at (999999, 333333)
        ([[1, -1], [-1, 1]], [1, -1 - 1e-11], 1e9, -0.5099),  # at (1e9 − 1, 1e9)
    ],
)
def test_wide_bounds_magnify_round_off_in_a_convex_problem(Q, q, width, lower_value, monkeypatch):
    monkeypatch.setattr(search, "WORK", 1e5)
    result = minimize(Quadratic(Q, q), constraints=Box(-width, width), method="global")
    assert result.bound < lower_value
    assert result.optimality != "global" or result.fun < lower_value


@pytest.mark.parametrize(
    ("objective", "region", "least"),
    [
        (Quadratic(np.diag([2, -2]), [-1, 0]), Box([-1e6, -1], [1e6, 1]), -1.25),
        (Quadratic([[1, 2], [2, 1]]), Box(0, 1000), 0),
        (Quadratic([[2, 1], [1, 2]], [1, 1]), Box(-1e12, 1e12), -1 / 3),
        (Quadratic(np.ones((2, 2)), [1, 1]), Box(-10, 10), -0.5),
    ],
)
def test_generous_bounds_do_not_keep_a_gap_open(objective, region, least):
    result = minimize(objective, constraints=region, method="global")
    assert (result.optimality, result.fun) == ("global", pytest.approx(least))
    assert result.bound <= least and "round-off" not in result.message


def test_a_bound_that_rests_on_nearby_data_says_so():
    result = minimize(Quadratic(np.ones((2, 2)), [1, 1]), method="global")
    assert (result.optimality, "differ from yours" in result.message) == ("global", True)


def test_convex_empty_and_unbounded_problems():
    bowl = minimize(Quadratic(np.eye(2), [1, -1]), constraints=Orthant(), method="global")
    assert (bowl.optimality, bowl.bound) == ("global", pytest.approx(-0.5, abs=1e-12))
    empty = Polyhedron([[1, 1], [-1, -1]], [1, -2])
    nothing = minimize(Quadratic(-np.eye(2)), constraints=empty, method="global")
    assert (nothing.status, nothing.bound) == (Status.INFEASIBLE, math.inf)
    slope = minimize(Quadratic(np.zeros((1, 1)), [1]), method="global")
    assert (slope.status, slope.bound) == (Status.UNBOUNDED, -math.inf)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"constraints": Box(0, [1, None])}, r"x\[1\] has no upper bound"),
        ({"constraints": Polyhedron([[1, 1]], [1], upper=1)}, r"x\[0\] has no lower bound"),
        ({"objective": DC(np.sum, np.ones_like, np.sum, np.ones_like)}, "needs a Quadratic"),
        ({"objective": Quadratic(np.eye(2)) + L1(1)}, "without a penalty"),
        ({"gap": -1}, "gap must be"),
        ({"sigma": 3}, "leave out sigma"),
        ({"method": "auto", "gap": 0.1}, "gap needs"),
    ],
)
def test_what_is_refused_is_named(options, named):
    usual = {"objective": Quadratic(-np.eye(2)), "x0": [0, 0], "method": "global"}
    with pytest.raises(ValueError, match=named):
        minimize(**usual | {"constraints": Box(0, 1)} | options)
