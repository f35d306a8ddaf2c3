"""Check a loss's data, and say in the user's terms what is wrong with it."""

from typing import Any

import numpy as np
from scipy import sparse

from bdca_repro.solver import checks, labels
from bdca_repro.solver.checks import Array
from bdca_repro.solver.qp.matrices import Matrix

_LARGEST_TO_SQUARE = 1e150


def design_matrix(value: Any) -> Matrix:
    """Return A, contiguous or in CSC form. A contiguous float64 array is not copied."""
    if sparse.issparse(value) and value.ndim == 2:
        A = checks.real_matrix("A", value).tocsc()
    else:
        A = _numbers("A", value)
    if A.ndim != 2 or 0 in A.shape:
        raise ValueError(
            f"A must be a matrix with a row for each sample and a column for each variable, "
            f"but has shape {A.shape}"
        )
    if isinstance(A, np.ndarray) and not (A.flags.c_contiguous or A.flags.f_contiguous):
        A = np.asfortranarray(A)
    return A


def column_lengths(A: Matrix, names: labels.Labels) -> Array:
    """Return the length of each column, or say which one is not finite."""
    with np.errstate(over="ignore"):
        squares = np.einsum("ij,ij->j", A, A) if isinstance(A, np.ndarray) else (A * A).sum(axis=0)
    if len(bad := np.flatnonzero(~np.isfinite(squares))):
        column = f"column {bad[0] if names is None else repr(names[bad[0]])}"
        if isinstance(A, np.ndarray) and len(rows := np.flatnonzero(~np.isfinite(A[:, bad[0]]))):
            raise ValueError(f"A contains NaN or infinite values, as in row {rows[0]} of {column}")
        raise ValueError(f"A has entries too large to square in {column}; scale it down")
    return np.sqrt(squares)


def response(value: Any, samples: int) -> Array:
    b = checks.vector("b", _numbers("b", value))
    _require_one_each("b", len(b), samples)
    if np.abs(b).max() > _LARGEST_TO_SQUARE:
        raise ValueError("b has entries too large to square; scale it down")
    return b


def signs_of_classes(value: Any, samples: int) -> Array:
    """Return +1 for the label that sorts last, and −1 for the other."""
    given = np.asarray(value)
    if given.ndim > 2 or (given.ndim == 2 and min(given.shape) > 1):
        raise ValueError(f"y must be a vector, but has shape {given.shape}")
    given = given.ravel()
    _require_one_each("y", len(given), samples)
    try:
        classes = np.unique(given)
        is_missing = given.dtype.kind in "fO" and any(c is None or c != c for c in classes)
    except TypeError:  # labels of several types, such as strings and None
        raise ValueError("y contains missing values, or labels of different types") from None
    if is_missing:
        raise ValueError("y contains NaN or missing values")
    if len(classes) != 2:
        shown = ", ".join(map(str, classes[:4])) + ", …" * (len(classes) > 4)
        raise ValueError(f"y must have two classes, but has {len(classes)}: {shown}")
    return np.where(given == classes[1], 1.0, -1.0)


def _require_one_each(name: str, count: int, samples: int) -> None:
    if count != samples:
        raise ValueError(f"{name} has {count} entries, but A has {samples} rows")


def _numbers(name: str, value: Any) -> Array:
    """A table's missing values become NaN, and a column that is not numeric is named."""
    if hasattr(value, "columns") and hasattr(value, "items"):
        for label, kind in value.dtypes.items():
            if kind.kind not in "biuf":
                if kind.kind in "mM":
                    raise ValueError(
                        f"column {label!r} of {name} holds times; turn them into numbers, as by "
                        "(column - column.min()).dt.total_seconds()"
                    )
                checks.real_array(f"column {label!r} of {name}", value[label].dropna())
    if hasattr(value, "dropna") and hasattr(value, "index"):
        if value.ndim == 1:
            checks.real_array(name, value.dropna())
        return value.to_numpy(dtype=np.float64, na_value=np.nan)
    return checks.real_array(name, value)
