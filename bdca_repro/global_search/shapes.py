"""The parts from which both checkers describe a certificate's shape.

A certificate is any JSON that someone hands over. Python would take true for 1, count a negative
index from the end, and unpack a string like a list. So no value is used before it has passed here.
"""

import sys
from collections.abc import Iterator
from typing import Any


class RejectedError(Exception):
    """The certificate does not hold."""


def require(condition: Any, otherwise: str) -> None:
    if not condition:
        raise RejectedError(otherwise)


def require_shape(condition: bool, subject: str, wanted: str) -> None:
    if not condition:
        raise RejectedError(f"it is malformed, since {subject} must be {wanted}")


def fields(claim: dict[str, Any], *names: str) -> None:
    """A further field is rejected, since it would seem to have been verified."""
    require_shape(claim.keys() == set(names), "its fields", ", ".join(names))


def items(value: Any, subject: str, length: int | None = None) -> list[Any]:
    require_shape(type(value) is list, subject, "a list")
    require_shape(length in (None, len(value)), subject, f"of length {length}")
    return value


def integers(value: Any, subject: str, length: int | None = None) -> list[int]:
    are_whole = all(type(item) is int for item in items(value, subject, length))
    require_shape(are_whole, subject, "in whole numbers")
    return value


def reals(value: Any, subject: str, length: int | None = None) -> list[float]:
    are_finite = all(
        type(item) in (int, float) and abs(item) <= sys.float_info.max
        for item in items(value, subject, length)
    )
    require_shape(are_finite, subject, "finite in double precision")
    return value


def indices(value: Any, subject: str, count: int) -> list[int]:
    """Require different whole numbers from 0 to `count` − 1."""
    are_in_range = all(0 <= index < count for index in integers(value, subject))
    require_shape(are_in_range, subject, f"from 0 to {count - 1}")
    require_shape(len(set(value)) == len(value), subject, "without repeats")
    return value


def steps(value: Any, counts: dict[str, int]) -> Iterator[tuple[str, list[Any]]]:
    """Yield each step's name and arguments. `counts` has the number that each name takes."""
    known = f"a list that starts with one of {', '.join(counts)}"
    for step in items(value, "its proof"):
        name = step[0] if type(step) is list and step else None
        require_shape(type(name) is str and name in counts, "a step", known)
        yield step[0], items(step, f"a {name!r} step", 1 + counts[step[0]])[1:]
