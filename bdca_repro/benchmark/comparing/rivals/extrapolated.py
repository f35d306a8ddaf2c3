"""DCA from an extrapolated point, with no test of the objective."""

from collections.abc import Iterator

from bdca_repro.benchmark.comparing.interface import Problem
from bdca_repro.solver.checks import Array


def extrapolated_dca(problem: Problem, x: Array) -> Iterator[Array]:
    """DCA with Nesterov's extrapolation and gradient restarts.

    It restarts when a step goes against the momentum, which is O'Donoghue and Candès's rule.
    """
    previous, age = x, 0
    while True:
        ahead = x + age / (age + 3) * (x - previous)
        previous, x = x, problem.dca_point(ahead)
        age = 0 if (ahead - x) @ (x - previous) > 0 else age + 1
        yield x
