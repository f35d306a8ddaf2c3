"""The parameters of a run, and the decisions that both engines take from them."""

import math
from typing import NamedTuple

from bdca_repro.solver.kernels.marks import Record, inlined

DCA, BDCA, EXACT, INERTIAL, ARC = range(5)
METHODS = {
    "dca": DCA,
    "bdca": BDCA,
    "bdca-exact": EXACT,
    "bdca-inertial": INERTIAL,
    "bdca-arc": ARC,
}

AUTO, ABSOLUTE, RELATIVE = range(3)
STOPS = {"auto": AUTO, "absolute": ABSOLUTE, "relative": RELATIVE}

DEFAULT_TOL = 1e-9
# A step shorter than this share of ‖x‖ is round-off.
ROUND_OFF = 1e-13
# Beyond this ‖x‖², iterates are taken to diverge; the objective has not overflowed yet.
DIVERGED = 1e200
# Beyond this size, an iterate is of no use but for its direction.
OVERFLOWING = 1e30
# A boost multiplies an inexact projection's error in d, and beyond this λ the error would show.
LONGEST_INEXACT_STEP = 1e5


class Rule(NamedTuple):
    method: int
    sigma: float
    adaptive: bool  # raise sigma whenever the curvature along d comes close to it
    tol: float
    max_iter: int
    alpha: float = 0.0  # 0 stands for a value that follows sigma
    beta: float = 0.1
    gamma: float = 2.0
    trial_step: float = 1.0
    inertia: float = 0.5
    stop: int = AUTO
    target: float = -math.inf
    spectral: bool = False  # let an adaptive sigma fall again; see `spectral_sigma`
    is_rechecked: bool = False  # whether polishing computes the last gradient and value afresh


def method_name(rule: Rule) -> str:
    return "DCA" if rule.method == DCA else "BDCA"


@inlined
def armijo_constant(rule: Rule, sigma: float) -> float:
    return rule.alpha if rule.alpha > 0 else 1e-6 * sigma


@inlined
def is_short(rule: Rule, d2: float, x2: float, first_d2: float, bend: float) -> bool:
    """Tell whether a DCA step of squared length `d2` from a point with ‖x‖² = `x2` ends the run.

    `bend` is the curvature along d as a share of σ. Where it is tiny, a short step says little
    about the distance to the solution, so the automatic rule asks for a shorter one.
    """
    length, size = math.sqrt(d2), math.sqrt(x2)
    if rule.stop == ABSOLUTE:
        return length <= rule.tol
    if rule.stop == RELATIVE:
        return length <= rule.tol * size
    unit = min(1.0, max(size, math.sqrt(first_d2)))
    if bend < 1e-3:
        unit *= 1e3 * bend
    return length <= max(rule.tol * unit, ROUND_OFF * size)


@inlined
def has_converged(rule: Rule, run: Record, bend: float) -> bool:
    """Tell whether the run's DCA step is short, or no more than the projection's error."""
    is_noise = run.d2 <= run.projection_error * run.projection_error
    return run.solved and (is_noise or is_short(rule, run.d2, run.x2, run.first_d2, bend))


@inlined
def longest_straight_step(run: Record) -> float:
    return LONGEST_INEXACT_STEP if run.projection_error > 0 else math.inf


@inlined
def may_boost(rule: Rule, short: bool) -> bool:
    """Under the paper's stopping rules a short step is the last; the automatic one may go on."""
    return rule.method != DCA and (not short or rule.stop == AUTO)


@inlined
def needs_curvature(rule: Rule, short: bool, pushed: bool, searching: bool) -> bool:
    """Tell whether an iteration needs ⟨Qd, d⟩, which costs the reference engine a product."""
    return rule.adaptive or pushed or searching or (short and rule.stop == AUTO)


@inlined
def safe_sigma(rule: Rule, sigma: float, curvature: float, d2: float) -> float:
    """Return σ, raised if h = σ‖·‖²/2 − φ is not strongly convex along d."""
    if rule.adaptive and curvature > 0.99 * sigma * d2:
        return 1.25 * curvature / d2
    return sigma


@inlined
def spectral_sigma(rule: Rule, sigma: float, curvature: float, d2: float) -> float:
    """Return the next σ: Barzilai and Borwein's ⟨Qd, d⟩/‖d‖², with a margin for `safe_sigma`.

    It falls gradually, and a floor keeps x from being thrown so far that its projection loses
    digits.
    """
    return max(1.5 * curvature / d2, sigma / 8, 0.1 * rule.sigma)


@inlined
def falls_forever(rule: Rule, sigma: float, slope: float, curvature: float, d2: float) -> bool:
    """Tell whether a quadratic keeps falling along d. A run with a target goes on to reach it."""
    return rule.target == -math.inf and slope < 0 and curvature <= 1e-16 * sigma * d2


@inlined
def inertia_pays(rule: Rule, sigma: float, descent: float, d2: float) -> bool:
    """The safeguard on an inertial step: φ(y) − φ(x) ≤ `descent` ≤ −α‖d‖²."""
    return descent <= -armijo_constant(rule, sigma) * d2


@inlined
def has_risen(before: float, after: float, magnitude: float) -> bool:
    """Tell whether φ rose by more than round-off in terms of size `magnitude` explains."""
    return after - before > 1e-9 * magnitude
