"""Put a method together: units, first-order runs from many starts, and the check of the best."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from bdca_repro.solver import clock, multistart, rules
from bdca_repro.solver.checks import Array
from bdca_repro.solver.conclude import COSTLY_BUDGET, Judge
from bdca_repro.solver.engines import fast
from bdca_repro.solver.engines.choose import Engine, first_order_engine
from bdca_repro.solver.engines.reference import ReferenceEngine
from bdca_repro.solver.finishing import certificates, convex, units
from bdca_repro.solver.finishing.quadratic import EXACT_BY_ITERATION
from bdca_repro.solver.objectives.base import Objective
from bdca_repro.solver.objectives.dc import DC, NotFiniteError
from bdca_repro.solver.objectives.min_of_squares import MinOfSquares
from bdca_repro.solver.objectives.quadratic import Quadratic
from bdca_repro.solver.outcome import (
    FINAL,
    SUCCESSES,
    Iteration,
    Observer,
    Outcome,
    Status,
    SubproblemError,
)
from bdca_repro.solver.sets.base import FeasibleSet
from bdca_repro.solver.sets.box import Box
from bdca_repro.solver.sets.polyhedron import Polyhedron
from bdca_repro.solver.watch import Watch

# The default method hands over to Newton steps at this tolerance.
HANDOVER = 1e-6
_TROUBLES = (Status.NO_DESCENT, Status.SUBPROBLEM_FAILED)


@dataclass
class Request:
    """`minimize`'s arguments, checked."""

    objective: Objective
    region: FeasibleSet
    x0: Array | None
    n: int
    rule: rules.Rule  # with a σ of NaN if none was given
    is_auto: bool
    engine: str
    starts: int
    seed: int | None
    n_jobs: int
    seconds: float
    watch: Watch | None
    report: Callable[[int], object]


class Found(NamedTuple):
    best: Outcome
    values: list[float]
    engine: str


def search(request: Request) -> Found:
    deadline = time.monotonic() + request.seconds
    judge = Judge(request.objective, request.region, request.rule, request.is_auto, request.engine)
    if not (request.is_auto and isinstance(request.objective, Quadratic)):
        return _from_starts(request, judge, deadline)
    if request.region.is_explicit:
        finisher = judge.finisher_at(np.zeros(request.n))
        # A QP solver beats first-order steps unless the problem is large, and dense or a box.
        is_sparse = not finisher.model.is_dense and len(finisher.model.constraints.b) > 0
        is_compiled = fast.supports(request.objective, request.region)
        is_cheap = request.n <= convex.DAQP_ORDER or is_sparse or not is_compiled
        try:
            with clock.until(deadline):
                if (
                    is_cheap
                    and request.rule.max_iter
                    and request.engine != "fast"
                    and finisher.is_convex
                ):
                    return _from_starts(request, judge, deadline, _OneStep(judge))
        except SubproblemError:
            pass  # time is up, which the runs report
        model = finisher.model
        if (
            isinstance(request.region, Polyhedron | Box)
            and not model.ones
            and units.look_mixed(model)
        ):
            return _in_even_units(request, judge, deadline)
    return _from_starts(request, judge, deadline)


def _in_even_units(request: Request, judge: Judge, deadline: float) -> Found:
    model = judge.finisher_at(np.zeros(request.n)).model
    chosen = units.choose(model)._replace(objective=1.0)
    even = chosen.apply(model)
    objective, region = Quadratic.of(even), Polyhedron.of(even.constraints).sized(request.n)
    x0 = None if request.x0 is None else request.x0 / chosen.columns
    if request.watch:
        request.watch.units = chosen.columns
    inner = replace(request, objective=objective, region=region, x0=x0)
    found = _from_starts(inner, replace(judge, objective=objective, region=region), deadline)
    best = found.best._replace(x=found.best.x * chosen.columns)
    if best.point:
        best = best._replace(point=chosen.restore(model, best.point))
        if not (best.point and best.point.holds()):
            best = best._replace(status=Status.STALLED, point=None, optimality=None)
    return found._replace(best=best)


