"""Every problem of the library, against the definitions and against SciPy's solvers."""

import itertools
import math
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from scipy.spatial.distance import cdist, pdist
from sklearn.cluster import KMeans
from sklearn.datasets import load_iris

from bdca_repro import Polyhedron, Simplex, minimize
from bdca_repro.benchmark.comparing.interface import Problem
from bdca_repro.benchmark.comparing.problems import require_right_derivatives
from bdca_repro.benchmark.comparing.referee import Referee, Rule
from bdca_repro.benchmark.config.entries import Entry
from bdca_repro.benchmark.config.user_code import as_problem
from bdca_repro.benchmark.problems.catalogue import GROUPS, PROBLEMS
from bdca_repro.benchmark.problems.complementarity import asymmetric_matrix, symmetric_matrix
from bdca_repro.benchmark.problems.defaults import completed
from bdca_repro.solver.objectives.penalised import without_penalty

# Each problem at its smallest standard size, and at another small one if its size is free.
OTHER_SIZES = dict.fromkeys(["joki4", "joki5", "joki10", "joki12", "joki14", "joki16"], 5) | {
    "joki15": 3,
    "bdsa_kinks": 3,
    "bdsa_softplus": 3,
    "clustering": 2,
    "mds": 8,
    "l1_minus_l2": 12,
    "log_penalty": 12,
    "symmetric_eicp": 3,
    "asymmetric_eicp": 10,
    "portfolio": 3,
}
CASES = [(name, listed.sizes[0]) for name, listed in PROBLEMS.items()] + [*OTHER_SIZES.items()]
every_case = pytest.mark.parametrize(("name", "n"), CASES)


def draw(name, n=None, start=0, **parameters):
    function, n = as_problem(PROBLEMS[name].function, parameters), n or PROBLEMS[name].sizes[0]
    return completed(function(n, np.random.default_rng(start), start), n, 0, start, 0.01)


def seen(instance):
    return Problem(Referee(instance, Rule("budget", 10**9, math.inf)))


@cache
def samples(name, n):
    """Return feasible points. Those on a grid lie on kinks and ties, or on faces of the set."""
    instance, rng = draw(name, n), np.random.default_rng(0)
    special = [instance.x0, np.zeros(n), np.ones(n)]
    special += [] if instance.minimiser is None else [instance.minimiser]
    near = [x + size * rng.normal(size=n) for x in special for size in (0.01, 0.01, 0.3, 0.3)]
    grid = rng.integers(-2, 3, (30, n)) * rng.choice([0.5, 1], (30, 1))
    points = [*special, *near, *grid, *rng.normal(0, 1, (30, n)), *rng.normal(0, 4, (20, n))]
    return np.array([*map(instance.constraints.sized(n).project, points)])


def by_slsqp(function, x, constraints, gradient=None):
    rows, sides = np.ones((1, len(x))), 1
    if isinstance(constraints, Polyhedron):
        rows, sides = constraints.A_eq, constraints.b_eq
    return optimize.minimize(
        function,
        x,
        jac=gradient,
        method="SLSQP",
        bounds=optimize.Bounds(0, np.inf),
        constraints=optimize.LinearConstraint(rows, sides, sides),
        options={"ftol": 1e-13, "maxiter": 300},
    ).x


def test_the_groups_hold_each_problem_once():
    assert [name for names in GROUPS.values() for name in names] == list(PROBLEMS)
    assert GROUPS["joki"] == tuple(f"joki{number}" for number in range(1, 17))


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_listing_is_true_and_the_suite_accepts_every_standard_size(name):
    function, kind, sizes = PROBLEMS[name]
    assert len(function.__doc__.splitlines()[0]) < 75
    for n, start in itertools.product(sizes, (0, 1)):
        instance = draw(name, n, start)
        require_right_derivatives(Entry(name, "function", name, {}, ()), instance)
        assert len(instance.x0) == n
    assert instance.smooth is (kind != "nonsmooth")
    assert isinstance(instance.constraints, Simplex | Polyhedron) == (kind == "constrained")
    assert (instance.nonconvex_prox is not None) == (kind == "sparse")
    values = [draw(name, start=start).start_objective() for start in (0, 1, 2, 2)]
    assert len(set(values[:3])) == 3
    assert values[2] == pytest.approx(values[3])


