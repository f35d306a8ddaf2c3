"""The problems of a comparison: the paper's families, a user's functions, and files."""

import math
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigsh

from bdca_repro import DC, MinOfSquares, Quadratic, Status, minimize
from bdca_repro.formats.parts import Program
from bdca_repro.formats.program import read_program
from bdca_repro.solver import checks
from bdca_repro.solver.checks import Array
from bdca_repro.solver.errors import StepError
from bdca_repro.solver.objectives.base import Objective
from bdca_repro.solver.sets.base import FeasibleSet
from bdca_repro.solver.sets.convert import as_feasible_set
from bdca_repro.suite.compare.entries import Entry, blamed_on
from bdca_repro.suite.config import Config
from bdca_repro.suite.literal.reading import Reading
from bdca_repro.suite.running import instances
from bdca_repro.suite.running.instances import Case

_LARGEST_DENSE_EIGENPROBLEM = 200


class Task(NamedTuple):
    """One instance with one start, and the paper's settings for it."""

    objective: Objective
    constraints: FeasibleSet
    x0: Array  # feasible
    sigma: float
    gamma: float  # of the paper's BDCA
    reading: Reading
    tol: float
    is_relative: bool = True  # whether the rule is ‖d‖ ≤ tol·‖x‖, or ‖d‖ ≤ tol
    max_residual: float | None = None  # a further condition, on a user's problem
    target: float = -math.inf
    factor: float = 1.0
    constant: float = 0.0

    def start_objective(self) -> float:
        return self.reported(self.objective.linearise(self.x0).value)

    def reported(self, value: float) -> float:
        """Return the value as the rows hold it: the paper's φ, or with a file's constant."""
        return self.factor * value + self.constant


def sizes(config: Config, problem: Entry) -> list[int]:
    """A file has its own size."""
    return [read_file(problem).objective.n] if problem.kind == "file" else config.compare.sizes


def build(config: Config, problem: Entry, n: int, start: int) -> Task:
    if problem.kind == "shipped":
        return _from_the_paper(config, problem, n, start)
    constant = 0.0
    if problem.kind == "file":
        program = read_file(problem)
        constant = -program.constant if program.maximise else program.constant
        returned: Any = program.objective, program.constraints
    else:
        function = problem.function()
        with blamed_on(problem):
            returned = function(n, instances.stream(config.seed, instances.USER_INSTANCE, n, start))
    with blamed_on(problem):
        return _from_a_user(config, returned, n, start)._replace(constant=constant)


def read_file(problem: Entry) -> Program:
    sense = problem.parameters.get("sense")
    if set(problem.parameters) - {"sense"} or sense not in (None, "minimize", "maximize"):
        raise ValueError(f"{problem.label}: a file takes only sense=minimize or sense=maximize")
    return _read(problem.target, problem.version, sense and sense == "maximize")


@lru_cache(maxsize=1)
def _read(path: str, version: str, maximise: bool | None) -> Program:
    return read_program(Path(path), maximise)


def papers_case(config: Config, problem: Entry, n: int) -> Case:
    if problem.target == "piecewise":
        return Case("piecewise", n, config.compare.piece_count)
    return instances.family_case(config, problem.target, n)


def _from_the_paper(config: Config, problem: Entry, n: int, start: int) -> Task:
    if problem.parameters:
        raise ValueError(f"{problem.target} takes no parameters; its settings are keys of conf/")
    case = papers_case(config, problem, checks.integer(f"the size of {problem.target}", n, 4))
    reading = getattr(config.reading, instances.reading_family(case))
    objective, x0, options, factor, *_ = instances.build(config, case, start, reading)
    return Task(
        objective=objective,
        constraints=options["constraints"],
        x0=x0,
        sigma=options.get("sigma") or objective.first_sigma(x0, options["constraints"]),
        gamma=options["gamma"],
        reading=reading,
        tol=options["tol"],
        is_relative=options["stop"] == "relative",
        target=options.get("target", -math.inf),
        factor=factor,
    )


def _from_a_user(config: Config, returned: Any, size: int, start: int) -> Task:
    is_pair = isinstance(returned, tuple | list) and len(returned) == 2
    if not (is_pair and isinstance(returned[0], Quadratic | MinOfSquares | DC)):
        raise TypeError("it must return a Quadratic, a MinOfSquares or a DC, and constraints")
    objective: Objective = returned[0]
    constraints = as_feasible_set(returned[1], objective.n or None)
    n = objective.n or constraints.n or size
    region = constraints.sized(n)
    rng = instances.stream(config.seed, instances.USER_START, n, start)
    try:
        x0 = region.enter(region.sample(rng, 1, n))[0]
    except StepError:
        found = minimize(Quadratic(sparse.csr_array((n, n))), constraints=constraints)
        is_empty = found.status == Status.INFEASIBLE
        raise ValueError(found.message if is_empty else "a start could not be projected") from None
    objective.linearise(x0)  # which refuses functions that fail there
    if isinstance(objective, Quadratic):
        sigma = max(0.0, _top_eigenvalue(objective.Q)) + config.solver.sigma_margin
    else:
        sigma = objective.first_sigma(x0, region)
    return Task(
        objective=objective,
        constraints=constraints,
        x0=x0,
        sigma=sigma,
        gamma=config.compare.gamma,
        reading=config.reading.l1,  # the only family for which every choice is made
        tol=config.compare.tol,
        max_residual=config.compare.max_residual,
    )


def _top_eigenvalue(Q: Any) -> float:
    n = Q.shape[0]
    if n <= _LARGEST_DENSE_EIGENPROBLEM:
        return float(np.linalg.eigvalsh(Q if isinstance(Q, np.ndarray) else Q.toarray())[-1])
    guess = np.random.default_rng(0).normal(size=n)
    # Lanczos's method converges relatively, so the shift keeps the eigenvalue away from 0.
    shift = float(np.linalg.norm(Q @ guess) / np.linalg.norm(guess))
    if shift == 0:
        return 0.0
    shifted = LinearOperator((n, n), lambda v: Q @ v + shift * v, dtype=np.float64)
    return float(eigsh(shifted, 1, which="LA", v0=guess, tol=1e-6)[0][0]) - shift
