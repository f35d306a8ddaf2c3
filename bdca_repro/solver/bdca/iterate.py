"""Algorithm 1's control flow. Both engines run it: one as it stands, the other compiled."""

import math
from typing import Protocol

from bdca_repro.solver.bdca import arc, rules
from bdca_repro.solver.bdca.rules import Rule
from bdca_repro.solver.candidate import Stop
from bdca_repro.solver.kernels.marks import Record, inlined, record_type

WAITING, RUNNING = -2, -1  # values of a run's stop, beside those of Stop
# Backtracking gives up below this λ: the boost would not show in floating point.
SHORTEST_STEP = 1e-12

RUN = record_type(
    value=float,  # φ(x), kept by the walk
    # Kept by this module.
    stop=int,
    nit=int,
    boosts=int,
    products=int,
    sigma=float,
    next_sigma=float,  # 0 unless a spectral step has chosen the next iteration's σ
    step=float,  # the last iteration's λ
    last=float,  # the last positive λ
    streak=int,  # searches in a row that did not backtrack
    first_d2=float,
    pushed=bool,  # whether the next step is an inertial one
    # Kept by the arc.
    trial=float,  # the t to try next, or 0 until this iteration has chosen one
    has_searched=bool,  # whether it has tried a t above 1
    bend=float,  # the secant's curvature as a share of σ, or 0
    # Kept by the walk.
    x2=float,  # ‖x‖²
    magnitude=float,  # the largest terms that φ has been made of, and so of its round-off
    d2=float,  # ‖d‖²
    projection_error=float,  # how far an inexact projection may have misplaced y
    solved=bool,  # False where the subproblem was cut short, so that a small d proves nothing
    slope=float,  # ⟨∇φ(y), d⟩ where line 7 holds, and an upper bound on it otherwise
    curvature=float,  # ⟨∇²φ d, d⟩, or NaN where φ is not known to be quadratic
    s2=float,  # ‖z − x‖² at the arc's trial point z, for which z − x takes d's place in `curvature`
    change=float,  # φ(z) − φ(x)
)


class Walk(arc.Walk, Protocol):
    """An engine's side of a run: it holds x, y and d, and does the arithmetic."""

    def dca_step(self, run: Record) -> bool:
        """Find y and d. False means that the walk has to catch up, and be asked again."""

    def allows_boost(self) -> bool: ...

    def measure(self, run: Record, curved: bool) -> None:
        """Prepare for moving along d. If `curved`, set the slope and the curvature."""

    def descent(self, run: Record) -> float:
        """Return an upper bound on φ(y) − φ(x)."""

    def longest_boost(self) -> float: ...

    def begin_search(self) -> None: ...

    def change(self, run: Record, step: float) -> float:
        """Return φ(y + step·d) − φ(y)."""

    def arrive(self, run: Record, step: float, inertia: float) -> bool:
        """Make y + step·d the new x, unless φ would rise."""

    def is_current(self) -> bool:
        """Tell whether the gradient is free of accumulated round-off; if not, see to it."""


@inlined
def begin(run: Record, rule: Rule) -> None:
    run.stop, run.products, run.solved = RUNNING, 1, True
    run.sigma, run.last = rule.sigma, rule.trial_step


@inlined
def attempt(walk: Walk, rule: Rule, run: Record) -> None:
    """Take one iteration, end the run, or change what has to change before the next attempt."""
    reached = run.value < rule.target
    if reached or not (run.x2 <= rules.DIVERGED and run.value >= -rules.DIVERGED):
        if walk.is_current():
            run.stop = Stop.TARGET.value if reached else Stop.DIVERGED.value
        return
    if run.next_sigma:
        run.sigma, run.next_sigma = run.next_sigma, 0.0
    if not walk.dca_step(run):  # lines 2 and 3
        return
    if rule.method == rules.ARC:
        arc.attempt(walk, rule, run)
        return
    d2, sigma, pushed = run.d2, run.sigma, run.pushed
    short = rules.has_converged(rule, run, 1.0)
    if short and pushed:  # only a plain DCA step can show convergence
        run.pushed = False
        return
    searching = rules.may_boost(rule, short) and walk.allows_boost()  # line 7
    curved = d2 > 0 and rules.needs_curvature(rule, short, pushed, searching)
    walk.measure(run, curved)
    run.products += curved
    if curved:
        run.sigma = rules.safe_sigma(rule, sigma, run.curvature, d2)
        if run.sigma > sigma:
            return

    bend = run.curvature / (sigma * d2) if curved else 1.0
    converged = short and rules.has_converged(rule, run, bend)
    if converged or run.nit >= rule.max_iter:  # line 4
        if walk.is_current():
            run.stop = Stop.SHORT_STEP.value if converged else Stop.ITERATION_LIMIT.value
        else:
            run.products -= curved
        return
    if pushed and not rules.inertia_pays(rule, sigma, walk.descent(run), d2):
        run.pushed = False
        return
    falling = curved and rules.falls_forever(rule, sigma, run.slope, run.curvature, d2)
    limit = walk.longest_boost() if searching or falling else 0.0  # line 8
    if falling and limit == math.inf:
        run.stop = Stop.DIVERGED.value
        return

    step = _boost(walk, rule, run, limit) if searching and curved else 0.0
    inertia = rule.inertia if rule.method == rules.INERTIAL else 0.0
    if not walk.arrive(run, step, inertia):  # line 15
        run.stop = Stop.NO_DESCENT.value
        return
    run.step, run.pushed = step, rule.method == rules.INERTIAL
    run.first_d2 = run.first_d2 if run.first_d2 else d2
    if rule.spectral and curved:
        run.next_sigma = rules.spectral_sigma(rule, sigma, run.curvature, d2)
    run.nit += 1
    run.boosts += searching
    run.products += 1


@inlined
def _boost(walk: Walk, rule: Rule, run: Record, limit: float) -> float:
    """Lines 8 to 11, with the self-adaptive trial step. A cut to `limit` is not backtracking."""
    walk.begin_search()
    if not run.slope < 0:
        run.streak = 0
        return 0.0
    limit = min(limit, rules.longest_straight_step(run))
    if rule.method == rules.EXACT:
        best = min(limit, -run.slope / run.curvature) if run.curvature > 0 else limit
        if best < math.inf and walk.change(run, best) <= 0:
            return best

    step = min(limit, rule.gamma * run.last if run.streak >= 2 else run.last)
    run.streak += 1
    required = rules.armijo_constant(rule, run.sigma) * run.d2
    # Written with `not`, so that a NaN backtracks too.
    while not walk.change(run, step) <= -required * step * step:  # line 9
        step *= rule.beta  # line 10
        run.streak = 0
        if step < SHORTEST_STEP:
            return 0.0
    run.last = step if step > 0 else run.last
    return step
