"""Turn what users pass into float64 arrays and numbers, or say which argument is wrong."""

import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from bdca_repro.solver import memory

Array = NDArray[np.float64]
_REALS = (float, int, numbers.Real)  # the last alone is slow to test for


def real_array(name: str, value: Any) -> Array:
    """Return `value` as a dense float64 array, without a copy where it already is one."""
    if type(value) is np.ndarray and value.dtype == np.float64:
        return value
    if sparse.issparse(value):
        require_memory(name, 8 * math.prod(value.shape))
        value = value.toarray()
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries")
    try:
        array = np.asarray(value)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"its entries have type {array.dtype}")
        return array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}") from None


def require_finite(name: str, values: Array) -> None:
    if not np.isfinite(values).all():
        raise ValueError(f"{name} contains NaN or infinite values")


def vector(name: str, value: Any, size: int | None = None, *, finite: bool = True) -> Array:
    """Return a new 1-D array. A row or a column of a matrix counts as a vector."""
    array = real_array(name, value)
    if array.ndim > 2 or (array.ndim == 2 and min(array.shape) > 1):
        raise ValueError(f"{name} must be a vector, but has shape {array.shape}")
    if size is not None and array.size != size:
        raise ValueError(f"{name} has {array.size} entries, but {size} are needed")
    if finite:
        require_finite(name, array)
    elif np.isnan(array).any():
        raise ValueError(f"{name} contains NaN")
    return array.flatten()


def _is_real(value: Any) -> bool:
    return isinstance(value, _REALS) and not isinstance(value, bool)


def number(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, *, closed: bool = False
) -> float:
    """Return a float in (low, high), or in [low, high) if `closed`."""
    if not (_is_real(value) and (low < value < high or (closed and value == low))):
        interval = f"{'[' if closed else '('}{low:g}, {high:g})"
        raise ValueError(f"{name} must be a number in {interval}, not {value!r}")
    return float(value)


def seconds(name: str, value: Any) -> float:
    """Return a time limit, with infinity for None."""
    return math.inf if value is None or value == math.inf else number(name, value, 0, closed=True)


def integer(name: str, value: Any, least: int) -> int:
    if not (_is_real(value) and least <= value < 2**63 and value == int(value)):
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def choice(name: str, value: Any, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(options)}; not {value!r}")
    return value


def require_memory(name: str, size_in_bytes: int) -> None:
    """Refuse an allocation that the machine or the container cannot hold, before it is tried."""
    if size_in_bytes < 2**26:
        return
    available = memory.available_bytes()
    if size_in_bytes > available:
        raise ValueError(
            f"{name} is too large: it needs {size_in_bytes / 1e9:.3g} GB of memory, "
            f"and {available / 1e9:.3g} GB are available"
        )


def real_matrix(name: str, value: Any) -> Any:
    """Return a new finite matrix: a CSR array if `value` is sparse. A vector counts as one row."""
    if not sparse.issparse(value):
        matrix = np.array(real_array(name, value), ndmin=2, order="C")
        require_finite(name, matrix)
        return matrix
    matrix = sparse.csr_array(value.reshape(1, -1) if value.ndim == 1 else value, copy=True)
    matrix.data = real_array(name, matrix.data)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    require_finite(name, matrix.data)
    return matrix


def workers(n_jobs: Any) -> int:
    """Read n_jobs as joblib does: −1 is every core, −2 all but one, and None is one."""
    if n_jobs is None:
        return 1
    if n_jobs == 0:
        raise ValueError(
            "n_jobs must be a positive number of cores, or negative to count back from all"
        )
    return integer("n_jobs", n_jobs, -(2**31))
