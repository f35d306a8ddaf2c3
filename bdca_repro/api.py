"""`minimize`: check the arguments, and hand them to the solver or to the global search."""

from __future__ import annotations  # which keeps the signatures short in help()

import inspect
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from bdca_repro.global_search import interface
from bdca_repro.global_search.starts.default import better_starts
from bdca_repro.solver import api, checks, labels
from bdca_repro.solver.bdca import fast, rules
from bdca_repro.solver.candidate import Iteration, Observer
from bdca_repro.solver.checks import Array
from bdca_repro.solver.objectives.base import Objective
from bdca_repro.solver.objectives.losses import Loss
from bdca_repro.solver.objectives.penalised import Penalised, Penalty, without_penalty
from bdca_repro.solver.objectives.penalties import L1, AtMost
from bdca_repro.solver.objectives.quadratic import Quadratic
from bdca_repro.solver.problem import Options, Problem
from bdca_repro.solver.sets.base import FeasibleSet
from bdca_repro.solver.sets.convert import as_feasible_set
from bdca_repro.solver.sets.curved import CurvedSet

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

ENGINES = ("auto", "fast", "reference")


def minimize(
    objective: Objective | Loss,
    x0: Any = None,
    *,
    constraints: Any = None,
    bounds: Any = None,
    max_nonzero: int | None = None,
    method: str = "auto",
    gap: float | None = None,
    engine: str = "auto",
    sigma: float | None = None,
    alpha: float | None = None,
    beta: float = 0.1,
    gamma: float = 2.0,
    trial_step: float = 1.0,
    inertia: float = 0.5,
    stop: str = "auto",
    tol: float = rules.DEFAULT_TOL,
    target: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    starts: int = 1,
    seed: int | None = 0,
    n_jobs: int | None = -1,
    callback: Callable[..., object] | None = None,
    trace: bool = False,
    progress: bool = False,
) -> OptimizeResult:
    """Minimise a difference of convex functions on a convex set, and check the answer.

    The answer is a KKT point, and as a rule a local minimum. Check ``success`` before using ``x``.

    Parameters
    ----------
    objective : Quadratic, MinOfSquares, DC, LeastSquares or Logistic
        A penalty may be added to any of them but `MinOfSquares`.
    x0 : array_like, optional
        The first start. An infeasible one is projected. By default it is random, or 0 for a loss
        and for a convex `Quadratic` with a penalty or `max_nonzero`.
    constraints : set or list of sets, optional
        A `Box`, `Orthant`, `L1Ball`, `Simplex` or `Polyhedron`, or SciPy's `Bounds` or
        `LinearConstraint`. Or one curved set: a `Ball` or a `ConvexSet`.
    bounds : Bounds or sequence of pairs, optional
        As in SciPy, with None for no bound.
    max_nonzero : int, optional
        Allow x at most this many nonzeros. For a loss or a `Quadratic`, without a penalty.
    method : {"auto", "global", "bdca", "dca", "bdca-arc", "bdca-exact", "bdca-inertial"}
        "auto" chooses the steps that suit the problem. "global" searches for the global minimum of
        a `Quadratic`, and proves a lower bound on it. "bdca" is the paper's Algorithm 1, and the
        last three are variants of it, of which "bdca-arc" boosts on a curved boundary too. With
        `sigma`, `stop` or ``tol=0``, "auto" means "bdca".
    gap : float, optional
        The global method stops once ``(fun - bound) / abs(fun)`` is at most this.
        It is 1e-4 by default.
    engine : {"auto", "fast", "reference"}
        "fast" is compiled, and "reference" is plain NumPy. "auto" takes the first where it can.
    sigma : float, optional
        Fixes σ in DCA's step P(x − ∇φ/σ), and must exceed the largest eigenvalue of Q. By default σ
        starts low, and rises when a step would not descend.
    alpha : float, optional
        The line search's constant of sufficient decrease. It is 1e-6·σ by default.
    beta : float
        The factor by which the line search shortens a step that fails.
    gamma : float
        The factor by which the trial step grows, after two searches that did not shorten it. On
        the arc, it grows where the secant shows no positive curvature.
    trial_step : float
        The first trial step of a straight line search.
    inertia : float
        The weight of the last step in "bdca-inertial", in [0, 1).
    stop : {"auto", "absolute", "relative"}
        "auto" succeeds only at a checked KKT point. The others are the paper's rules for DCA's step
        d, which are ‖d‖ ≤ tol and ‖d‖ ≤ tol·‖x‖.
    tol : float
        The tolerance on DCA's step.
    target : float, optional
        Also stop, with success, once the objective is below this.
    max_iter : int, optional
        The limit for each run. It is 1,000,000 for a plain `Quadratic` or a `MinOfSquares`, and
        otherwise 20,000.
    time_limit : float, optional
        Seconds for all runs together, not counting compilation. To keep it, a long factorisation
        runs in a forked child on Linux. Without a limit, the process is never forked.
    starts : int
        Make so many runs, and return the best.
    seed : int or None
        The seed of the random starts. None draws fresh ones.
    n_jobs : int
        The most cores to use for the starts, or −1 for all. The answer does not depend on it.
    callback : callable, optional
        As in SciPy, ``callback(xk)`` or ``callback(intermediate_result)`` is called after each
        iteration. It may raise StopIteration to stop.
    trace : bool
        Keep the best run's objective, step λ, ‖d‖ and σ at each iteration, in ``result.trace``.
    progress : bool
        Show progress on standard error, after two seconds.

    Returns
    -------
    scipy.optimize.OptimizeResult
        ``x`` and ``fun`` are the best point and its value. ``x`` is an array in the order of the
        columns of Q or A, to which other pandas labels are matched. ``success``, ``status`` and
        ``message`` say how the search ended. ``optimality`` is "global", "local" or "stationary",
        and ``solved_by`` names the method. ``multipliers`` and ``kkt_residual`` belong to x, and
        ``funs`` has each run's value. ``nit``, ``boosts``, ``products``, ``sigma`` and ``engine``
        describe the best run. The global method adds ``bound``, ``gap`` and ``nodes``.

    Examples
    --------
    >>> from bdca_repro import Box, Quadratic
    >>> saddle = Quadratic([[2, 0], [0, -2]], [-1, 0])
    >>> result = minimize(saddle, [0.0, 0.1], constraints=Box(-1, 1))
    >>> result.x.round(6), round(result.fun, 6)
    (array([0.5, 1. ]), -1.25)
    """
    objective = _checked_objective(objective, max_nonzero)
    if max_iter is None:
        max_iter = objective.default_max_iter
    checks.choice("method", method, ("auto", "global", *rules.METHODS))
    rule = rules.Rule(
        method=rules.METHODS.get(method, rules.BDCA),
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
        # This spares the products of line searches that stay put.
        rule = rule._replace(method=rules.DCA)
    if rule.method == rules.EXACT and not objective.has_quadratic_pieces:
        raise ValueError("method 'bdca-exact' needs a Quadratic or a MinOfSquares, with no penalty")
    is_auto = sigma is None and rule.stop == rules.AUTO and rule.tol > 0
    if method == "global":
        _require_global(objective, is_auto)
    elif gap is not None:
        raise ValueError("gap needs method='global', since no other method proves a bound")
    is_auto &= method in ("auto", "global")
    if max_nonzero is not None and not is_auto:
        raise ValueError(
            "max_nonzero needs the default method: leave out method, sigma, stop and tol=0"
        )
    objective, region, start, n = _for_this_call(objective, constraints, bounds, x0)
    if isinstance(region, CurvedSet):
        start = objective.natural_start(n) if start is None else start
        objective = _for_curved_set(objective, region, method)
    options = Options(
        rule=rule,
        is_default_method=is_auto,
        engine=checks.choice("engine", engine, ENGINES),
        x0=start,
        starts=checks.integer("starts", starts, 1),
        seed=None if seed is None else checks.integer("seed", seed, 0),
        n_jobs=checks.workers(n_jobs),
        seconds=checks.seconds("time_limit", time_limit),
        callback=None if callback is None else _observer(callback),
        trace=trace,
        progress=progress,
        better_starts=better_starts,
    )
    if engine == "fast" and not fast.supports(objective, region):
        raise ValueError(
            "engine 'fast' covers Quadratic and MinOfSquares on a Box, Orthant, L1Ball, Simplex or "
            "a Polyhedron with few rows; use engine='auto' for this problem"
        )
    problem = Problem(objective, region, n, rule.tol)
    if method != "global":
        return api.solve(problem, options)
    return interface.solve(problem, options, interface.checked_gap(gap))[0]


def _require_global(objective: Objective, has_default_steps: bool) -> None:
    if not isinstance(objective, Quadratic):
        raise ValueError(
            "method 'global' needs a Quadratic objective, without a penalty or max_nonzero. For "
            "any other, more starts make a global minimum likelier"
        )
    if not has_default_steps:
        raise ValueError("method 'global' chooses its own steps: leave out sigma, stop and tol=0")


def _for_curved_set(objective: Objective, region: CurvedSet, method: str) -> Objective:
    """Refuse what needs linear constraints, and return a loss as a `DC` objective."""
    if method == "global":
        raise ValueError(
            f"method 'global' needs linear constraints, not a {type(region).__name__}. Leave out "
            "method: on a Ball the default finds and checks a Quadratic's global minimum, and on a "
            "ConvexSet more starts make one likelier"
        )
    require_no_penalty(objective, region)
    return without_penalty(objective)


def require_no_penalty(objective: Objective, region: CurvedSet) -> None:
    """A projection does not give the proximal map of a penalty on the set."""
    if isinstance(objective, Penalised) and (
        objective.max_nonzero is not None or objective.penalty.slopes(np.zeros(region.n or 1)).any()
    ):
        raise ValueError(
            f"a penalty or max_nonzero cannot be combined with a {type(region).__name__}. Leave it "
            "out, or use linear constraints, such as a Box or an L1Ball"
        )


def _checked_objective(objective: Any, max_nonzero: Any) -> Objective:
    """Return the objective with a penalty, if it is a loss or has a limit on its nonzeros."""
    if isinstance(objective, Penalty):
        raise TypeError(
            "a penalty is no objective; add it to one, as in LeastSquares(A, b) + L1(1)"
        )
    if not isinstance(objective, Objective | Loss):
        raise TypeError(
            "objective must be a Quadratic, a MinOfSquares, a DC, a LeastSquares or a Logistic, "
            f"not a {type(objective).__name__}"
        )
    if max_nonzero is not None:
        if not isinstance(objective, Loss | Quadratic):
            raise TypeError(
                "max_nonzero needs a LeastSquares, a Logistic or a Quadratic, with no penalty"
            )
        return Penalised(objective, AtMost(checks.integer("max_nonzero", max_nonzero, 0)))
    return Penalised(objective, L1(0.0)) if isinstance(objective, Loss) else objective


def _for_this_call(
    objective: Objective, constraints: Any, bounds: Any, x0: Any
) -> tuple[Objective, FeasibleSet, Array | None, int]:
    """Read the user's arrays afresh, and bring all that have labels into one order."""
    variables = objective.variables()
    start = None if x0 is None else checks.vector("x0", x0, objective.n)
    start = variables.arranged("x0", labels.of_entries(x0), start)
    n = objective.n if start is None else len(start)
    if n == 0:
        raise ValueError("x0 is empty")
    objective = objective.for_one_call().arranged(variables)
    region = as_feasible_set(constraints, n, bounds, variables)
    n = n or region.n
    if n is None:
        raise ValueError("x0 is needed: nothing else tells the number of variables")
    return objective, region.sized(n), start, n


def _observer(callback: Callable[..., object]) -> Observer:
    from scipy.optimize import OptimizeResult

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