@every_case
def test_the_parts_are_convex_with_the_stated_subgradients_and_constants(name, n):
    problem, points = seen(draw(name, n)), samples(name, n)
    squares = cdist(points, points, "sqeuclidean")
    for part, slope, modulus in (
        (problem.g, problem.subgrad_g, problem.modulus_g),
        (problem.h, problem.subgrad_h, problem.modulus_h),
    ):
        values, slopes = np.array([*map(part, points)]), np.array([*map(slope, points)])
        slack = 1e-9 * (1 + np.abs(values) + np.abs(values)[:, None])
        rises = slopes @ points.T - (slopes * points).sum(axis=1)[:, None]
        assert (values + slack >= values[:, None] + rises + (modulus or 0) / 2 * squares).all()
        middles = np.array([*map(part, (points[1:] + points[:-1]) / 2)])
        assert (middles <= (values[1:] + values[:-1]) / 2 + slack.diagonal(1)).all()
        # Over a short step, curvature cannot hide a wrong slope.
        for at, step in enumerate(1e-4 * (points[::-1] - points)):
            assert part(points[at] + step) >= values[at] + slopes[at] @ step - slack[at, at]
    if problem.lipschitz:
        changes = pdist([*map(problem.smooth_gradient, points)])
        assert (changes <= problem.lipschitz * pdist(points) + 1e-8).all()


@every_case
@pytest.mark.parametrize("rho", [0, 0.7])
def test_the_subproblem_is_solved(name, n, rho):
    """For a subgradient s of g at z, the subproblem with u = s + ρz has the minimiser z."""
    instance = draw(name, n)
    problem, z = seen(instance), samples(name, n)[-30]
    if n > 100:  # as in a sparse fit; a dense z would take thousands of steps
        z = z * (np.arange(n) < 10)
    u = problem.subgrad_g(z) + rho * z

    def value(y):
        return problem.g(y) + (rho / 2 * y - u) @ y

    y = problem.subproblem(u, rho)
    assert value(y) == pytest.approx(value(z), rel=1e-6, abs=1e-5)
    if instance.smooth and (rho or problem.modulus_g):
        assert y == pytest.approx(z, abs=1e-4)


@pytest.mark.parametrize(("name", "n"), [c for c in CASES if c[0] in GROUPS["constrained"]])
def test_a_subproblem_whose_constraints_bind_against_slsqp(name, n):
    instance = draw(name, n)
    problem = seen(instance)
    u = problem.subgrad_g(instance.x0) + problem.sigma * np.random.default_rng(0).normal(size=n)

    def value(y):
        return (problem.g(y) - u @ y) / problem.sigma

    expected = by_slsqp(value, instance.x0, instance.constraints)
    assert problem.subproblem(u) == pytest.approx(expected, abs=1e-4)
    assert expected.min() < 1e-8


@every_case
def test_the_optimum_is_attained_and_a_search_finds_nothing_lower(name, n):
    instance = draw(name, n)
    if instance.optimum is None:
        assert instance.minimiser is None
        return
    problem, starts = seen(instance), [instance.x0, *samples(name, n)[-24::6]]
    value = instance.objective.value
    if (best := instance.minimiser) is not None:
        assert problem.project(best) == pytest.approx(best)
        assert value(best) == pytest.approx(instance.optimum, abs=1e-9)
        starts.append(best + 0.01)

    def search(x):
        if PROBLEMS[name].kind == "constrained":
            return problem.project(by_slsqp(value, x, instance.constraints, problem.gradient))
        if n > 10:
            return optimize.minimize(value, x, jac=problem.gradient, method="L-BFGS-B").x
        return optimize.minimize(value, x, method="Nelder-Mead", options={"maxfev": 500}).x

    assert min(map(value, [*map(search, starts), *samples(name, n)])) > instance.optimum - 1e-7


@every_case
@pytest.mark.filterwarnings("error")
def test_far_points_raise_nothing_and_near_ones_outside_the_set_are_finite(name, n):
    instance, direction = draw(name, n), np.random.default_rng(0).normal(size=n)
    objective = without_penalty(instance.objective)
    for size in (1e3, -1e3, 1e100, 1e200, -1e300):
        objective.derivatives(size * direction)
        assert objective.call("g", size * direction) > -math.inf
        assert objective.call("h", size * direction) > -math.inf
    objective.linearise(instance.x0 + 0.1 * direction)  # which refuses what is not finite


@pytest.mark.parametrize(
    ("number", "expected"),
    {1: 20, 2: 22.2, 3: 402.2, 6: 0.1, 7: 103, 8: 5, 9: 43, 11: 1230, 13: 990}.items(),
)
def test_jokis_values_at_the_standard_starts(number, expected):
    assert draw(f"joki{number}").start_objective() == pytest.approx(expected)


