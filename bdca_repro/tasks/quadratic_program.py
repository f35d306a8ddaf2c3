"""Solve the quadratic program in a file."""

import os
from pathlib import Path
from typing import Any

from bdca_repro.formats.program import Program, read_program
from bdca_repro.solver.api import minimize
from bdca_repro.solver.objectives.matrices import OnesPlusSparse
from bdca_repro.solver.outcome import Status
from bdca_repro.tasks.search import METHOD, affordable_starts


def solve_file(
    path: str | os.PathLike[str],
    *,
    starts: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    progress: bool = False,
) -> Any:
    """Return the best local solution of the quadratic program in a .mat, .npz or BoxQP file.

    The result is that of `minimize`, with ``objective`` in the file's own ``sense`` ("minimise"
    or "maximise") and the reader's ``notes``. ``fun`` and ``funs`` are always minimised values.
    By default the number of starts falls as the problem grows.
    """
    return solve_program(read_program(Path(path)), starts, seed, time_limit, progress)


def solve_program(
    program: Program, starts: int | None, seed: int, time_limit: float | None, progress: bool
) -> Any:
    method, default_starts = _plan(program, seed)
    result = minimize(
        program.objective,
        program.x0,
        constraints=program.constraints,
        method=method,
        starts=default_starts if starts is None else starts,
        seed=seed,
        time_limit=time_limit,
        progress=progress,
    )
    result.objective = 0.0 - result.fun if program.maximise else result.fun
    result.sense = "maximise" if program.maximise else "minimise"
    result.notes = list(program.notes)
    return result


def _plan(program: Program, seed: int) -> tuple[str, int]:
    """Choose the method and the default number of starts, from the size and from a pilot run."""
    Q, n = program.objective.Q, program.objective.n
    if rows := program.constraints.b_ub.size + program.constraints.b_eq.size:
        by_size, iterations = affordable_starts(None, 1e9, n * n * (n + rows), 500), 8e3
    else:
        entries = 10 * (Q.S.nnz + n) if isinstance(Q, OnesPlusSparse) else n * n
        by_size, iterations = affordable_starts(None, 2e8, entries, 3000), 3e5
    if by_size >= 10:
        options: dict[str, Any] = {"constraints": program.constraints, "seed": seed}
        pilot = minimize(program.objective, method=METHOD, max_iter=1000, **options)
        if pilot.status != Status.ITERATION_LIMIT:
            return METHOD, min(by_size, max(30, int(iterations / (pilot.nit + 10))))
    # Exact steps zigzag on an ill-conditioned problem, where inertia is many times faster.
    return "bdca-inertial", min(by_size, 10)


def traces(program: Program, seed: int, time_limit: float | None) -> dict[str, Any]:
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
