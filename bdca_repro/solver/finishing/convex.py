"""A convex problem in one step: DAQP or PIQP finds the face, and Newton steps make it exact."""

import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from bdca_repro.solver import clock, verify
from bdca_repro.solver.checks import Array
from bdca_repro.solver.finishing import factors, units
from bdca_repro.solver.finishing.faces import Face
from bdca_repro.solver.finishing.polish import polish
from bdca_repro.solver.model import Constraints, Mask, Model, as_dense, scaled
from bdca_repro.solver.verify import Point

DAQP_EQUALITY, NO_BOUND = 5, 1e30
DAQP_ORDER = 300  # its active-set method is the faster one up to about here
_ROUNDS = 12


class Guess(NamedTuple):
    face: Face
    x: Array  # exactly on the face's bounds
    duals: Array
    converged: bool


def solve(model: Model) -> Point:
    """Return a minimiser that passes the check, or else the nearest miss."""
    best = None
    for point in _attempts(model):
        if point.holds():
            return point
        best = point if best is None or _miss(point) < _miss(best) else best
    assert best is not None
    return best


def _miss(point: Point) -> tuple[bool, float]:
    return point.error == np.inf, point.infeasibility


def _attempts(model: Model) -> Iterator[Point]:
    def finished(problem: Model, guess: Guess) -> Point:
        point = polish(problem, guess.face, guess.x, guess.duals, _ROUNDS if guess.converged else 2)
        # Newton steps that fail may end far from a guess that was good but for its last digits.
        if point.holds() or not guess.converged:
            return point if point.holds() else point._replace(error=np.inf)
        return verify.examine_quadratic(problem, guess.x, guess.duals)

    if guess := _by_daqp(model):
        point = verify.examine_quadratic(model, guess.x, guess.duals)
        yield point if point.error <= verify.ROUND_OFF else finished(model, guess)
    yield finished(model, InteriorPoint(model, 1e-11).solve(model.q))
    chosen = units.choose(model)
    even = chosen.apply(model)
    for accuracy, farthest in ((1e-11, 1e7), (1e-14, NO_BOUND)):
        guess = InteriorPoint(even, accuracy, farthest).solve(even.q)
        yield chosen.restore(model, finished(even, guess))
    yield finished(model, InteriorPoint(model, 1e-14).solve(model.q))


def _by_daqp(model: Model) -> Guess | None:
    given, n = model.constraints, len(model.q)
    diagonal = model.diagonal()
    if n > DAQP_ORDER or len(given.b) > 10 * DAQP_ORDER or not diagonal.min() > 0:
        return None
    import daqp

    columns = 1 / np.sqrt(diagonal)
    H = scaled(model.Q if model.is_dense else model.Q.toarray() + model.ones, columns, columns)
    A = as_dense(given.A) * columns
    upper, lower = given.upper / columns, given.lower / columns
    sense = np.zeros(n + len(A), np.int32)
    if len(A):
        rows = 1 / (np.linalg.norm(A, axis=1) + 1e-300).clip(1e-150)
        A *= rows[:, None]
        upper = np.concatenate([upper, rows * given.b])
        lower = np.concatenate([lower, np.where(given.equal, upper[n:], -np.inf)])
        sense[n:] = DAQP_EQUALITY * given.equal
    linear = columns * model.q
    size = float(np.abs(linear).max()) or 1.0
    sides = np.minimum(upper / size, NO_BOUND), np.maximum(lower / size, -NO_BOUND)
    x, _, flag, info = daqp.solve(H, linear / size, A, *sides, sense, primal_tol=1e-11, eps_prox=0)
    if flag < 0:
        return None
    at_bounds, duals = info["lam"][:n], info["lam"][n:]
    x = np.where(
        at_bounds > 0, given.upper, np.where(at_bounds < 0, given.lower, size * columns * x)
    )
    face = Face((at_bounds != 0) | (given.lower == given.upper), given.equal | (duals != 0))
    return Guess(face, given.clip(x), size * rows * duals if len(A) else duals, True)


