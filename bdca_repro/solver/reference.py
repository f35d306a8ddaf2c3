"""Algorithm 1 in NumPy, for any objective and any set: the oracle for the fast engine."""

import math
import time
from collections.abc import Callable

from bdca_repro.solver import rules
from bdca_repro.solver.checks import Array
from bdca_repro.solver.line_search import boost_step
from bdca_repro.solver.objectives.base import Objective
from bdca_repro.solver.outcome import Iteration, Observer, Outcome, Status, SubproblemError
from bdca_repro.solver.sets.base import FeasibleSet


def run(
    objective: Objective,
    region: FeasibleSet,
    x: Array,
    rule: rules.Rule,
    deadline: float = math.inf,
    observer: Observer | None = None,
    line_search: Callable[..., tuple[float, float, int]] = boost_step,
) -> Outcome:
    """Iterate from the feasible point `x`. `deadline` is a reading of `time.monotonic`."""
    sigma, last, streak = rule.sigma, rule.trial_step, 0
    nit, boosts, products = 0, 0, 1
    first_d2 = magnitude = 0.0
    push: Array | None = None  # the inertial term, divided by σ
    try:
        here = objective.linearise(x)
    except SubproblemError as error:
        return Outcome(x, math.inf, Status.SUBPROBLEM_FAILED, sigma=sigma, detail=str(error))

    def end(status: Status, detail: str = "") -> Outcome:
        return Outcome(here.x, here.value, status, nit, boosts, products, sigma, detail)

    while True:
        x, x2 = here.x, float(here.x @ here.x)
        if here.value < rule.target:
            return end(Status.TARGET_REACHED)
        if x2 > rules.DIVERGED or here.value < -rules.DIVERGED:
            return end(Status.UNBOUNDED)
        if time.monotonic() > deadline:
            return end(Status.TIME_LIMIT)

        try:
            line = objective.dca_step(here, region, sigma, push, deadline)  # lines 2 and 3
            y, d, d2, pushed = line.y, line.d, line.d2, push is not None
            blur = region.blur(x2, here.gradient, sigma)
            is_noise = d2 <= blur * blur
            short = line.solved and (is_noise or rules.is_short(rule, d2, x2, first_d2, 1.0))
            if short and pushed:  # only a plain DCA step can show convergence
                push = None
                continue
            searching = rules.may_boost(rule, short) and region.keeps_face(x, y)  # line 7
            curved = d2 > 0 and rules.needs_curvature(rule, short, pushed, searching)
            products += curved
            if curved and (raised := rules.safe_sigma(rule, sigma, line.curvature, d2)) > sigma:
                sigma = raised
                continue
            bend = line.curvature / (sigma * d2) if curved else 1.0
            if short and (is_noise or rules.is_short(rule, d2, x2, first_d2, bend)):  # line 4
                return end(Status.CONVERGED)
            if nit >= rule.max_iter:
                return end(Status.ITERATION_LIMIT)
            if pushed and not rules.inertia_pays(rule, sigma, line.descent, d2):
                push = None
                continue
            if (
                curved
                and rules.falls_forever(rule, sigma, line.slope, line.curvature, d2)
                and region.largest_step(y, d) == math.inf
            ):
                return end(Status.UNBOUNDED)

            step = 0.0
            if searching:  # lines 8 to 11
                limit = region.largest_step(y, d)
                step, last, streak = line_search(rule, line, sigma, limit, last, streak)
            there = objective.linearise(region.move(y, d, step) if step > 0 else y)  # line 15
        except SubproblemError as error:
            return end(Status.SUBPROBLEM_FAILED, str(error))

        magnitude = max(magnitude, abs(here.value) + here.magnitude + sigma * x2)
        excused = 1e3 * blur * math.sqrt(here.gradient @ here.gradient) if blur else 0.0
        if rules.has_risen(here.value + excused, there.value, magnitude):
            return end(Status.NO_DESCENT)
        if rule.method == rules.INERTIAL:
            push = rule.inertia * (there.x - x)
        here, first_d2 = there, first_d2 or d2
        nit, boosts, products = nit + 1, boosts + searching, products + 1
        if observer and observer(Iteration(here.x, here.value, nit, step, math.sqrt(d2), sigma)):
            return end(Status.STOPPED)
        if rule.adaptive:
            sigma = line.next_sigma
