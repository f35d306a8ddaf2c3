"""How a call to `minimize` can end."""

from enum import IntEnum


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

    @property
    def is_success(self) -> bool:
        return self in (Status.CONVERGED, Status.TARGET_REACHED)

    @property
    def is_failure(self) -> bool:
        """Whether the method broke down, as opposed to an answer or a limit."""
        return self in (Status.NO_DESCENT, Status.SUBPROBLEM_FAILED, Status.STALLED)
