"""Time losses with penalties or `max_nonzero`, beside skglm, a DCA loop in CVXPY, and SCIP."""

import itertools
import tracemalloc
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd

from bdca_repro import L1, MCP, LeastSquares, Polyhedron, Simplex, minimize
from bdca_repro.benchmark.storing.tables import Row
from bdca_repro.solver import clock, interrupts
from bdca_repro.solver.checks import Array
from bdca_repro.solver.errors import StepError
from bdca_repro.solver.sparse import subproblem
from experiments.bench import problems
from experiments.bench.measure import timed

SEEDS = range(200, 205)  # the solver was developed on others
_SHARES = (0.1, 0.02)  # α, as shares of the least α at which the lasso's answer is 0
_SHAPES_WITH_ROWS = ((200, 500, 1), (200, 500, 10), (500, 2000, 3), (1000, 20_000, 10))
_CVXPY_PATIENCE = 20.0  # seconds
_STOCKS, _OUR_SECONDS, _SCIP_SECONDS = 10, 2.0, 25.0


def regression(seed: int, m: int, n: int) -> tuple[Array, Array, float]:
    """Return A with correlated neighbours, b from m/20 of its columns, and the largest useful α."""
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((n, m))
    for j in range(1, n):
        A[j] = 0.6 * A[j - 1] + 0.8 * A[j]
    A, truth = np.ascontiguousarray(A.T), np.zeros(n)
    truth[rng.choice(n, max(1, m // 20), replace=False)] = rng.normal(size=max(1, m // 20))
    b = A @ truth + 0.3 * np.linalg.norm(truth) * rng.normal(size=m)
    return A, b, float(np.abs(b @ A).max()) / m


def value(A: Array, b: Array, alpha: float, gamma: float, x: Array) -> float:
    """Least squares with MCP, which is the lasso for γ = ∞, without the solver's own code."""
    t = np.minimum(np.abs(x), gamma * alpha)
    return float(np.mean((A @ x - b) ** 2) / 2 + (alpha * t - t**2 / (2 * gamma)).sum())


def penalties(largest: int) -> Iterator[Row]:
    """skglm gets the layout that it likes best, and is compiled before it is timed."""
    from skglm import Lasso, MCPRegression

    for seed, share in itertools.product(SEEDS, _SHARES):
        A, b, most = regression(seed, min(largest, 1000), min(5 * largest, 5000))
        A, alpha = np.asfortranarray(A), share * most
        for name, penalty, peer, gamma in (
            ("lasso", L1(alpha), Lasso, np.inf),
            ("MCP", MCP(alpha), MCPRegression, 3.0),
        ):
            row = {"penalty": name, "share": share, "seed": seed}
            row |= _ours(A, b, penalty, None)
            for tol, suffix in ((1e-8, ""), (1e-4, "_by_default")):
                estimator = peer(alpha, tol=tol, fit_intercept=False)
                estimator.fit(A[:20, :20].copy(order="F"), b[:20])
                fitted, row[f"seconds_peer{suffix}"] = timed(partial(estimator.fit, A, b))
                row[f"objective_peer{suffix}"] = value(A, b, alpha, gamma, fitted.coef_)
            if name == "MCP":
                with mock.patch.object(subproblem, "BOOSTS", np.empty(0)):
                    row["seconds_without_line_search"] = _ours(A, b, penalty, None)["seconds"]
                    with mock.patch.object(subproblem.Subproblem, "_is_convex", return_value=False):
                        row["seconds_without_boost"] = _ours(A, b, penalty, None)["seconds"]
            yield row


def _ours(A: Array, b: Array, penalty: Any, region: Any) -> Row:
    result, seconds = timed(lambda: minimize(LeastSquares(A, b) + penalty, constraints=region))
    row = {"m": len(b), "n": A.shape[1], "status": result.status.name.lower()}
    row["nonzeros"] = np.count_nonzero(result.x)
    gamma = getattr(penalty, "gamma", np.inf)
    return row | {"seconds": seconds, "objective": value(A, b, penalty.alpha, gamma, result.x)}


def _zero_sums(n: int, count: int) -> Array:
    """Each of `count` groups of coefficients sums to zero."""
    return 1.0 * (np.arange(n) % count == np.arange(count)[:, None])


def penalties_with_rows(largest: int) -> Iterator[Row]:
    """A shape gets only one seed if the peer runs out of time on it, or in a small trial."""
    for m, n, count in _SHAPES_WITH_ROWS:
        for seed in SEEDS if n <= max(largest, 500) else ():
            A, b, most = regression(seed, m, n)
            rows, alpha = _zero_sums(n, count), _SHARES[0] * most
            region = Polyhedron(A_eq=rows, b_eq=np.zeros(count))
            row = {"rows": count, "seed": seed} | _ours(A, b, MCP(alpha), region)
            x, seconds = timed(partial(dca_in_cvxpy, A, b, alpha, rows), repeat_below=0)
            row |= {"seconds_peer": seconds, "peer_finished": x is not None}
            yield row | {"objective_peer": np.nan if x is None else value(A, b, alpha, 3.0, x)}
            if x is None or n > largest:
                break


def dca_in_cvxpy(A: Array, b: Array, alpha: float, rows: Array) -> Array | None:
    """Solve weighted lassos until MCP's slopes settle. None if time runs out.

    OSQP, with its warm starts, was faster here than Clarabel and PIQP.
    """
    import cvxpy

    def loop() -> Array:
        x, weights = cvxpy.Variable(A.shape[1]), cvxpy.Parameter(A.shape[1], nonneg=True)
        loss = cvxpy.sum_squares(A @ x - b) / (2 * len(b))
        lasso = cvxpy.Problem(cvxpy.Minimize(loss + weights @ cvxpy.abs(x)), [rows @ x == 0])
        weights.value = np.full(A.shape[1], alpha)
        while True:
            lasso.solve(solver="OSQP")
            found: Any = x.value
            before, weights.value = weights.value, np.maximum(alpha - np.abs(found) / 3.0, 0.0)
            if np.abs(weights.value - before).max() <= 1e-3 * alpha:
                return found

    try:
        with clock.until(clock.after(_CVXPY_PATIENCE)):
            return interrupts.within_time_limit(loop, np.inf)
    except StepError:
        return None


def penalties_growth(largest: int) -> Iterator[Row]:
    """The peak is of what the call allocates, beside the data that it is given."""
    for n in (min(largest, 20_000), 10 * min(largest, 20_000)):
        A, b, most = regression(SEEDS[0], min(largest, 1000), n)
        region = Polyhedron(A_eq=_zero_sums(n, 10), b_eq=np.zeros(10))
        row = _ours(A, b, penalty := MCP(_SHARES[0] * most), region)
        tracemalloc.start()
        minimize(LeastSquares(A, b) + penalty, constraints=region)
        row |= {"peak_bytes": tracemalloc.get_traced_memory()[1], "data_bytes": A.nbytes}
        tracemalloc.stop()
        yield row


def weekly_returns(path: Path) -> tuple[Array, Array]:
    """Return the stocks' and the index's, in per cent."""
    prices = pd.read_csv(path, index_col=0).to_numpy(float)
    returns = 100 * (prices[1:] / prices[:-1] - 1)
    return returns[:, 1:], returns[:, 0]


def index_tracking(data: Path) -> Iterator[Row]:
    for path, best in problems.public_files(data, "index_tracking"):
        stocks, index = weekly_returns(path)
        track = partial(minimize, LeastSquares(stocks, index), constraints=Simplex())
        row = {"problem": path.name, "n": stocks.shape[1], "best_known": best}
        row["objective_of_one_start"] = 2 * track(max_nonzero=_STOCKS).fun
        row["objective_peer"] = _scip(stocks, index)
        for seed in SEEDS:
            result = track(max_nonzero=_STOCKS, starts=10**6, time_limit=_OUR_SECONDS, seed=seed)
            error = np.mean((stocks @ result.x - index) ** 2)
            yield row | {"seed": seed, "starts": len(result.funs), "objective": error}


def _scip(stocks: Array, index: Array) -> float:
    """Return the best mean squared error that SCIP finds, with a binary for each stock."""
    from pyscipopt import Model, quicksum

    model = Model()
    model.hideOutput()
    weights = [model.addVar(lb=0, ub=1) for _ in stocks.T]
    is_held = [model.addVar(vtype="B") for _ in stocks.T]
    errors, mean_square = [model.addVar(lb=None) for _ in index], model.addVar()
    for weight, binary in zip(weights, is_held, strict=True):
        model.addCons(weight <= binary)
    for error, week, wanted in zip(errors, stocks, index, strict=True):
        model.addCons(error == quicksum(r * w for r, w in zip(week, weights, strict=True)) - wanted)
    model.addCons(quicksum(weights) == 1)
    model.addCons(quicksum(is_held) <= _STOCKS)
    model.addCons(quicksum(error * error for error in errors) <= len(index) * mean_square)
    model.setObjective(mean_square)
    model.setParam("limits/time", _SCIP_SECONDS)
    model.optimize()
    if not model.getNSols():
        return np.nan
    return float(np.mean((stocks @ [model.getVal(weight) for weight in weights] - index) ** 2))
