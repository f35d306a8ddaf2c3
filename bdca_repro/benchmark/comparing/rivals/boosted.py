"""The boosted DC algorithm without constraints, and the line search that its variants share."""

from collections.abc import Iterator

from bdca_repro.benchmark.comparing.interface import Problem
from bdca_repro.benchmark.comparing.rivals.common import coincide, is_unconstrained, trial_value
from bdca_repro.solver import checks
from bdca_repro.solver.checks import Array


def bdca_2020(
    problem: Problem,
    x: Array,
    alpha: float = 0.1,
    beta: float = 0.5,
    trial_step: float = 5.0,
    gamma: float | None = 2.0,
) -> Iterator[Array]:
    """The unconstrained BDCA of Aragón Artacho and Vuong, for a smooth g.

    With the DCA point y and d = y − x, the next iterate is y + λd. λ starts at a trial step, and
    is multiplied by `beta` until φ(y + λd) ≤ φ(y) − αλ²‖d‖². `Boost` chooses the trial steps.

    The source is SIAM J. Optim. 30 (2020). This follows our description of the method, and not
    that paper's text. The defaults are those of its clustering experiment, as we recall them.
    """
    require_smooth_and_unconstrained(problem)
    boost = Boost(problem, alpha, beta, trial_step, gamma)
    while not coincide(y := problem.dca_point(x), x):
        x = boost(y, y - x)
        yield x
    yield y


def require_smooth_and_unconstrained(problem: Problem) -> None:
    if not is_unconstrained(problem):
        raise NotImplementedError("This form of BDCA takes no constraints.")
    if not problem.is_smooth:
        raise NotImplementedError("BDCA needs a smooth g, or its direction may lead uphill.")


class Boost:
    """BDCA's line search, with its self-adaptive trial step.

    The first trial step is 0, which makes a plain DCA step, and the second is `trial_step`. Each
    later one is the last λ, times `gamma` if the last two trials were accepted unreduced. If
    `gamma` is None or 1, every trial step is `trial_step`, from the first on.
    """

    def __init__(
        self, problem: Problem, alpha: float, beta: float, trial_step: float, gamma: float | None
    ) -> None:
        self._problem = problem
        self._alpha = checks.number("alpha", alpha, 0)
        self._beta = checks.number("beta", beta, 0, 1)
        self._trial = checks.number("trial_step", trial_step, 0, closed=True)
        self._gamma = 1.0 if gamma is None else checks.number("gamma", gamma, 1, closed=True)
        self._is_first, self._was_unreduced = True, True

    def __call__(self, y: Array, d: Array) -> Array:
        """Return the next iterate."""
        is_adaptive = self._gamma > 1
        if is_adaptive and self._is_first:
            self._is_first = False
            return y
        x, step = backtrack(self._problem, y, d, self._trial, self._alpha, self._beta)
        if is_adaptive:
            is_unreduced = step == self._trial
            self._trial = self._gamma * step if is_unreduced and self._was_unreduced else step
            self._was_unreduced = is_unreduced
        return x


def backtrack(
    problem: Problem, y: Array, d: Array, step: float, alpha: float, beta: float, rise: float = 0.0
) -> tuple[Array, float]:
    """Shrink λ from `step` until φ(y + λd) ≤ φ(y) − αλ²‖d‖² + `rise`. Return y + λd and λ.

    The point is y itself if λd becomes round-off first.
    """
    if coincide(y, y + step * d):
        return y, step
    at_y = problem.value(y)
    while step > 0 and not coincide(y, trial := y + step * d):
        # As a difference, a tie by round-off fails. If it passed, boosts would overshoot for ever.
        if trial_value(problem, trial) - at_y <= rise - alpha * step * step * (d @ d):
            return trial, step
        step *= beta
    return y, step
