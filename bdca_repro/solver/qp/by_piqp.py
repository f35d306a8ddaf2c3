"""PIQP, a proximal interior-point method for convex problems of any size."""

import time
from typing import Any

import numpy as np
from scipy import sparse

from bdca_repro.solver import interrupts
from bdca_repro.solver.checks import Array
from bdca_repro.solver.qp import factors
from bdca_repro.solver.qp.faces import Face, Guess
from bdca_repro.solver.qp.matrices import as_dense
from bdca_repro.solver.qp.model import Constraints, Mask, Model

_TYPICAL_ITERATIONS = 40
_QUICK_SECONDS = 0.25  # a solve this short shows that the bound on its work was far too high


class Solver:
    """PIQP, set up once for any number of linear terms. It drops bounds beyond `farthest`."""

    def __init__(self, model: Model, accuracy: float, farthest: float = 1e19) -> None:
        self._model, self._accuracy, self._farthest = model, accuracy, farthest
        self._workspace: Any = None
        self._work = _TYPICAL_ITERATIONS * factors.kkt_work(model)
        given = model.constraints
        self._unequal = ~given.equal & (given.b < farthest)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_workspace": None}  # which cannot be pickled

    def solve(self, q: Array, weight: float = 1.0) -> Guess:
        """`weight` scales the objective, which changes only how soon the answer comes."""
        if self._workspace is None and not self._model.is_dense:
            self._set_up()  # here, so that it outlives a child process; a dense one may take long
        began = time.monotonic()
        guess = interrupts.within_time_limit(lambda: self._solve(q, weight), self._work)
        if time.monotonic() - began < _QUICK_SECONDS:
            self._work = 0.0
        return guess

    def _set_up(self) -> None:
        import piqp

        model, given = self._model, self._model.constraints
        Q = model.block(np.arange(len(model.q))) if model.ones else model.Q
        # Dense algebra pays only where Q itself is dense.
        dense = isinstance(Q, np.ndarray) and 5 * np.count_nonzero(Q) > Q.size
        workspace = piqp.DenseSolver() if dense else piqp.SparseSolver()
        form = (lambda M: np.asfortranarray(as_dense(M))) if dense else sparse.csc_matrix
        settings = workspace.settings
        settings.eps_abs = settings.eps_duality_gap_abs = self._accuracy
        settings.eps_rel = settings.eps_duality_gap_rel = self._accuracy
        rows = form(given.A[given.equal]), given.b[given.equal], form(given.A[self._unequal])
        sides = np.full(self._unequal.sum(), -np.inf), given.b[self._unequal]
        lower = np.where(given.lower > -self._farthest, given.lower, -np.inf)
        upper = np.where(given.upper < self._farthest, given.upper, np.inf)
        self._Q, self._workspace = form(Q), workspace
        workspace.setup(self._Q, model.q, *rows, *sides, lower, upper)

    def _solve(self, q: Array, weight: float) -> Guess:
        """Its points are near their bounds and not on them, so the multipliers tell the face."""
        if self._workspace is None:
            self._set_up()
        self._workspace.update(P=weight * self._Q, c=weight * q)
        converged = self._workspace.solve().name == "PIQP_SOLVED"
        found, given = self._workspace.result, self._model.constraints
        x = given.clip(np.nan_to_num(found.x, posinf=0.0, neginf=0.0))
        multipliers = np.concatenate([found.z_bl, found.z_bu, found.z_u])
        slacks = np.concatenate([x - given.lower, given.upper - x, found.s_u])
        at_lower, at_upper, active = np.split(_binding(multipliers, slacks), [len(x), 2 * len(x)])
        at_lower &= found.z_bl > found.z_bu
        at_upper &= found.z_bu > found.z_bl
        duals, rows = np.zeros(len(given.b)), given.equal.copy()
        duals[given.equal], duals[self._unequal] = found.y, found.z_u
        rows[self._unequal] = active
        x = np.where(at_lower, given.lower, np.where(at_upper, given.upper, x))
        face = Face(at_lower | at_upper | (given.lower == given.upper), rows)
        return Guess(face, x, np.nan_to_num(duals * rows) / weight, converged)


def _binding(multipliers: Array, slacks: Array) -> Mask:
    """Tell where a multiplier is larger than its slack, each beside the others of its kind."""
    binds = multipliers > slacks
    loose = slacks[~binds & (slacks < np.inf) & (slacks > 0)]
    if not (binds.any() and len(loose)):
        return binds
    return multipliers > slacks * np.exp(np.log(multipliers[binds]).mean() - np.log(loose).mean())


def interior_point(constraints: Constraints) -> Array:
    """Return a point well inside the set, wherever it has an inside. Its rows hold only nearly."""
    model = Model.feasibility(constraints)
    return Solver(model, accuracy=1e-9).solve(model.q).x
