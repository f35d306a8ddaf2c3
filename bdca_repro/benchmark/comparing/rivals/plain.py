"""The DC algorithm, which the other methods try to beat."""

from collections.abc import Iterator

from bdca_repro.benchmark.comparing.interface import Problem
from bdca_repro.solver.checks import Array


def dca(problem: Problem, x: Array) -> Iterator[Array]:
    """DCA: minimise g less the linearisation of h, and repeat."""
    while True:
        previous, x = x, problem.dca_point(x)
        if x.tobytes() == previous.tobytes():
            return
        yield x
