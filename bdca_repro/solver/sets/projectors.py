"""Project onto a polyhedron without compiled code of ours, by the way that suits its shape.

Each is accurate to about BLUR·‖x‖. That steers the iterations only: what a result claims is checked
by `verify`.
"""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy import linalg

from bdca_repro.solver import clock
from bdca_repro.solver.checks import Array
from bdca_repro.solver.finishing import certificates, convex
from bdca_repro.solver.finishing.convex import DAQP_EQUALITY, DAQP_ORDER, NO_BOUND
from bdca_repro.solver.finishing.faces import Face
from bdca_repro.solver.finishing.polish import polish
from bdca_repro.solver.model import Constraints, Model, as_dense
from bdca_repro.solver.outcome import SubproblemError
from bdca_repro.solver.sets import few_rows
from bdca_repro.solver.sets.few_rows import BLUR
from bdca_repro.solver.verify import Point


def projector_for(unit: Constraints, scale: float) -> "Projector":
    m, n = unit.A.shape
    if n <= DAQP_ORDER and m * n <= 1e7:
        return _ActiveSet(unit, scale)
    if few_rows.suits(unit.A):
        return _DualNewton(unit, scale)
    is_dense = isinstance(unit.A, np.ndarray) and 10 * np.count_nonzero(unit.A) > m * n
    return _ActiveSet(unit, scale) if is_dense and n <= 3000 else _Interior(unit, scale)


class Projector(ABC):
    is_costly = False  # whether a projection takes far longer than a product with Q

    def __init__(self, unit: Constraints, scale: float) -> None:
        self.unit, self.scale = unit, scale

    @abstractmethod
    def _attempt(self, point: Array) -> tuple[Array, Array] | None: ...

    def forget(self) -> None:  # noqa: B027
        """Drop the warm start, so that a run's round-off does not depend on the run before."""

    def project(self, point: Array) -> tuple[Array, Array]:
        """Return the projection, and the rows' multipliers."""
        found = self._attempt(point)
        if found and self._violation(found[0]) <= 100 * BLUR:
            return found
        self.forget()
        exact = convex.solve(Model.nearest(point, self.unit))
        if not exact.holds():
            certificates.any_point(self.unit)  # which raises if the set is empty
            raise SubproblemError("The projection failed. The default method rescales the problem.")
        return exact.x, exact.duals

    def _violation(self, x: Array) -> float:
        excess = self.unit.A @ x - self.unit.b
        worst = np.where(self.unit.equal, np.abs(excess), excess).max(initial=0.0)
        return float(worst) / max(self.scale, math.sqrt(x @ x))


class _Interior(Projector):
    """For many sparse rows: PIQP finds the face, and Newton steps land on it exactly."""

    is_costly = True

    def __init__(self, unit: Constraints, scale: float) -> None:
        super().__init__(unit, scale)
        bounds = unit.lower / scale, unit.upper / scale
        self._even = Constraints(unit.A, unit.b / scale, unit.equal, *bounds, unit.residues)
        origin = np.zeros(len(unit.lower))
        self._solver = convex.InteriorPoint(Model.nearest(origin, self._even), 1e-13)
        self.forget()

    def forget(self) -> None:
        self._last: Point | None = None
        self._is_settled = False

    def _attempt(self, point: Array) -> tuple[Array, Array] | None:
        model, last, found = Model.nearest(point / self.scale, self._even), self._last, None
        if last and self._is_settled:
            found = polish(model, Face.of(model, last.x), last.x, last.duals, 3)
        if not (found and found.holds()):
            guess = self._solver.solve(model.q, 10 / max(10.0, np.abs(model.q).max()))
            found = polish(model, guess.face, guess.x, guess.duals, 6) if guess.converged else None
        if not (found and found.holds()):
            return None
        held = (Face.of(model, end.x).held for end in (found, last or found))
        self._last, self._is_settled = found, last is not None and np.not_equal(*held).sum() <= 1
        return self.scale * found.x, self.scale * found.duals


