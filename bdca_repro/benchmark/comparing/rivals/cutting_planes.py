"""A bundle method for g − h, which needs only values and subgradients."""

import math
from collections.abc import Iterator

import numpy as np

from bdca_repro.benchmark.comparing.interface import Problem
from bdca_repro.benchmark.comparing.rivals.common import coincide, is_unconstrained
from bdca_repro.benchmark.programs.bundle import cutting_plane_step
from bdca_repro.solver import checks
from bdca_repro.solver.checks import Array
from bdca_repro.solver.qp.model import Mask

_NOISE = 1e-14  # of a value of φ, relative to the size of its terms
_MOST_STALLS = 6  # at one iterate, where each lets t grow tenfold
_PATIENCE = 4  # t may shrink at every fourth null step
_EARLY = 10  # later null steps at one iterate leave ĥ alone, since its few cuts could cycle


def dc_bundle(
    problem: Problem, x: Array, m: float = 0.2, cuts_h: int = 3, largest: int = 300
) -> Iterator[Array]:
    """A simple DC bundle method, for a g that need not be smooth.

    ĝ and ĥ are maxima of at most n + 5 and `cuts_h` linearisations. The trial step d minimises
    ĝ(x + d) − ĥ(x + d) + ‖d‖²/(2t). If φ falls by `m` times what ĝ − ĥ predicts, the step is
    serious: x moves, and t may grow. Otherwise it is a null step, which only adds cuts and may
    shrink t. If a step promises only round-off or repeats the last trial, t grows tenfold instead,
    and the sixth such stall at one iterate ends the run.

    This is our own short method. Its outline is that of the bundle methods of Joki, Bagirov,
    Karmitsa and Mäkelä, as we recall it, and m and the numbers of cuts are their code's defaults.
    The control of t and the stop are ours, so its results say nothing about their solvers.
    Its work grows like n³ in each step, so it declines more than `largest` variables.
    """
    if not is_unconstrained(problem):
        raise NotImplementedError("This bundle method takes no constraints.")
    if problem.n > largest:
        raise NotImplementedError(f"This bundle method is too slow beyond {largest} variables.")
    m, cuts_h = checks.number("m", m, 0, 1), checks.integer("cuts_h", cuts_h, 2)
    g = _Model(problem.g(x), problem.subgrad_g(x), problem.n + 5)
    h = _Model(problem.h(x), problem.subgrad_h(x), cuts_h)
    # The first trial goes as far as x is long.
    steepness = float(np.linalg.norm(g.slopes[0] - h.slopes[0])) or 1.0
    t = max(1.0, float(np.linalg.norm(x))) / steepness
    predicted, trial, nulls, stalls = t * steepness**2, x, 0, 0
    gains: dict[int, float] = {}

    while stalls < _MOST_STALLS:
        d = _best_step(g, h, t, predicted, gains)
        fall = h.rise(d) - g.rise(d)
        noise = _NOISE * (abs(g.value) + abs(h.value) + np.abs(h.slopes[-1]) @ np.abs(x))
        if not fall > noise or coincide(x + d, x) or coincide(x + d, trial):
            t, stalls, gains = 10 * t, stalls + 1, {}  # nothing is left nearby, so look farther
            continue
        predicted, trial = fall, x + d
        at_g, at_h = problem.g(trial), problem.h(trial)
        share = ((g.value - at_g) - (h.value - at_h)) / predicted
        if not (math.isfinite(share) and np.isfinite(slope := problem.subgrad_g(trial)).all()):
            t /= 10
            continue
        g.add(d, at_g, slope)
        # Where a parabola along d is lowest, as a multiple of d from 0.1 to 10.
        lowest = 0.5 / min(max(1 - share, 0.05), 5.0)
        if share >= m:
            x, t, nulls, stalls, gains = trial, max(lowest, 1.0) * t, 0, 0, {}
            yield x
            h.add(d, at_h, problem.subgrad_h(x))
            g.move(d, at_g)
            h.move(d, at_h)
            continue
        nulls += 1
        if nulls % _PATIENCE == 0 and g.errors[-1] > predicted:  # the cut came from too far
            t *= lowest
        if nulls <= _EARLY and at_h - h.value - h.rise(d) > predicted:  # ĥ was far too low
            h.keep(h.errors == h.errors.min())
            h.add(d, at_h, problem.subgrad_h(trial))
            gains = {}


class _Model:
    """The cuts value + slopes·d − errors of a convex function at x + d, the next to go first."""

    def __init__(self, value: float, slope: Array, size: int) -> None:
        self.value, self.slopes, self.errors, self._size = value, slope[None], np.zeros(1), size

    def rise(self, d: Array) -> float:
        """Return the model at x + d, less the function at x."""
        return float((self.slopes @ d - self.errors).max())

    def add(self, d: Array, value: float, slope: Array) -> None:
        """Add the cut at x + d, in place of any with the same slope."""
        others = (self.slopes != slope).any(axis=1)
        error = max(self.value - value + float(slope @ d), 0.0)
        self.slopes = np.vstack([self.slopes[others], slope])[-self._size :]
        self.errors = np.append(self.errors[others], error)[-self._size :]

    def keep(self, is_wanted: Mask) -> None:
        """Make these cuts the last to go."""
        order = np.argsort(is_wanted, kind="stable")
        self.slopes, self.errors = self.slopes[order], self.errors[order]

    def move(self, d: Array, value: float) -> None:
        """Move x to x + d, where the newest cut was made."""
        self.errors = np.maximum(self.errors + value - self.value - self.slopes @ d, 0.0)
        self.errors[-1], self.value = 0.0, value


def _best_step(g: _Model, h: _Model, t: float, last_fall: float, gains: dict[int, float]) -> Array:
    """Return the best of the steps that each cut of h gives, by a convex QP each.

    `gains` has the fall of each QP's objective when it was last solved, and is updated. A new cut
    of g or a smaller t cannot raise a gain, so a null step often needs only the best QP again.
    """
    solved: dict[int, tuple[Array, Array]] = {}
    while (i := max(range(len(h.errors)), key=lambda j: gains.get(j, math.inf))) not in solved:
        try:
            d, weights = cutting_plane_step(g.slopes - h.slopes[i], g.errors, t, last_fall)
        except ArithmeticError:  # the QP is too ill-conditioned, so this cut offers no step
            d, weights = np.zeros(h.slopes.shape[1]), np.zeros(len(g.errors))
        solved[i] = d, weights
        gains[i] = h.slopes[i] @ d - h.errors[i] - g.rise(d) - d @ d / (2 * t)
    d, weights = solved[i]
    g.keep(weights > 0)
    return d
