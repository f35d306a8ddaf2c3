"""The one record for a problem, which studies, comparisons and the benchmarks all use."""

from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from bdca_repro.benchmark.methods.literal.reading import Reading

# Independent random streams. Stored results depend on these numbers.
ORTHANT_START, TRSP_MATRIX, TRSP_RUN, PIECEWISE_INSTANCE, PIECEWISE_START = range(5)
TRSP_INSTANCE, USER_INSTANCE, USER_START, METHOD, CURVED_INSTANCE = range(5, 10)


@dataclass(frozen=True, eq=False)
class Instance:
    """A problem with its start, as the function of a study or a comparison returns it.

    Only the parameters below are public. The suite fills in the other fields.

    Parameters
    ----------
    objective : Quadratic, MinOfSquares or DC
        A comparison takes any objective that `minimize` does, and also a `DC` whose g has kinks,
        with a subgradient as its ``grad_g``.
    constraints : set or list of sets, optional
        As `minimize` takes them.
    x0 : array_like, optional
        The start. An infeasible one is projected. By default it is a random feasible point.
    sigma : float, optional
        DCA's σ. By default it is max(0, λ_max) + 0.01 for a `Quadratic`, the number of pieces for
        `MinOfSquares`, and an estimate of g's curvature at the start for a `DC` objective.
    target : float, optional
        A run succeeds as soon as the objective is below this.
    optimum : float, optional
        The global minimum, against which a comparison scores the runs.
    smooth : bool, optional
        Whether a `DC` objective's own g is differentiable. By default a comparison looks for kinks.
    lipschitz, modulus_g, modulus_h : float, optional
        For a `DC` objective, what a comparison's methods are told: a Lipschitz constant of ∇g,
        and moduli of strong convexity.
    subproblem_cost : int, optional
        How many evaluations a call of the objective's ``solve_subproblem`` counts for, such as 1
        for a closed form. Without it, a comparison ranks methods on this problem by their time.

    Examples
    --------
    >>> from bdca_repro import Box, Quadratic
    >>> def saddle(n, rng):
    ...     B = rng.normal(size=(n, n))
    ...     return Instance(Quadratic(B + B.T), Box(-1, 1))
    """

    objective: Any
    constraints: Any = None
    x0: Any = None
    _: KW_ONLY
    sigma: Any = None
    target: float | None = None
    optimum: float | None = None
    smooth: bool | None = None
    lipschitz: float | None = None
    modulus_g: float | None = None
    modulus_h: float | None = None
    subproblem_cost: int | None = None
    name: str = ""
    minimiser: Any = None  # a point with the value `optimum`
    # For a `DC` objective: (v, t) ↦ the minimiser of ½‖y − v‖² + t·(φ less g's smooth part).
    nonconvex_prox: Any = None
    # How the methods run on it: they stop at ‖d‖ ≤ tol·‖x‖, or at ‖d‖ ≤ tol if `stop` is absolute.
    stop: str = "relative"
    tol: float = 1e-8
    max_residual: float | None = None  # a comparison's further condition, on the KKT residual
    gamma: float = 2.0
    reading: Reading = field(default_factory=Reading)
    factor: float = 1.0
    constant: float = 0.0

    def reported(self, value: float) -> float:
        """Return a value of the objective as the rows hold it, which is on the problem's scale."""
        return self.factor * value + self.constant

    def start_objective(self) -> float:
        return self.reported(self.objective.linearise(self.x0).value)


def stream(seed: int, *which: int) -> np.random.Generator:
    """Return random numbers that depend only on the seed and on what they are for."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=which))
