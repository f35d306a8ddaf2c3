"""DCA from an extrapolated point, if the objective there passes a nonmonotone test."""

import math
from collections import deque
from collections.abc import Iterator

from bdca_repro.benchmark.comparing.interface import Problem
from bdca_repro.benchmark.comparing.rivals.common import coincide, is_unconstrained, trial_value
from bdca_repro.solver import checks
from bdca_repro.solver.checks import Array


def adca(problem: Problem, x: Array, q: int = 5) -> Iterator[Array]:
    """Accelerated DCA (ADCA), of Phan, Le and Le Thi.

    Let z = x + (t − 1)/t⁺·(the last step), with t⁺ = (1 + √(1 + 4t²))/2 and t = 1 at first. The
    next iterate is the DCA point of z if z is feasible, and φ(z) is at most the largest value of
    the latest q + 1 iterates. Otherwise it is the DCA point of x.

    The source is the proceedings of IJCAI 2018. This follows our description of the method, which
    rests on Niu's code for it, and not that paper's text. The window and q = 5 are recalled.
    """
    window = _Window(problem, checks.integer("q", q, 0) + 1)
    is_free = is_unconstrained(problem)
    previous, t = x, 1.0
    while True:
        window.add(x)
        next_t = (1 + math.sqrt(1 + 4 * t**2)) / 2
        z = x + (t - 1) / next_t * (x - previous)
        nearest = z if is_free else problem.project(z)  # since round-off may put z just outside
        is_new_and_feasible = not coincide(z, x) and coincide(z, nearest)
        is_taken = is_new_and_feasible and window.reaches(trial_value(problem, nearest))
        origin = nearest if is_taken else x
        previous, x, t = x, problem.dca_point(origin), next_t
        yield x
        if coincide(x, previous, origin):
            return


class _Window:
    """The latest iterates. Each is evaluated only once a test cannot be decided without it."""

    def __init__(self, problem: Problem, length: int) -> None:
        self._problem = problem
        self._points: deque[Array] = deque(maxlen=length)
        self._values: deque[float] = deque(maxlen=length)  # −∞ until evaluated

    def add(self, x: Array) -> None:
        self._points.appendleft(x)
        self._values.appendleft(-math.inf)

    def reaches(self, value: float) -> bool:
        """Tell whether φ is at least `value` at one of the iterates."""
        for i, point in enumerate(self._points):  # the newest first, since it serves the longest
            if self._values[i] == -math.inf and max(self._values) < value < math.inf:
                self._values[i] = self._problem.value(point)
        return value <= max(self._values)
