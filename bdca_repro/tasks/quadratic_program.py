"""Solve the quadratic program in a file."""

from __future__ import annotations  # which keeps the signatures short in help()

import os
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from bdca_repro.formats.output import replacing, require_writable
from bdca_repro.formats.parts import Program
from bdca_repro.formats.program import read_program
from bdca_repro.global_search import interface, proof_file
from bdca_repro.global_search.bounds.linear import UnboundedVariableError
from bdca_repro.global_search.starts.default import better_starts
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


class GlobalGoal(NamedTuple):
    gap: float
    certificate: Path | None
    hears_ctrl_c: bool = False  # whether it ends the search with an answer, as suits a command


def solve_file(
    path: str | os.PathLike[str],
    *,
    starts: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    progress: bool = False,
    sense: str | None = None,
    method: str = "auto",
    gap: float | None = None,
    certificate: str | os.PathLike[str] | None = None,
) -> OptimizeResult:
    r"""Solve the quadratic program in a file.

    Parameters
    ----------
    path : path
        An MPS, QPS, LP, QPLIB, .mat, .npz or BoxQP file, which may be compressed.
    starts : int, optional
        The number of runs. By default a convex problem gets one, and a smaller problem gets more.
    seed : int
        The seed of all random choices.
    time_limit : float, optional
        Seconds after which the search stops.
    progress : bool
        Show progress on standard error, after two seconds.
    sense : {"minimise", "maximise"}, optional
        The sense of a file that states none. By default a BoxQP file is maximised, and any other
        is minimised. A file that states a sense must agree.
    method : {"auto", "global"}
        As for `minimize`.
    gap : float, optional
        As for `minimize`, but relative to the file's own objective.
    certificate : path, optional
        A file for the proof of the global method's bound, if the only constraints are bounds.

    Returns
    -------
    scipy.optimize.OptimizeResult
        That of `minimize`. It adds ``objective``, which has the file's ``sense`` and includes its
        constant, as does the global method's ``bound``. ``fun`` and ``funs`` are always minimised
        values, without the constant. ``names`` are the variables', and ``notes`` says how the file
        was read.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "problem.lp")
    ...     _ = path.write_text("maximize\n 2 x + y\nsubject to\n x + y <= 3\nend")
    ...     result = solve_file(path)
    >>> result.objective, result.names
    (6.0, ['x', 'y'])
    """
    maximise = asks_to_maximise(sense)
    goal = checked_goal(checks.choice("method", method, ("auto", "global")), gap, certificate, path)
    program = read_program(Path(path), maximise)
    return solve_program(program, starts, seed, time_limit, progress, goal=goal)


def asks_to_maximise(sense: Any) -> bool | None:
    return None if sense is None else checks.choice("sense", sense, _SENSES).startswith("max")


def checked_goal(method: str, gap: Any, certificate: Any, source: object) -> GlobalGoal | None:
    if method != "global":
        if gap is not None or certificate is not None:
            raise ValueError("a gap or a certificate needs --global, or method='global' in Python")
        return None
    if certificate is not None:
        require_writable("certificate", certificate := Path(certificate), source)
    return GlobalGoal(interface.checked_gap(gap), certificate)


def solve_program(
    program: Program,
    starts: int | None,
    seed: int,
    time_limit: float | None,
    progress: bool,
    trace: bool = False,
    goal: GlobalGoal | None = None,
) -> OptimizeResult:
    objective, n = program.objective, program.objective.n
    problem = Problem(objective, program.constraints.sized(n), n)
    with clock.until(clock.after(checks.seconds("time_limit", time_limit))):
        if starts is None:
            starts = 1 if goal or _is_convex(problem) else _default_starts(program)
        options = Options(
            rule=api.default_rule(objective),
            x0=program.x0,
            starts=checks.integer("starts", starts, 1),
            seed=None if seed is None else checks.integer("seed", seed, 0),
            seconds=max(0.0, clock.seconds_left()),
            trace=trace,
            progress=progress,
            better_starts=better_starts,
        )
    if goal:
        result = _solve_globally(program, problem, options, goal)
    else:
        result = api.solve(problem, options, program.maximise)
    if program.contradiction and result.status == Status.INFEASIBLE:
        result.message += f" {program.contradiction}"
    result.objective = in_files_terms(program, result.fun)
    result.sense, result.names = _sense(program), _names(program)
    result.notes = list(program.notes)
    return result


def _solve_globally(
    program: Program, problem: Problem, options: Options, goal: GlobalGoal
) -> OptimizeResult:
    if goal.certificate and not program.contradiction:  # which the search will report
        proof_file.require_possible(problem)
    statement = interface.Statement(program.maximise, program.constant)
    try:
        result, root = interface.solve(
            problem, options, goal.gap, statement, bool(goal.certificate), goal.hears_ctrl_c
        )
    except UnboundedVariableError as error:
        raise UnboundedVariableError(
            error.index, error.side, _names(program)[error.index]
        ) from None
    least, result.bound = result.bound, statement.stated_bound(result.bound)
    if goal.certificate and root:
        try:
            with replacing(goal.certificate) as file:
                proof_file.write(file, root, least, result.x, _sense(program), result.bound)
        except OSError as error:  # the answer may have taken long, and must not be lost
            result.message += f" The certificate could not be written: {error.strerror}."
            result.success = False
    return result


def _sense(program: Program) -> str:
    return "maximise" if program.maximise else "minimise"


def _names(program: Program) -> list[str]:
    return list(program.names or (f"x{j}" for j in range(1, program.objective.n + 1)))


def _is_convex(problem: Problem) -> bool:
    with suppress(StepError):  # if time is up, the run will say so
        return problem.model is not None and curvature.is_convex(problem.model)
    return False


def in_files_terms(program: Program, minimised: Any) -> Any:
    return interface.Statement(program.maximise, program.constant).stated(minimised)


def _default_starts(program: Program) -> int:
    Q, n, region = program.objective.Q, program.objective.n, program.constraints
    entries = 10 * (Q.S.nnz + n) if isinstance(Q, OnesPlusSparse) else n * n
    rows = len(region.b_ub) + len(region.b_eq)
    if not rows:
        return affordable_starts(None, 2e8, entries, 3000)
    if rows <= MOST_ROWS:
        return affordable_starts(None, 2e8, entries + 30 * rows * (n + rows), 1000)
    return affordable_starts(None, 5e4, n + rows, 30)
