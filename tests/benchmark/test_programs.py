"""What a method sees of each kind of objective, against the definitions and another solver."""

import math
from collections import Counter
from dataclasses import replace

import clarabel
import numpy as np
import pytest
from scipy import sparse

from bdca_repro import (
    DC,
    L1,
    MCP,
    SCAD,
    Box,
    CappedL1,
    L1Ball,
    LeastSquares,
    Logistic,
    LogPenalty,
    MinOfSquares,
    Polyhedron,
    Quadratic,
    Simplex,
)
from bdca_repro.benchmark import Instance
from bdca_repro.benchmark.comparing import rivals
from bdca_repro.benchmark.comparing.interface import Problem
from bdca_repro.benchmark.comparing.referee import Referee, Rule
from bdca_repro.benchmark.problems.defaults import completed
from bdca_repro.benchmark.programs.program import cost_unit

N = 6
RNG = np.random.default_rng(0)
A, b, B = RNG.normal(size=(9, N)), RNG.normal(size=9), RNG.normal(size=(N, N))
CENTRES, WEIGHTS = 3 + RNG.normal(size=(4, N)), np.array([0, 0.1, 0.2, 0.3, 0.5, 1])
SQUARES = lambda x: ((A @ x - b) ** 2).sum() / 18, lambda x: A.T @ (A @ x - b) / 9
NORM = np.linalg.norm, lambda x: x / (np.linalg.norm(x) or 1)
KINKED = (
    lambda x: SQUARES[0](x) + WEIGHTS @ np.abs(x),
    lambda x: SQUARES[1](x) + WEIGHTS * np.sign(x),
)
OBJECTIVES = {
    "quadratic": Quadratic(B + B.T, b[:N]),
    "piecewise": MinOfSquares(CENTRES),
    "functions": DC(*SQUARES, *NORM),
    "loss": Logistic(A, b > 0),
    "mcp": LeastSquares(A, b) + MCP(WEIGHTS),
    "scad": Quadratic(B + B.T) + SCAD(0.3),
    "capped": DC(*SQUARES, *NORM) + CappedL1(0.3, 0.2),
    "log": Logistic(sparse.csr_array(A), b > 0) + LogPenalty(0.1, 0.5) + L1(0.1),
    "kinked": DC(*KINKED, *NORM),
}
# Each set with its rows Gx ≤ h. The ℓ1 ball has one for each pattern of signs.
EYE, ONES = np.eye(N), np.ones((1, N))
SIGNS = np.array(np.meshgrid(*[[-1.0, 1.0]] * N)).reshape(N, -1).T
SETS = {
    "box": (Box(-0.3, 2), np.vstack([EYE, -EYE]), np.repeat([2, 0.3], N)),
    "ball": (L1Ball(0.7), SIGNS, np.full(len(SIGNS), 0.7)),
    "simplex": (Simplex(), np.vstack([ONES, -ONES, -EYE]), np.r_[1, -1, np.zeros(N)]),
    "rows": (Polyhedron(A[:3], -np.ones(3)), A[:3], -np.ones(3)),
}


def seen(objective, constraints=None, stop="budget", **fields):
    """Return the problem, and its referee."""
    instance = completed(Instance(objective, constraints, **fields), N, 0, 0, 0.01)
    instance = replace(instance, smooth=objective is not OBJECTIVES["kinked"])
    referee = Referee(instance, Rule(stop, 10**6, math.inf))
    return Problem(referee), referee


@pytest.mark.parametrize("name", OBJECTIVES)
def test_the_parts_make_a_dc_decomposition_with_the_stated_constants(name):
    problem, referee = seen(OBJECTIVES[name])
    rng = np.random.default_rng(1)
    points = rng.normal(size=(60, 2, N)) * rng.choice([0, 0.1, 1, 5], size=(60, 2, N))
    parts = (
        (problem.g, problem.subgrad_g, problem.modulus_g),
        (problem.h, problem.subgrad_h, problem.modulus_h),
    )
    for x, y in points:
        value, gradient = problem.value_and_gradient(x)
        assert value == pytest.approx(referee.instance.objective.linearise(x).value)
        assert [problem.value(x), problem.g(x) - problem.h(x)] == pytest.approx([value] * 2)
        assert problem.subgrad_g(x) - problem.subgrad_h(x) == pytest.approx(gradient)
        assert problem.gradient(x) == pytest.approx(gradient)
        for part, slope, modulus in parts:
            lowest = part(x) + slope(x) @ (y - x) + 0.5 * (modulus or 0) * (y - x) @ (y - x)
            assert part(y) >= lowest - 1e-9
        if problem.lipschitz:
            change = problem.smooth_gradient(y) - problem.smooth_gradient(x)
            assert np.linalg.norm(change) <= problem.lipschitz * np.linalg.norm(y - x) + 1e-9


def test_the_constants_in_closed_form():
    top = np.linalg.eigvalsh(B + B.T)[-1]
    quadratic, pieces, loss = (seen(OBJECTIVES[k])[0] for k in ("quadratic", "piecewise", "mcp"))
    assert (quadratic.modulus_g, quadratic.modulus_h) == pytest.approx((top + 0.01, 0.01))
    assert (pieces.modulus_g, pieces.modulus_h) == (4, 3)
    assert pieces.g(b[:N]) == pytest.approx(0.5 * ((b[:N] - CENTRES) ** 2).sum())
    assert (loss.lipschitz, loss.modulus_g) == (pytest.approx(np.linalg.norm(A, 2) ** 2 / 9), None)
    assert seen(OBJECTIVES["quadratic"], sigma=top / 2)[0].modulus_h is None
    told = seen(OBJECTIVES["functions"], lipschitz=7, modulus_g=0.1, modulus_h=0)[0]
    assert (told.lipschitz, told.modulus_g, told.modulus_h) == (7, 0.1, 0)


