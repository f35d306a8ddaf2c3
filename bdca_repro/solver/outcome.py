"""How a run ends."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from bdca_repro.solver.checks import Array
from bdca_repro.solver.verify import Point


class Status(IntEnum):
    """Why a run stopped. Only the first two are a success."""

    CONVERGED = 0
    TARGET_REACHED = 1
    ITERATION_LIMIT = 2
    TIME_LIMIT = 3
    UNBOUNDED = 4
    INFEASIBLE = 5
    NO_DESCENT = 6
    SUBPROBLEM_FAILED = 7
    STOPPED = 8
    STALLED = 9


SUCCESSES = (Status.CONVERGED, Status.TARGET_REACHED)
# After one of these, further starts have nothing to add.
FINAL = (
    Status.TIME_LIMIT,
    Status.UNBOUNDED,
    Status.INFEASIBLE,
    Status.STOPPED,
    Status.TARGET_REACHED,
)

MESSAGES = {
    Status.TARGET_REACHED: "The objective fell below target.",
    Status.ITERATION_LIMIT: "Reached the iteration limit. Raise max_iter.",
    Status.TIME_LIMIT: "Reached the time limit before converging. Allow more time.",
    Status.UNBOUNDED: "The objective is unbounded below along a feasible ray. Add constraints.",
    Status.INFEASIBLE: "The constraints are infeasible: no point satisfies them all.",
    Status.NO_DESCENT: (
        "The objective rose. Raise sigma or leave it out; for a DC objective, check that g and h "
        "are convex and that their derivatives are right."
    ),
    Status.SUBPROBLEM_FAILED: "The convex subproblem could not be solved.",
    Status.STOPPED: "The callback raised StopIteration.",
    Status.STALLED: "The run stalled at a point that does not pass the check of optimality.",
}


class Outcome(NamedTuple):
    """One run."""

    x: Array
    fun: float
    status: Status
    nit: int = 0
    boosts: int = 0
    products: int = 0
    sigma: float = 1.0
    detail: str = ""
    direction: Array | None = None  # the last d, of a run that seemed unbounded
    duals: Array | None = None  # those of the last projection, if they are at hand
    # The rest is added once an engine has returned.
    start: Array | None = None
    checked: bool = False  # whether `status` is the last word
    point: Point | None = None  # the KKT point that passed the check
    optimality: str | None = None
    number: int = 0  # of its start

    @classmethod
    def without_point(cls, n: int, error: "SubproblemError") -> "Outcome":
        return cls(np.full(n, math.nan), math.inf, error.status, detail=str(error))


class Iteration(NamedTuple):
    """The start, or one finished iteration: the new point, and the λ, ‖d‖ and σ that led to it."""

    x: Array
    fun: float
    nit: int
    step: float
    direction_norm: float
    sigma: float


# Returns True to stop the run.
Observer = Callable[[Iteration], bool]


class SubproblemError(Exception):
    """A projection or a convex subproblem has no usable solution."""

    status = Status.SUBPROBLEM_FAILED


class InfeasibleError(SubproblemError):
    """The feasible set is empty."""

    status = Status.INFEASIBLE


class TimeIsUpError(SubproblemError):
    status = Status.TIME_LIMIT


@contextmanager
def unless_it_fails() -> Iterator[None]:
    """Skip a subproblem that fails. A proof of emptiness, or the clock, still ends the run."""
    try:
        yield
    except SubproblemError as error:
        if error.status != Status.SUBPROBLEM_FAILED:
            raise
