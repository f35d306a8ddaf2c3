"""Check what a user's function returns, and give it the start and the σ that it left out."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, eigsh

from bdca_repro import DC, L1, Quadratic, Status, minimize
from bdca_repro.api import require_no_penalty
from bdca_repro.benchmark.instance import USER_START, Instance, stream
from bdca_repro.solver import checks, labels
from bdca_repro.solver.errors import StepError
from bdca_repro.solver.objectives.base import Objective
from bdca_repro.solver.objectives.losses import Loss
from bdca_repro.solver.objectives.penalised import without_penalty
from bdca_repro.solver.sets.convert import as_feasible_set
from bdca_repro.solver.sets.curved import CurvedSet

_LARGEST_DENSE_EIGENPROBLEM = 200


def completed(given: Any, size: int | None, seed: int, start: int, sigma_margin: float) -> Instance:
    """Return an instance with a feasible x0 and a σ. `size` serves if nothing else tells n."""
    if not isinstance(given, Instance):
        is_pair = isinstance(given, tuple | list) and len(given) == 2
        given = Instance(*given) if is_pair else Instance(given)
    objective = given.objective
    if not isinstance(objective, Objective | Loss):
        raise TypeError(
            "it must return an objective, such as a Quadratic or a DC, and any constraints, "
            f"as a pair or in an Instance; its objective is a {type(objective).__name__}"
        )
    objective = objective + L1(0.0) if isinstance(objective, Loss) else objective
    variables = objective.variables()
    x0 = None if given.x0 is None else checks.vector("x0", given.x0, objective.n)
    x0 = variables.arranged("x0", labels.of_entries(given.x0), x0)
    objective = objective.for_one_call().arranged(variables)  # so that no timed run reads it
    n = objective.n if x0 is None else len(x0)
    constraints = as_feasible_set(given.constraints, n, variables=variables)
    if not (n := n or constraints.n or size):
        raise ValueError("x0 is needed: nothing else tells the number of variables")
    region, rng = constraints.sized(n), stream(seed, USER_START, n, start)
    if isinstance(region, CurvedSet):
        require_no_penalty(objective, region)
    try:
        x0 = region.enter(region.sample(rng, 1, n) if x0 is None else x0[None])[0]
    except StepError:
        found = minimize(Quadratic(sparse.csr_array((n, n))), constraints=constraints)
        is_empty = found.status == Status.INFEASIBLE
        raise ValueError(found.message if is_empty else "a start could not be projected") from None
    objective.linearise(x0)  # which refuses functions that fail there
    given = _with_checked_numbers(given)
    base = without_penalty(objective)
    if isinstance(loss := getattr(objective, "base", None), Loss):
        given = replace(given, lipschitz=given.lipschitz or _lipschitz_constant(loss), smooth=True)
    if given.sigma is not None:
        sigma = given.sigma
    elif isinstance(base, Quadratic):
        sigma = max(0.0, top_eigenvalue(base.Q)) + sigma_margin
    else:
        sigma = (isinstance(base, DC) and given.lipschitz) or base.first_sigma(x0, region)
    return replace(given, objective=objective, constraints=constraints, x0=x0, sigma=sigma)


def _with_checked_numbers(given: Instance) -> Instance:
    least = {"sigma": 0, "target": -math.inf, "optimum": -math.inf}
    least |= dict.fromkeys(("lipschitz", "modulus_g", "modulus_h"), 0)
    found: dict[str, Any] = {
        name: checks.number(name, value, low, closed=low == 0 and name != "sigma")
        for name, low in least.items()
        if (value := getattr(given, name)) is not None
    }
    if given.subproblem_cost is not None:
        found["subproblem_cost"] = checks.integer("subproblem_cost", given.subproblem_cost, 1)
    return replace(given, **found)


def _lipschitz_constant(loss: Loss) -> float:
    """Return the largest curvature of a sample's loss, times λ_max(AᵀA)/m."""
    A = aslinearoperator(loss.A)
    return loss.largest_curvature * top_eigenvalue(A.T @ A) / loss.m


def require_repeatable(name: str, draw: Callable[[], Instance]) -> None:
    if not math.isclose(draw().start_objective(), draw().start_objective()):
        raise ValueError(
            f"{name} gives different problems for the same rng, so the methods would "
            "not meet the same one. Draw all of its random numbers from rng"
        )


def top_eigenvalue(Q: Any) -> float:
    n = Q.shape[0]
    if n <= _LARGEST_DENSE_EIGENPROBLEM:
        return float(np.linalg.eigvalsh(Q @ np.eye(n))[-1])
    guess = np.random.default_rng(0).normal(size=n)
    # Lanczos's method converges relatively, so the shift keeps the eigenvalue away from 0.
    shift = float(np.linalg.norm(Q @ guess) / np.linalg.norm(guess))
    if shift == 0:
        return 0.0
    shifted = LinearOperator((n, n), lambda v: Q @ v + shift * v, dtype=np.float64)
    return float(eigsh(shifted, 1, which="LA", v0=guess, tol=1e-6)[0][0]) - shift