def test_jokis_problems_of_free_size_at_their_starts_for_three_variables():
    t = 0.05 * np.arange(1, 21)
    expected = {
        4: 9 - 6,
        5: 20 - (1 + t + t * t).sum() / 3,
        10: 0.14 - 0.2,
        12: 10 * (1 + 11 + 29) + 2,
        14: 3 * 11 / 6 - (11 / 6 + 13 / 12 + 47 / 60),
        15: 2 * math.e**2 - 10,
        16: (2.25 + 1 + 1) + (4 + 6.25 - 2.5),
    }
    found = {number: draw(f"joki{number}", 3).start_objective() for number in expected}
    assert found == pytest.approx(expected)


def test_the_rule_for_ties_leads_dca_to_the_local_minimum_of_joki9():
    instance = draw("joki9")
    problem = seen(instance)
    assert problem.value(problem.dca_point(instance.x0)) == pytest.approx(9.2)


def test_the_boost_lands_on_the_minimiser_of_the_quartic_and_ascends_at_a_kink():
    x = draw("quartic").x0
    y = seen(draw("quartic")).subproblem(x)  # since h has the gradient x
    assert [y[0], (y + 25 / 24 * (y - x))[0]] == pytest.approx([0.6, 1])
    problem, x = seen(draw("ascent")), draw("ascent").x0
    y = problem.dca_point(x)
    assert y == pytest.approx([1, 0], abs=1e-3)
    assert all(problem.value(y + step * (y - x)) > problem.value(y) for step in (0.01, 0.1, 1))


@pytest.mark.parametrize(("slope", "expected"), [(-1, -2 / 3), (0, -1 / 3), (1, 0)])
def test_the_subgradient_at_zero_decides_whether_dca_leaves_the_origin(slope, expected):
    problem = seen(draw("four_points", slope_at_zero=slope))
    assert problem.dca_point([0, 0]) == pytest.approx([expected] * 2)


@pytest.mark.parametrize("name", ["l1_minus_l2", "log_penalty"])
@pytest.mark.parametrize("t", [0, 0.1, 1, 4])
def test_the_nonconvex_proximal_maps_against_a_grid(name, t):
    instance, axis = draw(name, 2, lam=0.5), np.linspace(-4, 4, 201)
    grid = np.array(np.meshgrid(axis, axis)).reshape(2, -1).T

    def penalty(y):
        if name == "log_penalty":
            return 0.5 * np.log1p(np.abs(y) / 0.5).sum(axis=-1)
        return 0.5 * (np.abs(y).sum(axis=-1) - np.linalg.norm(y, axis=-1))

    problem, on_grid = seen(instance), t * penalty(grid)
    for v in [np.zeros(2), np.full(2, t / 2), *np.random.default_rng(0).uniform(-3, 3, (30, 2))]:
        assert problem.value(v) - problem.smooth_value(v) == pytest.approx(penalty(v))
        y = instance.nonconvex_prox(v, t)
        lowest = (np.square(grid - v).sum(axis=1) / 2 + on_grid).min()
        assert (y - v) @ (y - v) / 2 + t * penalty(y) <= lowest + 1e-12


def test_clustering_of_iris_against_k_means():
    iris = load_iris(as_frame=True).data
    fitted = KMeans(3, n_init=10, tol=0, random_state=0).fit(iris)
    instances = [draw("clustering", 12, start, points=iris) for start in range(5)]
    problem, centres = seen(instances[0]), fitted.cluster_centers_.ravel()
    assert 150 * problem.value(centres) == pytest.approx(fitted.inertia_)
    assert problem.dca_point(centres) == pytest.approx(centres)
    ends = [instance.x0 for instance in instances]
    for _ in range(150):
        ends = [*map(problem.dca_point, ends)]
    assert 150 * min(map(problem.value, ends)) == pytest.approx(fitted.inertia_, rel=1e-4)


def test_clustering_keeps_its_digits_far_from_the_origin():
    points = 1e9 + np.random.default_rng(0).normal(size=(50, 2))
    instance = draw("clustering", points=points, k=4)
    expected = cdist(points, instance.x0.reshape(4, 2), "sqeuclidean").min(axis=1).mean()
    assert instance.start_objective() == pytest.approx(expected, rel=1e-12)


def test_clustering_reads_a_file_and_starts_at_distinct_points(tmp_path, capsys):
    (path := tmp_path / "towns.csv").write_text("town,x,y\n" + "A,1,5\n" * 20 + "B,2,7\nC,4,4\n")
    instance = draw("clustering", 7, points=str(path))
    assert "town, holds text" in capsys.readouterr().err
    assert sorted(instance.x0.reshape(3, 2).tolist()) == [[1, 5], [2, 7], [4, 4]]


