"""What the stages of the solver pass to one another."""

import math
from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from bdca_repro.solver.checks import Array


class Stop(IntEnum):
    """Why a stage stopped. This is a claim, which only the verifier turns into a `Status`."""

    SHORT_STEP = 0  # the stopping rule on ‖d‖ holds
    TARGET = 1  # the value fell below the target
    ITERATION_LIMIT = 2
    TIME_LIMIT = 3
    CALLBACK = 4
    DIVERGED = 5  # the iterates ran off, or nothing blocks a direction of descent
    NO_DESCENT = 6  # the objective rose
    SUBPROBLEM_FAILED = 7  # a projection or a convex subproblem was not solved
    NOT_FINITE = 8  # a user's function returned NaN or infinity
    BAD_USER_SOLVER = 9  # the user's solve_subproblem returned no point
    UNFINISHED = 10  # there is neither a claim nor a failure yet, and polishing is to go on
    KKT_POINT = 11  # `duals` holds the multipliers
    RAY = 12  # `ray` shows that the objective is unbounded
    EMPTY_SET = 13  # `farkas` shows that no point is feasible
    NO_FEASIBLE_POINT = 14  # HiGHS found neither a feasible point nor a Farkas certificate
    STALLED = 15  # polishing got no further


class Ray(NamedTuple):
    """The points base + t·direction, for t ≥ 0."""

    base: Array
    direction: Array


class Candidate(NamedTuple):
    """The state of one run: its point, why it stopped there, and the evidence for that."""

    x: Array  # NaN if the run has no point
    value: float  # infinite if the run has no point
    stop: Stop
    start: Array  # the fast engine and the convex solvers may leave it unprojected
    nit: int = 0
    boosts: int = 0
    products: int = 0
    sigma: float = 1.0
    solved_by: str = "none"
    detail: str = ""  # whole sentences for the user, on the cause of the stop
    duals: Array | None = None  # multipliers of the rows; a guess unless the stop is KKT_POINT
    sample_slopes: Array | None = None  # of a loss, where those at x are too blurred to check
    polished_x: Array | None = None  # the KKT point, where x is a named method's iterate beside it
    last_direction: Array | None = None  # the last d of a run that diverged
    ray: Ray | None = None
    farkas: Array | None = None  # weights of the rows

    @classmethod
    def without_point(cls, start: Array, stop: Stop, detail: str = "") -> "Candidate":
        return cls(np.full(len(start), math.nan), math.inf, stop, start, detail=detail)

    @property
    def has_point(self) -> bool:
        return self.value < math.inf


class Iteration(NamedTuple):
    """The start, or one finished iteration: the new point, and the λ, ‖d‖ and σ that led to it."""

    x: Array
    fun: float
    nit: int
    step: float
    direction_norm: float
    sigma: float
    products: int  # so far


# An observer sees each iteration, and returns True to stop the run.
Observer = Callable[[Iteration], bool]