def _from_starts(
    request: Request, judge: Judge, deadline: float, engine: Engine | None = None
) -> Found:
    region, n = request.region, request.n
    draws = request.x0 is None or request.starts > 1
    rng: Any = np.random.default_rng(request.seed) if draws else None  # which takes a while
    first = region.sample(rng, 1, n)[0] if request.x0 is None else request.x0
    if engine is None:
        try:
            with clock.until(deadline):
                first, rule = _first_order_rule(request, judge, first)
        except SubproblemError as error:
            return Found(Outcome.without_point(n, error), [], "reference")
        began = time.monotonic()
        engine = _Checked(
            first_order_engine(judge.objective, region, rule, n, judge.engine), judge, rule
        )
        deadline += time.monotonic() - began  # compilation is not the user's time
    job = multistart.Job(engine, region, deadline)
    if request.watch:
        tally = multistart.run_watched(
            job, first, request.starts, rng, request.watch, request.report
        )
    else:
        tally = multistart.run_all(job, first, request.starts, rng, request.n_jobs, request.report)

    # Only the best run has to pass the check; should it fail, the next best gets its turn.
    results = []
    for index, outcome in tally.leaders:
        if request.watch:
            request.watch.resume(index, outcome.x)
        if index:  # whether a later run has them depends on its batch, and so on the clock
            outcome = outcome._replace(duals=None)
        if (
            outcome.status in SUCCESSES
            and not outcome.checked
            and tally.final in (None, outcome.status)
        ):
            with clock.until(deadline):
                outcome = judge.conclude(outcome, request.watch)
            tally.values[index] = outcome.fun
        results.append((index, outcome))
        if outcome.status != Status.STALLED:
            break
    index, best = min(results, key=lambda result: multistart.rank(result[1]))
    if request.watch:
        request.watch.resume(index, best.x)
    if tally.final and best.status != tally.final:
        best = best._replace(status=tally.final, detail="", optimality=None)
    return Found(best._replace(number=index), tally.values, engine.name)


def _first_order_rule(request: Request, judge: Judge, first: Array) -> tuple[Array, rules.Rule]:
    rule, objective = request.rule, request.objective
    if request.is_auto:
        budget = 50 if isinstance(objective, DC) else 300 + 3 * min(request.n, 1500)
        tol = max(rule.tol, HANDOVER) if rule.target == -math.inf else rule.tol
        is_closed_form = not isinstance(request.region, Polyhedron) and not isinstance(
            objective, DC
        )
        if is_closed_form and request.starts == 1 and request.n <= EXACT_BY_ITERATION:
            tol = 1e-15 if rule.tol < HANDOVER and rule.target == -math.inf else tol
        rule = rule._replace(tol=tol, max_iter=min(rule.max_iter, budget))
        if objective.is_quadratic and request.region.has_costly_projection():
            rule = rule._replace(spectral=True, max_iter=min(rule.max_iter, COSTLY_BUDGET))
        if isinstance(objective, MinOfSquares):  # g = ½‖x‖² will do, in place of m times that
            return first, rule._replace(sigma=1.0)
    if not math.isnan(rule.sigma):
        return first, rule
    try:
        return first, rule._replace(sigma=objective.first_sigma(first, request.region))
    except NotFiniteError as error:
        if request.is_auto:
            with suppress(NotFiniteError):
                inside = judge.inside(first)
                return inside, rule._replace(sigma=objective.first_sigma(inside, request.region))
        if request.starts == 1:
            raise ValueError(f"{error} That point is the start; check x0.") from None
        return first, rule._replace(sigma=1.0)


