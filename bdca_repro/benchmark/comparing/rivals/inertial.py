"""Inertial DCA with a weight that is not held to the theory's bound, as that of `indca` is."""

from collections.abc import Iterator

from bdca_repro.benchmark.comparing.interface import Problem
from bdca_repro.solver.checks import Array


def inertial_dca(problem: Problem, x: Array, weight: float = 0.5) -> Iterator[Array]:
    """Inertial DCA for a smooth g, with a large weight and no safeguard.

    As in de Oliveira and Tcheou's method, weight·σ times the last step is added to h's subgradient.
    """
    if not problem.is_smooth:
        raise NotImplementedError("This form of inertial DCA needs the gradient of g.")
    previous = x
    while True:
        step = weight * (x - previous) - problem.gradient(x) / problem.sigma
        previous, x = x, problem.project(x + step)
        yield x