class _DualNewton(Projector):
    """Newton steps on a few rows' multipliers, from the last ones. The fallback finds the first."""

    def __init__(self, unit: Constraints, scale: float) -> None:
        super().__init__(unit, scale)
        self._A = as_dense(unit.A)
        self.forget()

    def forget(self) -> None:
        self._duals = np.zeros(len(self.unit.b))

    def project(self, point: Array) -> tuple[Array, Array]:
        x, self._duals = super().project(point)
        return x, self._duals

    def _attempt(self, point: Array) -> tuple[Array, Array] | None:
        unit, duals = self.unit, self._duals.copy()
        for _ in range(20):
            shifted = point - duals @ self._A
            x = unit.clip(shifted)
            excess, close = self._A @ x - unit.b, 1e-14 * max(self.scale, math.sqrt(x @ x))
            rows = unit.equal | (duals > 0) | (excess > close)
            if np.abs(excess[rows]).max(initial=0.0) <= close:
                return x, duals
            free = self._A[rows][:, x == shifted]
            duals[rows] += np.linalg.lstsq(free @ free.T, excess[rows], rcond=1e-12)[0]
            duals = np.where(unit.equal, duals, np.maximum(duals, 0.0))
        return None


class _ActiveSet(Projector):
    """DAQP, warm-started from the last active set, for dense rows."""

    def __init__(self, unit: Constraints, scale: float) -> None:
        super().__init__(unit, scale)
        A, n = as_dense(unit.A), len(unit.lower)
        equalities = np.flatnonzero(unit.equal)
        basis = equalities[_independent_rows(A[equalities])]
        self._kept = np.concatenate([np.flatnonzero(~unit.equal & A.any(axis=1)), basis])
        self._A = np.ascontiguousarray(A[self._kept])
        lower = np.concatenate([unit.lower, np.where(unit.equal, unit.b, -math.inf)[self._kept]])
        upper = np.concatenate([unit.upper, unit.b[self._kept]])
        self._sides = [np.clip(side / scale, -NO_BOUND, NO_BOUND) for side in (upper, lower)]
        self._sense = np.zeros(len(upper), np.int32)
        self._sense[n:] = DAQP_EQUALITY * unit.equal[self._kept]
        self._model: Any = None
        self._reach, self._cold = 0.0, True

    def __getstate__(self) -> dict[str, Any]:
        # DAQP's workspace cannot be pickled.
        return self.__dict__ | {"_model": None, "_reach": 0.0}

    def forget(self) -> None:
        self._cold = True

    def _attempt(self, point: Array) -> tuple[Array, Array] | None:
        n, linear = len(point), point * (-1 / self.scale)
        if self._model is None and not self._set_up(linear):
            return None
        # The solver's round-off grows with the point, so its tolerance does too, in steps.
        reach = 16.0 ** (math.frexp(1 + 1e-3 * (linear @ linear))[1] // 8)
        if reach != self._reach:
            self._model.settings, self._reach = {"primal_tol": 0.1 * BLUR * reach}, reach
        self._model.update(f=linear, **({"sense": self._sense.copy()} if self._cold else {}))
        self._cold = False
        # It returns now and then, and carries on from its active set, so that time limits hold.
        for _ in range(1 + (10_000 + 50 * len(self._sense)) // self._slice):
            x, _, flag, info = self._model.solve()
            if flag != _ITERATION_LIMIT:
                break
            clock.check()
        if flag < 0:
            return None
        pushes, duals = info["lam"][:n], np.zeros(len(self.unit.b))
        duals[self._kept] = self.scale * info["lam"][n:]
        x = np.where(
            pushes > 0, self.unit.upper, np.where(pushes < 0, self.unit.lower, self.scale * x)
        )
        return self.unit.clip(x), duals

    @property
    def _slice(self) -> int:
        return max(10, int(1e8 / (self._A.shape[1] * len(self._sense))))

    def _set_up(self, linear: Array) -> bool:
        import daqp

        model = daqp.Model()
        limits = {"fval_bound": 1e300, "progress_tol": 0.0, "iter_limit": min(self._slice, 10_000)}
        model.settings = limits | {"eq_reduction": -1}
        # DAQP may write to its arrays, which in a worker process are read-only.
        arrays = (part.copy() for part in (self._A, *self._sides, self._sense))
        if model.setup(np.eye(len(linear)), linear, *arrays)[0] >= 0:
            self._model = model
        return self._model is not None


_ITERATION_LIMIT = -4  # DAQP's flag


def _independent_rows(rows: Array) -> Any:
    if len(rows) == 0:
        return np.empty(0, int)
    triangle, order = linalg.qr(rows.T, mode="r", pivoting=True)
    return np.sort(order[: np.count_nonzero(np.abs(np.diag(triangle)) > 1e-10)])
