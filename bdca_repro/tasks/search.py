"""What the three tasks share: their method, their options and their budget."""

import math
import os
import time
from typing import Any

from bdca_repro.solver import checks

# The method that measures best on the public test sets; see docs/performance.md.
METHOD = "bdca-exact"


def is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def affordable_starts(starts: int | None, budget: float, cost: float, most: int) -> int:
    """Return `starts`, or a default that depends on the problem's size and not on the clock."""
    if starts is not None:
        return checks.integer("starts", starts, 1)
    return max(1, min(most, int(budget / cost)))


def deadline_after(time_limit: float | None) -> float:
    if time_limit is None or time_limit == math.inf:
        return math.inf
    return time.monotonic() + checks.number("time_limit", time_limit, 0, closed=True)
