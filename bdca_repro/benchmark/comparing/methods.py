"""The methods by name. The paper's BDCA and our solver need more than `Problem` offers."""

import inspect
import math
import re
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bdca_repro import Box, L1Ball, minimize
from bdca_repro.benchmark.comparing import rivals
from bdca_repro.benchmark.comparing.interface import Problem
from bdca_repro.benchmark.comparing.referee import Outcome, Referee, RunEnded
from bdca_repro.benchmark.config import user_code
from bdca_repro.benchmark.config.entries import Entry, blamed_on
from bdca_repro.benchmark.config.settings import Config
from bdca_repro.benchmark.methods.literal import algorithm, objectives
from bdca_repro.benchmark.methods.literal.reading import Reading
from bdca_repro.benchmark.methods.programs import literal_region
from bdca_repro.benchmark.programs.program import counted_objective
from bdca_repro.benchmark.storing import code
from bdca_repro.solver import checks
from bdca_repro.solver.checks import Array
from bdca_repro.solver.sets.base import FeasibleSet

_EXAMPLES: dict[str, Callable[..., Any]] = {
    "dca": rivals.dca,
    "extrapolated": rivals.extrapolated_dca,
    "inertial": rivals.inertial_dca,
    "spg": rivals.spectral_projected_gradient,
    "lbfgsb": rivals.lbfgsb,
    "pdca": rivals.pdca,
    "pdcae": rivals.pdcae,
    "adca": rivals.adca,
    "indca": rivals.indca,
    "dca-like": rivals.dca_like,
    "gist": rivals.gist,
    "bdca-2020": rivals.bdca_2020,
    "nmbdca": rivals.nmbdca,
    "bdca-plus": rivals.bdca_plus,
    "dc-bundle": rivals.dc_bundle,
}
# The values of `minimize`'s method. Here "bdca" is taken by the paper's own program.
_SOLVERS_METHODS = {
    "auto": "auto",
    "bdca-solver": "bdca",
    "bdca-exact": "bdca-exact",
    "bdca-inertial": "bdca-inertial",
    "bdca-arc": "bdca-arc",
}
NAMES = ("bdca", *_EXAMPLES, *_SOLVERS_METHODS)
_OUR_DESCRIPTIONS = {
    "bdca": "The paper's BDCA for linear constraints, as printed.",
    "auto": "Our solver's default method.",
    "bdca-solver": "Our solver's BDCA, with the paper's settings.",
    "bdca-exact": "Our solver's BDCA with an exact step, for quadratic pieces.",
    "bdca-inertial": "Our solver's BDCA with inertia.",
    "bdca-arc": "Our boost along the projection arc, with a secant step.",
}
# An import by which a rival takes a part of its method from another file.
_SHARED_CODE = re.compile(
    r"^from (bdca_repro\.benchmark\.(?:comparing\.rivals|programs)\.\w+) import", re.MULTILINE
)

Method = Callable[[Referee, np.random.Generator], Outcome]


def descriptions() -> dict[str, str]:
    """Return one line for each of `NAMES`. A rival's is the first line of its docstring."""
    lines = {name: (rival.__doc__ or "").partition("\n")[0] for name, rival in _EXAMPLES.items()}
    return {name: (lines | _OUR_DESCRIPTIONS)[name] for name in NAMES}


def load(config: Config, method: Entry) -> Method:
    """Return a function that runs the method on a referee's instance."""
    if method.kind == "function":
        return partial(_run_on_interface, method.method())
    if method.target in _EXAMPLES:
        with blamed_on(method):
            function = user_code.as_method(_EXAMPLES[method.target], method.opened_parameters())
        return partial(_run_on_interface, function)
    if method.parameters:
        raise ValueError(f"{method.target} takes no parameters; its settings are keys of conf/")
    if method.target == "bdca":
        return partial(_run_literal_program, config)
    return partial(_run_solver, config, _SOLVERS_METHODS[method.target])


def source_digest(name: str) -> str:
    """Digest the code of a method that comes with the package."""
    if name in _EXAMPLES:
        return " ".join(map(code.digest, sorted(_source_files(_EXAMPLES[name].__module__))))
    return code.digest(Path(inspect.getfile(algorithm if name == "bdca" else checks)).parent)


