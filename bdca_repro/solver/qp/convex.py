"""Solve a convex QP or an LP: a library finds the face, and Newton steps make the point exact."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bdca_repro.solver import clock
from bdca_repro.solver.checks import Array
from bdca_repro.solver.memo import remembers_last_call
from bdca_repro.solver.qp import by_daqp, by_highs, by_piqp, factors, kkt, newton, scaling
from bdca_repro.solver.qp.faces import Guess
from bdca_repro.solver.qp.kkt import ACCURACY, ROUND_OFF, Point
from bdca_repro.solver.qp.model import Constraints, Model

# Faces that Newton steps may try from a library's solution, and from its last iterate if it failed.
# Each near tie that PIQP leaves open takes a face. PIQP itself factorises about 40 times.
_ROUNDS, _ROUNDS_AFTER_FAILURE = 40, 2
# In an equilibrated problem, a bound this far out stands for none, and only misleads PIQP.
_GENEROUS_BOUND = 1e7


class Solution(NamedTuple):
    point: Point  # which passes the check, or else is the nearest miss
    solved_by: str


class Attempt(NamedTuple):
    library: str
    solve: Callable[[Model], Guess | None]
    equilibrated: bool


def _daqp(model: Model) -> Guess | None:
    return by_daqp.Solver(model).solve(model.q, ACCURACY) if by_daqp.suits(model) else None


def _piqp(model: Model) -> Guess:
    return by_piqp.Solver(model, ACCURACY).solve(model.q)


def _piqp_without_generous_bounds(model: Model) -> Guess:
    return by_piqp.Solver(model, ACCURACY, _GENEROUS_BOUND).solve(model.q)


def _piqp_to_round_off(model: Model) -> Guess:
    """A smaller gap decides closer ties. It comes last, because PIQP cannot always reach it."""
    return by_piqp.Solver(model, ROUND_OFF, _GENEROUS_BOUND).solve(model.q)


# Equilibration takes longer than solving a small problem, so it waits until it is needed.
LP_ATTEMPTS = [
    Attempt("HiGHS", by_highs.solve, equilibrated=False),
    Attempt("HiGHS", by_highs.solve, equilibrated=True),
]
QP_ATTEMPTS = [
    Attempt("DAQP", _daqp, equilibrated=False),
    Attempt("PIQP", _piqp, equilibrated=False),
    Attempt("PIQP", _piqp_without_generous_bounds, equilibrated=True),
    Attempt("PIQP", _piqp_to_round_off, equilibrated=True),
]


def is_affordable(model: Model) -> bool:
    """The bound on the work is loose, so it may exceed what is affordable a hundredfold."""
    return model.is_linear or factors.kkt_work(model) <= 100 * factors.AFFORDABLE


@remembers_last_call
def solve(model: Model) -> Solution:
    """Make the attempts in order, until one gives a point that passes the check."""
    misses: list[Solution] = []
    for attempt in LP_ATTEMPTS if model.is_linear else QP_ATTEMPTS:
        if misses and clock.is_up():
            break
        clock.check()
        if point := _make(attempt, model):
            if point.holds():
                return Solution(point, attempt.library)
            misses.append(Solution(point, attempt.library))
    if misses:
        return min(misses, key=lambda miss: (miss.point.error == np.inf, miss.point.infeasibility))
    nowhere, no_duals = np.full(len(model.q), np.nan), np.zeros(len(model.constraints.b))
    return Solution(kkt.examine_quadratic(model, nowhere, no_duals), attempt.library)


def _make(attempt: Attempt, model: Model) -> Point | None:
    scales, solved = scaling.equilibrate(model) if attempt.equilibrated else (None, model)
    if (guess := attempt.solve(solved)) is None:
        return None
    rounds = _ROUNDS if guess.converged else _ROUNDS_AFTER_FAILURE
    point = newton.refine(solved, guess.face, guess.x, guess.duals, rounds)
    if not (guess.converged or point.holds()):
        return None
    return scales.undo(model, point) if scales else point


def project(point: Array, constraints: Constraints) -> Point:
    """Return the projection with its multipliers, or the nearest miss, which may be NaN."""
    return solve(Model.nearest(point, constraints)).point
