"""Annealing, crossover and continuation, and how the default method uses them."""

import numpy as np
import pytest
from scipy import sparse

from bdca_repro import Box, OnesPlusSparse, Quadratic, minimize
from bdca_repro.global_search.starts.annealing import Annealer
from bdca_repro.global_search.starts.continuation import Continuation
from bdca_repro.global_search.starts.crossover import crossed
from bdca_repro.solver import multistart
from bdca_repro.solver.problem import Problem
from experiments.bench import constrained, problems, ugly_global

pytestmark = pytest.mark.generated


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, lambda Q: OnesPlusSparse(2, Q - 2)])
def test_annealing_finds_the_minimum_of_small_boxes(form):
    for case in map(ugly_global.generate, range(0, 60, 6)):
        n, case = len(case.q), case._replace(shift=0 * case.shift, weight=1.0)
        model = Problem(
            Quadratic(form(case.Q), case.q), Box(case.lower, case.upper).sized(n), n
        ).model
        ends = [Annealer(model).improve(case.lower, np.random.default_rng(s), 50) for s in range(8)]
        assert min(map(model.value, ends)) == pytest.approx(ugly_global.least_value(case), abs=0.05)


def test_crossover_takes_the_better_part_of_each():
    Q = sparse.block_diag([np.array([[0.0, 1], [1, 0]])] * 2, "csr")
    model = Problem(Quadratic(Q), Box(-1, 1).sized(4), 4).model
    child = crossed(model, np.array([1.0, -1, 1, 1]), np.array([1.0, 1, 1, -1]))
    assert child.tolist() == [1, -1, 1, -1]


def test_continuation_starts_from_the_least_eigenvalue():
    problem = constrained.dense(100, 1, 0)
    continuation = Continuation(Problem(problem.objective, problem.constraints, 100))
    assert continuation._first_weight == pytest.approx(
        -np.linalg.eigvalsh(problem.objective.Q)[0], rel=0.05
    )


@pytest.mark.parametrize(
    ("problem", "name"),
    [(problems.sparse_box(300, 0), "annealing"), (constrained.dense(300, 3, 0), "continuation")],
)
def test_the_default_method_gains_and_gives_credit(problem, name, monkeypatch):
    model = {"objective": problem.objective, "constraints": problem.constraints}
    serial = minimize(**model, starts=20, n_jobs=1)
    assert serial.success and serial.solved_by.startswith(f"{name}, then BDCA")
    assert serial.fun < minimize(**model, starts=100, method="bdca").fun

    monkeypatch.setattr(multistart, "THREADS_PAY", 0)
    parallel = minimize(**model, starts=20, n_jobs=2)
    assert (parallel.funs.tolist(), parallel.x.tolist()) == (
        serial.funs.tolist(),
        serial.x.tolist(),
    )


def test_the_global_method_repeats():
    problem = problems.sparse_box(40, 0)
    model = {"objective": problem.objective, "constraints": problem.constraints}
    first, second = (minimize(**model, method="global", starts=5, n_jobs=jobs) for jobs in (1, 2))
    assert (first.bound, first.x.tolist()) == (second.bound, second.x.tolist())
