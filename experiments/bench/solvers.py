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
from bdca_repro.benchmark import Instance
from bdca_repro.benchmark.comparing.rivals.quasi_newton import run_lbfgsb
from bdca_repro.solver.checks import Array
from experiments.bench import judge, spg_peer
from experiments.bench.problems import data_of, value_and_gradient

OURS = ("auto", "bdca")
# A peer is stopped after this many seconds on one problem, and then counts as not accurate.
PATIENCE = 60.0
STIFF_PATIENCE = 5.0  # in the part `stiff`
_DCCP_LARGEST = 50


def default(problem: Instance, **options: Any) -> Any:
    """Building the objective is part of the call."""
    given = problem.objective
    options.setdefault("starts", len(problem.x0))
    return minimize(
        Quadratic(*data_of(problem))
        if isinstance(given, Quadratic)
        else MinOfSquares(given.centers),
        problem.x0[0] if len(problem.x0) == 1 else None,
        constraints=problem.constraints,
        target=problem.target,
        n_jobs=1,
        **options,
    )


def ours(method: str, problem: Instance) -> Array:
    return default(problem, method=method).x


def lbfgsb(problem: Instance, patience: float = PATIENCE) -> Array:
    bounds = optimize.Bounds(problem.constraints.lower, problem.constraints.upper)
    # The projected gradient is the judge's residual.
    gtol = judge.ACCURACY if problem.target is None else 0.0
    deadline = time.monotonic() + patience

    def watch(intermediate_result: Any) -> None:
        reached = problem.target is not None and intermediate_result.fun < problem.target
        if reached or time.monotonic() > deadline:
            raise StopIteration

    function = value_and_gradient(problem)
    runs = [run_lbfgsb(function, x0, bounds, gtol, watch) for x0 in problem.x0]
    return min(runs, key=lambda run: run.fun).x


def spg(problem: Instance, patience: float = PATIENCE) -> Array:
    project = spg_peer.projection(problem.constraints)
    limits = {
        "accuracy": judge.ACCURACY if problem.target is None else 0.0,
        "deadline": time.monotonic() + patience,
    }
    if isinstance(problem.objective, MinOfSquares):
        solve = partial(spg_peer.minimize_pieces, value_and_gradient(problem))
    else:
        solve = partial(spg_peer.minimize_quadratic, *data_of(problem), target=problem.target)
    runs = [solve(project, x0, **limits) for x0 in problem.x0]
    return min(runs, key=lambda run: run[1])[0]


def slsqp(problem: Instance) -> Array:
    region = problem.constraints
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
    solve = partial(optimize.minimize, value_and_gradient(problem), jac=True, method="SLSQP")
    options = {"ftol": 1e-10, "maxiter": 1000}
    runs = [solve(x0, bounds=bounds, constraints=rows, options=options) for x0 in problem.x0]
    # Mode 8, no further descent, is how SLSQP often ends at a solution when ftol is tight.
    return min(runs, key=lambda run: (run.status not in (0, 8), run.fun)).x


def fista(problem: Instance) -> Array:
    import pyproximal

    Q, q = data_of(problem)

    class Smooth(pyproximal.ProxOperator):
        def __call__(self, x: Array) -> float:
            return value_and_gradient(problem)(x)[0]

        def grad(self, x: Array) -> Array:
            return Q @ x + q

    points: list[Array] = []
    deadline = time.monotonic() + PATIENCE

    def watch(x: Array) -> None:
        # PyProximal has no test of stationarity. Making one every tenth iteration adds about 10%.
        points.append(x)
        if len(points) % 10 == 0 and (
            judge.residual(problem, x) <= judge.ACCURACY or time.monotonic() > deadline
        ):
            raise StopIteration

    top = eigsh(Q, 1, which="LA", tol=1e-2, v0=np.ones(problem.objective.n))[0][0]
    ball = pyproximal.L1Ball(problem.objective.n, problem.constraints.radius, xtol=1e-11)
    with suppress(StopIteration):
        pyproximal.optimization.primal.ProximalGradient(
            Smooth(None, True),
            ball,
            problem.x0[0],
            tau=1 / top,
            niter=10**6,
            acceleration="fista",
            callback=watch,
        )
    return points[-1]


def dccp(problem: Instance) -> Array:
    import cvxpy as cp
    import dccp as library

    Q, q = data_of(problem)
    values, vectors = np.linalg.eigh(Q)
    roots = np.sqrt(np.abs(values))[:, None] * vectors.T
    x, concave = cp.Variable(problem.objective.n), cp.Variable()
    region = problem.constraints
    limits = [concave <= cp.sum_squares(roots[values < 0] @ x)]
    if isinstance(region, L1Ball):
        limits.append(cp.norm1(x) <= region.radius)
    else:
        limits += [x >= region.lower, x <= region.upper]
    convex = cp.sum_squares(roots[values >= 0] @ x)
    model = cp.Problem(cp.Minimize(0.5 * (convex - concave) + q @ x), limits)
    x.value = problem.x0[0]
    concave.value = np.square(roots[values < 0] @ x.value).sum()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        library.dccp(model, max_iter=300, ep=1e-11, tau_ini=10.0, tau_max=10.0, solver="CLARABEL")
    return np.asarray(x.value)


def for_problem(family: str, problem: Instance) -> dict[str, Callable[[Instance], Array]]:
    chosen: dict[str, Callable[[Instance], Array]] = {name: partial(ours, name) for name in OURS}
    if isinstance(problem.constraints, Polyhedron):
        return chosen | {"SLSQP": slsqp}
    chosen |= {"FISTA": fista} if isinstance(problem.constraints, L1Ball) else {"L-BFGS-B": lbfgsb}
    chosen["SPG"] = spg
    is_small = family in ("l1", "linf") and problem.objective.n <= _DCCP_LARGEST
    return chosen | ({"DCCP": dccp} if is_small else {})
