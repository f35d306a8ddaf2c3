"""A quadratic program as every reader hands it over."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bdca_repro.formats.text import FormatError
from bdca_repro.solver.checks import Array
from bdca_repro.solver.objectives.quadratic import Quadratic
from bdca_repro.solver.sets.convert import between
from bdca_repro.solver.sets.polyhedron import Polyhedron

# The formats of the field write this, or more, for "no bound".
INFINITY = 1e20


class Program(NamedTuple):
    objective: Quadratic  # to be minimised: the negative of a maximisation's
    constraints: Polyhedron
    maximise: bool = False
    x0: Array | None = None
    notes: tuple[str, ...] = ()
    constant: float = 0.0  # of the file's own objective
    names: tuple[str, ...] = ()


def unsupported(path: Path, what: str, line: int | None = None) -> FormatError:
    cause = f"it has {what}; only continuous variables and linear constraints are supported"
    return FormatError(path, cause, line)


def with_infinities(values: Array, infinity: float = INFINITY) -> Array:
    return np.where(np.abs(values) >= infinity, np.copysign(np.inf, values), values)


@dataclass
class Draft:
    """A program that is read term by term: ½xᵀQx + qᵀx + constant, with low ≤ Ax ≤ high."""

    path: Path
    maximise: bool = False
    constant: float = 0.0
    columns: dict[str, int] = field(default_factory=dict)
    Q: list[tuple[int, int, float]] = field(default_factory=list)  # its symmetric part counts
    q: dict[int, float] = field(default_factory=dict)
    A: list[tuple[int, int, float]] = field(default_factory=list)
    sides: list[tuple[float, float]] = field(default_factory=list)
    lower: dict[int, float] = field(default_factory=dict)  # 0 unless given
    upper: dict[int, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def column(self, name: str) -> int:
        return self.columns.setdefault(name, len(self.columns))

    def program(self) -> Program:
        n, names = len(self.columns), tuple(self.columns)
        if not n:
            raise FormatError(self.path, "it has no variables")
        q, lower, upper = np.zeros(n), np.zeros(n), np.full(n, np.inf)
        for vector, entries in ((q, self.q), (lower, self.lower), (upper, self.upper)):
            vector[list(entries)] = list(entries.values())
        lower, upper = with_infinities(lower), with_infinities(upper)
        if (crossed := (lower > upper) | (lower == np.inf) | (upper == -np.inf)).any():
            j = crossed.argmax()
            cause = f"the bounds of {names[j]} leave no room: from {lower[j]:g} to {upper[j]:g}"
            raise FormatError(self.path, cause)
        low, high = with_infinities(np.reshape(self.sides, (-1, 2))).T
        sign, Q = -1.0 if self.maximise else 1.0, _matrix(self.Q, (n, n))
        try:
            objective = Quadratic(sign * (Q.toarray() if 4 * Q.nnz > n * n else Q), sign * q)
            constraints = between(_matrix(self.A, (len(low), n)), low, high, lower, upper)
        except ValueError as error:
            raise FormatError(self.path, str(error)) from None
        notes = tuple(self.notes)
        return Program(objective, constraints, self.maximise, None, notes, self.constant, names)


def _matrix(entries: list[tuple[int, int, float]], shape: tuple[int, int]) -> sparse.csr_array:
    rows, columns, values = np.reshape(entries, (-1, 3)).T
    return sparse.csr_array((values, (rows.astype(int), columns.astype(int))), shape)


def number(path: Path, line: int, word: str, *, finite: bool = True) -> float:
    """Read a number as Fortran or C prints it."""
    try:
        value = float(word if word[-1:].isalpha() else word.replace("D", "e").replace("d", "e"))
    except ValueError:
        value = np.nan
    if value != value or "_" in word or (finite and abs(value) == np.inf):
        raise FormatError(path, f"expected a{' finite' * finite} number, not {word[:40]!r}", line)
    return value
