"""DAQP, a dual active-set method for small dense problems with a definite Q."""

from typing import Any

import numpy as np
from scipy import linalg

from bdca_repro.solver import clock
from bdca_repro.solver.checks import Array
from bdca_repro.solver.qp.faces import Face, Guess
from bdca_repro.solver.qp.matrices import as_dense, scaled
from bdca_repro.solver.qp.model import Model

LARGEST_ORDER = 300  # up to about here it is faster than PIQP
_EQUALITY, _ITERATION_LIMIT, _NO_BOUND = 5, -4, 1e30  # DAQP's own codes
_OPERATIONS_PER_CALL = 1e8  # after which it returns, so that time limits hold
_DEPENDENT = 1e-10  # the distance of a unit row from the span of others, below which it is dropped


def suits(model: Model, largest_order: int = LARGEST_ORDER) -> bool:
    is_small = len(model.q) <= largest_order and len(model.constraints.b) <= 10 * LARGEST_ORDER
    return is_small and bool(model.diagonal().min() > 0)


class Solver:
    """DAQP, set up once for any number of linear terms. Each solve starts from the last face.

    It works on a copy with a unit diagonal and rows of length near 1, and x divided by `length`.
    """

    def __init__(self, model: Model, length: float | None = None) -> None:
        self._model, given = model, model.constraints
        self._columns = 1 / np.sqrt(model.diagonal())
        self._length = length or float(np.abs(self._columns * model.q).max()) or 1.0
        A, upper, lower = as_dense(given.A), given.upper, given.lower
        upper, lower = upper / self._columns, lower / self._columns
        self._sense = np.zeros(len(upper), np.int32)
        if len(A):
            A = A * self._columns
            norms = np.linalg.norm(A, axis=1)
            self._kept = _independent_rows(A, norms, given.equal)
            self._norms = np.exp2(np.round(np.log2(norms[self._kept])))  # so that no digit changes
            equal = given.equal[self._kept]
            A, b = A[self._kept] / self._norms[:, None], given.b[self._kept] / self._norms
            upper = np.concatenate([upper, b])
            lower = np.concatenate([lower, np.where(equal, b, -np.inf)])
            self._sense = np.concatenate([self._sense, _EQUALITY * equal], dtype=np.int32)
        self._A = A
        self._upper = np.minimum(upper / self._length, _NO_BOUND)
        self._lower = np.maximum(lower / self._length, -_NO_BOUND)
        self._iterations_per_call = max(10, int(_OPERATIONS_PER_CALL / (A.shape[1] * len(upper))))
        self._workspace: Any = None
        self._tolerance, self._is_cold = 0.0, True

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_workspace": None}  # which cannot be pickled

    def forget(self) -> None:
        """Drop the warm start."""
        self._is_cold = True

    def solve(self, q: Array, tolerance: float) -> Guess | None:
        """Return None on failure. `tolerance` bounds the violations, as a share of the length."""
        linear = q * self._columns / self._length
        if self._workspace is None:
            if not self._set_up(linear, tolerance):
                return None
        else:
            if tolerance != self._tolerance:
                self._workspace.settings = {"primal_tol": tolerance}
            cold_start = {"sense": self._sense.copy()} if self._is_cold else {}
            self._workspace.update(f=linear, **cold_start)
        self._tolerance, self._is_cold = tolerance, False
        for _ in range(1 + (10_000 + 50 * len(self._sense)) // self._iterations_per_call):
            x, _, flag, info = self._workspace.solve()
            if flag != _ITERATION_LIMIT:
                break
            clock.check()
        return None if flag < 0 else self._guess(x, info["lam"])

    def _set_up(self, linear: Array, tolerance: float) -> bool:
        import daqp

        workspace, model = daqp.Model(), self._model
        workspace.settings = {
            "primal_tol": tolerance,
            "iter_limit": min(self._iterations_per_call, 10_000),
            # Its tests for infeasibility and cycling are absolute, and fail at other scales.
            "fval_bound": 1e300,
            "progress_tol": 0.0,
            "eps_prox": 0,
            "eq_reduction": -1,
        }
        Q = model.Q if model.is_dense else model.Q.toarray() + model.ones
        # DAQP may write to its arrays, which in a worker process are read-only.
        arrays = (part.copy() for part in (self._A, self._upper, self._lower, self._sense))
        if workspace.setup(scaled(Q, self._columns, self._columns), linear, *arrays)[0] >= 0:
            self._workspace = workspace
        return self._workspace is not None

    def _guess(self, x: Array, multipliers: Array) -> Guess:
        given, at_bounds = self._model.constraints, multipliers[: len(x)]
        duals = np.zeros(len(given.b))
        if len(duals):
            duals[self._kept] = self._length * multipliers[len(x) :] / self._norms
        x = given.clip(self._length * self._columns * x)
        x = np.where(at_bounds > 0, given.upper, np.where(at_bounds < 0, given.lower, x))
        held = (at_bounds != 0) | (given.lower == given.upper)
        return Guess(Face(held, given.equal | (duals != 0)), x, duals)


def _independent_rows(A: Array, norms: Array, equal: Any) -> Any:
    """List the nonzero inequalities, and a basis of the equalities. DAQP refuses dependent ones."""
    basis = np.flatnonzero(equal & (norms > 0))
    if len(basis) > 1:
        triangle, order = linalg.qr(A[basis].T / norms[basis], mode="r", pivoting=True)
        basis = basis[np.sort(order[: np.count_nonzero(np.abs(np.diag(triangle)) > _DEPENDENT)])]
    return np.concatenate([np.flatnonzero(~equal & (norms > 0)), basis])
