"""The penalties. Each is a sum over the variables of a concave function of t = |xᵢ|."""

import math
from typing import Any

import numpy as np

from bdca_repro.solver import checks
from bdca_repro.solver.checks import Array
from bdca_repro.solver.objectives.penalised import Penalty

_SHRINKING = 4.0  # the factor by which the log penalty's ε falls from one stage to the next
_MOST_STAGES = 12
_MILDER_GAMMA = 3.0  # a first solve with so many times γ leads to lower local minima


class L1(Penalty):
    """The lasso's penalty, α·t for each ``t = abs(x[i])``.

    Parameters
    ----------
    alpha : float or array_like, shape (n,)
        The weight α ≥ 0. A weight of 0 leaves its variable alone.

    Examples
    --------
    >>> from bdca_repro import Quadratic, minimize
    >>> minimize(Quadratic(np.eye(3), [-3, -0.5, -0.5]) + L1([1, 1, 0])).x.round(9)
    array([2. , 0. , 0.5])
    """

    def values(self, t: Array) -> Array:
        return self.alpha * t

    def slopes(self, t: Array) -> Array:
        return np.full(len(t), self.alpha)

    def concavity(self) -> Any:
        return 0.0


class MCP(Penalty):
    """The minimax concave penalty: αt − t²/(2γ) up to t = γα, and γα²/2 beyond.

    Here ``t = abs(x[i])``.

    Parameters
    ----------
    alpha : float or array_like, shape (n,)
        As for `L1`.
    gamma : float
        γ > 0. The larger it is, the more the penalty is like `L1`.

    Examples
    --------
    Unlike `L1`, it does not shrink a large coefficient.

    >>> from bdca_repro import Quadratic, minimize
    >>> minimize(Quadratic(np.eye(3), [-5, -2, -0.5]) + MCP(1)).x.round(9)
    array([5. , 1.5, 0. ])
    """

    def __init__(self, alpha: Any, gamma: float = 3.0) -> None:
        super().__init__(alpha)
        self.gamma = checks.number("gamma", gamma, 0)

    def values(self, t: Array) -> Array:
        t = np.minimum(t, self.gamma * self.alpha)
        return t * (self.alpha - t / (2 * self.gamma))

    def slopes(self, t: Array) -> Array:
        return np.maximum(self.alpha - t / self.gamma, 0.0)

    def curvatures(self, t: Array) -> Array:
        return (t < self.gamma * self.alpha) / -self.gamma

    def concavity(self) -> Any:
        return (self.alpha > 0) / self.gamma

    def milder_forms(self, size: float) -> list[Penalty]:
        return [MCP(self.alpha, _MILDER_GAMMA * self.gamma)]


class SCAD(Penalty):
    """The smoothly clipped absolute deviation of ``t = abs(x[i])``.

    It is αt up to t = α, then (2γαt − t² − α²)/(2(γ − 1)) up to γα, and (γ + 1)α²/2 beyond.

    Parameters
    ----------
    alpha : float or array_like, shape (n,)
        As for `L1`.
    gamma : float
        γ > 1.

    Examples
    --------
    >>> from bdca_repro import Quadratic, minimize
    >>> minimize(Quadratic(np.eye(3), [-5, -1.5, -0.5]) + SCAD(1)).x.round(9)
    array([5. , 0.5, 0. ])
    """

    def __init__(self, alpha: Any, gamma: float = 3.7) -> None:
        super().__init__(alpha)
        self.gamma = checks.number("gamma", gamma, 1)

    def values(self, t: Array) -> Array:
        t = np.minimum(t, self.gamma * self.alpha)
        return self.alpha * t - np.maximum(t - self.alpha, 0.0) ** 2 / (2 * (self.gamma - 1))

    def slopes(self, t: Array) -> Array:
        falling = np.maximum(self.gamma * self.alpha - t, 0.0) / (self.gamma - 1)
        return np.minimum(self.alpha, falling)

    def curvatures(self, t: Array) -> Array:
        return ((self.alpha <= t) & (t < self.gamma * self.alpha)) / (1 - self.gamma)

    def concavity(self) -> Any:
        return (self.alpha > 0) / (self.gamma - 1)

    def milder_forms(self, size: float) -> list[Penalty]:
        return [SCAD(self.alpha, _MILDER_GAMMA * self.gamma)]


class CappedL1(Penalty):
    """The penalty α·min(t, θ) for each ``t = abs(x[i])``.

    Parameters
    ----------
    alpha : float or array_like, shape (n,)
        As for `L1`.
    theta : float
        The cap θ > 0.

    Examples
    --------
    >>> from bdca_repro import Quadratic, minimize
    >>> minimize(Quadratic(np.eye(3), [-5, -1.5, -0.5]) + CappedL1(1, theta=2)).x.round(9)
    array([5. , 0.5, 0. ])
    """

    def __init__(self, alpha: Any, theta: float = 1.0) -> None:
        super().__init__(alpha)
        self.theta = checks.number("theta", theta, 0)

    def values(self, t: Array) -> Array:
        return self.alpha * np.minimum(t, self.theta)

    def slopes(self, t: Array) -> Array:
        return self.alpha * (t < self.theta)

    def concavity(self) -> Any:
        return np.where(self.alpha > 0, math.inf, 0.0)


class LogPenalty(Penalty):
    """The penalty α·log(1 + t/ε) for each ``t = abs(x[i])``.

    Parameters
    ----------
    alpha : float or array_like, shape (n,)
        As for `L1`.
    eps : float
        ε > 0. The smaller it is, the more the penalty is like a count of the nonzeros.

    Examples
    --------
    >>> from bdca_repro import Quadratic, minimize
    >>> minimize(Quadratic(np.eye(2), [-2.25, -0.5]) + LogPenalty(0.75, eps=1)).x.round(9)
    array([2., 0.])
    """

    def __init__(self, alpha: Any, eps: float = 1.0) -> None:
        super().__init__(alpha)
        self.eps = checks.number("eps", eps, 0)

    def values(self, t: Array) -> Array:
        return self.alpha * np.log1p(t / self.eps)

    def slopes(self, t: Array) -> Array:
        return self.alpha / (self.eps + t)

    def curvatures(self, t: Array) -> Array:
        return -self.alpha / (self.eps + t) ** 2

    def concavity(self) -> Any:
        return self.alpha / self.eps**2

    def milder_forms(self, size: float) -> list[Penalty]:
        """With a small ε from the outset, no variable that is 0 could ever enter."""
        ratio = max(size / self.eps, 1.0)
        count = min(int(math.log(ratio, _SHRINKING)), _MOST_STAGES)
        return [LogPenalty(self.alpha, size / ratio ** (stage / count)) for stage in range(count)]


class AtMost(Penalty):
    """0 where x has at most k nonzeros, and infinity elsewhere.

    Its subdifferential at 0 is the whole line, so its KKT conditions are those on x's support.
    """

    max_nonzero: int

    def __init__(self, k: int) -> None:
        super().__init__(0.0)
        self.max_nonzero = k

    def values(self, t: Array) -> Array:
        return np.full(len(t), math.inf if np.count_nonzero(t) > self.max_nonzero else 0.0)

    def slopes(self, t: Array) -> Array:
        return np.where(t == 0, math.inf, 0.0)

    def concavity(self) -> Any:
        return math.inf

    def on(self, columns: Any) -> Penalty:
        """Whoever chooses a working set has seen to its size."""
        return L1(0.0)
