"""How fast a trust-region run closes in on its limit, and how fast theory says that DCA must."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg

from bdca_repro import L1Ball
from bdca_repro.benchmark.instance import Instance
from bdca_repro.benchmark.methods.literal.algorithm import Ending
from bdca_repro.benchmark.reporting.pairs import paired
from bdca_repro.benchmark.storing.tables import Row, real
from bdca_repro.paper.traces import ApproachStudy
from bdca_repro.solver.checks import Array

_TAIL = 12  # the last iterates, over which the contraction is measured


class RatesStudy(ApproachStudy):
    """Measures every run's rate, and traces a typical one for figures 7 and 8."""

    more_columns = dict.fromkeys(("root", "contraction", "predicted"), real)

    def row(self, run: Row) -> Row:
        instance = self.instance(run)
        recent = deque([instance.x0], maxlen=_TAIL)
        row, end = self.timed_run(run, instance, lambda x, step: recent.append(x))
        limit, predicted = on_final_face(instance, end)
        measured = {"root": root(end, limit), "contraction": contraction(recent)}
        return row | measured | {"predicted": predicted}

    def traced(self, rows: list[Row]) -> list[Row]:
        table = pd.DataFrame(rows, columns=list(self.schema.columns))
        return [
            dict(zip(self.grid, case, strict=True)) | {"start": typical_run(own).start}
            for case, own in table.groupby(list(self.grid))
        ]


class TypicalRun(NamedTuple):
    start: int
    alike: int  # how many starts meet both conditions of `typical_run`
    starts: int


def typical_run(runs: pd.DataFrame) -> TypicalRun:
    """Choose the start that figures 7 and 8 show, from one case's rows.

    As in the paper, both methods must reach the same value. And DCA must end inside a face, since
    it reaches a vertex in finitely many steps, with no linear tail. Of those starts, take the one
    with the median predicted rate. If there is none, the first start is taken.
    """
    rates = runs[runs.method == "dca"].set_index("start").predicted.round(10).sort_index()
    pairs = paired(runs)
    alike = rates[rates.index.isin(pairs.start[pairs.same]) & (rates > 0)].sort_values(
        kind="stable"
    )
    start = alike.index[(len(alike) - 1) // 2] if len(alike) else runs.start.min()
    return TypicalRun(int(start), len(alike), runs.start.nunique())


def on_final_face(instance: Instance, end: Ending) -> tuple[Array, float]:
    """Return the stationary point of the run's last face F, and 1 − λ_min(Q on F)/σ."""
    Q, q = instance.objective.Q, instance.objective.q
    region = instance.constraints.sized(len(q))
    y = region.project(end.x - (Q @ end.x + q) / end.sigma)
    if isinstance(region, L1Ball):
        inside = np.abs(y).sum() < (1 - 1e-12) * region.radius
        free = np.flatnonzero(inside | (y != 0))
        basis = np.eye(len(free)) if inside else linalg.null_space(np.sign(y[free])[None])
    else:
        free = np.flatnonzero((region.lower < y) & (y < region.upper))
        basis = np.eye(len(free))
    if basis.size == 0:  # a vertex is reached in finitely many steps
        return y, 0.0
    reduced = basis.T @ Q[np.ix_(free, free)] @ basis
    y[free] -= basis @ np.linalg.solve(reduced, basis.T @ (Q[free] @ y + q[free]))
    return y, float(1 - np.linalg.eigvalsh(reduced)[0] / end.sigma)


def root(end: Ending, limit: Array) -> float:
    """Return the paper's ‖x_k − x̄‖^(1/k) at the last iterate."""
    return float(np.linalg.norm(end.x - limit)) ** (1 / max(end.iterations, 1))


def contraction(last_iterates: Sequence[Array]) -> float:
    """Return the factor by which the last steps shrank, each on the one before."""
    steps = np.linalg.norm(np.diff(last_iterates, axis=0), axis=1)
    return float((steps[-1] / steps[0]) ** (1 / (len(steps) - 1))) if len(steps) > 1 else 0.0
