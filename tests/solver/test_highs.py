"""HiGHS's refusals, and the state that it keeps in the thread that runs it."""

import threading
from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import pytest
from scipy.optimize import OptimizeWarning, linprog

from bdca_repro import Box, LeastSquares, Polyhedron, Quadratic, Simplex, Status, minimize
from bdca_repro.global_search.bounds.linear import LinearBounds
from bdca_repro.solver.qp import by_highs

A = np.array([[1.0, 2, 3], [3, -1, 1], [1, 1, -2]])
CONCAVE, LINEAR = Quadratic(-np.eye(3)), Quadratic(np.zeros((3, 3)), np.ones(3))
COLUMN = np.linalg.inv(A)[:, 0]  # x = t·COLUMN has Ax = (t, 0, 0)


def slab(low, high):
    """The set low ≤ (Ax)₀ ≤ high, with the other two entries of Ax in [−1, 1]."""
    return Polyhedron(np.r_[A, -A], [high, 1, 1, -low, 1, 1])


@pytest.mark.parametrize("size", [1e21, 1e40])
def test_sides_beyond_its_infinity_count(size):
    for region, t in (slab(-2 * size, -size), -2 * size), (slab(-size, 2), -size):
        assert minimize(LINEAR, constraints=region).fun == pytest.approx(t * COLUMN.sum())
        result = minimize(CONCAVE, constraints=region, method="global")
        assert result.optimality == "global"
        assert result.fun == pytest.approx(-(t**2) * (COLUMN @ COLUMN) / 2)
    assert minimize(LINEAR, constraints=slab(2 * size, size)).status == Status.INFEASIBLE


def test_huge_sides_that_stand_for_none_cost_no_digits():
    region = Polyhedron([[-1, -2, 0], [1, 1, 1]], [-3, 1e30], lower=0, upper=1e30)
    assert minimize(LINEAR, constraints=region).x.tolist() == [0, 1.5, 0]


@pytest.mark.parametrize(
    "call", ["setOptionValue", "passModel", "changeColsBounds", "changeColsCost", "run"]
)
def test_a_refused_call_gives_no_answer_but_leaves_a_true_bound(call, monkeypatch):
    given, box = slab(0, 1).sized(3).given, (np.full(3, -9.0), np.full(3, 9.0))
    monkeypatch.setattr(highspy.Highs, call, lambda *_: highspy.HighsStatus.kError)
    assert LinearBounds(given).solve(np.ones(3), box)[0] == "refused"
    assert LinearBounds(given).least(np.ones(3), *box) == pytest.approx(-27)


def test_the_users_runs_keep_their_own_number_of_threads():
    def users_run(threads):
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", threads)
        highs.addVar(0, 1)
        return highs.run() == highspy.HighsStatus.kOk

    def ours():
        return all(
            minimize(objective, constraints=slab(0, 1), method=method).optimality == "global"
            for objective, method in ((LINEAR, "auto"), (CONCAVE, "global"))
        )

    # A new thread stands for a new process. The last run shows that we did not reset HiGHS either.
    with ThreadPoolExecutor(1) as thread:
        turns = thread.submit(lambda: [ours(), users_run(3), ours(), users_run(3), users_run(2)])
    assert turns.result() == [True, True, True, True, False]


def test_the_users_linprog_keeps_its_own_number_of_threads_after_our_search_for_a_support():
    def after_ours():
        loss, capped = LeastSquares(np.eye(5), np.arange(5)), [Simplex(), Box(0, 0.3)]
        assert not minimize(loss, constraints=capped, max_nonzero=3).success
        return linprog([1], options={"threads": 3}).success

    with pytest.warns(OptimizeWarning, match="threads"), ThreadPoolExecutor(1) as thread:
        assert thread.submit(after_ours).result()


def test_its_thread_passes_errors_on_and_is_not_essential(monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    with pytest.raises(ZeroDivisionError):
        by_highs.in_own_thread(lambda: 1 / 0)
    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert by_highs.in_own_thread(threading.get_ident) == threading.get_ident()
