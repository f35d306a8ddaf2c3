"""What a worker does for a comparison: make each run in a child process, and return its row."""

import threading
from collections.abc import Callable
from typing import NamedTuple

from bdca_repro.benchmark.comparing import methods, problems
from bdca_repro.benchmark.comparing.referee import Outcome, Referee
from bdca_repro.benchmark.config.entries import Entry
from bdca_repro.benchmark.config.settings import Config
from bdca_repro.benchmark.instance import Instance
from bdca_repro.benchmark.isolation import Child, ChildDiedError
from bdca_repro.benchmark.storing.tables import Row
from bdca_repro.solver.kernels import jit

# The referee keeps the time limit. A method that never lets it is killed this much later.
_GRACE_SECONDS = 2.0
_WARM_UP_PRODUCTS, _WARM_UP_SECONDS = 50, 20.0


class Lineup(NamedTuple):
    """All that a child needs to make a comparison's runs."""

    config: Config
    settings: problems.Settings
    methods: dict[str, Entry]
    problems: dict[str, Entry]
    token: str  # differs from sweep to sweep, so that each imports the user's code afresh


_of_this_thread = threading.local()


def close_child() -> None:
    if child := vars(_of_this_thread).pop("child", None):
        child.close()


def solve(lineup: Lineup, run: Row) -> tuple[float, Outcome]:
    """Return the value at the start, and how the run ended."""
    child = getattr(_of_this_thread, "child", None)
    if not (child and child.is_alive and _of_this_thread.token == lineup.token):
        close_child()
        child = _of_this_thread.child = Child()
        _of_this_thread.token = lineup.token
    try:
        start_objective = child.call(_prepare, lineup, run, seconds=None)
    except ChildDiedError as error:
        raise OSError(f"a process died while it built {run['problem']} ({error})") from None
    products, limit = lineup.settings["max_products"], lineup.settings["max_seconds"]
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
        self.instance_key: object = None
        self.instance: Instance
        self.method: Callable[[Referee], Outcome]


_prepared = _Prepared()


def _prepare(lineup: Lineup, run: Row) -> float:
    """In the child: do all that is no part of a run's time. Return the value at the start."""
    jit.PATIENCE = 0  # our solver is timed as compiled code
    config = lineup.config
    method, problem = lineup.methods[run["method"]], lineup.problems[run["problem"]]
    which = problem, run["n"], run["start"]
    if _prepared.instance_key != which:
        _prepared.instance = problems.build(config, lineup.settings, *which)
        _prepared.instance_key = which
    _prepared.method = methods.load(config, method)
    if (method.label, problem.label) not in _prepared.met:
        _prepared.met.add((method.label, problem.label))
        method.require_unchanged()
        problem.require_unchanged()
        if method.kind == "shipped":  # compile or load what it needs
            _play(_WARM_UP_PRODUCTS, _WARM_UP_SECONDS)
    return _prepared.instance.start_objective()


def _play(max_products: int, max_seconds: float) -> Outcome:
    return _prepared.method(Referee(_prepared.instance, max_products, max_seconds))
