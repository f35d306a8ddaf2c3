"""Check what a user's function returns, and give it the start and the σ that it left out."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigsh

from bdca_repro import DC, MinOfSquares, Quadratic, Status, minimize
from bdca_repro.benchmark.instance import USER_START, Instance, stream
from bdca_repro.solver import checks, labels
from bdca_repro.solver.errors import StepError
from bdca_repro.solver.sets.convert import as_feasible_set

_LARGEST_DENSE_EIGENPROBLEM = 200


def completed(given: Any, size: int | None, seed: int, start: int, sigma_margin: float) -> Instance:
    """Return an instance with a feasible x0 and a σ. `size` serves if nothing else tells n."""
    if isinstance(given, tuple | list) and len(given) == 2:
        given = Instance(*given)
    objective = given.objective if isinstance(given, Instance) else None
    if not isinstance(objective, Quadratic | MinOfSquares | DC):
        raise TypeError(
            "it must return a Quadratic, a MinOfSquares or a DC, and constraints, "
            "as a pair or in an Instance"
        )
    variables = objective.variables()
    x0 = None if given.x0 is None else checks.vector("x0", given.x0, objective.n)
    x0 = variables.arranged("x0", labels.of_entries(given.x0), x0)
    objective = objective.for_one_call()  # so that no timed run has to read it again
    n = objective.n if x0 is None else len(x0)
    constraints = as_feasible_set(given.constraints, n, variables=variables)
    if not (n := n or constraints.n or size):
        raise ValueError("x0 is needed: nothing else tells the number of variables")
    region, rng = constraints.sized(n), stream(seed, USER_START, n, start)
    try:
        x0 = region.enter(region.sample(rng, 1, n) if x0 is None else x0[None])[0]
    except StepError:
        found = minimize(Quadratic(sparse.csr_array((n, n))), constraints=constraints)
        is_empty = found.status == Status.INFEASIBLE
        raise ValueError(found.message if is_empty else "a start could not be projected") from None
    objective.linearise(x0)  # which refuses functions that fail there
    if given.sigma is not None:
        sigma = checks.number("sigma", given.sigma, 0)
    elif isinstance(objective, Quadratic):
        sigma = max(0.0, top_eigenvalue(objective.Q)) + sigma_margin
    else:
        sigma = objective.first_sigma(x0, region)
    target = None if given.target is None else checks.number("target", given.target)
    given = replace(given, objective=objective, constraints=constraints)
    return replace(given, x0=x0, sigma=sigma, target=target)


def require_repeatable(name: str, draw: Callable[[], Instance]) -> None:
    if not math.isclose(draw().start_objective(), draw().start_objective()):
        raise ValueError(
            f"{name} gives different problems for the same rng, so the methods would "
            "not meet the same one. Draw all of its random numbers from rng"
        )


def top_eigenvalue(Q: Any) -> float:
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
