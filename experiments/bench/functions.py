"""Time DC objectives given as functions, beside L-BFGS-B or, where there are rows, IPOPT."""

import importlib
import itertools
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize

from bdca_repro import minimize
from bdca_repro.benchmark.storing.tables import Row
from bdca_repro.solver.checks import Array
from experiments.bench.function_problems import KINDS, Function, FunctionProblem
from experiments.bench.measure import timed

SEEDS = range(200, 205)  # the solver was developed on others
# L-BFGS-B stops when its projected gradient is this share of |∇g| + |∂h|, as our check asks.
_ACCURACY = 1e-8
_PATIENCE = 4.0  # seconds, for a named method


def functions(largest: int) -> Iterator[Row]:
    for kind, make in KINDS.items():
        for seed in SEEDS:
            problem = make(seed) if largest >= 2000 else make(seed, 20)
            row = {"kind": kind, "seed": seed, "n": len(problem.x0)} | duel(problem)
            yield row | (_other_methods(problem) if seed == SEEDS[0] else {})


def _counted(problem: FunctionProblem, **options: Any) -> tuple[Any, int]:
    """Return our result, and how often ∇g was evaluated."""
    calls = itertools.count()

    def grad_g(x: Array) -> Array:
        next(calls)
        return problem.grad_g(x)

    objective = problem._replace(grad_g=grad_g).objective()
    return minimize(objective, problem.x0, constraints=problem.region, **options), next(calls)


def _other_methods(problem: FunctionProblem) -> Row:
    """Count what the paper's two methods need, and the default without the paper's line search."""
    row: Row = {}
    variants: dict[str, Row] = {
        "dca": {"method": "dca"},
        "bdca": {"method": "bdca"},
        "unboosted": {"trial_step": 0},
    }
    for name, options in variants.items():
        result, gradients = _counted(problem, time_limit=_PATIENCE, **options)
        row |= {f"gradients_{name}": gradients, f"converged_{name}": result.success}
    return row


def duel(problem: FunctionProblem) -> Row:
    (result, gradients), seconds = timed(partial(_counted, problem))
    row = {"status": result.status.name.lower(), "solved_by": result.solved_by}
    row |= {"gradients": gradients, "seconds": seconds, "objective": result.fun}
    row["first_objective"] = problem.value(problem.x0)
    if problem.hessian:
        x, theirs = timed(_ipopt(problem))
        return row | {"peer": "IPOPT", "seconds_peer": theirs, "objective_peer": problem.value(x)}
    sizes = np.abs(problem.grad_g(result.x)) + np.abs(problem.subgrad_h(result.x))
    accuracy = {"gtol": _ACCURACY * sizes.max(), "ftol": 0.0}
    found, theirs = timed(partial(_lbfgsb, problem, accuracy))
    row |= {"peer": "L-BFGS-B", "seconds_peer": theirs, "objective_peer": found.fun}
    found, theirs = timed(partial(_lbfgsb, problem, {}))
    return row | {"seconds_peer_by_default": theirs, "objective_peer_by_default": found.fun}


def _lbfgsb(problem: FunctionProblem, options: dict[str, float]) -> Any:
    box = problem.region.box
    return optimize.minimize(
        problem.value,
        problem.x0,
        jac=problem.gradient,
        method="L-BFGS-B",
        bounds=optimize.Bounds(box.lower, box.upper) if np.isfinite(box.lower).any() else None,
        options=options,
    )


def _ipopt(problem: FunctionProblem) -> Any:
    """Return IPOPT's call, with the exact Hessian. Setting it up is not part of that."""
    casadi: Any = importlib.import_module("casadi")  # whose stubs are too narrow
    region, n, hessian = problem.region, len(problem.x0), problem.hessian
    assert hessian

    class FromNumPy(casadi.Callback):
        def __init__(self, function: Function, shape: Any) -> None:
            super().__init__()
            self.function, self.shape = function, shape
            self.construct("from_numpy", {})

        def get_sparsity_in(self, index: int) -> Any:
            return casadi.Sparsity.dense(n)

        def get_sparsity_out(self, index: int) -> Any:
            return self.shape

        def has_eval_buffer(self) -> bool:
            return True

        def eval_buffer(self, arguments: Any, results: Any) -> int:
            np.frombuffer(results[0])[:] = self.function(np.frombuffer(arguments[0]))
            return 0

    triangle, shapes = np.tril_indices(n), casadi.Sparsity
    callbacks = (
        FromNumPy(problem.value, shapes.scalar()),
        FromNumPy(problem.gradient, shapes.dense(n)),
        FromNumPy(lambda x: hessian(x)[triangle], shapes.upper(n)),
    )
    x, none, weight = casadi.MX.sym("x", n), casadi.MX.sym("p", 0), casadi.MX.sym("weight")
    value, gradient, upper = (callback(x) for callback in callbacks)
    A, duals = casadi.DM(region.A_ub), casadi.MX.sym("duals", len(region.b_ub))
    options = {
        "grad_f": casadi.Function("grad_f", [x, none], [value, gradient]),
        "jac_g": casadi.Function("jac_g", [x, none], [A @ x, casadi.MX(A)]),
        "hess_lag": casadi.Function("hess_lag", [x, none, weight, duals], [weight * upper]),
        "print_time": False,
        "calc_lam_p": False,
        "no_nlp_grad": True,
        "ipopt": {"print_level": 0, "sb": "yes", "jac_d_constant": "yes"},
    }
    solver = casadi.nlpsol("ipopt", "ipopt", {"x": x, "f": value, "g": A @ x}, options)
    limits = {"lbx": region.box.lower, "ubx": region.box.upper, "ubg": region.b_ub}

    def solve(keep_alive: Any = callbacks) -> Array:
        return np.array(solver(x0=problem.x0, **limits)["x"]).ravel()

    return solve
