"""The methods by name. The paper's BDCA and our solver need more than `Problem` offers."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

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
from bdca_repro.solver.checks import Array
from bdca_repro.solver.sets.base import FeasibleSet

_EXAMPLES = {
    "dca": rivals.dca,
    "extrapolated": rivals.extrapolated_dca,
    "inertial": rivals.inertial_dca,
    "spg": rivals.spectral_projected_gradient,
    "lbfgsb": rivals.lbfgsb,
}
# The values of `minimize`'s method. Here "bdca" is taken by the paper's own program.
_SOLVERS_METHODS = {
    "auto": "auto",
    "bdca-solver": "bdca",
    "bdca-exact": "bdca-exact",
    "bdca-inertial": "bdca-inertial",
}
NAMES = ("bdca", *_EXAMPLES, *_SOLVERS_METHODS)


def load(config: Config, method: Entry) -> Callable[[Referee], Outcome]:
    """Return a function that runs the method on a referee's instance."""
    if method.kind == "function":
        return partial(_run_on_interface, method.function())
    if method.target in _EXAMPLES:
        with blamed_on(method):
            function = user_code.with_parameters(_EXAMPLES[method.target], method.parameters)
        return partial(_run_on_interface, function)
    if method.parameters:
        raise ValueError(f"{method.target} takes no parameters; its settings are keys of conf/")
    if method.target == "bdca":
        return partial(_run_literal_program, config)
    return partial(_run_solver, config, _SOLVERS_METHODS[method.target])


def _run_on_interface(function: Callable[..., Any], referee: Referee) -> Outcome:
    return referee.run(partial(function, Problem(referee)))


def _run_literal_program(config: Config, referee: Referee) -> Outcome:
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


def _run_solver(config: Config, method: str, referee: Referee) -> Outcome:
    """The solver counts its own products, and shows the referee each iterate by a callback."""
    instance, results = referee.instance, []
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

    def show(intermediate_result: Any) -> None:
        referee.products = intermediate_result.products
        try:
            referee.observe(intermediate_result.x)
        except RunEnded:
            raise StopIteration from None

    def solve(x: Array) -> Array:
        if method == "bdca-exact" and not instance.objective.has_quadratic_pieces:
            raise NotImplementedError("An exact step needs an objective with quadratic pieces.")
        result = minimize(
            instance.objective, x, constraints=instance.constraints, callback=show, **options
        )
        results.append(result)
        referee.products = result.products
        if not result.success:
            referee.end("gave_up", result.message)
        return result.x

    outcome = referee.run(solve)
    if results and not outcome.reason and results[0].solved_by not in ("DCA", "BDCA", "none"):
        reason = f"It was solved by {results[0].solved_by}, whose factorisations are not counted."
        return outcome._replace(reason=reason)
    return outcome
