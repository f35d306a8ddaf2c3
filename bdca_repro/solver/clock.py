"""The time limit of the call to `minimize` that is under way."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from bdca_repro.solver.errors import TimeIsUpError


@dataclass
class Deadline:
    """All runs of a call share one. It is postponed by the time spent on compilation."""

    at: float = math.inf  # a reading of time.monotonic

    def has_passed(self) -> bool:
        return time.monotonic() > self.at


_deadline: ContextVar[Deadline | None] = ContextVar("deadline", default=None)


def after(seconds: float) -> Deadline:
    return Deadline(time.monotonic() + seconds)


def current() -> Deadline:
    return _deadline.get() or Deadline()


@contextmanager
def until(deadline: Deadline) -> Iterator[None]:
    token = _deadline.set(deadline)
    try:
        yield
    finally:
        _deadline.reset(token)


def seconds_left() -> float:
    return current().at - time.monotonic()


def is_up() -> bool:
    return current().has_passed()


def check() -> None:
    if is_up():
        raise TimeIsUpError
