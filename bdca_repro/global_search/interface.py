"""Run the global method for a caller: its limits, its progress, and the result."""

import decimal
import math
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bdca_repro.global_search import method
from bdca_repro.global_search.bounds.nodes import Record
from bdca_repro.global_search.search import Search
from bdca_repro.solver import checks, clock
from bdca_repro.solver.problem import Options, Problem
from bdca_repro.solver.progress import status_line
from bdca_repro.solver.verify.status import Status

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

DEFAULT_GAP = 1e-4

_CAUSES = {
    Status.TIME_LIMIT: "Reached the time limit",
    Status.ITERATION_LIMIT: "Reached the limit on work",
    Status.STOPPED: "Stopped on request",
    Status.TARGET_REACHED: "The objective fell below target",
    Status.STALLED: "Round-off keeps the bound from getting closer",
}
_ADVICE = {
    Status.ITERATION_LIMIT: " Give a time limit to search for longer.",
    Status.STALLED: " Ask for a larger gap.",
}
_FOR_NEARBY_DATA = (
    " Since some variables have no bounds, that is proved only for data that differ from yours by "
    "round-off."
)


class Statement(NamedTuple):
    """How the user states the objective: as constant + φ, or as constant − φ to be maximised."""

    maximise: bool = False
    constant: float = 0.0

    def stated(self, minimised: Any) -> Any:
        return self.constant + (-minimised if self.maximise else minimised)

    def stated_bound(self, bound: float) -> float:
        """Round outwards, since adding the constant is not exact."""
        if not (self.constant and math.isfinite(bound)):
            return self.stated(bound)
        return math.nextafter(self.stated(bound), math.inf if self.maximise else -math.inf)


def checked_gap(gap: Any) -> float:
    return DEFAULT_GAP if gap is None else checks.number("gap", gap, 0, 1, closed=True)


def solve(
    problem: Problem,
    options: Options,
    gap: float,
    statement: Statement = Statement(),  # noqa: B008
    keeps_proofs: bool = False,
    hears_ctrl_c: bool = False,
) -> tuple["OptimizeResult", Record | None]:
    """Return `minimize`'s result, and the root of the tree if its proofs are kept."""
    from bdca_repro.solver.result import assemble  # which loads scipy.optimize

    search = Search(
        problem, options, gap, -statement.constant if statement.maximise else statement.constant
    )
    with (
        np.errstate(all="ignore"),
        # Threads slow down eigendecompositions this small, and would change the answer's digits.
        _thread_pools().limit(limits=1, user_api="blas"),
        status_line(options.progress, lambda: _state(search, statement)),
        clock.until(clock.after(options.seconds)),
        _stopping_at_ctrl_c(search, hears_ctrl_c),
    ):
        root = method.run(search, keeps_proofs)
        assert search.best
        result = assemble(search.best._replace(values=search.values), problem, statement.maximise)
        _add_bound(result, search, statement)
    return result, root


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def _stopping_at_ctrl_c(search: Search, is_wanted: bool) -> Iterator[None]:
    """End the search as the time limit would. A second Ctrl-C interrupts as usual."""
    is_main = threading.current_thread() is threading.main_thread()
    usual: Callable[..., Any] = signal.default_int_handler
    if not (is_wanted and is_main and signal.getsignal(signal.SIGINT) is usual):
        yield
        return
    deadline = clock.current()

    def stop(*_: object) -> None:
        search.interruption, deadline.at = Status.STOPPED, -math.inf
        signal.signal(signal.SIGINT, usual)

    signal.signal(signal.SIGINT, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)


def _state(search: Search, statement: Statement) -> str:
    best, bound = statement.stated(search.value), statement.stated(min(search.bound, search.value))
    return f"best {best:.8g}, bound {bound:.8g}, gap {shown_gap(search.gap)}, nodes {search.nodes}"


def shown_bound(bound: float, is_upper: bool) -> str:
    """Return ten digits of a bound, rounded so that it is still one."""
    digits = decimal.Context(10, decimal.ROUND_CEILING if is_upper else decimal.ROUND_FLOOR)
    return f"{float(digits.create_decimal(bound)):.10g}"


def shown_gap(share: float) -> str:
    return f"{100 * share:.3g}%" if share < 9.99 else "over 999%"


def _add_bound(result: "OptimizeResult", search: Search, statement: Statement) -> None:
    """Only a closed gap makes the answer a global one."""
    # A checked point may miss a row by round-off, and so lie a little below the exact minimum.
    result.bound = search.bound = min(search.bound, search.value)
    result.gap, result.nodes = search.gap, search.nodes
    if search.value == math.inf:  # the default method's own status says why
        result.status = search.interruption or result.status
        if search.interruption:
            result.message = f"{_CAUSES[result.status]} before any point had been checked."
        return
    optimum, below = ("maximum", "above") if statement.maximise else ("minimum", "below")
    shown = shown_bound(statement.stated_bound(result.bound), statement.maximise)
    claim = f"No feasible point has a value {below} {shown}."
    claim += "" if search.is_for_exact_data else _FOR_NEARBY_DATA
    if search.gap <= search.wanted_gap:
        result.optimality = "global"
        result.message = (
            f"Found a global {optimum}, to within a gap of {shown_gap(search.gap)}. {claim}"
        )
        return
    result.status = search.limit or Status.STALLED
    result.success = result.status.is_success
    result.optimality = "local" if result.optimality == "global" else result.optimality
    if result.bound == -math.inf:
        cause = _CAUSES[result.status] if search.limit else "The variables' ranges are uncertain"
        result.message = f"{cause}, and no bound could be proved. x is a checked KKT point."
    else:
        result.message = f"{_CAUSES[result.status]}, with a gap of {shown_gap(search.gap)} left. "
        result.message += f"x is a checked KKT point. {claim}{_ADVICE.get(result.status, '')}"
