"""Let polishing and the verifier ask the same question without paying for it twice."""

import operator
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def remembers_last_call(function: Function) -> Function:
    """Return the last answer again if the arguments are the very same objects.

    The answer is kept on the first argument, and goes with it. Arrays that have been passed must
    not be changed in place.
    """
    key = f"_last_{function.__name__}"

    @wraps(function)
    def remembering(owner: Any, *arguments: Any) -> Any:
        last = owner.__dict__.get(key)
        is_known = last and len(arguments) == len(last[0])
        if not (is_known and all(map(operator.is_, arguments, last[0]))):
            last = owner.__dict__[key] = arguments, function(owner, *arguments)
        return last[1]

    return cast(Function, remembering)
