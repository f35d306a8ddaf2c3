"""A square matrix in floating point that remembers the exact numbers it was given as."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from bdca_repro.solver import checks
from bdca_repro.solver.objectives.matrices import OnesPlusSparse


class ExactMatrix(NamedTuple):
    values: Any  # a float64 array or a sparse one
    exact_row: Callable[[int, Sequence[int]], list[Fraction]]  # a row's entries at some columns
    precision: float = 2.0**-52  # of the format that the numbers came in

    @classmethod
    def of(cls, name: str, given: Any) -> "ExactMatrix":
        """Wrap an array of integers, floats or Fractions, or a sparse matrix."""
        if isinstance(given, OnesPlusSparse):
            checks.require_memory(name, 8 * given.shape[0] ** 2)
            given = given.toarray()
        values = checks.real_array(name, given)
        if values.ndim != 2 or values.shape[0] != values.shape[1] or values.size == 0:
            raise ValueError(
                f"{name} must be a non-empty square matrix, but has shape {values.shape}"
            )
        checks.require_finite(name, values)
        source = given.toarray() if sparse.issparse(given) else np.asarray(given)
        if source.dtype.kind == "O" and not all(
            hasattr(v, "as_integer_ratio") for v in source.flat
        ):
            source = values
        if ((values == 0) & (source != 0)).any():
            raise ValueError(f"{name} has entries too small for double precision")

        def exact_row(row: int, columns: Sequence[int]) -> list[Fraction]:
            return [Fraction(*value.as_integer_ratio()) for value in source[row, columns].tolist()]

        coarse = source.dtype.kind == "f" and source.dtype.itemsize < 8
        return cls(values, exact_row, float(np.finfo(source.dtype if coarse else float).eps))

    def symmetric_integers(self, indices: Any) -> Any:
        """Return a positive multiple of a principal block's symmetric part, in Python integers."""
        columns = [int(index) for index in indices]
        block = [self.exact_row(row, columns) for row in columns]
        common = math.lcm(*{value.denominator for row in block for value in row})
        scaled = [[v.numerator * (common // v.denominator) for v in row] for row in block]
        integers = np.array(scaled, dtype=object)
        return integers + integers.T
