"""Each solver's whole call, as a user would write it, returning the best point found."""

import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize
from scipy.sparse.linalg import eigsh

from bdca_repro import L1Ball, MinOfSquares, Polyhedron, Quadratic, minimize
from bdca_repro.solver.checks import Array
from experiments.bench import judge
from experiments.bench.problems import Problem

OURS = ("auto", "bdca")
# A peer is stopped after this many seconds on one start, and then counts as not accurate.
PATIENCE = 60.0
_DCCP_LARGEST = 50


def default(problem: Problem, **options: Any) -> Any:
    is_quadratic = problem.centers is None
    options.setdefault("starts", len(problem.starts))
    return minimize(
        Quadratic(problem.Q, problem.q) if is_quadratic else MinOfSquares(problem.centers),
        problem.starts[0] if len(problem.starts) == 1 else None,
        constraints=problem.region,
        target=problem.target,
        n_jobs=1,
        **options,
    )


def ours(method: str, problem: Problem) -> Array:
    return default(problem, method=method).x


def lbfgsb(problem: Problem, patience: float = PATIENCE) -> Array:
    bounds = optimize.Bounds(problem.region.lower, problem.region.upper)
    # ftol = 0 leaves the decision to the projected gradient, which is the judge's residual.
    gtol = judge.ACCURACY if problem.target is None else 0.0
    options = {"gtol": gtol, "ftol": 0.0, "maxiter": 10**6, "maxfun": 10**6}
    deadline = time.monotonic() + patience

    def watch(intermediate_result: Any) -> None:
        reached = problem.target is not None and intermediate_result.fun < problem.target
        if reached or time.monotonic() > deadline:
            raise StopIteration

    solve = partial(optimize.minimize, problem.value_and_gradient, jac=True, method="L-BFGS-B")
    runs = [solve(x0, bounds=bounds, options=options, callback=watch) for x0 in problem.starts]
    return min(runs, key=lambda run: run.fun).x


def slsqp(problem: Problem) -> Array:
    region = problem.region
    rows = [
        {
            "type": "ineq",
            "fun": lambda x: region.b_ub - region.A_ub @ x,
            "jac": lambda x: -region.A_ub,
        },
        {
            "type": "eq",
            "fun": lambda x: region.A_eq @ x - region.b_eq,
            "jac": lambda x: region.A_eq,
        },
    ]
    rows = [row for row, side in zip(rows, (region.b_ub, region.b_eq), strict=True) if side.size]
    bounds = optimize.Bounds(region.box.lower, region.box.upper)
    solve = partial(optimize.minimize, problem.value_and_gradient, jac=True, method="SLSQP")
    options = {"ftol": 1e-10, "maxiter": 1000}
    runs = [solve(x0, bounds=bounds, constraints=rows, options=options) for x0 in problem.starts]
    # Mode 8, no further descent, is how SLSQP often ends at a solution when ftol is tight.
    return min(runs, key=lambda run: (run.status not in (0, 8), run.fun)).x


def fista(problem: Problem) -> Array:
    import pyproximal

    class Smooth(pyproximal.ProxOperator):
        def __call__(self, x: Array) -> float:
            return problem.value_and_gradient(x)[0]

        def grad(self, x: Array) -> Array:
            return problem.Q @ x + problem.q

    points: list[Array] = []
    deadline = time.monotonic() + PATIENCE

    def watch(x: Array) -> None:
        # PyProximal has no test of stationarity. Making one every tenth iteration adds about 10%.
        points.append(x)
        if len(points) % 10 == 0 and (
            judge.residual(problem, x) <= judge.ACCURACY or time.monotonic() > deadline
        ):
            raise StopIteration

    top = eigsh(problem.Q, 1, which="LA", tol=1e-2, v0=np.ones(problem.n))[0][0]
    ball = pyproximal.L1Ball(problem.n, problem.region.radius, xtol=1e-11)
    with suppress(StopIteration):
        pyproximal.optimization.primal.ProximalGradient(
            Smooth(None, True),
            ball,
            problem.starts[0],
            tau=1 / top,
            niter=10**6,
            acceleration="fista",
            callback=watch,
        )
    return points[-1]


def dccp(problem: Problem) -> Array:
    import cvxpy as cp
    import dccp as library

    values, vectors = np.linalg.eigh(problem.Q)
    roots = np.sqrt(np.abs(values))[:, None] * vectors.T
    x, concave = cp.Variable(problem.n), cp.Variable()
    region = problem.region
    limits = [concave <= cp.sum_squares(roots[values < 0] @ x)]
    if isinstance(region, L1Ball):
        limits.append(cp.norm1(x) <= region.radius)
    else:
        limits += [x >= region.lower, x <= region.upper]
    convex = cp.sum_squares(roots[values >= 0] @ x)
    model = cp.Problem(cp.Minimize(0.5 * (convex - concave) + problem.q @ x), limits)
    x.value = problem.starts[0]
    concave.value = np.square(roots[values < 0] @ x.value).sum()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        library.dccp(model, max_iter=300, ep=1e-11, tau_ini=10.0, tau_max=10.0, solver="CLARABEL")
    return np.asarray(x.value)


def for_problem(problem: Problem) -> dict[str, Callable[[Problem], Array]]:
    chosen: dict[str, Callable[[Problem], Array]] = {name: partial(ours, name) for name in OURS}
    if isinstance(problem.region, Polyhedron):
        return chosen | {"SLSQP": slsqp}
    chosen |= {"FISTA": fista} if isinstance(problem.region, L1Ball) else {"L-BFGS-B": lbfgsb}
    is_small = problem.family in ("l1", "linf") and problem.n <= _DCCP_LARGEST
    return chosen | ({"DCCP": dccp} if is_small else {})
