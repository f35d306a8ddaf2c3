"""Solve the quadratic program in a file."""

import os
from pathlib import Path
from typing import Any

from scipy.optimize import OptimizeResult

from bdca_repro.formats.program import Program, read_program
from bdca_repro.solver.api import minimize
from bdca_repro.solver.objectives.matrices import OnesPlusSparse
from bdca_repro.tasks.search import METHOD, affordable_starts


def solve_file(
    path: str | os.PathLike[str],
    *,
    starts: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    progress: bool = False,
) -> OptimizeResult:
    """Return the best local solution of the quadratic program in a .mat, .npz or BoxQP file.

    The result is that of `minimize`, with ``objective`` in the file's own ``sense`` ("minimise"
    or "maximise") and the reader's ``notes``. ``fun`` and ``funs`` are always minimised values.
    By default the number of starts falls as the problem grows.
    """
    return solve_program(read_program(Path(path)), starts, seed, time_limit, progress)


def solve_program(
    program: Program, starts: int | None, seed: int, time_limit: float | None, progress: bool
) -> OptimizeResult:
    result = minimize(
        program.objective,
        program.x0,
        constraints=program.constraints,
        method=METHOD,
        starts=_starts(program, starts),
        seed=seed,
        time_limit=time_limit,
        progress=progress,
    )
    result.objective = 0.0 - result.fun if program.maximise else result.fun
    result.sense = "maximise" if program.maximise else "minimise"
    result.notes = list(program.notes)
    return result


def _starts(program: Program, starts: int | None) -> int:
    Q, n = program.objective.Q, program.objective.n
    if rows := program.constraints.b_ub.size + program.constraints.b_eq.size:
        return affordable_starts(starts, 1e8, n * n * (n + rows), 200)
    entries = 10 * (Q.S.nnz + n) if isinstance(Q, OnesPlusSparse) else n * n
    return affordable_starts(starts, 2e8, entries, 3000)


def traces(program: Program, seed: int, time_limit: float | None) -> dict[str, OptimizeResult]:
    """Run DCA and BDCA from the first start, keeping every iteration."""
    options: dict[str, Any] = {
        "constraints": program.constraints,
        "seed": seed,
        "time_limit": time_limit,
    }
    return {
        method: minimize(
            program.objective, program.x0, method=method, max_iter=100_000, trace=True, **options
        )
        for method in ("dca", "bdca")
    }
