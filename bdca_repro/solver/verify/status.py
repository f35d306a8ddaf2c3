"""How a call to `minimize` can end."""

from enum import IntEnum


class Status(IntEnum):
    """Why `minimize` stopped. Only the first two are a success.

    Attributes
    ----------
    CONVERGED
        The point has passed the check.
    TARGET_REACHED
        The objective fell below `target`, at a feasible point.
    ITERATION_LIMIT, TIME_LIMIT
        A limit was reached. x is the best point so far.
    UNBOUNDED
        The objective falls for ever along a feasible ray.
    INFEASIBLE
        No point meets the constraints.
    NO_DESCENT
        The objective rose, because `sigma` is too small or a derivative is wrong.
    SUBPROBLEM_FAILED
        A projection, a convex subproblem or the search for a feasible point failed.
    STOPPED
        The callback raised StopIteration.
    STALLED
        The run got no further, and its point fails the check.

    Examples
    --------
    >>> from bdca_repro import Quadratic, minimize
    >>> minimize(Quadratic([[-1]]), x0=[1]).status
    <Status.UNBOUNDED: 4>
    """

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
