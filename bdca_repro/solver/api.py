"""`minimize`: check the arguments, pick an engine, and check its answer."""

import inspect
import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from bdca_repro.solver import checks, multistart, rules
from bdca_repro.solver.checks import Array
from bdca_repro.solver.engines import fast, reference
from bdca_repro.solver.objectives.base import Objective
from bdca_repro.solver.outcome import (
    MESSAGES,
    SUCCESSES,
    InfeasibleError,
    Iteration,
    Observer,
    Outcome,
    Status,
    SubproblemError,
)
from bdca_repro.solver.progress import progress_bar
from bdca_repro.solver.sets.base import FeasibleSet
from bdca_repro.solver.sets.convert import as_feasible_set

ENGINES = ("auto", "fast", "reference")


def minimize(
    objective: Objective,
    x0: Any = None,
    *,
    constraints: Any = None,
    method: str = "bdca",
    engine: str = "auto",
    sigma: float | None = None,
    alpha: float | None = None,
    beta: float = 0.1,
    gamma: float = 2.0,
    trial_step: float = 1.0,
    inertia: float = 0.5,
    stop: str = "auto",
    tol: float = 1e-9,
    target: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    starts: int = 1,
    seed: int | None = 0,
    n_jobs: int = -1,
    callback: Callable[..., object] | None = None,
    trace: bool = False,
    progress: bool = False,
) -> OptimizeResult:
    """Find a KKT point of a DC program over a polyhedron.

    Parameters
    ----------
    objective : Quadratic, MinOfSquares or DC
    x0 : array_like, optional
        The first start; random by default. An infeasible one is projected.
    constraints : optional
        Box, Orthant, L1Ball, Simplex, Polyhedron, SciPy's Bounds or LinearConstraint, or a list.
    method : {"bdca", "dca", "bdca-exact", "bdca-inertial"}
        "bdca" is the paper's Algorithm 1 with the self-adaptive trial step.
    engine : {"auto", "fast", "reference"}
        "auto" takes the compiled engine wherever it covers the problem.
    sigma : float, optional
        A fixed σ > λ_max(Q). By default σ starts low and rises when descent would fail.
    alpha, beta, gamma, trial_step : float
        The line search: sufficient decrease (1e-6·σ by default), backtracking factor, growth of
        the trial step, and the first trial step.
    inertia : float
        Weight of the last step in "bdca-inertial", in [0, 1).
    stop : {"auto", "absolute", "relative"}
        Stop at ‖d‖ ≤ tol, at ‖d‖ ≤ tol·‖x‖, or at a guarded form of the first.
    tol : float
    target : float, optional
        Also stop, with success, once the objective is below this.
    max_iter : int, optional
        For each run: 1 000 000 by default, or 20 000 for a DC objective.
    time_limit : float, optional
        Seconds for all runs together, compilation aside.
    starts, seed, n_jobs : int
        Return the best of `starts` runs, using up to `n_jobs` cores (-1: all) where that pays.
    callback : callable, optional
        As in SciPy: ``callback(xk)`` or ``callback(intermediate_result)`` after each iteration.
        Raise StopIteration to stop.
    trace : bool
        Keep the best run's objective, λ, ‖d‖ and σ at each iteration.
    progress : bool
        Show a progress bar on standard error after two seconds.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With ``x``, ``fun``, ``success``, ``status``, ``message``, ``nit``, ``boosts``,
        ``products``, ``sigma``, ``engine``, ``multipliers``, each run's value in ``funs``, and
        ``kkt_residual`` = ‖x − P(x − ∇φ(x))‖∞.

    Examples
    --------
    >>> from bdca_repro import Box, Quadratic
    >>> saddle = Quadratic([[2, 0], [0, -2]], [-1, 0])
    >>> result = minimize(saddle, [0.0, 0.1], constraints=Box(-1, 1))
    >>> result.x.round(6), round(result.fun, 6)
    (array([0.5, 1. ]), -1.25)
    """
    if not isinstance(objective, Objective):
        kind = type(objective).__name__
        raise TypeError(f"objective must be a Quadratic, a MinOfSquares or a DC, not a {kind}")
    if max_iter is None:
        max_iter = objective.default_max_iter
    rule = rules.Rule(
        method=rules.METHODS[checks.choice("method", method, rules.METHODS)],
        sigma=math.nan if sigma is None else checks.number("sigma", sigma, 0),
        adaptive=sigma is None and objective.adapts_sigma,
        alpha=0.0 if alpha is None else checks.number("alpha", alpha, 0),
        beta=checks.number("beta", beta, 0, 1),
        gamma=checks.number("gamma", gamma, 1, closed=True),
        trial_step=checks.number("trial_step", trial_step, 0, closed=True),
        inertia=checks.number("inertia", inertia, 0, 1, closed=True),
        stop=rules.STOPS[checks.choice("stop", stop, rules.STOPS)],
        tol=checks.number("tol", tol, 0, closed=True),
        target=-math.inf if target is None else checks.number("target", target),
        max_iter=checks.integer("max_iter", max_iter, 0),
    )
    if rule.method == rules.BDCA and rule.trial_step == 0:
        rule = rule._replace(
            method=rules.DCA
        )  # which spares the products of searches that stay put
    if rule.method == rules.EXACT and not objective.has_quadratic_pieces:
        raise ValueError("method 'bdca-exact' needs a Quadratic or a MinOfSquares objective")
    checks.choice("engine", engine, ENGINES)
    starts = checks.integer("starts", starts, 1)
    n_jobs = checks.integer("n_jobs", n_jobs, -1 if n_jobs else 1)
    rng = np.random.default_rng(None if seed is None else checks.integer("seed", seed, 0))
    seconds = math.inf
    if time_limit is not None and time_limit != math.inf:
        seconds = checks.number("time_limit", time_limit, 0, closed=True)
    observer = None if callback is None else _observer(callback)

    region, first = _region_and_start(objective, constraints, x0, rng)
    compiled = engine != "reference" and fast.supports(objective, region)
    if engine == "fast" and not compiled:
        raise ValueError(
            "engine 'fast' covers Quadratic and MinOfSquares on a Box, Orthant, L1Ball or Simplex; "
            "use engine='auto' for this problem"
        )
    with (
        np.errstate(over="ignore", invalid="ignore"),
        progress_bar(progress, starts, "starts") as report,
    ):
        try:
            if sigma is None:
                rule = rule._replace(sigma=objective.first_sigma(first, region))
            runner: multistart.Engine = reference.ReferenceEngine(objective, region, rule)
            if compiled:
                runner = fast.FastEngine(objective, region, rule, len(first))
            job = multistart.Job(runner, region, time.monotonic() + seconds)
            extras = {}
            if observer or trace:
                tally, kept = multistart.run_observed(
                    job, first, starts, rng, observer, trace, report
                )
                extras = {"trace": kept} if trace else {}
            else:
                tally = multistart.run_all(job, first, starts, rng, n_jobs, report)
        except SubproblemError as error:
            empty = isinstance(error, InfeasibleError)
            status = Status.INFEASIBLE if empty else Status.SUBPROBLEM_FAILED
            nowhere = Outcome(np.full(len(first), math.nan), math.nan, status, detail=str(error))
            return _result(nowhere, funs=np.empty(0), engine="reference")
        assert tally.best is not None
        best = tally.best._replace(status=tally.final or tally.best.status)
        result = _result(best, funs=np.array(tally.values), **extras)
        result.engine = "fast" if compiled else "reference"
        _measure_afresh(result, objective, region)
        result.funs[tally.best_index] = result.fun
    return result


