"""Run a kernel as plain Python, with the same arithmetic as its compiled form."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np


def interpret(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call `function` with plain objects in place of NumPy's records, whose fields are slow."""
    stand_ins: list[tuple[Any, SimpleNamespace]] = []

    def plain(value: Any) -> Any:
        if isinstance(value, np.record):
            fields = {name: value[name] for name in value.dtype.names or ()}
            stand_ins.append((value, SimpleNamespace(**fields)))
            return stand_ins[-1][1]
        if isinstance(value, np.ndarray) and value.dtype.names:
            return [plain(record) for record in value]
        if isinstance(value, tuple):  # a NamedTuple
            return type(value)(*map(plain, value))
        return value

    with np.errstate(all="ignore"):
        answer = function(*map(plain, arguments))
    for record, stand_in in stand_ins:
        for name, field in vars(stand_in).items():
            record[name] = field
    return answer
