"""A square matrix in floating point that remembers the exact numbers it was given as."""

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from bdca_repro.solver import checks
from bdca_repro.solver.objectives.matrices import OnesPlusSparse

_SAFE = 2**61  # two integers below this can be added in 64 bits
_as_integers = np.frompyfunc(int, 1, 1)


@dataclass
class ExactMatrix:
    values: Any  # a float64 array or a sparse one; integers beyond its range keep only their sign
    # A principal block, or all for None, in floats, integers or Fractions that are exact.
    exact_block: Callable[[Any], Any]
    precision: float = 2.0**-52  # of the format that the numbers came in; 0 for whole numbers
    notes: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()
    fits_floats: bool = True

    @classmethod
    def of(cls, name: str, given: Any) -> "ExactMatrix":
        """Wrap an array of integers, floats or Fractions, a DataFrame, or a sparse matrix."""
        if isinstance(given, OnesPlusSparse) or sparse.issparse(given):
            checks.require_memory(name, 8 * math.prod(given.shape))
            given = given.toarray()
        if hasattr(given, "columns") and hasattr(given, "iloc"):
            given = given.iloc[:, matching_columns(name, list(given.index), list(given.columns))]
            given = given.astype(object) if len(set(given.dtypes)) > 1 else given
        if np.ma.is_masked(given):
            raise ValueError(f"{name} has masked entries")
        # NumPy would round a list's large integers to floats.
        source = np.array(given, object) if isinstance(given, list | tuple) else np.asarray(given)
        if source.ndim != 2 or source.shape[0] != source.shape[1] or source.size == 0:
            shape = source.shape
            raise ValueError(f"{name} must be a non-empty square matrix, but has shape {shape}")
        precision, fits = (
            float(np.finfo(source.dtype if source.dtype.kind == "f" else float).eps),
            True,
        )
        if source.dtype.kind == "O":
            source, precision = _exact_objects(name, source, given)
            fits = source.dtype.kind != "O" or abs(source).max() < 1e300
        values = checks.real_array(name, source if fits else np.clip(source, -1e300, 1e300))
        checks.require_finite(name, values)
        if source is not values and ((values == 0) & (source != 0)).any():
            raise ValueError(f"{name} has entries too small for double precision")
        is_whole = source.dtype.kind in "biu" or (
            source.dtype.kind == "f" and _is_whole(values, precision)
        )
        source = values if source.dtype.kind == "f" and source.dtype.itemsize < 8 else source

        def block(indices: Any) -> Any:
            return source if indices is None else source[np.ix_(indices, indices)]

        return cls(
            values,
            block,
            0.0 if is_whole else max(precision, 2.0**-52 * bool(precision)),
            fits_floats=fits,
        )

    def symmetric_integers(self, indices: Any = None) -> Any:
        """Return a positive multiple of the symmetric part of a principal block, or of all."""
        integers = _whole_multiple(self.exact_block(indices))
        return integers + integers.T

    def is_negative(self, indices: list[int], x: Any, margin: int) -> bool:
        """Tell whether xᵀAx < 0 even if each entry is off by `margin` units of its precision."""
        block = _whole_multiple(self.exact_block(indices)).astype(object)
        doubt = margin * Fraction(self.precision) * (x @ abs(block) @ x) if self.precision else 0
        return bool(x @ block @ x + doubt < 0)

    def smallest_integers(self) -> Any:
        """Return symmetric integers B such that A + Aᵀ is a positive multiple of diag(s)·B·diag(s).

        The `scales` s are positive, so B is copositive exactly if A is.
        """
        return self._reduced[0]

    def scales(self) -> list[int]:
        return self._reduced[1]

    @cached_property
    def _reduced(self) -> tuple[Any, list[int]]:
        B, shifts = _without_powers_of_two(self.exact_block(None))
        B = _whole_multiple(B)
        B = B + B.T
        diagonal = B.diagonal().tolist()
        common = math.gcd(*diagonal) or 1
        scales = [math.isqrt(max(entry, 0) // common) for entry in diagonal]
        is_scaled = all(
            s > 0 and s * s * common == d for s, d in zip(scales, diagonal, strict=True)
        )
        if is_scaled and max(scales) > 1:
            divisors = np.array(scales, B.dtype)
            halfway = B // divisors
            is_scaled = not (B % divisors).any() and not (halfway % divisors[:, None]).any()
            B = halfway // divisors[:, None] if is_scaled else B
        # The first row's divisor mostly serves all, and the whole matrix's is slow to find.
        divisor = int(np.gcd.reduce(B[0])) or 1
        B = B // divisor if divisor > 1 and not (B % divisor).any() else B
        B = B.astype(np.int64) if B.dtype == object and abs(B).max() < _SAFE else B
        return B, [
            (s if is_scaled else 1) << shift for s, shift in zip(scales, shifts, strict=True)
        ]


def matching_columns(name: str, rows: list[Any], columns: list[Any]) -> list[int]:
    """Return the order of the columns that matches the rows' labels, where the two share any."""
    rows, columns = ([str(label).strip() for label in labels] for labels in (rows, columns))
    places = {label: place for place, label in enumerate(columns)}
    agree = all(
        row == column or row not in places for row, column in zip(rows, columns, strict=False)
    )
    is_counted = all(label.isdecimal() for label in rows + columns) and set(rows) != set(columns)
    if agree or is_counted or len(rows) != len(columns):
        return list(range(len(columns)))
    if len(places) < len(columns) or set(rows) != set(columns):
        raise ValueError(
            f"{name}: the labels of its rows and its columns differ; make them the same"
        )
    return [places[label] for label in rows]


def _is_whole(values: Any, precision: float) -> bool:
    """Large floats are whole only because they were rounded."""
    is_small = max(values.max(), -values.min()) * precision < 1
    return bool(
        is_small and (values[0] == values[0].round()).all() and (values == values.round()).all()
    )


def _exact_objects(name: str, source: Any, given: Any) -> tuple[Any, float]:
    kinds = set(map(type, source.flat))
    if all(issubclass(kind, numbers.Integral) for kind in kinds):
        return _narrowed(_as_integers(source)), 0.0
    if all(issubclass(kind, float | np.floating) for kind in kinds):
        return (floats := np.array(source.tolist())), float(np.finfo(floats.dtype).eps)
    if not all(issubclass(k, numbers.Integral) or hasattr(k, "as_integer_ratio") for k in kinds):
        return checks.real_array(name, given), 2.0**-52
    try:
        return np.frompyfunc(_as_fraction, 1, 1)(source), 2.0**-52
    except (ValueError, OverflowError):
        raise ValueError(f"{name} contains NaN or infinite values") from None


def _as_fraction(value: Any) -> Fraction:
    is_whole = isinstance(value, numbers.Integral)
    return Fraction(int(value)) if is_whole else Fraction(*value.as_integer_ratio())


def _narrowed(integers: Any) -> Any:
    is_small = not integers.size or -_SAFE < integers.min() <= integers.max() < _SAFE
    return integers.astype(np.int64 if is_small else object, copy=False)


def _without_powers_of_two(block: Any) -> tuple[Any, list[int]]:
    """Scale large floats' rows and columns, where that may let their integers fit in 64 bits."""
    if block.dtype == np.float64 and len(block) > 200 and block.diagonal().all():
        ratios = (entry.as_integer_ratio() for entry in block.diagonal().tolist())
        halves = np.array(
            [((top & -top).bit_length() - low.bit_length()) // 2 for top, low in ratios]
        )
        powers = np.ldexp(1.0, -halves)
        with np.errstate(all="ignore"):
            scaled = block * powers * powers[:, None]
            if np.ptp(halves) > 8 and (scaled / powers[:, None] / powers == block).all():
                return scaled, (halves - halves.min()).tolist()
    return block, [0] * len(block)


def _whole_multiple(block: Any) -> Any:
    """Return a positive multiple in integers: of 64 bits if they are small, or else Python's."""
    if block.dtype.kind in "biu":
        return _narrowed(block.astype(np.int8) if block.dtype.kind == "b" else block)
    if block.dtype == np.float64:
        room = 60 - math.frexp(max(block.max(), -block.min()))[1]
        for shift in (min(0, room), room):
            shifted = np.ldexp(block, shift) if shift else block
            integers = shifted.astype(np.int64)
            if shift >= 0 and (integers == shifted).all():
                lowest = int(np.bitwise_or.reduce(integers, axis=None))
                return (
                    integers >> max(0, (lowest & -lowest).bit_length() - 1) if shift else integers
                )
    # Most large matrices that get here hold few different numbers.
    listed = block.ravel().tolist()
    distinct = {value: _as_fraction(value) for value in set(listed)}
    common = math.lcm(*{value.denominator for value in distinct.values()})
    whole = {key: v.numerator * (common // v.denominator) for key, v in distinct.items()}
    return _narrowed(np.array([whole[value] for value in listed], object).reshape(block.shape))
