"""What a worker does for a comparison: make each run in a child process, and return its outcome."""

import math
import random
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bdca_repro import Quadratic
from bdca_repro.benchmark.comparing import methods
from bdca_repro.benchmark.comparing.lineup import Lineup
from bdca_repro.benchmark.comparing.referee import Outcome, Referee, Rule
from bdca_repro.benchmark.instance import METHOD, Instance, stream
from bdca_repro.benchmark.isolation import Child, ChildDiedError, borrowed_child
from bdca_repro.benchmark.programs.program import cost_unit
from bdca_repro.benchmark.storing.tables import Row
from bdca_repro.solver.kernels import jit

TRACED_START = 0
# The referee keeps the time limit. A method that never lets it is killed this much later.
_GRACE_SECONDS = 2.0
_WARM_UP = Rule("paper", max_products=50, max_seconds=20.0)


class Facts(NamedTuple):
    """The columns that a row has from its instance."""

    stop: str
    cost_unit: str = "seconds"
    start_objective: float = math.nan
    optimum: float = math.nan
    target: float = math.nan


def solve(lineup: Lineup, run: Row) -> tuple[Facts, Outcome]:
    with borrowed_child(lineup.token, _meet, lineup) as child:
        try:
            facts = child.call(_prepare, run, seconds=None)
        except ChildDiedError as error:
            facts = f"Its process died, with {error}."
        if isinstance(facts, str):
            return Facts(lineup.settings["stop"]), Outcome("problem_error", facts)
        return facts, _outcome(child, lineup.settings["max_seconds"])


def _outcome(child: Child, limit: float) -> Outcome:
    try:
        return child.call(_play, seconds=limit + _GRACE_SECONDS)
    except TimeoutError:
        return Outcome("time_limit", f"It was killed after compare.max_seconds={limit:g}.")
    except ChildDiedError as error:
        return Outcome("error", f"Its process died, with {error}.")


class _Prepared:
    """What the child keeps between calls."""

    def __init__(self) -> None:
        self.met: set[tuple[str, str]] = set()  # the pairs of a method and a problem
        self.warm: set[object] = set()
        self.instance_key: object = None
        self.lineup: Lineup
        self.run: Row
        self.instance: Instance
        self.method: methods.Method


_prepared = _Prepared()


def _meet(lineup: Lineup) -> None:
    jit.PATIENCE = 0  # our solver is timed as compiled code
    _prepared.lineup = lineup


def _prepare(run: Row) -> Facts | str:
    """In the child: do all that is no part of a run's time, or say why the problem failed."""
    lineup, _prepared.run = _prepared.lineup, run
    method, problem = lineup.methods[run["method"]], lineup.problems[run["problem"]]
    is_new_pair = (method.label, problem.label) not in _prepared.met
    if is_new_pair:
        method.require_unchanged()
        problem.require_unchanged()
    if _prepared.instance_key != (which := (problem.label, run["n"], run["start"])):
        try:
            _prepared.instance, _prepared.instance_key = lineup.instance(run), which
        except ValueError as error:
            return str(error).removeprefix(f"cannot use {problem.label}: ")
    instance, _prepared.method = _prepared.instance, methods.load(lineup.config, method)
    code = method.target, type(instance.objective), type(instance.constraints)
    if method.kind == "shipped" and code not in _prepared.warm:  # compile or load what it needs
        _prepared.warm.add(code)
        # On the instance itself, so few products may end inside the first subproblem.
        bowl = Quadratic(sparse.eye_array(run["n"], format="csr"))
        for own in (replace(instance, objective=bowl, sigma=2.0, smooth=True), instance):
            warm_up = _WARM_UP._replace(stop=lineup.rule(own).stop)
            _prepared.method(Referee(own, warm_up), np.random.default_rng(0))
    _prepared.met.add((method.label, problem.label))
    optimum = math.nan if instance.optimum is None else instance.optimum
    target = math.nan if instance.target is None else instance.reported(instance.target)
    stop = lineup.rule(instance).stop
    return Facts(stop, cost_unit(instance), instance.start_objective(), optimum, target)


def _play() -> Outcome:
    lineup, run, instance = _prepared.lineup, _prepared.run, _prepared.instance
    rng = stream(lineup.config.seed, METHOD, run["n"], run["start"])
    # A method that draws from the global generators repeats too.
    random.seed(seed := int(rng.integers(2**32)))
    np.random.seed(seed)  # noqa: NPY002
    rule = lineup.rule(instance)
    return _prepared.method(Referee(instance, rule, run["start"] == TRACED_START), rng)
