"""Mark code that the fast engine compiles, without importing Numba.

Marked code stays ordinary Python. It must allocate nothing, and it uses neither BLAS nor
fast-math, so that its results do not depend on the CPU's vector width.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Marked = TypeVar("Marked", bound=Callable[..., Any])
Indices = NDArray[np.uint32]
Record = Any  # a NumPy record: numbers with names, which compiled code can change in place

# Each marked function, and whether its code is copied into its callers.
FUNCTIONS: dict[Callable[..., Any], bool] = {}
CLASSES: list[type] = []


def inlined(function: Marked) -> Marked:
    FUNCTIONS[function] = True
    return function


def called(function: Marked) -> Marked:
    FUNCTIONS[function] = False
    return function


def kernel(cls: Marked) -> Marked:
    """Mark a NamedTuple of arrays, records and numbers, whose methods compiled code may call."""
    CLASSES.append(cls)  # type: ignore[arg-type]
    return cls


def with_defaults(cls: Marked, defaults: type) -> Marked:
    """Mark a kernel, and lend it the methods that it lacks. A NamedTuple cannot inherit them."""
    for name, method in vars(defaults).items():
        if callable(method) and not hasattr(cls, name):
            setattr(cls, name, method)
    return kernel(cls)


def record_type(**fields: type) -> np.dtype[Any]:
    assert not set(fields) & set(dir(np.record)), "in plain Python, NumPy's attribute would win"
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)), align=True)


def record(dtype: np.dtype[Any]) -> Record:
    return np.zeros(1, dtype)[0]


def read_only(array: Any) -> Any:
    """Return a read-only view. Numba would otherwise compile once for each kind of array."""
    view = array.view()
    view.flags.writeable = False
    return view
