"""Carry a run on a penalised model to a KKT point, moving a few variables at a time.

An iteration takes one pass over the data. It prices every variable with the rows' multipliers, and
minimises over the support and the worst violators of the KKT conditions.
"""

from functools import partial
from typing import Any, cast

import numpy as np

from bdca_repro.solver.bdca.rules import OVERFLOWING
from bdca_repro.solver.candidate import Stop
from bdca_repro.solver.checks import Array
from bdca_repro.solver.objectives.losses import Loss
from bdca_repro.solver.objectives.penalised import Penalised
from bdca_repro.solver.polish import rays
from bdca_repro.solver.polish.run import Run
from bdca_repro.solver.problem import Problem
from bdca_repro.solver.qp import kkt
from bdca_repro.solver.qp.kkt import ACCURACY, ROUND_OFF, TINY
from bdca_repro.solver.sparse import face_fits
from bdca_repro.solver.sparse.refinement import Refinement, free_support
from bdca_repro.solver.sparse.subproblem import Solution, Subproblem, violations
from bdca_repro.solver.verify import first_order

SOLVED_BY = "DCA on a working set with Newton steps"
_ROUNDS = 10  # of DCA on one working set
_FEWEST_ENTERING = 10
# So many may enter even beyond the Hessian's rank, since most may go on to their other bound.
_ALWAYS_ROOM_FOR = 100
_WELL_WITHIN = 0.01 * ACCURACY  # an error with this margin on the promise needs no further step
_VERGE = 1e-8  # the share of the gradient and the rows' pull below which a reduced cost counts as 0
_PATIENCE = 3  # iterations without progress before a run has stalled
_HEAVY_CANCELLATION = 1e5  # a further power of such a column may be lost in round-off
_COLLINEAR = (
    "Columns of A are nearly collinear, and any that are so to within round-off counted as "
    "dependent. Centring those with a large mean, such as dates, keeps more digits."
)
_TOO_LARGE_FOR_QR = (
    "Some columns of A may be nearly collinear, and there are too many for a dense factorisation. "
    "Centre those with a large mean, such as dates, or pass A as a dense array."
)
_SEPARATED = (
    "The variables in use may separate the classes, so that the loss levels off before it has a "
    "minimum. Give them {}tighter bounds."
)


def descend(run: Run, stop_at_error: float | None = None) -> None:
    """End the run at a KKT point, on a ray, or as stalled.

    With `stop_at_error` it is left open instead, as soon as its KKT error seems to be below that.
    """
    problem, far_out, progress = run.problem, rays.far_out(run.x), _Progress()
    is_loss = isinstance(cast(Penalised, problem.objective).base, Loss)
    duals = run.candidate.duals
    duals = np.zeros(len(problem.constraints_at(run.x).b)) if duals is None else duals
    while run.is_open and not progress.has_stalled:
        prices = Prices(problem, run.x, duals)
        if stop_at_error and prices.error <= stop_at_error:
            run.update(duals=duals)
            return
        error = prices.error
        if is_loss and (error <= ACCURACY or (not stop_at_error and is_saturated(problem, run.x))):
            break
        if error <= ACCURACY:
            error = first_order.examine(problem, run.x, duals).error
            if error <= (_WELL_WITHIN if progress.is_quick else ACCURACY):
                run.propose_kkt_point(run.x, run.candidate.value, duals)
                return
            progress.is_quick = False

        found = prices.minimise_over(progress.next_members(prices, error), progress.is_quick)
        if found is None:
            break
        progress.has_fallen = bool(found.change < -prices.noise)
        duals, before = found.duals, run.x
        run.update(boosts=run.candidate.boosts + found.boosts, products=run.candidate.products + 1)
        run.move(found.x, problem.value(found.x), SOLVED_BY)
        if run.is_open and (size := np.abs(run.x).max()) > far_out:
            rays.find_ray(run, [run.x - before])
            far_out = rays.far_out(run.x)
            if size > OVERFLOWING:
                break
    if run.is_open and is_loss:
        _refine(run, duals)
    elif run.is_open:
        rays.find_ray(run)
    if run.is_open:
        run.end(Stop.STALLED)


def _refine(run: Run, duals: Array) -> None:
    """End the run on a loss, whose last digits need more than AᵀA can give."""
    problem, objective = run.problem, cast(Penalised, run.problem.objective)
    loss, refinement = cast(Loss, objective.base), Refinement(problem, run.x, duals)
    for x in refinement:
        run.update(products=run.candidate.products + 1)
        if not run.move(x, problem.value(x), SOLVED_BY):
            return
    if end := refinement.end:
        run.update(sample_slopes=end.slopes)
        run.propose_kkt_point(end.x, problem.value(end.x), end.duals, run.candidate.solved_by)
        if loss.cancellation(objective.without_penalty(end.x)) > _HEAVY_CANCELLATION:
            run.update(detail=_COLLINEAR)
    elif loss.may_level_off(objective.without_penalty(run.x)):
        takes_penalty = objective.max_nonzero is None
        run.end(Stop.STALLED, _SEPARATED.format("an L1 penalty, or " * takes_penalty))
    elif not face_fits.may_be_dense(loss.A, int(np.count_nonzero(run.x))):
        run.end(Stop.STALLED, _TOO_LARGE_FOR_QR)