def _source_files(module: str) -> set[Path]:
    """Return a rival's file, and those of the shared code that it imports, directly or not."""
    file = Path(inspect.getfile(sys.modules[module]))
    imported = _SHARED_CODE.findall(file.read_text(encoding="utf-8"))
    return {file}.union(*map(_source_files, imported))


def _run_on_interface(
    function: Callable[..., Any], referee: Referee, rng: np.random.Generator
) -> Outcome:
    problem = Problem(referee)
    return referee.run(lambda x: function(problem, x, rng))


def _run_literal_program(config: Config, referee: Referee, rng: np.random.Generator) -> Outcome:
    instance, solver = referee.instance, config.solver
    settings = algorithm.Settings(
        sigma=instance.sigma,
        alpha=solver.alpha,
        beta=solver.beta,
        gamma=instance.gamma,
        trial_step=solver.trial_step,
        tol=0.0,  # the referee stops it
        relative=False,
        max_iter=solver.max_iter,
    )
    problem = Problem(referee)
    phi = _CountedObjective(problem, is_projection=instance.objective.has_quadratic_pieces)
    given = problem.constraints
    region = literal_region(given) if isinstance(given, Box | L1Ball) else _SolversRegion(given)
    return referee.run(lambda x: algorithm.run(phi, region, x, settings, instance.reading).x)


class _CountedObjective(objectives.Objective):
    """A `Problem`'s φ, for the paper's algorithm, whose line 2 is y = P(x − gradient/σ)."""

    def __init__(self, problem: Problem, is_projection: bool) -> None:
        self._problem, self._is_projection = problem, is_projection

    def __call__(self, x: Array) -> float:
        return self._problem.value(x)

    def gradient(self, x: Array) -> Array:
        if self._is_projection:
            return self._problem.gradient(x)
        # A DC objective's DCA point is no projected gradient step, so its gradient mapping stands
        # in for the gradient.
        return self._problem.sigma * (x - self._problem.dca_point(x))

    def last_value(self) -> float:
        return math.nan  # only the referee tests targets and reports values


class _SolversRegion(NamedTuple):
    """Our solver's lines 7 and 8, for the sets on which the paper has no experiments."""

    given: FeasibleSet

    def projected_step(self, x: Array, gradient: Array, sigma: float) -> Array:
        return self.given.project(x - gradient / sigma)

    def excess(self, x: Array) -> float:
        return 0.0  # `bound` is exact

    def allows_boost(self, x: Array, y: Array, reading: Reading) -> bool:
        return self.given.keeps_face(x, y)

    def bound(self, x: Array, y: Array, d: Array, reading: Reading) -> float:
        return self.given.largest_step(y, d)


def _run_solver(config: Config, method: str, referee: Referee, rng: np.random.Generator) -> Outcome:
    """The solver shows the referee each iterate by a callback.

    Its calls of a user's functions are counted like any method's. Products it counts for itself.
    """
    instance, results = referee.instance, []
    counted = counted_objective(instance, referee.meter)
    options: dict[str, Any] = {"method": method, "target": instance.target}
    if method != "auto":
        solver = config.solver
        options |= {"alpha": solver.alpha, "beta": solver.beta, "trial_step": solver.trial_step}
        options |= {
            "sigma": instance.sigma,
            "gamma": instance.gamma,
            "inertia": config.sections["variants"]["inertia"],
        }
        options |= {"stop": "absolute", "tol": 0.0}

    def take_count(so_far: Any) -> None:
        if not counted:
            referee.meter.take_count(so_far.products)

    def show(intermediate_result: Any) -> None:
        take_count(intermediate_result)
        try:
            referee.observe(intermediate_result.x)
        except RunEnded:
            raise StopIteration from None

    def solve(x: Array) -> Array:
        if method == "bdca-exact" and not instance.objective.has_quadratic_pieces:
            raise NotImplementedError("An exact step needs an objective with quadratic pieces.")
        objective = counted or instance.objective
        result = minimize(objective, x, constraints=instance.constraints, callback=show, **options)
        results.append(result)
        take_count(result)
        if not result.success and referee.rule.stop == "paper":
            referee.end("gave_up", result.message)
        return result.x

    outcome = referee.run(solve)
    if counted or not results:
        return outcome
    solved_by = results[0].solved_by
    if instance.objective.has_quadratic_pieces and solved_by in ("DCA", "BDCA", "none"):
        return outcome
    reason = outcome.reason or f"It was solved by {solved_by}, whose work is not all counted."
    return outcome._replace(reason=reason, is_all_counted=False)
