"""Minimise with at most k nonzeros: a DC penalty finds a support, and swaps improve it."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np
from scipy import sparse

from bdca_repro.solver import clock
from bdca_repro.solver.bdca.rules import OVERFLOWING
from bdca_repro.solver.candidate import Candidate, Stop
from bdca_repro.solver.checks import Array
from bdca_repro.solver.errors import TimeIsUpError
from bdca_repro.solver.objectives.penalised import Penalised
from bdca_repro.solver.objectives.penalties import L1, AtMost
from bdca_repro.solver.polish import rays
from bdca_repro.solver.polish.run import Run
from bdca_repro.solver.problem import Problem
from bdca_repro.solver.qp import by_highs, convex, kkt
from bdca_repro.solver.qp.model import Constraints
from bdca_repro.solver.sparse import local, swaps, working_set
from bdca_repro.solver.sparse.refinement import Fit
from bdca_repro.solver.sparse.swaps import Neighbourhood

SOLVED_BY = "DCA on a working set, then swaps"
_FIRST_WEIGHT = 0.05  # as a share of the steepest slope
_MOST_DOUBLINGS = 30
_TRIES_AT_A_RESTART = 10  # random swaps, since one may leave no feasible point
_NOISE = 0.3  # the spread of the logarithms of the weights, where the penalty makes a restart
_MOST_NODES = 10_000  # of the search for a feasible support
_BIG_M = 1e3  # times the size of a feasible point, for a variable that has no bound
_GRACE = 0.1  # seconds beyond the time limit, for one projection in k variables
_NO_SUPPORT = (
    "The constraints are feasible, but no feasible point with at most {} nonzeros was found. "
    "Raise max_nonzero, or loosen the constraints."
)


def solve(run: Run) -> None:
    """Give a run that has only a start its end."""
    cast(Penalised, run.problem.objective).smooth.forget()
    run.apply(_find_support)
    if run.stop == Stop.TIME_LIMIT:
        _offer_largest_entries(run, run.candidate.start)
    if run.is_open and run.candidate.has_point:
        run.apply(working_set.descend)
        if run.stop == Stop.KKT_POINT:
            run.apply(_swap)


def restart(run: Run, rng: np.random.Generator) -> None:
    """Look for another support than that of a finished run, and keep what comes of it if lower."""
    if run.stop != Stop.KKT_POINT or run.candidate.duals is None:
        return
    k, near = _limit(run), Neighbourhood(run.problem, _fit_of(run.candidate))
    for _ in range(_TRIES_AT_A_RESTART):
        swap = swaps.random_swap(near, rng)
        if len(swap.entering) and (found := near.refit(swap)):
            # Where rows keep most variables from entering, the penalty finds those that can.
            if found[0].x[swap.entering].any() and len(near.support) == k:
                _swap(run, found[0])
                return
            break
    noise = rng.lognormal(0.0, _NOISE, len(run.x))
    if (x := _by_penalty(run, run.x, noise)) is not None:
        fitted = local.solved_with(run.problem, run, AtMost(k), x, stop_at_error=None)
        if fitted.stop == Stop.KKT_POINT and fitted.duals is not None:
            _swap(run, _fit_of(fitted))


def _fit_of(end: Candidate) -> Fit:
    return Fit(end.x, cast(Array, end.duals), end.sample_slopes)


def _limit(run: Run) -> int:
    return cast(int, run.problem.objective.max_nonzero)


def _without_limit(problem: Problem) -> Problem:
    return replace(problem, objective=cast(Penalised, problem.objective).with_penalty(L1(0.0)))


def _swap(run: Run, fit: Fit | None = None) -> None:
    """Swap for as long as that gains, and move the run to each point that is lower than its own."""
    problem, fit = run.problem, fit or _fit_of(run.candidate)
    while fit:
        near = Neighbourhood(problem, fit)
        if near.here.value < run.candidate.value - near.least_gain:
            before = run.x
            if not run.move(fit.x, problem.value(fit.x), SOLVED_BY):
                return
            run.update(duals=fit.duals)
            if np.abs(fit.x).max() > rays.far_out(before):
                rays.find_ray(run)
        if run.stop == Stop.RAY or np.abs(fit.x).max() > OVERFLOWING:
            break
        fit = near.better_fit()
    if run.is_open:
        working_set.descend(run)
    run.update(solved_by=SOLVED_BY)


def _find_support(run: Run) -> None:
    """Begin at a feasible point with at most k nonzeros, or end the run."""
    k, relaxed = _limit(run), _without_limit(run.problem)
    entry = Run(relaxed, run.candidate, run.rule._replace(target=-np.inf), run.engine)
    local.enter(entry)
    if not entry.is_open:
        run.candidate = entry.candidate
    elif np.count_nonzero(entry.x) > k:
        x = _by_penalty(run, entry.x)
        x = _by_branch_and_bound(relaxed, entry.x, k) if x is None else x
        if x is None:
            run.end(Stop.NO_FEASIBLE_POINT, _NO_SUPPORT.format(k))
        else:
            run.begin_at(x, SOLVED_BY)
    else:
        is_users_support = 0 < np.count_nonzero(run.candidate.start) <= k
        run.begin_at(entry.x, SOLVED_BY)
        x = _by_penalty(run, entry.x) if run.is_open and not is_users_support else None
        if x is not None and (value := run.problem.value(x)) < run.candidate.value:
            run.move(x, value, SOLVED_BY)


def _by_penalty(run: Run, x: Array, noise: Array | float = 1.0) -> Array | None:
    """Penalise all but the k largest entries, and double the weight until the others are 0.

    That is DCA on Gotoh, Takeda and Tono's penalty ‖x‖₁ − (the sum of the k largest |xᵢ|). Entries
    are measured by their effect on the objective, so that their units do not matter. `noise`
    scales those measures, so that runs differ.
    """
    k, relaxed = _limit(run), _without_limit(run.problem)
    objective, given = cast(Penalised, relaxed.objective), relaxed.constraints_at(x)
    scales = objective.smooth.scales * noise
    slopes = np.abs(objective.without_penalty(x).gradient) / scales
    weight = _FIRST_WEIGHT * (slopes.max() or np.abs(scales * x).max() or 1.0)
    sizes = np.abs(x) * scales
    if local.is_too_dense(relaxed, x):
        sparse_point = local.sparse_projection(relaxed, np.zeros(len(x)))
        x = x if sparse_point is None else sparse_point
    offer = partial(_offer_largest_entries, run)
    for _ in range(_MOST_DOUBLINGS):
        largest = _largest(given, sizes, k)
        weights = weight * scales
        weights[largest[sizes[largest] > 0]] = 0.0
        end = local.solved_with(relaxed, run, L1(weights), x, on_time_limit=offer)
        if np.abs(end.x).max() < OVERFLOWING and end.stop != Stop.RAY:
            x = end.x
        if np.count_nonzero(x) <= k:
            return x
        weight, sizes = 2 * weight, np.abs(x) * scales
    return None


def _offer_largest_entries(run: Run, x: Array) -> None:
    """Time is up. Keep x's k largest entries, if that gives the best feasible point so far."""
    problem, given = run.problem, run.problem.constraints_at(x)
    sizes = np.abs(x) * cast(Penalised, problem.objective).smooth.scales
    kept = np.sort(_largest(given, sizes, _limit(run)))
    y = np.zeros(len(x))
    y[kept] = given.clip(x)[kept]
    if len(kept) and not kkt.is_feasible(given, y):
        part = replace(given, A=given.A[:, kept], lower=given.lower[kept], upper=given.upper[kept])
        with clock.until(clock.after(_GRACE)), suppress(TimeIsUpError):
            y[kept] = convex.project(x[kept], part).x
    for point in (y, np.zeros(len(x))):
        if kkt.is_feasible(given, point) and (value := problem.value(point)) < run.candidate.value:
            run.update(x=point, value=value, duals=None, solved_by=SOLVED_BY)