class _Progress:
    """An iteration makes progress if it lowers φ, halves the KKT error or adds members."""

    def __init__(self) -> None:
        self.has_fallen = True
        self.is_quick = True  # until the last digits are wanted, or progress pauses
        self._members, self._least_error, self._idle = np.empty(0, int), np.inf, 0

    @property
    def has_stalled(self) -> bool:
        return self._idle > _PATIENCE

    def next_members(self, prices: "Prices", error: float) -> Any:
        # At a degenerate point the multipliers are not unique, so that variables could take turns
        # to enter for ever. Without a fall in value, the whole working set stays.
        last = self._members
        self._members = prices.choose(kept=prices.on_the_verge(last) if self.has_fallen else last)
        if self.has_fallen or len(self._members) > len(last) or error < 0.5 * self._least_error:
            self._least_error, self._idle = error, 0
        else:
            self._idle, self.is_quick = self._idle + 1, False
        return self._members


def is_saturated(problem: Problem, x: Array) -> bool:
    """Tell whether x's support can fit wide data exactly, so that a larger set is singular."""
    given, rank = problem.constraints_at(x), cast(Penalised, problem.objective).smooth.rank
    return rank < problem.n and bool(free_support(given, x).sum() >= rank + len(given.b))


class Prices:
    """How far each variable is from its KKT condition, given the rows' multipliers.

    A member of a working set is a variable with a sign: j for x_j ≥ 0, and n + j for x_j ≤ 0.
    """

    def __init__(self, problem: Problem, x: Array, duals: Array) -> None:
        self.objective = objective = cast(Penalised, problem.objective)
        self.here = here = objective.without_penalty(x)
        self.given = given = problem.constraints_at(x, here.gradient)
        self.duals = duals
        self.noise = ROUND_OFF * (here.magnitude + objective.penalty.values(np.abs(x)).sum())
        self._smooth_and_rows = others = here.gradient + given.transposed @ duals
        subgradient = objective.subgradient(x, others)
        self._reduced = reduced = others + subgradient
        self.violations = violations(given, x, reduced)
        self.terms = objective.smooth.term_bounds(here) + np.abs(subgradient)
        self.terms += given.transposed_sizes @ np.abs(duals)
        # The terms are bounded above, so this is no more than the verifier would find.
        self.error = float((self.violations / (self.terms + TINY)).max())

    def on_the_verge(self, members: Any) -> Any:
        """Return the members that are 0 but would enter at the least change of the multipliers.

        Like the degenerate basic variables of the simplex method, they are what fixes those.
        """
        n, columns = len(self.here.x), members % len(self.here.x)
        zeros, signs = self.here.x[columns] == 0, np.where(members < n, 1.0, -1.0)
        costs = signs * self._smooth_and_rows[columns] + self.objective.slopes_at_zero(columns)
        sizes = np.abs(self.here.gradient) + self.given.transposed_sizes @ np.abs(self.duals)
        verge = _VERGE * sizes[columns] + _WELL_WITHIN * self.terms[columns]
        return members[zeros & (np.abs(costs) <= verge)]

    def choose(self, kept: Any) -> Any:
        """Return the next working set: the kept members, the free support, and worst violators."""
        x, given, smooth = self.here.x, self.given, self.objective.smooth
        is_free = free_support(given, x)
        violators = np.flatnonzero((self.violations > 0) & ~is_free)
        room = max(smooth.rank + len(given.b) - int(is_free.sum()), _ALWAYS_ROOM_FOR)
        fewest = _FEWEST_ENTERING + 2 * int(np.count_nonzero(given.equal | (self.duals > 0)))
        count = min(max(fewest, int(np.count_nonzero(x)) // 2, len(kept) // 2), room)
        if len(violators) > count:
            gains = self.violations[violators] / smooth.scales[violators]  # which has no units
            violators = violators[np.argpartition(-gains, count)[:count]]
        columns = np.concatenate([np.flatnonzero(is_free), violators])
        is_negative = np.where(x == 0, -self._reduced, x)[columns] < 0
        # A variable without a kink at 0 needs no sign, so it must not stand twice.
        is_negative &= self.objective.slopes_at_zero(columns) > 0
        return np.union1d(kept, columns + len(x) * is_negative)

    def minimise_over(self, members: Any, is_quick: bool) -> Solution | None:
        n = len(self.here.x)
        if not len(members):
            return None
        members = members[np.argsort(members % n, kind="stable")]
        columns, signs = members % n, np.where(members < n, 1.0, -1.0)
        subproblem = Subproblem(self.objective, self.here, self.given, columns, signs)
        tolerances = ROUND_OFF * self.terms[columns]
        solve = partial(subproblem.solve, self.duals, tolerances, _ROUNDS, starts_inside=True)
        found = solve(is_quick=is_quick)
        if is_quick and not (found and kkt.is_feasible(self.given, found.x)):
            return solve(is_quick=False)
        return found