@pytest.mark.parametrize(("dimension", "optimum"), [(2, 0), (3, 0), (6, None)])
def test_mds_is_half_of_the_stress(dimension, optimum):
    instance = draw("mds", 20, p=3, source_dimension=dimension)
    wanted = pdist(np.random.default_rng(0).normal(0, 10, (7, dimension)))
    stress = np.square(pdist(instance.x0.reshape(7, 3)) - wanted).sum()
    assert (instance.start_objective(), instance.optimum) == (pytest.approx(stress / 2), optimum)
    if optimum == 0:
        assert instance.objective.value(instance.minimiser) == pytest.approx(0, abs=1e-9)


def test_a_kkt_point_solves_the_symmetric_complementarity_problem():
    instance, A = draw("symmetric_eicp", 20), symmetric_matrix(20, 0)
    x = minimize(instance.objective, x0=instance.x0, constraints=Simplex()).x
    w = (x @ A @ x) / (x @ x) * x - A @ x
    assert np.abs(np.minimum(x, w)).max() < 1e-5
    assert w.max() > 0.01  # so x is no ordinary eigenvector


def complementary_eigenpairs(A):
    """Try each support. The pairs of eigenvalues and eigenvectors of its block are candidates."""
    for support in itertools.product([True, False], repeat=len(A)):
        values, vectors = np.linalg.eig(A[np.ix_(support, support)])
        for value, vector in zip(values, vectors.T, strict=True):
            x = np.zeros(len(A))
            x[list(support)] = vector.real / (vector.real.sum() or 1)
            if not value.imag and min(x.min(), (value.real * x - A @ x).min()) > -1e-12:
                yield value.real, x


@pytest.mark.parametrize("start", range(3))
def test_the_asymmetric_problem_is_zero_at_a_solution_found_by_enumeration(start):
    problem = seen(draw("asymmetric_eicp", 31, start))
    A = asymmetric_matrix(10, np.random.default_rng(start))
    value, x = next(complementary_eigenpairs(A))
    solution = np.r_[x, x / value, x - A @ x / value, 1 / value]
    assert problem.project(solution) == pytest.approx(solution, abs=1e-7)
    assert problem.value(solution) == pytest.approx(0, abs=1e-10)
    x, y, w, (z,) = np.split(v := np.random.default_rng(0).normal(size=31), [10, 20, 30])
    assert problem.value(v) == pytest.approx((y - z * x) @ (y - z * x) + x @ w)


@pytest.mark.parametrize("c", [(10, 1, 10, 1), (1, 10, 1, 10), (10, 10, 10, 10)])
def test_the_portfolios_moments_and_its_curvature_at_the_vertices(c):
    problem = seen(instance := draw("portfolio", 20, 1, c=c))
    gains = np.random.default_rng(0).uniform(-0.1, 0.4, (30, 20)) @ instance.x0
    moments = [gains.mean(), *(np.mean((gains - gains.mean()) ** power) for power in (2, 3, 4))]
    assert instance.start_objective() == pytest.approx(np.multiply(c, [-1, 1, -1, 1]) @ moments)
    hessians = [optimize.approx_fprime(vertex, problem.gradient, 1e-7) for vertex in np.eye(20)]
    centring = np.eye(20) - 1 / 20  # which keeps the directions within the simplex
    curvatures = np.linalg.eigvalsh(centring @ hessians @ centring)
    assert curvatures.max() <= problem.lipschitz
    assert (curvatures.min() < -1e-3) == (c == (10, 1, 10, 1))


@pytest.mark.parametrize(
    ("name", "parameters", "cause"),
    [
        ("joki15", {"n": 2}, "n must be a whole number of at least 3"),
        ("four_points", {"slope_at_zero": 2}, "slope_at_zero must be"),
        ("bdsa_kinks", {"q": 1.5}, "q must be"),
        ("log_penalty", {"lam": 0}, "lam must be"),
        ("clustering", {"points": [[1, 2], [1, 2]], "k": 2}, "only 1 distinct"),
        ("clustering", {"points": [[1, math.nan]]}, "points contains NaN"),
        ("clustering", {"points": []}, "a row for each point"),
        ("clustering", {"points": "nowhere.tsp"}, "nowhere.tsp is not a file"),
        ("clustering", {"points": pd.DataFrame({"x": [1], "town": ["A"]})}, "column 'town'"),
        ("clustering", {"points": pd.DataFrame({"id": [1], "x": [2]})}, "column 'id'"),
        ("mds", {"rho": 0}, "rho must be"),
        ("symmetric_eicp", {"data_seed": -1}, "data_seed must be"),
        ("portfolio", {"c": (1, 2, 3)}, "c has 3 entries"),
        ("portfolio", {"c": (1, 2, 3, -4)}, "no negative entry"),
    ],
)
def test_a_bad_parameter_is_named(name, parameters, cause):
    with pytest.raises(ValueError, match=cause):
        draw(name, **parameters)