def _largest(given: Constraints, sizes: Array, k: int) -> Any:
    """List the k entries to keep: those that their bounds keep from 0, and then the largest."""
    must_stay = (given.lower > 0) | (given.upper < 0)
    return np.argsort(-np.where(must_stay, np.inf, sizes), kind="stable")[:k]


def _by_branch_and_bound(relaxed: Problem, feasible: Array, k: int) -> Array | None:
    """Ask HiGHS for any support that meets the constraints, with a binary for each variable."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    if not relaxed.region.is_explicit:  # which is the ℓ1 ball
        return np.zeros(relaxed.n)
    given, n = relaxed.constraints_at(feasible), relaxed.n
    big = _BIG_M * np.abs(feasible).max()
    lower, upper, eye = np.maximum(given.lower, -big), np.minimum(given.upper, big), sparse.eye(n)
    blocks = [
        [sparse.csr_array(given.A), None],
        [eye, -sparse.diags(upper.clip(0))],
        [-eye, sparse.diags(lower.clip(None, 0))],
        [None, np.ones((1, n))],
    ]
    high = np.concatenate([given.b, np.zeros(2 * n), [k]])
    low = np.concatenate([np.where(given.equal, given.b, -np.inf), np.full(2 * n + 1, -np.inf)])
    search = partial(
        milp,
        np.zeros(2 * n),
        integrality=np.repeat([0, 1], n),
        bounds=Bounds(np.r_[lower, np.zeros(n)], np.r_[upper, np.ones(n)]),
        constraints=LinearConstraint(sparse.block_array(blocks), low, high),
        options={"node_limit": _MOST_NODES, "time_limit": max(clock.seconds_left(), 0.0)},
    )
    found = by_highs.in_own_thread(search)
    clock.check()
    if found.x is None:
        return None
    is_used = found.x[n:] > 0.5
    bounds = np.where(is_used, given.lower, 0.0), np.where(is_used, given.upper, 0.0)
    x = convex.project(found.x[:n], replace(given, lower=bounds[0], upper=bounds[1])).x
    return x if kkt.is_feasible(given, x) else None