class InteriorPoint:
    """PIQP, set up once for any number of linear terms. It drops bounds beyond `farthest`."""

    def __init__(self, model: Model, accuracy: float, farthest: float = 1e19) -> None:
        self._model, self._accuracy, self._farthest = model, accuracy, farthest
        self._solver: Any = None
        self._work = 40 * factors.kkt_work(model)
        given = model.constraints
        self._unequal = ~given.equal & (given.b < farthest)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_solver": None}

    def _set_up(self) -> Any:
        import piqp

        model, given = self._model, self._model.constraints
        Q = model.block(np.arange(len(model.q))) if model.ones else model.Q
        # Dense algebra pays only where Q itself is dense.
        dense = isinstance(Q, np.ndarray) and 5 * np.count_nonzero(Q) > Q.size
        solver = piqp.DenseSolver() if dense else piqp.SparseSolver()
        form = (lambda M: np.asfortranarray(as_dense(M))) if dense else sparse.csc_matrix
        settings = solver.settings
        settings.eps_abs = settings.eps_duality_gap_abs = self._accuracy
        settings.eps_rel = settings.eps_duality_gap_rel = self._accuracy
        rows = form(given.A[given.equal]), given.b[given.equal], form(given.A[self._unequal])
        sides = np.full(self._unequal.sum(), -np.inf), given.b[self._unequal]
        lower = np.where(given.lower > -self._farthest, given.lower, -np.inf)
        upper = np.where(given.upper < self._farthest, given.upper, np.inf)
        self._Q = form(Q)
        solver.setup(self._Q, model.q, *rows, *sides, lower, upper)
        return solver

    def solve(self, linear: Array, weight: float = 1.0) -> Guess:
        """`weight` scales the objective, which changes only how soon the answer comes."""
        if self._solver is None and self._model.is_dense:
            return clock.interruptible(
                lambda: self._solve(self._set_up(), linear, weight), self._work
            )
        self._solver = self._solver or self._set_up()
        began = time.monotonic()
        guess = clock.interruptible(lambda: self._solve(self._solver, linear, weight), self._work)
        if time.monotonic() - began < 0.25:  # the bound on the work was far too high
            self._work = 0.0
        return guess

    def _solve(self, solver: Any, linear: Array, weight: float) -> Guess:
        """Its points are near their bounds and not on them, so the multipliers tell the face."""
        solver.update(P=weight * self._Q, c=weight * linear)
        converged = solver.solve().name == "PIQP_SOLVED"
        found, given = solver.result, self._model.constraints
        x = given.clip(np.nan_to_num(found.x, posinf=0.0, neginf=0.0))
        pushes = np.concatenate([found.z_bl, found.z_bu, found.z_u])
        slacks = np.concatenate([x - given.lower, given.upper - x, found.s_u])
        binds = np.split(_binding(pushes, slacks), [len(x), 2 * len(x)])
        at_lower, at_upper = (
            binds[0] & (found.z_bl > found.z_bu),
            binds[1] & (found.z_bu > found.z_bl),
        )
        duals, rows = np.zeros(len(given.b)), given.equal.copy()
        duals[given.equal], duals[self._unequal] = found.y, found.z_u
        rows[self._unequal] = binds[2]
        x = np.where(at_lower, given.lower, np.where(at_upper, given.upper, x))
        face = Face(at_lower | at_upper | (given.lower == given.upper), rows)
        return Guess(face, x, np.nan_to_num(duals * rows) / weight, converged)


def _binding(pushes: Array, slacks: Array) -> Mask:
    """Tell where a multiplier is larger than its slack, each beside the others of its kind."""
    binds = pushes > slacks
    loose = slacks[~binds & (slacks < np.inf) & (slacks > 0)]
    if not (binds.any() and len(loose)):
        return binds
    return pushes > slacks * np.exp(np.log(pushes[binds]).mean() - np.log(loose).mean())


def centre(constraints: Constraints) -> Array:
    """Return a point well inside the set, wherever it has an inside. Its rows hold only nearly."""
    n = len(constraints.lower)
    level = Model(sparse.csr_array((n, n)), np.zeros(n), constraints)
    return InteriorPoint(level, 1e-9).solve(level.q).x
