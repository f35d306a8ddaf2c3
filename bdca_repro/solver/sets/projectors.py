"""Project onto a polyhedron from Python, by the way that suits its shape.

Each way is accurate to about PROJECTION_ERROR·‖x‖. That steers the iterations only: what a result
claims is checked by the verifier.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from bdca_repro.solver.checks import Array
from bdca_repro.solver.errors import SubproblemError
from bdca_repro.solver.qp import by_daqp, by_piqp, convex, newton
from bdca_repro.solver.qp.faces import Face
from bdca_repro.solver.qp.kkt import ROUND_OFF, Point
from bdca_repro.solver.qp.model import Constraints, Model
from bdca_repro.solver.sets import few_rows
from bdca_repro.solver.sets.few_rows import PROJECTION_ERROR

# DAQP keeps A and a factor densely. These bound its entries, and its order if A is dense anyway.
_DAQP_ENTRIES, _DAQP_DENSE_ORDER = 1e7, 3000


def projector_for(unit: Constraints, scale: float) -> "Projector":
    """`unit` has rows of length 1, and `scale` is the least length that tolerances refer to."""
    m, n = unit.A.shape
    if n <= by_daqp.LARGEST_ORDER and m * n <= _DAQP_ENTRIES:
        return ByActiveSet(unit, scale)
    if few_rows.suits(unit.A):
        return ByDualNewton(unit, scale)
    is_dense = isinstance(unit.A, np.ndarray) and 10 * np.count_nonzero(unit.A) > m * n
    return (ByActiveSet if is_dense and n <= _DAQP_DENSE_ORDER else ByInteriorPoint)(unit, scale)


class Projector(ABC):
    is_costly = False  # whether a projection takes far longer than a product with Q

    def __init__(self, unit: Constraints, scale: float) -> None:
        self.unit, self.scale = unit, scale

    @abstractmethod
    def _attempt(self, point: Array) -> tuple[Array, Array] | None: ...

    @abstractmethod
    def forget(self) -> None:
        """Drop the warm start, so that a run's round-off does not depend on the run before."""

    def project(self, point: Array) -> tuple[Array, Array]:
        """Return the projection, and the rows' multipliers."""
        found = self._attempt(point)
        if found and self._violation(found[0]) <= 100 * PROJECTION_ERROR:
            return self._kept_on_bounds(point, found[0]), found[1]
        self.forget()
        exact = convex.project(point, self.unit)
        if not exact.holds():
            raise SubproblemError("The projection failed. The default method rescales the problem.")
        return self._kept_on_bounds(point, exact.x), exact.duals

    def _kept_on_bounds(self, point: Array, x: Array) -> Array:
        """Put back the entries that the point had on or beyond a bound, and only round-off lifted.

        No multiplier holds them if the point is feasible already, and the verifier takes an entry
        for free however near to its bound it is.
        """
        clipped = self.unit.clip(point)
        was_on_bound = (clipped == self.unit.lower) | (clipped == self.unit.upper)
        is_round_off = np.abs(x - clipped) <= ROUND_OFF * np.abs(x).max()
        return np.where(was_on_bound & is_round_off, clipped, x)

    def _violation(self, x: Array) -> float:
        excess = self.unit.A @ x - self.unit.b
        worst = np.where(self.unit.equal, np.abs(excess), excess).max(initial=0.0)
        return float(worst) / max(self.scale, math.sqrt(x @ x))


class ByInteriorPoint(Projector):
    """For many sparse rows: PIQP finds the face, and Newton steps land on it exactly."""

    is_costly = True

    def __init__(self, unit: Constraints, scale: float) -> None:
        super().__init__(unit, scale)
        self._scaled = replace(
            unit, b=unit.b / scale, lower=unit.lower / scale, upper=unit.upper / scale
        )
        origin = np.zeros(len(unit.lower))
        self._solver = by_piqp.Solver(Model.nearest(origin, self._scaled), 0.1 * PROJECTION_ERROR)
        self.forget()

    def forget(self) -> None:
        self._last: Point | None = None
        self._face_has_settled = False

    def _attempt(self, point: Array) -> tuple[Array, Array] | None:
        model, last, found = Model.nearest(point / self.scale, self._scaled), self._last, None
        if last and self._face_has_settled:
            found = newton.refine(model, Face.of(self._scaled, last.x), last.x, last.duals, 3)
        if not (found and found.holds()):
            guess = self._solver.solve(model.q, weight=10 / max(10.0, np.abs(model.q).max()))
            if not guess.converged:
                return None
            found = newton.refine(model, guess.face, guess.x, guess.duals, 6)
        if not found.holds():
            return None
        held = (Face.of(self._scaled, end.x).held for end in (found, last or found))
        self._face_has_settled = last is not None and np.not_equal(*held).sum() <= 1
        self._last = found
        return self.scale * found.x, self.scale * found.duals


class ByDualNewton(Projector):
    """For few rows and many variables: the projection of the fast engine's kernel."""

    def __init__(self, unit: Constraints, scale: float) -> None:
        super().__init__(unit, scale)
        self._kernel: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_kernel": None}  # whose buffers a worker could not write to

    def forget(self) -> None:
        if self._kernel is not None:
            few_rows.forget(self._kernel)

    def _attempt(self, point: Array) -> tuple[Array, Array] | None:
        if self._kernel is None:
            self._kernel = few_rows.kernel_for(self.unit, self.scale)
        x = few_rows.projection(self._kernel, point)
        return None if x is None else (x, self._kernel.duals.copy())


class ByActiveSet(Projector):
    """For dense rows or few variables: DAQP, from the last active set."""

    def __init__(self, unit: Constraints, scale: float) -> None:
        super().__init__(unit, scale)
        self._solver = by_daqp.Solver(Model.nearest(np.zeros(len(unit.lower)), unit), scale)

    def forget(self) -> None:
        self._solver.forget()

    def _attempt(self, point: Array) -> tuple[Array, Array] | None:
        # DAQP's round-off grows with the point, so its tolerance does too, in steps of 16.
        growth = 16.0 ** (math.frexp(1 + 1e-3 * (point @ point) / self.scale**2)[1] // 8)
        guess = self._solver.solve(-point, 0.1 * PROJECTION_ERROR * growth)
        return None if guess is None else (guess.x, guess.duals)
