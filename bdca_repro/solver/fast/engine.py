"""Hand a problem to the compiled loop, coming back often enough for Ctrl-C and time limits."""

import math
import time
from typing import Any

import numpy as np

from bdca_repro.solver.checks import Array
from bdca_repro.solver.fast import layout
from bdca_repro.solver.fast.loop import advance
from bdca_repro.solver.objectives.base import Objective
from bdca_repro.solver.objectives.matrices import OnesPlusSparse, read_only
from bdca_repro.solver.objectives.min_of_squares import MinOfSquares
from bdca_repro.solver.objectives.quadratic import Quadratic
from bdca_repro.solver.outcome import Iteration, Observer, Outcome, Status
from bdca_repro.solver.rules import Rule
from bdca_repro.solver.sets.base import FeasibleSet
from bdca_repro.solver.sets.box import Box, Orthant
from bdca_repro.solver.sets.l1_ball import L1Ball
from bdca_repro.solver.sets.simplex import Simplex

# Operations between two returns to Python: some tens of milliseconds.
EFFORT_PER_CALL = 2e7

_NO_REALS = read_only(np.empty(0))
_NO_ROWS = read_only(np.empty(0, np.uint32)), read_only(np.empty(0, np.int64))
_STATUSES = list(Status)


def supports(objective: Objective, region: FeasibleSet) -> bool:
    """Subclasses do not count: the compiled loop would ignore what they override."""
    known_set = type(region) in (Box, Orthant, L1Ball, Simplex)
    return known_set and type(objective) in (Quadratic, MinOfSquares)


class FastEngine:
    """A problem in the compiled loop's layout. Threads may share one."""

    def __init__(self, objective: Any, region: FeasibleSet, rule: Rule) -> None:
        self.problem, self.region, self.rule = _problem(objective), _region(region), rule
        self.n = objective.n
        self.pieces = len(objective.centers) if isinstance(objective, MinOfSquares) else 0
        if not advance.signatures:  # compile or load now, before any clock is running
            no_runs = np.zeros(0, layout.STATE), np.empty((0, self.n))
            advance(self.problem, self.region, rule, self._work(), *no_runs, 0.0, False)

    def run(self, starts: Array, deadline: float, observer: Observer | None) -> list[Outcome]:
        """Run from each feasible row of `starts`, leaving out the runs that time did not reach."""
        points = np.array(starts, order="C")
        states = np.zeros(len(points), layout.STATE)
        states["status"] = layout.WAITING
        arguments = self.problem, self.region, self.rule, self._work(), states, points
        interruption, reported = Status.TIME_LIMIT, 0
        while not advance(*arguments, _effort_until(deadline), observer is not None):
            if observer and (state := states[0])["nit"] > reported:
                reported = int(state["nit"])
                value, step, d2, sigma = (float(state[k]) for k in ("value", "step", "d2", "sigma"))
                if observer(Iteration(points[0], value, reported, step, math.sqrt(d2), sigma)):
                    interruption = Status.STOPPED
                    break
            if time.monotonic() > deadline:
                break
        rows = states[["value", "status", "nit", "boosts", "products", "sigma"]].tolist()
        return [
            Outcome(x, value, _STATUSES[status] if status >= 0 else interruption, *rest)
            for x, (value, status, *rest) in zip(points, rows, strict=True)
            if status != layout.WAITING
        ]

    def _work(self) -> layout.Work:
        n, dense = self.n, self.problem.kind == layout.DENSE
        sizes = {
            "scores": self.pieces,
            "block": min(n * n // 16, 2**20) if dense else 0,
        }
        types: dict[str, Any] = dict.fromkeys(("position", "rows", "members", "moving"), np.uint32)
        types["block_row"] = np.int32
        buffers: list[Any] = [
            np.empty(sizes.get(name, n), types.get(name, np.float64))
            for name in layout.Work._fields
        ]
        return layout.Work(*buffers)


def _effort_until(deadline: float) -> float:
    # One attempt at an iteration is always made, so that there is a point to return.
    return max(1.0, min(EFFORT_PER_CALL, 1e8 * (deadline - time.monotonic())))


def _problem(objective: Quadratic | MinOfSquares) -> layout.Problem:
    if isinstance(objective, MinOfSquares):
        coordinates, centers = (
            read_only(table.ravel()) for table in (objective.coordinates, objective.centers)
        )
        return layout.Problem(layout.PIECEWISE, coordinates, *_NO_ROWS, 0.0, centers, 0.0)
    Q, q = objective.Q, read_only(objective.q)
    if not isinstance(Q, OnesPlusSparse):
        reach = objective.largest_entry
        return layout.Problem(layout.DENSE, read_only(Q.ravel()), *_NO_ROWS, 0.0, q, reach)
    columns = read_only(Q.S.indices.astype(np.int32, copy=False).view(np.uint32))
    row_starts = read_only(Q.S.indptr.astype(np.int64, copy=False))
    entries = read_only(Q.S.data)
    return layout.Problem(layout.SPARSE, entries, columns, row_starts, Q.weight, q, abs(Q.weight))


def _region(region: FeasibleSet) -> layout.Region:
    if isinstance(region, Box):
        return layout.Region(layout.BOX, read_only(region.lower), read_only(region.upper), 0.0)
    if isinstance(region, L1Ball):
        return layout.Region(layout.L1_BALL, _NO_REALS, _NO_REALS, region.radius)
    return layout.Region(layout.SIMPLEX, _NO_REALS, _NO_REALS, 1.0)
