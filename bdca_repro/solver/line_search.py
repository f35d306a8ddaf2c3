"""Lines 8 to 11 of Algorithm 1, for both engines."""

import math
from typing import Any

from numba.extending import register_jitable

from bdca_repro.solver.rules import EXACT, Rule, armijo_constant

# Backtracking gives up below this λ: the boost would not show in floating point.
SHORTEST_STEP = 1e-12


def change_along(line: Any, step: float) -> float:
    """Return φ(y + step·d) − φ(y). The fast engine overloads this for its own lines."""
    return line.change(step)


@register_jitable(forceinline=True)
def boost_step(
    rule: Rule, line: Any, sigma: float, limit: float, last: float, streak: int
) -> tuple[float, float, int]:
    """Return λ ≤ `limit`, and the new `last` and `streak` of the self-adaptive trial step.

    `last` is the last positive λ, and `streak` counts the searches in a row that did not
    backtrack. A cut to the largest feasible step, `limit`, is not backtracking.
    """
    if not line.slope < 0:
        return 0.0, last, 0
    if rule.method == EXACT:
        best = min(limit, -line.slope / line.curvature) if line.curvature > 0 else limit
        if best < math.inf and change_along(line, best) <= 0:
            return best, last, streak

    step = min(limit, rule.gamma * last if streak >= 2 else last)
    streak += 1
    required = armijo_constant(rule, sigma) * line.d2
    # Written with `not`, so that a NaN backtracks too.
    while not change_along(line, step) <= -required * step * step:
        step *= rule.beta
        streak = 0
        if step < SHORTEST_STEP:
            return 0.0, last, 0
    return step, (step if step > 0 else last), streak
