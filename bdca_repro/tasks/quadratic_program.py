"""Solve the quadratic program in a file."""

import math
import os
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bdca_repro.formats.parts import Program
from bdca_repro.formats.program import read_program
from bdca_repro.solver import checks
from bdca_repro.solver.api import minimize
from bdca_repro.solver.objectives.matrices import OnesPlusSparse
from bdca_repro.solver.outcome import FINAL
from bdca_repro.solver.sets.few_rows import MOST_ROWS
from bdca_repro.tasks.search import affordable_starts, deadline_after

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

_SENSES = ("minimise", "minimize", "maximise", "maximize")


def solve_file(
    path: str | os.PathLike[str],
    *,
    starts: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    progress: bool = False,
    sense: str | None = None,
) -> "OptimizeResult":
    """Solve the quadratic program in an MPS, QPS, LP, QPLIB, .mat, .npz or BoxQP file.

    The result is that of `minimize`, with ``objective`` in the file's own ``sense`` ("minimise"
    or "maximise") and with its constant, the variables' ``names`` and the reader's ``notes``.
    ``fun`` and ``funs`` are always minimised values, without the constant. By default a convex
    problem gets one start, and any other the more the smaller it is. `sense` says what a BoxQP
    file means; by default it is maximised.
    """
    maximise = None if sense is None else checks.choice("sense", sense, _SENSES).startswith("max")
    return solve_program(read_program(Path(path), maximise), starts, seed, time_limit, progress)


def solve_program(
    program: Program,
    starts: int | None,
    seed: int,
    time_limit: float | None,
    progress: bool,
    trace: bool = False,
) -> "OptimizeResult":
    def run(count: int, seconds: float | None) -> Any:
        options: dict[str, Any] = {"seed": seed, "progress": progress, "trace": trace}
        problem: dict[str, Any] = {"x0": program.x0, "constraints": program.constraints}
        return minimize(program.objective, starts=count, time_limit=seconds, **problem, **options)

    deadline = deadline_after(time_limit)
    result = run(1 if starts is None else starts, time_limit)
    count = _default_starts(program) if starts is None else 1
    if count > 1 and result.optimality != "global" and result.status not in FINAL:
        # The first start is made again, which costs little beside the others.
        left = deadline - time.monotonic()
        first, result = result, run(count, left if left > 0 else time_limit)
        if math.isfinite(first.fun) and not result.fun <= first.fun and not result.success:
            result.update({name: first[name] for name in first if name not in _OF_THE_SEARCH})
    result.objective = in_files_terms(program, result.fun)
    result.sense = "maximise" if program.maximise else "minimise"
    for minimising, maximising in _WHEN_MAXIMISING.items() if program.maximise else ():
        result.message = result.message.replace(minimising, maximising)
    result.names = list(program.names or (f"x{j}" for j in range(1, program.objective.n + 1)))
    result.notes = list(program.notes)
    return result


_OF_THE_SEARCH = ("status", "success", "message", "optimality")
_WHEN_MAXIMISING = {
    "minimum": "maximum",
    "a convex problem": "a concave objective",
    "unbounded below": "unbounded above",
}


def in_files_terms(program: Program, minimised: Any) -> Any:
    return program.constant + (-minimised if program.maximise else minimised)


def _default_starts(program: Program) -> int:
    Q, n, region = program.objective.Q, program.objective.n, program.constraints
    entries = 10 * (Q.S.nnz + n) if isinstance(Q, OnesPlusSparse) else n * n
    rows = len(region.b_ub) + len(region.b_eq)
    if not rows:
        return affordable_starts(None, 2e8, entries, 3000)
    if rows <= MOST_ROWS:
        return affordable_starts(None, 2e8, entries + 30 * rows * (n + rows), 1000)
    return affordable_starts(None, 5e4, n + rows, 30)