class _Checked:
    """An engine whose runs are concluded at once where their end is in doubt."""

    def __init__(self, engine: Engine, judge: Judge, rule: rules.Rule) -> None:
        self.engine, self.judge, self.rule, self.name = engine, judge, rule, engine.name

    def run(self, starts: Array, deadline: float, observer: Observer | None) -> list[Outcome]:
        outcomes: list[Outcome] = []
        with clock.until(deadline):
            while len(outcomes) < len(starts):
                rest = starts[len(outcomes) :]
                ends = self.engine.run(rest, deadline, observer)
                for start, end in zip(rest, ends, strict=False):
                    if end.status == Status.CONVERGED:
                        outcomes.append(Outcome(*end[:10], start))  # faster than _replace
                        continue
                    outcomes.append(self._concluded(end._replace(start=start), deadline, observer))
                    if outcomes[-1].status in FINAL:
                        return outcomes
                if time.monotonic() > deadline:
                    break
        return outcomes

    def _concluded(self, end: Outcome, deadline: float, observer: Observer | None) -> Outcome:
        judge, start = self.judge, end.start
        assert start is not None
        has_point = bool(np.isfinite(end.fun))
        if end.status == Status.SUBPROBLEM_FAILED and (
            self.name == "fast" or (judge.is_auto and not has_point)
        ):
            end = self._again(end, end.x if has_point else start, deadline, observer)
            has_point = bool(np.isfinite(end.fun))
        unfinished = end.status == Status.ITERATION_LIMIT and end.nit < judge.rule.max_iter
        troubled = end.status in _TROUBLES and has_point and not end.detail.startswith("Cause:")
        if end.status == Status.UNBOUNDED or (judge.is_auto and (unfinished or troubled)):
            return judge.conclude(end, observer)
        return end

    def _again(self, end: Outcome, x: Array, deadline: float, observer: Observer | None) -> Outcome:
        """Go on with the reference engine, whose projections have a fallback."""
        judge = self.judge

        def counted_on(now: Iteration) -> bool:
            skipped = now.nit == 0 and np.isfinite(end.fun)
            return bool(observer and not skipped and observer(now._replace(nit=end.nit + now.nit)))

        if isinstance(judge.objective, DC):
            try:
                x = judge.inside(x)
            except SubproblemError:
                return end
        rule = self.rule._replace(
            sigma=end.sigma if np.isfinite(end.fun) else self.rule.sigma,
            max_iter=self.rule.max_iter - end.nit,
        )
        more = ReferenceEngine(judge.objective, judge.region, rule).run(
            x[None], deadline, counted_on
        )[0]
        counts = {
            name: getattr(end, name) + getattr(more, name) for name in ("nit", "boosts", "products")
        }
        return more._replace(start=end.start, **counts)


class _OneStep:
    """A convex problem, for which DCA with g = φ needs one step."""

    name = "reference"

    def __init__(self, judge: Judge) -> None:
        self.judge = judge

    def run(self, starts: Array, deadline: float, observer: Observer | None) -> list[Outcome]:
        outcomes = []
        with clock.until(deadline):
            for start in starts:
                try:
                    outcomes.append(self._run(start, observer))
                except SubproblemError as error:
                    outcomes.append(Outcome.without_point(len(start), error))
                if outcomes[-1].status in FINAL or time.monotonic() > deadline:
                    break
        return outcomes

    def _run(self, start: Array, observer: Observer | None) -> Outcome:
        finisher = self.judge.finisher_at(start)
        given = finisher.model.constraints
        if finisher.minimiser and not observer:  # then nobody needs the start's projection
            so_far = Outcome(start, math.inf, Status.CONVERGED, products=1)
            return self.judge.conclude(so_far, None)
        x = certificates.feasible_point(given, start)
        so_far = Outcome(x, finisher.model.value(x), Status.CONVERGED, products=1, start=x)
        if observer:
            observer(Iteration(x, so_far.fun, 0, 0.0, 0.0, so_far.sigma))
        return self.judge.conclude(so_far, observer)
