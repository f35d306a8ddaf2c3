"""Failures deep inside a step. The run that meets one ends with the error's `stop`."""

from bdca_repro.solver.candidate import Stop


class StepError(Exception):
    """Its text tells the user the cause."""

    stop: Stop


class SubproblemError(StepError):
    stop = Stop.SUBPROBLEM_FAILED


class NotFiniteError(StepError):
    stop = Stop.NOT_FINITE


class UserSolverError(StepError):
    stop = Stop.BAD_USER_SOLVER


class TimeIsUpError(StepError):
    stop = Stop.TIME_LIMIT
