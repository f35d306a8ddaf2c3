"""What the three tasks share: their options and their budget."""

import time
from collections.abc import Callable

from bdca_repro.solver import checks


def affordable_starts(starts: int | None, budget: float, cost: float, most: int) -> int:
    """Return `starts`, or a default that depends on the problem's size and not on the clock."""
    if starts is not None:
        return checks.integer("starts", starts, 1)
    return max(1, min(most, int(budget / cost)))


def deadline_after(time_limit: float | None) -> float:
    return time.monotonic() + checks.seconds("time_limit", time_limit)


class OutOfBudgetError(Exception):
    """Its text says which limit was reached."""


class Budget:
    """A limit on work that is counted, not timed, so that it ends a search alike on any machine.

    A unit is about a microsecond on a core of today.
    """

    def __init__(self, units: float, deadline: float, report: Callable[[int], object]) -> None:
        self.units, self.deadline, self._report = units, deadline, report
        self.spent, self._percent = 0.0, 0

    def spend(self, units: float) -> None:
        self.spent += units
        if (percent := min(100, int(100 * self.spent / self.units))) > self._percent:
            self._report(percent - self._percent)
            self._percent = percent
        if self.spent > self.units:
            raise OutOfBudgetError("The limit on work was reached; a higher effort may settle it.")
        if time.monotonic() > self.deadline:
            raise OutOfBudgetError("The time limit was reached.")
