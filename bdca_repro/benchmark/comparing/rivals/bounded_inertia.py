"""Inertial DCA with a weight that its convergence theory covers."""

from collections.abc import Iterator

from bdca_repro.benchmark.comparing.interface import Problem
from bdca_repro.benchmark.comparing.rivals.common import coincide, solve_subproblem
from bdca_repro.solver import checks
from bdca_repro.solver.checks import Array


def indca(
    problem: Problem, x: Array, share: float = 0.999, rho: float | None = None
) -> Iterator[Array]:
    """Inertial DCA (InDCA) of de Oliveira and Tcheou, within its theory.

    γ times the last step is added to h's subgradient before the subproblem is solved. γ is `share`
    times its bound, which is half of h's modulus of strong convexity. First g and h both gain
    ρ‖x‖²/2. By default ρ is 0 if h is known to be strongly convex, and otherwise 1.

    The method dates from 2019. This follows our description of it, and not its paper's text. The
    share and ρ = 1 are those in the scripts of Aragón Artacho, Pérez-Aros and Torregrosa-Belén
    (arXiv 2306.17144). To add nothing to a strongly convex h is our choice.
    """
    modulus = problem.modulus_h or 0.0
    if rho is None:
        rho = 0.0 if modulus else 1.0
    gamma = checks.number("share", share, 0, 1, closed=True) * (modulus + rho) / 2
    previous = x
    while True:
        u = problem.subgrad_h(x) + rho * x + gamma * (x - previous)
        earlier, previous, x = previous, x, solve_subproblem(problem, u, rho)
        yield x
        if coincide(x, previous, earlier):  # one short step may be inertia against the slope
            return
