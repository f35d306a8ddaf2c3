"""What `minimize` returns. Every result has the same fields."""

import math
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from bdca_repro.solver import clock
from bdca_repro.solver.objectives.base import Objective
from bdca_repro.solver.outcome import MESSAGES, SUCCESSES, Status, SubproblemError
from bdca_repro.solver.search import Found
from bdca_repro.solver.sets.base import FeasibleSet

_CLAIMS = {
    "global": "Converged to a KKT point of a convex problem: a global minimum.",
    "local": "Converged to a local minimum, by a second-order test. More starts may do better.",
    "stationary": "Converged to a stationary point, which need not be a minimum.",
    None: "The step fell below tol. Only feasibility was checked; stop='auto' checks optimality.",
}


class Result(OptimizeResult):
    def __repr__(self) -> str:
        # SciPy cannot print an empty dict.
        shown = {k: "{}" if isinstance(v, dict) and not v else v for k, v in self.items()}
        return repr(OptimizeResult(shown))


def assemble(found: Found, objective: Objective, region: FeasibleSet, deadline: float) -> Result:
    best = found.best
    claim = _CLAIMS[best.optimality] if best.status == Status.CONVERGED else MESSAGES[best.status]
    has_point = bool(np.isfinite(best.x).all())
    fields: dict[str, Any] = {
        "message": f"{claim} {best.detail}".strip(),
        "success": best.status in SUCCESSES,
        "status": best.status,
        "optimality": best.optimality,
        "fun": best.fun if has_point else math.nan,
        "x": best.x + 0.0,
        "nit": best.nit,
        "boosts": best.boosts,
        "products": best.products,
        "sigma": best.sigma,
        "engine": found.engine,
        "kkt_residual": math.nan,
        "multipliers": {},
        "funs": np.array(found.values if has_point else [], dtype=float),
    }
    if has_point:
        with suppress(SubproblemError), clock.until(deadline):  # the residual then stays NaN
            _measure_afresh(fields, found, objective, region)
        fields["funs"][best.number] = fields["fun"]
    return Result(fields)


def _measure_afresh(
    fields: dict[str, Any], found: Found, objective: Objective, region: FeasibleSet
) -> None:
    """Take the value, residual and multipliers from x itself, not from the engine's records."""
    x, sigma, point = found.best.x, found.best.sigma, found.best.point
    if point is None or not np.array_equal(point.x, x) or not objective.is_quadratic:
        here = objective.linearise(x)
        fields["fun"], gradient = here.value, here.gradient
    else:
        gradient = point.gradient
    if point is None:
        multipliers = region.multipliers(x - gradient / sigma)
        fields["multipliers"] = {name: sigma * values for name, values in multipliers.items()}
        fields["kkt_residual"] = region.residual(x, gradient)
    else:
        fields["multipliers"] = region.name_multipliers(point)
        fields["kkt_residual"] = region.checked_residual(x, gradient, point)
