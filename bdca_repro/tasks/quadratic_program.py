"""Solve the quadratic program in a file."""

import os
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bdca_repro.formats.parts import Program
from bdca_repro.formats.program import read_program
from bdca_repro.solver import api, checks, clock
from bdca_repro.solver.errors import StepError
from bdca_repro.solver.objectives.matrices import OnesPlusSparse
from bdca_repro.solver.problem import Options, Problem
from bdca_repro.solver.qp import curvature
from bdca_repro.solver.sets.few_rows import MOST_ROWS
from bdca_repro.solver.verify.status import Status
from bdca_repro.tasks.search import affordable_starts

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
    objective, n = program.objective, program.objective.n
    problem = Problem(objective, program.constraints.sized(n), n)
    with clock.until(clock.after(checks.seconds("time_limit", time_limit))):
        if starts is None:
            starts = 1 if _is_convex(problem) else _default_starts(program)
        options = Options(
            rule=api.default_rule(objective),
            x0=program.x0,
            starts=checks.integer("starts", starts, 1),
            seed=None if seed is None else checks.integer("seed", seed, 0),
            seconds=max(0.0, clock.seconds_left()),
            trace=trace,
            progress=progress,
        )
    result = api.solve(problem, options, program.maximise)
    if program.contradiction and result.status == Status.INFEASIBLE:
        result.message += f" {program.contradiction}"
    result.objective = in_files_terms(program, result.fun)
    result.sense = "maximise" if program.maximise else "minimise"
    result.names = list(program.names or (f"x{j}" for j in range(1, n + 1)))
    result.notes = list(program.notes)
    return result


def _is_convex(problem: Problem) -> bool:
    with suppress(StepError):  # if time is up, the run will say so
        return problem.model is not None and curvature.is_convex(problem.model)
    return False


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
