"""BDCA for a g with kinks, where the line search may have to go uphill."""

from collections.abc import Iterator
from itertools import count

from bdca_repro.benchmark.comparing.interface import Problem
from bdca_repro.benchmark.comparing.rivals.boosted import backtrack
from bdca_repro.benchmark.comparing.rivals.common import coincide, is_unconstrained
from bdca_repro.solver import checks
from bdca_repro.solver.checks import Array


def nmbdca(
    problem: Problem,
    x: Array,
    rho: float = 0.5,
    zeta: float = 0.5,
    omega: float = 0.01,
    first_step: float = 1.0,
) -> Iterator[Array]:
    """Nonmonotone BDCA (nmBDCA) of Ferreira, Santos and Souza, for any g.

    With the DCA point y and d = y − x, iterate k + 1 is y + λd. λ starts at its last value, so it
    never grows. It is multiplied by `zeta` until φ(y + λd) ≤ φ(y) − ρλ²‖d‖² + ν, where the rise
    ν = ω‖d‖²/(k + 1) lets the search end even if d leads uphill.

    The source is arXiv 2111.01290. This follows our description of the method, and not that
    paper's text, and ρ, ζ and ω are recalled. As we recall, its authors tune the first λ for each
    problem, so `first_step` = 1 is our choice.
    """
    if not is_unconstrained(problem):
        raise NotImplementedError("nmBDCA takes no constraints.")
    rho, zeta = checks.number("rho", rho, 0), checks.number("zeta", zeta, 0, 1)
    omega = checks.number("omega", omega, 0, closed=True)
    step = checks.number("first_step", first_step, 0)
    for k in count():
        y = problem.dca_point(x)
        if coincide(y, x):
            yield y
            return
        d = y - x
        x, step = backtrack(problem, y, d, step, rho, zeta, rise=omega * float(d @ d) / (k + 1))
        yield x
