"""Small problems with known answers, each standing for a kind that a solver can get wrong."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint, lsq_linear, nnls
from sklearn import datasets

from bdca_repro import (
    Box,
    L1Ball,
    MinOfSquares,
    Orthant,
    Polyhedron,
    Quadratic,
    Simplex,
    Status,
    minimize,
)
from experiments.bench import mixed_units
from tests.generated import kkt_error

NAMED = ["dca", "bdca", "bdca-exact", "bdca-inertial", "bdca-arc"]
TABLE = np.array([[2e5, 0.9], [3e5, 0.1], [5e5, 0.6], [8e5, 0.3]])


def linear(cost):
    return Quadratic(np.zeros((len(cost), len(cost))), cost)


# The objective, the start, the set and the minimiser, with NaN where it is not unique.
CONVEX = {
    "mixed units": (
        Quadratic(TABLE.T @ TABLE, -TABLE.T @ TABLE @ [1e-5, 4]),
        [1, 1],
        Orthant(),
        [1e-5, 4],
    ),
    "stiff diagonal": (Quadratic(np.diag([1e10, 1]), [0, -1]), None, Box(-2, 2), [0, 1]),
    "definite, not unbounded": (Quadratic(np.diag([1e18, 1]), [0, -1]), [0, 0], None, [0, 1]),
    "a bounded LP": (
        linear([1, 1, 0, 2]),
        None,
        Polyhedron([[0, -200, -100, 10], [-3, -3000, -1, 20]], [1, -5], lower=0),
        [0, 0, np.nan, 0],
    ),
    "feasible only far out": (
        linear([0, 1]),
        None,
        Polyhedron([[-1, -1e-9]], [-2], lower=0, upper=[1, None]),
        [1, 1e9],
    ),
    "big M": (linear([-1, 0]), None, Polyhedron([[1, -1e6]], [0], lower=0, upper=[10, 0]), [0, 0]),
    "nearly parallel rows": (
        Quadratic(np.eye(2)),
        None,
        Polyhedron([[1, 1.000001]], [1], [[1, 1]], [1]),
        [1, 0],
    ),
    "nearly linear": (
        Quadratic(np.diag([10, 0, 0]), [-1, -1, -8]),
        None,
        Polyhedron([[1, 2, 5]], [1e6], lower=0),
        [0, 0, 2e5],
    ),
    "a side that is round-off": (
        linear([1, 1, -1]),
        None,
        Polyhedron([[1, 1, 0], [1, 0, 1]], [0.3 - 0.1 - 0.2, 1], lower=0),
        [0, 0, 1],
    ),
}


def is_near(x, truth):
    return np.all(
        np.isnan(truth) | np.isclose(x, truth, rtol=1e-6, atol=1e-7 * (np.array(truth) == 0))
    )


@pytest.mark.parametrize("name", CONVEX)
def test_the_default_method_is_right(name):
    objective, x0, region, truth = CONVEX[name]
    result = minimize(objective, x0, constraints=region)
    assert (result.status, result.optimality) == (Status.CONVERGED, "global")
    assert is_near(result.x, truth)


@pytest.mark.parametrize("name", CONVEX)
@pytest.mark.parametrize("method", NAMED)
@pytest.mark.parametrize("engine", ["auto", "reference"])
def test_a_named_method_is_right_or_says_that_it_is_not(name, method, engine):
    objective, x0, region, truth = CONVEX[name]
    result = minimize(objective, x0, constraints=region, method=method, engine=engine, max_iter=300)
    assert result.status not in (Status.UNBOUNDED, Status.INFEASIBLE)
    assert is_near(result.x, truth) or (not result.success and result.optimality is None)


def test_a_named_method_that_stops_short_has_stalled():
    objective, x0, region, _ = CONVEX["mixed units"]
    assert minimize(objective, x0, constraints=region, method="dca").status == Status.STALLED


@pytest.mark.parametrize("options", [{}, {"method": "bdca"}, {"stop": "absolute"}, {"target": 1e9}])
def test_an_empty_set_beside_a_huge_variable(options):
    region = Polyhedron(
        [[1, 1, 0], [-1, -1, 0]], [1, -1.01], lower=[-9, -9, 1e9], upper=[9, 9, 1e9]
    )
    result = minimize(Quadratic(np.diag([1, 1, 0])), constraints=region, **options)
    assert result.status == Status.INFEASIBLE


def test_a_tiny_side_that_matters_is_kept():
    assert minimize(linear([1]), constraints=Polyhedron([[-1]], [-1e-15])).x[0] == pytest.approx(
        1e-15, abs=0
    )
    assert (
        minimize(linear([1]), constraints=Polyhedron([[1]], [-1e-15], lower=0)).status
        == Status.INFEASIBLE
    )


@pytest.mark.parametrize(
    ("objective", "x0", "region", "value"),
    [
        (Quadratic([[-1]]), [0], Box(0, 3), -4.5),
        (Quadratic(np.diag([1, -1])), [1, 0], Box(-1, 1), -0.5),
        (Quadratic(-np.eye(3)), np.full(3, 1 / 3), Simplex(), -0.5),
        (Quadratic(-np.eye(2)), [0, 0], L1Ball(2), -2),
        (Quadratic([[0, -1], [-1, 0]]), [0, 0], Polyhedron([[1, 1]], [2], lower=0), -1),
        (Quadratic(-sparse.eye_array(2000)), np.zeros(2000), Box(-1, 1), -1000),
    ],
)
def test_a_saddle_is_left_by_default_and_never_called_a_minimum(objective, x0, region, value):
    result = minimize(objective, x0, constraints=region)
    assert (result.fun, result.optimality) == (pytest.approx(value), "local")
    stuck = minimize(objective, x0, constraints=region, method="bdca")
    assert (stuck.optimality, "need not be a minimum" in stuck.message) == ("stationary", True)


def test_what_is_known_of_a_piecewise_objective():
    def known(centers, x0):
        return minimize(MinOfSquares(centers), x0, constraints=Box(0, 1)).optimality

    assert [known([[2]], [0]), known([[2], [-3]], [1]), known([[-1], [1]], [0])] == [
        "global",
        "local",
        "stationary",
    ]


def test_a_target_is_reached_along_a_ray():
    result = minimize(linear([-1, 1]), constraints=Orthant(), target=-1e6)
    assert (result.status, result.fun < -1e6) == (Status.TARGET_REACHED, True)


@pytest.mark.generated
@pytest.mark.parametrize("first", range(0, 400, 100))
def test_convex_problems_in_random_units(first):
    grades = []
    for seed in range(first, first + 100):
        problem = mixed_units.generate(seed)
        grades.append(mixed_units.grade(problem, mixed_units.solve_in_units(problem, seed)))
    assert "false" not in grades
    assert grades.count("right") >= 99


@pytest.mark.generated
@pytest.mark.parametrize("seed", [101965, 106448, 106758, 108109])
def test_a_very_large_point_is_tested_for_infeasibility_and_unboundedness(seed):
    """An interior-point run goes out to 1e9 or more on these, two of which are empty."""
    problem = mixed_units.generate(seed)
    assert mixed_units.grade(problem, mixed_units.solve_in_units(problem, seed)) == "right"


@pytest.mark.generated
@pytest.mark.parametrize("seed", [seed for seed in range(45) if seed % 10 < 8])
def test_nonconvex_problems_in_random_units(seed):
    problem = mixed_units.generate(seed)
    n, A, b = len(problem.q), problem.A, problem.b
    B = np.random.default_rng(seed).normal(size=(n, n))
    problem = problem._replace(
        Q=B + B.T, lower=problem.lower.clip(-8), upper=problem.upper.clip(None, 8)
    )
    seen = []
    result = mixed_units.solve_in_units(problem, seed, trace=True, callback=seen.append)
    G = np.vstack([A, -A[: problem.equalities], np.eye(n), -np.eye(n)])
    h = np.r_[b, -b[: problem.equalities], problem.upper, -problem.lower]
    assert result.success
    assert kkt_error(G, h, result.x, problem.Q @ result.x + problem.q) < 1e-7
    assert (np.diff(result.trace["fun"]) <= 1e-7 * np.abs(result.trace["fun"]).max()).all()
    assert len(seen) == len(result.trace["fun"]) - 1


def test_a_callback_sees_the_users_units():
    scales, seen = np.array([1e-6, 1, 1e6]), []
    Q = np.array([[1, 2, 0], [2, -1, 1], [0, 1, 3]]) / scales / scales[:, None]
    result = minimize(
        Quadratic(Q, 0.5 / scales),
        0.3 * scales,
        constraints=Box(-scales, scales),
        callback=seen.append,
        trace=True,
    )
    assert seen[-1] == pytest.approx(result.x)
    assert result.trace["fun"][1:] == pytest.approx(
        [x @ Q @ x / 2 + 0.5 / scales @ x for x in seen]
    )


@pytest.mark.parametrize("load", [datasets.load_breast_cancer, datasets.load_wine])
def test_least_squares_on_raw_columns(load):
    table = load().data
    for j in range(table.shape[1]):
        A, b = np.delete(table, j, axis=1), table[:, j]
        truths = nnls(A, b)[0], lsq_linear(A, b, (-1, 1), "bvls", tol=1e-15).x
        for region, truth in zip((Orthant(), Box(-1, 1)), truths, strict=True):
            result = minimize(Quadratic(A.T @ A, -A.T @ b), constraints=region)
            assert result.success
            assert np.linalg.norm(A @ result.x - b) == pytest.approx(
                np.linalg.norm(A @ truth - b), rel=1e-8
            )


@pytest.mark.parametrize("n", [60, 400])
@pytest.mark.parametrize("condition", [1e4, 1e10])
def test_an_ill_conditioned_box_with_a_planted_answer(n, condition):
    rng = np.random.default_rng(n)
    basis = np.linalg.qr(rng.normal(size=(n, n)))[0]
    Q, x = basis * np.geomspace(1, condition, n) @ basis.T, rng.normal(size=n).clip(-1, 1)
    result = minimize(Quadratic(Q, -Q @ x - np.trunc(x)), constraints=Box(-1, 1))
    assert result.optimality == "global"
    assert result.x == pytest.approx(x, abs=1e-4)


def test_convex_regression_with_many_sparse_rows():
    n = 1500
    bends = sparse.diags([1.0, -2, 1], [0, 1, 2], shape=(n - 2, n))
    places, data = np.linspace(0, 3, n), np.sin(np.linspace(0, 3, n))
    result = minimize(
        Quadratic(sparse.eye(n), -data), constraints=LinearConstraint(bends, 0, np.inf)
    )
    # The best convex fit to concave data is a line.
    assert result.x == pytest.approx(np.polyval(np.polyfit(places, data, 1), places), abs=1e-6)


def test_workers_get_arrays_that_they_cannot_write_to(monkeypatch):
    monkeypatch.setattr("bdca_repro.solver.multistart.PROCESSES_PAY", 0)
    rng = np.random.default_rng(0)
    objective = Quadratic(rng.normal(size=(100, 100)), rng.normal(size=100))
    region = Polyhedron(rng.normal(size=(1400, 100)), np.full(1400, 30), lower=-1, upper=1)
    serial, parallel = (minimize(objective, constraints=region, starts=6, n_jobs=k) for k in (1, 2))
    assert parallel.funs == pytest.approx(serial.funs)
