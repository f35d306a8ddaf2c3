"""What a worker does for a comparison: make each run in a child process, and return its row."""

import math
import threading
from collections.abc import Callable
from typing import NamedTuple

from bdca_repro.solver.kernels import jit
from bdca_repro.suite.compare import methods, problems
from bdca_repro.suite.compare.entries import Entry
from bdca_repro.suite.compare.isolation import Child, ChildDiedError
from bdca_repro.suite.compare.referee import Outcome, Referee
from bdca_repro.suite.config import Config
from bdca_repro.suite.running.plan import Run, identity_of
from bdca_repro.suite.running.worker import Batch
from bdca_repro.suite.storing import machine

# The referee keeps the time limit. A method that never lets it is killed this much later.
_GRACE_SECONDS = 2.0
_WARM_UP_PRODUCTS, _WARM_UP_SECONDS = 50, 20.0
TRACED_START = 0


class Comparison(NamedTuple):
    config: Config
    methods: dict[str, Entry]
    problems: dict[str, Entry]
    token: str  # differs from sweep to sweep, so that each imports the user's code afresh


_of_this_thread = threading.local()


def solve_batch(comparison: Comparison, runs: list[Run]) -> Batch:
    rows, trace, cpu_seconds = [], [], 0.0
    for run in runs:
        start_objective, outcome = _solve(comparison, run)
        versions = {
            "method_version": comparison.methods[run.method].version,
            "problem_version": comparison.problems[run.case.key].version,
        }
        identity = identity_of(run)
        rows.append(identity | versions | outcome._asdict() | {"start_objective": start_objective})
        cpu_seconds += 0.0 if math.isnan(outcome.cpu_seconds) else outcome.cpu_seconds
        if run.start == TRACED_START:
            trace += [identity | {"point": k} | p._asdict() for k, p in enumerate(outcome.curve)]
    return Batch("compare", rows, machine.describe(), cpu_seconds, trace)


def close_child() -> None:
    if child := vars(_of_this_thread).pop("child", None):
        child.close()


def _solve(comparison: Comparison, run: Run) -> tuple[float, Outcome]:
    """Return the value at the start, and how the run ended."""
    child = getattr(_of_this_thread, "child", None)
    if not (child and child.is_alive and _of_this_thread.token == comparison.token):
        close_child()
        child = _of_this_thread.child = Child()
        _of_this_thread.token = comparison.token
    try:
        start_objective = child.call(_prepare, comparison, run, seconds=None)
    except ChildDiedError as error:
        raise OSError(f"a process died while it built {run.case.key} ({error})") from None
    products, limit = comparison.config.compare.max_products, comparison.config.compare.max_seconds
    try:
        outcome = child.call(_play, products, limit, seconds=limit + _GRACE_SECONDS)
    except TimeoutError:
        outcome = Outcome("time_limit", f"It was killed after compare.max_seconds={limit:g}.")
    except ChildDiedError as error:
        outcome = Outcome("error", f"Its process died, with {error}.")
    return start_objective, outcome._replace(cpu_seconds=float(f"{outcome.cpu_seconds:.5g}"))


class _Prepared:
    """What the child keeps between calls."""

    def __init__(self) -> None:
        self.met: set[tuple[str, str]] = set()  # the pairs of a method and a problem
        self.task_key: object = None
        self.task: problems.Task
        self.method: Callable[[Referee], Outcome]


_prepared = _Prepared()


def _prepare(comparison: Comparison, run: Run) -> float:
    """In the child: do all that is no part of a run's time. Return the value at the start."""
    jit.PATIENCE = 0  # our solver is timed as compiled code
    config = comparison.config
    method, problem = comparison.methods[run.method], comparison.problems[run.case.key]
    if _prepared.task_key != (run.case, run.start):
        _prepared.task = problems.build(config, problem, run.case.n, run.start)
        _prepared.task_key = run.case, run.start
    _prepared.method = methods.load(config, method)
    if (method.label, problem.label) not in _prepared.met:
        _prepared.met.add((method.label, problem.label))
        method.require_unchanged()
        problem.require_unchanged()
        if method.kind == "shipped":  # compile or load what it needs
            _play(_WARM_UP_PRODUCTS, _WARM_UP_SECONDS)
    return _prepared.task.start_objective()


def _play(max_products: int, max_seconds: float) -> Outcome:
    return _prepared.method(Referee(_prepared.task, max_products, max_seconds))
