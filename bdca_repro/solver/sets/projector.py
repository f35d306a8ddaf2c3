"""Project onto a polyhedron with DAQP, warm-started from the last active set."""

import math
from typing import Any

import daqp
import numpy as np
from scipy import linalg

from bdca_repro.solver import checks
from bdca_repro.solver.checks import Array
from bdca_repro.solver.outcome import InfeasibleError, SubproblemError
from bdca_repro.solver.sets import halfspaces
from bdca_repro.solver.sets.box import Box

_EQUALITY = 5  # DAQP's code for an equality row
_NO_BOUND = 1e30  # and its infinity
# Feasibility tolerances, as shares of the set's scale. Degenerate rows can defeat the tightest.
_TOLERANCES = (1e-13, 1e-11, 1e-9)
_SETTINGS = {"fval_bound": 1e300, "progress_tol": 0.0, "eq_reduction": -1}


class Projector:
    """The constraints with unit rows and independent equalities, and a solver for them."""

    def __init__(self, A_ub: Array, b_ub: Array, A_eq: Array, b_eq: Array, box: Box) -> None:
        n = A_ub.shape[1]
        checks.require_memory("constraints", 8 * n * (4 * n + 4 * len(b_ub) + 4 * len(b_eq)))
        self._box, self._counts = box, (len(b_ub), len(b_eq))
        A, b = np.vstack([A_ub, A_eq]), np.concatenate([b_ub, b_eq])
        is_equality = np.arange(len(b)) >= len(b_ub)
        norms = np.linalg.norm(A, axis=1)
        empty = norms == 0
        self._impossible = bool(
            ((empty & np.where(is_equality, b != 0, b < 0)) | (b == -math.inf)).any()
        )
        self._norms = np.where(empty, 1.0, norms)
        A, b = A / self._norms[:, None], b / self._norms
        useful = ~empty & (np.abs(b) < _NO_BOUND)
        inequalities, equalities = (np.flatnonzero(useful & m) for m in (~is_equality, is_equality))
        self.typical = _typical_distance(b[useful], box)
        # Tolerances grow with ‖x‖, so their floor need not: generous bounds must not coarsen it.
        self.scale = 2.0 ** round(math.log2(min(1.0, self.typical)))  # divides exactly

        # Every constraint as a row of Gx ≤ h, but for the bounds, which are cheaper apart.
        self._G = np.ascontiguousarray(np.vstack([A[inequalities], A[equalities], -A[equalities]]))
        self._h = np.concatenate([b[inequalities], b[equalities], -b[equalities]])
        self.constraints = self._G, self._h, box.lower, box.upper, self.scale

        basis = equalities[_independent_rows(A[equalities])]
        self._kept = np.concatenate([inequalities, basis])
        self._A = np.ascontiguousarray(A[self._kept])
        lower = np.concatenate([box.lower, np.where(is_equality, b, -math.inf)[self._kept]])
        upper = np.concatenate([box.upper, b[self._kept]])
        self._lower, self._upper = (
            np.clip(side / self.scale, -_NO_BOUND, _NO_BOUND) for side in (lower, upper)
        )
        self._sense = np.zeros(len(upper), np.int32)
        self._sense[n + len(inequalities) :] = _EQUALITY
        self._model: Any = None
        self._reach, self._cold = 1.0, True

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_model": None}  # DAQP's workspace cannot be pickled

    def forget(self) -> None:
        """Drop the warm start, so that a run's round-off does not depend on the run before."""
        self._cold = True

    def project(self, point: Array) -> Array:
        return self._solve(point)[0]

    def multipliers(self, point: Array) -> dict[str, Array]:
        duals, n = self.scale * self._solve(point)[1], len(point)
        rows = np.zeros(sum(self._counts))
        rows[self._kept] = duals[n:] / self._norms[self._kept]
        return {
            "ineq": np.maximum(rows[: self._counts[0]], 0.0),
            "eq": rows[self._counts[0] :],
            "lower": np.maximum(-duals[:n], 0.0),
            "upper": np.maximum(duals[:n], 0.0),
        }

    def _solve(self, point: Array) -> tuple[Array, Array]:
        if self._impossible:
            raise InfeasibleError("A zero row, or a right-hand side of -inf, can never hold.")
        linear = point * (-1 / self.scale)
        # The solver's round-off grows with the point, so its tolerance does too, in steps.
        reach = 16.0 ** (math.frexp(1 + 1e-3 * (linear @ linear))[1] // 8)
        if self._model is not None:
            if reach != self._reach:
                self._model.settings, self._reach = {"primal_tol": _TOLERANCES[0] * reach}, reach
            if self._cold:
                self._model.update(f=linear, sense=self._sense.copy())
            else:
                self._model.update(f=linear)
            if found := self._answer(self._model):
                return found
        for tolerance in _TOLERANCES:
            model = daqp.Model()
            iterations = 10_000 + 50 * len(self._sense)
            model.settings = _SETTINGS | {"primal_tol": tolerance * reach, "iter_limit": iterations}
            sides = self._upper.copy(), self._lower.copy(), self._sense.copy()
            flag = model.setup(np.eye(len(point)), linear, self._A, *sides)[0]
            if flag >= 0 and (found := self._answer(model)):
                if tolerance == _TOLERANCES[0]:
                    self._model, self._reach = model, reach
                return found
        raise self._diagnosis()

    def _answer(self, model: Any) -> tuple[Array, Array] | None:
        x, _, flag, info = model.solve()
        duals = info["lam"]
        self._cold = flag < 0 or halfspaces.land(self.constraints, x, duals) > 1e3
        return None if self._cold else (x, duals)

    def _diagnosis(self) -> SubproblemError:
        """Ask a second solver whether the set is empty before saying so."""
        from scipy.optimize import linprog

        bounds = np.column_stack([self._box.lower, self._box.upper]) / self.scale
        options = {"primal_feasibility_tolerance": 1e-10}
        cost = np.zeros(len(bounds))
        if linprog(cost, self._G, self._h / self.scale, bounds=bounds, options=options).status == 2:
            return InfeasibleError("")
        return SubproblemError("DAQP could not project onto the polyhedron; rescale its rows.")


def _typical_distance(sides: Array, box: Box) -> float:
    """A typical distance from the origin to the constraints; far ones mostly stand for "none"."""
    distances = np.abs(np.concatenate([sides, box.lower, box.upper]))
    distances = distances[(distances > 0) & (distances < 1e15)]
    if distances.size == 0:
        return 1.0
    # Right-hand sides that are round-off for zero must not shrink the scale.
    significant = distances[distances > 1e-12 * min(1.0, distances.max())]
    return min(float(np.median(significant)), max(1.0, 1e3 * float(significant.min())))


def _independent_rows(rows: Array) -> Any:
    if len(rows) == 0:
        return np.empty(0, int)
    triangle, order = linalg.qr(rows.T, mode="r", pivoting=True)
    return np.sort(order[: np.count_nonzero(np.abs(np.diag(triangle)) > 1e-10)])