def _region_and_start(
    objective: Objective, constraints: Any, x0: Any, rng: np.random.Generator
) -> tuple[FeasibleSet, Array]:
    start = None if x0 is None else checks.vector("x0", x0, objective.n)
    n = objective.n if start is None else len(start)
    if n == 0:
        raise ValueError("x0 is empty")
    region = as_feasible_set(constraints, n)
    n = n or region.n
    if n is None:
        raise ValueError("x0 is needed: nothing else tells the number of variables")
    region = region.sized(n)
    return region, region.sample(rng, 1, n)[0] if start is None else start


def _observer(callback: Callable[..., object]) -> Observer:
    if not callable(callback):
        raise TypeError(f"callback must be callable, not a {type(callback).__name__}")
    try:
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # some built-ins have no signature
        wants_result = False

    def observe(now: Iteration) -> bool:
        try:
            if wants_result:
                callback(intermediate_result=OptimizeResult(now._asdict(), x=now.x.copy()))
            else:
                callback(now.x.copy())
        except StopIteration:
            return True
        return False

    return observe


def _result(outcome: Outcome, **extras: Any) -> OptimizeResult:
    fields = outcome._asdict() | {"x": outcome.x.copy(), "kkt_residual": math.nan}
    message = f"{MESSAGES[outcome.status]} {fields.pop('detail')}".strip()
    success = outcome.status in SUCCESSES
    return OptimizeResult(fields, success=success, message=message, multipliers={}, **extras)


def _measure_afresh(result: OptimizeResult, objective: Objective, region: FeasibleSet) -> None:
    """Take the value, residual and multipliers from x itself, not from the engine's records."""
    x, sigma = result.x, result.sigma
    try:
        here = objective.linearise(x)
        result.fun = here.value
        found = region.multipliers(x - here.gradient / sigma)
        result.multipliers = {name: sigma * values for name, values in found.items()}
        result.kkt_residual = region.residual(x, here.gradient)
    except SubproblemError:
        return  # the residual stays NaN, which no check accepts
