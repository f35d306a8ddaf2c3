"""The literal program against hand calculation, and each reading's effect."""

import ast
import itertools
import math

import numpy as np
import pytest

from bdca_repro import L1Ball
from bdca_repro.benchmark.methods.literal import algorithm, objectives, regions, sums
from bdca_repro.benchmark.methods.literal.reading import Reading
from tests.studies import study

LINE = regions.Box(np.full(1, -np.inf), np.full(1, np.inf))
PLAIN = "engine=literal", "reading=plain"


def test_it_imports_nothing_from_the_solver(root):
    trees = [
        ast.parse(p.read_bytes())
        for p in (root / "bdca_repro/benchmark/methods/literal").glob("*.py")
    ]
    modules = {n.module for t in trees for n in ast.walk(t) if isinstance(n, ast.ImportFrom)}
    ours = {name for name in modules if name.startswith("bdca_repro")}
    assert ours
    assert all(name.startswith("bdca_repro.benchmark.methods.literal.") for name in ours)


def test_steps_and_products_by_hand():
    # On x²/2 with σ = 100, steps up to about 198 pass line 9.
    phi, steps = objectives.Quadratic(np.eye(1), np.zeros(1), dense=True), []
    settings = algorithm.Settings(100, 1e-9, 0.1, 5, 1, 0, False, 7)
    end = algorithm.run(phi, LINE, np.ones(1), settings, Reading(), lambda x, s: steps.append(s))
    assert steps == pytest.approx([1, 1, 5, 25, 125, 62.5, 62.5])
    gradients, values_at_y, trials = 8, 7, 8
    assert (end.boosts, end.products) == (7, gradients + values_at_y + trials)


def test_the_bounds_on_the_step():
    y, d = np.array([0.1, 0.6]), np.array([0.2, -0.1])
    orthant = regions.Box(np.zeros(2), np.full(2, np.inf))
    found = [orthant.bound(y + 1, y, d, Reading(line_8=k)) for k in ("cut", "printed", "shrink")]
    assert found == pytest.approx([6, 0.5, np.inf])
    step = regions.L1Ball(2).bound(y, y, d, Reading())
    assert np.linalg.norm(y + step * d) == pytest.approx(2)


@pytest.mark.parametrize("line_7", ["subset", "equal"])
def test_line_7_on_faces_is_that_of_the_written_out_constraints(line_7):
    rows = np.array(list(itertools.product((-1, 1), repeat=3)))
    points = [
        np.array(p) for p in itertools.product(range(-2, 3), repeat=3) if sum(map(abs, p)) < 3
    ]
    for x, y in itertools.product(points, points):
        at_x, at_y = ({*np.flatnonzero(rows @ z == 2)} for z in (x, y))
        truth = at_y == at_x if line_7 == "equal" else at_y <= at_x
        assert regions.L1Ball(2).allows_boost(x, y, Reading(line_7, "faces")) == truth


@pytest.mark.parametrize("family", ["horn", "noncopositive", "l1", "linf", "piecewise"])
def test_dca_is_the_same_in_every_program(family):
    run, others = (
        {"family": family, "n": 120, "start": 0, "method": "dca"},
        ("products=dense", "engine=fast"),
    )
    rows = [study("variants", *PLAIN, other).row(run) for other in ("seed=0", *others)]
    assert len({(row["iterations"], row["products"], row["status"]) for row in rows}) == 1
    assert [row["objective"] for row in rows] == pytest.approx([rows[0]["objective"]] * 3, abs=1e-9)


@pytest.mark.parametrize(
    "choice",
    [
        {"line_7": "equal"},
        {"ball": "faces"},
        {"active_tol": 1e-8},
        {"line_8": "printed"},
        {"line_8": "shrink"},
        {"feasibility_tol": 1e-8},
        {"reduction": "any"},
        {"skipped": "reduced"},
        {"skipped": "accepted"},
        {"starts": "cube"},
    ],
    ids=str,
)
def test_every_choice_changes_the_runs(choice):
    def counts(reading):
        trsp = study("trsp", *PLAIN)
        trsp.config.reading.l1 = reading
        runs = [{"norm": "l1", "n": 60, "start": k, "method": "bdca"} for k in range(5)]
        return [row["products"] for row in trsp.solve(runs).rows]

    assert counts(Reading(**choice)) != counts(Reading())


@pytest.mark.parametrize("norm", ["l1", "linf"])
def test_dca_contracts_as_the_final_face_predicts(norm):
    runs = [{"norm": norm, "n": 200, "start": k, "method": "dca"} for k in range(8)]
    rows = study("rates", *PLAIN).solve(runs).rows
    shares = [(1 - row["contraction"]) / (1 - row["predicted"]) for row in rows if row["predicted"]]
    assert len(shares) >= 4
    assert np.median(shares) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("n", [1, 7, 8, 127, 128, 129, 1000, 4999])
def test_the_compiled_sums_keep_their_order(n):
    rng = np.random.default_rng(n)
    a, b, rows = rng.normal(size=n), rng.normal(size=n), rng.normal(size=(n, 5))
    assert sums.dot(a, b) == pytest.approx(math.fsum(a * b), abs=1e-12)
    assert sums.dot(a, b) == (a * b).sum()
    a[1::3], a[2::5] = 0.0, 1e-40
    assert (
        sums.weighted_sum(a, np.arange(n), rows).tolist()
        == (a[:, None] * rows).cumsum(axis=0)[-1].tolist()
    )


def test_the_nearest_centre_is_found_on_a_walk_across_many_pieces():
    rng = np.random.default_rng(0)
    centres, path = rng.normal(size=(40, 2)), 0.03 * rng.normal(size=(3000, 2)).cumsum(axis=0)
    halves = 0.5 * np.square(path[:, None] - centres).sum(axis=2)
    assert len(set(halves.argmin(axis=1))) > 5
    phi = objectives.Piecewise(centres, dense=False)
    assert [phi(x) for x in path] == pytest.approx(halves.min(axis=1))
    assert phi.products == len(path)


@pytest.mark.parametrize("changes", [0, 1, 5, 99, 100, 300])
def test_a_product_from_the_entries_that_changed(changes):
    rng = np.random.default_rng(changes)
    B, before = rng.normal(size=(300, 300)), rng.normal(size=300)
    x = before + (rng.permutation(300) < changes)
    found = sums.updated_product(x, before, (B + B.T) @ before, B + B.T)
    assert found == pytest.approx((B + B.T) @ x, abs=1e-11)


@pytest.mark.parametrize("radius", [0.01, 3.0, 30.0, 1000.0])
def test_the_projection_onto_the_l1_ball_is_our_solvers(radius):
    z = np.random.default_rng(0).normal(size=50)
    found = regions.L1Ball(radius).projected_step(z, np.zeros(50), 1.0)
    assert found == pytest.approx(L1Ball(radius).sized(50).project(z))
