"""Carry a run on a curved set to the check. With no faces for Newton steps, the arc goes on."""

import itertools
import math
from contextlib import suppress

import numpy as np

from bdca_repro.solver.bdca import rules
from bdca_repro.solver.bdca.reference import ReferenceEngine
from bdca_repro.solver.candidate import Stop
from bdca_repro.solver.errors import NotFiniteError
from bdca_repro.solver.objectives.dc import DC
from bdca_repro.solver.polish import functions
from bdca_repro.solver.polish.run import Run
from bdca_repro.solver.qp.kkt import ACCURACY, ROUND_OFF
from bdca_repro.solver.sets.curved import norm
from bdca_repro.solver.verify.curved import negligible_move, projected_gradient_error

MOST_MENDING_STEPS = 5000  # for a named method's last digits, which come slowly without Newton's
_ROUND = 200  # iterations between two checks, each of which costs about as much as five
# A round ends once DCA's step is this share of the check's δ, as σ may be far above the curvature.
# Should the check still fail, the next one aims as much lower again.
_AIM = 0.03
# A run has stalled after so many rounds in a row that lower neither φ nor the error, and this share
# of all its rounds more: the longer a run takes, the slower its progress.
_PATIENCE, _PATIENCE_SHARE = 3, 0.3
_DYING_AWAY = 1e-7  # an x below this share of its start may be on its way to 0
RAN_OFF = "The objective seems to keep falling far out, so there may be no minimum."
_POSSIBLE_CAUSES = (
    "The problem may be ill-conditioned, very flat or not smooth, or a ConvexSet's projection "
    "inexact."
)
_SLOW = (
    "On a curved set, variables or features of unlike sizes slow the steps, so scale them first."
)


def find_stationary_point(run: Run) -> None:
    """End an open run at a point that passes the check, at a limit, or as stalled."""
    has_functions = isinstance(run.problem.objective, DC)
    if run.is_open and has_functions:
        functions.check_derivatives(run, run.candidate.start)
    if run.is_open:
        run.apply(_descend)
        if run.is_open:
            run.end(Stop.STALLED, run.candidate.detail or _POSSIBLE_CAUSES)
        elif run.stop == Stop.ITERATION_LIMIT and run.candidate.nit > _ROUND:
            run.update(detail=_SLOW)
        if has_functions and run.stop in (Stop.KKT_POINT, Stop.STALLED):
            functions.check_derivatives(run, run.x)


def _descend(run: Run) -> None:
    problem, least_error, idle, aim = run.problem, math.inf, 0, _AIM
    farthest = rules.OVERFLOWING * max(1.0, norm(run.candidate.start))
    for count in itertools.count():
        sigma = problem.objective.default_sigma(run.x, problem.region)
        before, stop = problem.objective.linearise(run.x), _iterate(run, sigma, aim)
        if not (run.is_open or run.stop == Stop.ITERATION_LIMIT):
            return
        _try_the_origin(run)
        if (error := projected_gradient_error(problem, run.x)) <= 1:
            run.end(Stop.KKT_POINT)
        elif stop == Stop.DIVERGED or norm(run.x) > farthest:
            run.end(Stop.STALLED, RAN_OFF)
        aim *= _AIM if stop == Stop.SHORT_STEP else 1.0
        noise = ROUND_OFF * (abs(before.value) + before.magnitude)
        has_gained = error < least_error or run.candidate.value < before.value - noise
        least_error, idle = min(error, least_error), 0 if has_gained else idle + 1
        if not run.is_open or idle > _PATIENCE + _PATIENCE_SHARE * count:
            return


def _iterate(run: Run, sigma: float, aim: float) -> Stop:
    """Take a round of iterations, or fewer if their steps become negligible."""
    objective, region, so_far = run.problem.objective, run.problem.region, run.candidate
    count = min(_ROUND, run.rule.max_iter - so_far.nit)
    tol = aim * negligible_move(run.problem, run.x, ACCURACY)
    rule = rules.Rule(rules.ARC, sigma, objective.adapts_sigma, tol, count)
    rule = rule._replace(stop=rules.ABSOLUTE, target=run.rule.target)
    engine = ReferenceEngine(objective.for_default_method(), region, rule)
    end = engine.go_on(so_far, run.x, run.observer)
    if end.has_point and end.nit > so_far.nit:
        run.update(x=end.x, value=end.value, sigma=end.sigma)
        run.update(nit=end.nit, boosts=end.boosts, products=end.products)
        if not so_far.solved_by.endswith(("DCA", "none")):
            run.update(solved_by=f"{so_far.solved_by}, then {end.solved_by}")
        elif so_far.solved_by == "none":
            run.update(solved_by=end.solved_by)
    is_last = end.stop == Stop.ITERATION_LIMIT and run.candidate.nit >= run.rule.max_iter
    if is_last or end.stop in (Stop.TARGET, Stop.TIME_LIMIT, Stop.CALLBACK):
        run.end(end.stop)
    return end.stop


def _try_the_origin(run: Run) -> None:
    """Iterates that tend to 0 never pass, since all their digits count. So go there at once."""
    if not 0 < norm(run.x) <= _DYING_AWAY * norm(run.candidate.start):
        return
    origin = np.zeros(run.problem.n)
    with suppress(NotFiniteError):
        if projected_gradient_error(run.problem, origin) <= 1:
            there = run.problem.objective.linearise(origin)
            if there.value <= run.candidate.value + ROUND_OFF * there.magnitude:
                run.update(x=origin, value=there.value)