def lasso_by_clarabel(H, c, weights, G, h):
    """Minimise ½xᵀHx + cᵀx + weights·|x| subject to Gx ≤ h."""
    P = sparse.triu(sparse.block_diag([H, 0 * EYE]), format="csc")
    rows = sparse.csc_matrix(np.block([[G, 0 * G], [EYE, -EYE], [-EYE, -EYE], [0 * EYE, EYE]]))
    sides, settings = np.r_[h, np.zeros(2 * N), np.full(N, 100)], clarabel.DefaultSettings()
    settings.verbose, settings.tol_gap_abs, settings.tol_gap_rel = False, 1e-12, 1e-12
    cones = [clarabel.NonnegativeConeT(len(sides))]
    solver = clarabel.DefaultSolver(P, np.r_[c, weights], rows, sides, cones, settings)
    return np.array(solver.solve().x[:N])


@pytest.mark.parametrize("rho", [0, 0.7])
@pytest.mark.parametrize("region", SETS)
@pytest.mark.parametrize("name", ["quadratic", "functions", "mcp", "scad", "kinked"])
def test_the_subproblem_against_clarabel(name, region, rho):
    constraints, G, h = SETS[region]
    problem, u = seen(OBJECTIVES[name], constraints)[0], B[0]
    H, c = A.T @ A / 9, -A.T @ b / 9
    if name in ("quadratic", "scad"):
        H, c = problem.sigma * EYE, b[:N] * (name == "quadratic")
    weights = {"mcp": WEIGHTS, "kinked": WEIGHTS, "scad": np.full(N, 0.3)}.get(name, np.zeros(N))
    expected = lasso_by_clarabel(H + rho * EYE, c - u, weights, G, h)
    assert problem.subproblem(u, rho) == pytest.approx(
        expected, abs=1e-3 if name == "kinked" else 1e-6
    )


def test_a_kinked_g_has_no_smooth_part():
    problem, referee = seen(OBJECTIVES["kinked"])
    assert referee.run(problem.smooth_gradient).status == "not_applicable"
    assert [seen(OBJECTIVES[name])[0].is_smooth for name in ("kinked", "mcp", "loss")] == [0, 0, 1]


@pytest.mark.parametrize("call", ["subproblem", "dca_point"])
def test_a_kink_that_was_taken_for_smooth(call):
    centre = b[:N]
    g = lambda x: 3 * NORM[0](x - centre) + x @ x / 20, lambda x: 3 * NORM[1](x - centre) + x / 10
    problem = seen(DC(*g, lambda x: 0, np.zeros_like))[0]
    x = np.zeros(N)
    for _ in range(8):  # since a DCA point is solved for only roughly
        x = problem.dca_point(x) if call == "dca_point" else problem.subproblem(0 * x)
    assert x == pytest.approx(centre, abs=1e-8)


@pytest.mark.parametrize("penalty", [None, L1(0.1)])
def test_the_counts_are_the_calls_that_the_users_functions_get(penalty):
    calls = Counter()

    def noted(kind, function):
        return lambda x: (calls.update([kind]), function(x))[1]

    kinds = "g_values", "g_subgradients", "h_values", "h_subgradients"
    objective = DC(*map(noted, kinds, (*SQUARES, *NORM)))
    problem, referee = seen(objective + penalty if penalty else objective)

    def method(x):
        referee._method_yields = True  # so that the referee evaluates nothing in between
        calls.clear()
        for call in ("value", "gradient", "value_and_gradient", "g", "subgrad_h", "dca_point"):
            getattr(problem, call)(x)
        problem.subproblem(B[0])
        assert {kind: referee.meter.calls[kind] for kind in kinds} == calls
        assert referee.meter.products == calls.total() > 30
        assert referee.meter.calls["subproblems"] == 2
        return x

    assert referee.run(method).status == "returned"


def test_a_problems_own_solver_is_used_and_makes_time_the_cost():
    def solve(u, rho):
        return np.linalg.solve(A.T @ A / 9 + rho * EYE, u + A.T @ b / 9)

    problem, referee = seen(DC(*SQUARES, *NORM, solve))
    assert problem.subproblem(B[0], 0.5).tolist() == solve(B[0], 0.5).tolist()
    assert (referee.meter.products, cost_unit(referee.instance)) == (0, "seconds")
    problem, referee = seen(DC(*SQUARES, *NORM, solve), subproblem_cost=3)
    problem.dca_point(B[0])
    assert (referee.meter.products, cost_unit(referee.instance)) == (1 + 3, "evaluations")
    others = [("mcp", None), ("scad", Simplex()), ("quadratic", SETS["rows"][0])]
    units = [cost_unit(seen(OBJECTIVES[name], region)[1].instance) for name, region in others]
    assert units == ["evaluations", "products", "seconds"]


@pytest.mark.parametrize("region", SETS)
def test_the_papers_rule_stops_dca_at_the_minimum_of_a_lasso(region):
    constraints, G, h = SETS[region]
    problem, referee = seen(LeastSquares(A, b) + L1(WEIGHTS), constraints, stop="paper")
    found = referee.run(lambda x: rivals.dca(problem, x))
    assert (found.status, found.kkt_residual < 1e-6) == ("converged", True)
    expected = lasso_by_clarabel(A.T @ A / 9, -A.T @ b / 9, WEIGHTS, G, h)
    assert found.x == pytest.approx(expected, abs=1e-5)
