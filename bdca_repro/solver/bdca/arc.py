"""The boost along the projection arc t ↦ P(x + t·d), which needs no room in a straight line.

DCA's step d = y − x is stretched by a factor t from a secant of DCA's map, and projected back onto
the set. t = 1 is DCA's own point. docs/arc.md has the proof of convergence.
"""

import math
from typing import Protocol

from bdca_repro.solver.bdca import rules
from bdca_repro.solver.bdca.rules import Rule
from bdca_repro.solver.candidate import Stop
from bdca_repro.solver.kernels.marks import Record, inlined

LONGEST = 1e6  # the largest t, which bounds the number of trials in an iteration


class Walk(Protocol):
    """What the arc asks of an engine. See `iterate.Walk` for the methods without a docstring."""

    def secant(self) -> tuple[float, float, float]:
        """Return ⟨s, s⟩, ⟨s, r⟩ and ⟨r, r⟩, for the last move s and r = d_prev − d."""

    def try_arc(self, run: Record, t: float, is_straight: bool) -> None:
        """Evaluate z = P(x + t·d), and set the run's change, s2 and curvature for s = z − x.

        `is_straight` says that x + t·d is on the face of x and y, and needs no projection.
        """

    def turn_back(self) -> None:
        """Stay at x."""

    def accept(self, run: Record) -> bool:
        """Make z the new x, unless φ would rise."""

    def allows_boost(self) -> bool: ...

    def longest_boost(self) -> float: ...

    def is_current(self) -> bool: ...


@inlined
def attempt(walk: Walk, rule: Rule, run: Record) -> None:
    """Try one point of the arc, given DCA's step. Each point costs one product."""
    if not run.trial:
        t = _secant_step(walk, rule, run)
        run.trial = min(t, LONGEST) if t > 1 else 1.0
        # Under too small a σ the arc zigzags, since it cannot shorten DCA's step. The test of the
        # last move's curvature keeps σ bounded.
        if t < 1 and rule.adaptive and run.curvature > 0.1 * run.sigma * run.s2:
            run.sigma *= 1.25
            return
    converged = rules.has_converged(rule, run, run.bend)
    if converged or run.nit >= rule.max_iter:
        if rule.is_rechecked or walk.is_current():
            run.stop = Stop.SHORT_STEP.value if converged else Stop.ITERATION_LIMIT.value
        return

    t, sigma = run.trial, run.sigma
    room = walk.longest_boost() if walk.allows_boost() else -math.inf
    walk.try_arc(run, t, t - 1 <= min(room, rules.longest_straight_step(run)))
    run.products += 1
    if t == 1:  # DCA's point descends without a test, if σ is large enough
        run.sigma = rules.safe_sigma(rule, sigma, run.curvature, run.s2)
        fails = run.sigma > sigma
    else:  # written with `not`, so that a NaN fails too
        fails = not run.change < -rules.armijo_constant(rule, sigma) * run.s2
    if fails:
        walk.turn_back()
        run.trial, run.has_searched = max(rule.beta * t, 1.0), run.has_searched or t > 1
    elif room == math.inf and rules.falls_forever(rule, sigma, run.change, run.curvature, run.s2):
        run.stop = Stop.DIVERGED.value
    elif not walk.accept(run):
        run.stop = Stop.NO_DESCENT.value
    else:
        run.first_d2 = run.first_d2 if run.first_d2 else run.d2
        run.nit += 1
        run.boosts += run.has_searched or t > 1
        run.step, run.trial, run.has_searched = t - 1, 0.0, False


@inlined
def _secant_step(walk: Walk, rule: Rule, run: Record) -> float:
    """Return Barzilai and Borwein's long and short steps in turn, as Dai and Fletcher do.

    The secant also gives `run.bend`, for the stopping rule.
    """
    if not run.nit:
        return 1.0
    ss, sr, rr = walk.secant()
    run.bend = max(sr / ss, 0.0) if ss > 0 else 0.0
    if run.bend > 1 / LONGEST and rr > 0:  # a smaller bend may be round-off for zero
        return ss / sr if run.nit % 2 else sr / rr
    return rule.gamma * (1 + run.step)
