"""IPOPT, QPALM and PIQP on a quadratic program. Each returns x and the seconds of its own work.

A peer is stopped after `patience` seconds. Its time is then a lower bound.
"""

import importlib
import time
from typing import Any

import numpy as np
from scipy import sparse

from bdca_repro.benchmark import Instance
from bdca_repro.solver import clock, interrupts
from bdca_repro.solver.checks import Array
from bdca_repro.solver.errors import StepError
from experiments.bench.problems import data_of


def _rows(problem: Instance) -> tuple[Any, Array, Array]:
    given = problem.constraints.given
    return sparse.csc_matrix(given.A), np.where(given.equal, given.b, -np.inf), given.b


def ipopt(problem: Instance, patience: float) -> tuple[Array, float]:
    """The derivatives are exact and declared constant. Building CasADi's model is not timed."""
    casadi: Any = importlib.import_module("casadi")  # whose stubs are too narrow

    (A, low, high), box, (Q, q) = _rows(problem), problem.constraints.box, data_of(problem)
    Q, A, x = casadi.DM(sparse.csc_matrix(Q)), casadi.DM(A), casadi.MX.sym("x", problem.objective.n)
    none, weight = casadi.MX.sym("p", 0), casadi.MX.sym("weight")
    duals, product = casadi.MX.sym("duals", len(high)), casadi.mtimes(Q, x)
    value = casadi.dot(x, 0.5 * product + q)
    constant = dict.fromkeys(("hessian_constant", "jac_c_constant", "jac_d_constant"), "yes")
    options: Any = {
        "grad_f": casadi.Function("grad_f", [x, none], [value, product + q]),
        "jac_g": casadi.Function("jac_g", [x, none], [casadi.mtimes(A, x), casadi.MX(A)]),
        "hess_lag": casadi.Function("bend", [x, none, weight, duals], [weight * casadi.triu(Q)]),
        "print_time": False,
        "calc_lam_p": False,
        "no_nlp_grad": True,
        "ipopt": constant | {"print_level": 0, "sb": "yes", "max_wall_time": patience},
    }
    solver = casadi.nlpsol(
        "ipopt", "ipopt", {"x": x, "f": value, "g": casadi.mtimes(A, x)}, options
    )
    began = time.perf_counter()
    found = solver(x0=problem.x0[0], lbx=box.lower, ubx=box.upper, lbg=low, ubg=high)
    return np.array(found["x"]).ravel(), time.perf_counter() - began


def qpalm(problem: Instance, patience: float) -> tuple[Array, float]:
    import qpalm as library

    (A, low, high), box, (Q, q) = _rows(problem), problem.constraints.box, data_of(problem)
    data = library.Data(problem.objective.n, len(high) + problem.objective.n)
    data.Q, data.q = sparse.csc_matrix(sparse.triu(Q)), q
    data.A = sparse.csc_matrix(sparse.vstack([A, sparse.eye(problem.objective.n)]))
    data.bmin, data.bmax = (
        np.r_[low, box.lower].clip(-1e20),
        np.r_[high, box.upper].clip(None, 1e20),
    )
    settings = library.Settings()
    settings.nonconvex, settings.verbose, settings.time_limit = True, False, patience
    settings.eps_abs = settings.eps_rel = 1e-6
    settings.max_iter = 10**7

    def solve() -> tuple[Array, float]:
        began = time.perf_counter()
        solver = library.Solver(data, settings)
        solver.warm_start(problem.x0[0], np.zeros(len(high) + problem.objective.n))
        solver.solve()
        return np.array(solver.solution.x), time.perf_counter() - began

    try:  # it looks at its own time limit too seldom
        with clock.until(clock.after(patience + 0.2)):
            return interrupts.within_time_limit(solve, np.inf)
    except StepError:
        return problem.x0[0], patience


def piqp(problem: Instance) -> tuple[Array, float]:
    """With its default settings, for convex problems."""
    import piqp as library

    region, n, q = problem.constraints, problem.objective.n, problem.objective.q
    Q, A, G = (
        sparse.csc_matrix(matrix if matrix.shape[0] else (0, n))
        for matrix in (data_of(problem)[0], region.A_eq, region.A_ub)
    )
    sides = np.full(len(region.b_ub), -np.inf), region.b_ub, region.box.lower, region.box.upper
    began = time.perf_counter()
    solver = library.SparseSolver()
    solver.setup(Q, q, A, region.b_eq, G, *sides)
    solver.solve()
    return np.array(solver.result.x), time.perf_counter() - began
