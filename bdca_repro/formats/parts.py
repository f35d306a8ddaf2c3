"""A quadratic program as every reader hands it over."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bdca_repro.formats.notes import Notes, listed
from bdca_repro.formats.text import FormatError
from bdca_repro.solver.checks import Array
from bdca_repro.solver.objectives.quadratic import Quadratic
from bdca_repro.solver.qp.matrices import stacked
from bdca_repro.solver.sets.convert import between
from bdca_repro.solver.sets.polyhedron import Polyhedron

# The formats of the field write this, or more, for "no bound".
INFINITY = 1e20

Entry = tuple[int, int, float]  # of a matrix: the row, the column and the value


class Program(NamedTuple):
    objective: Quadratic  # to be minimised: the negative of a maximisation's
    constraints: Polyhedron
    maximise: bool = False
    x0: Array | None = None
    notes: tuple[str, ...] = ()
    constant: float = 0.0  # of the file's own objective
    names: tuple[str, ...] = ()
    contradiction: str = ""  # a sentence on why it is infeasible, where the reader sees that


def unsupported(path: Path, what: str, line: int | None = None) -> FormatError:
    cause = f"it has {what}; only continuous variables and linear constraints are supported"
    return FormatError(path, cause, line)


def with_infinities(values: Array, infinity: float = INFINITY) -> Array:
    return np.where(np.abs(values) >= infinity, np.copysign(np.inf, values), values)


def with_bounds(
    rows: Polyhedron, lower: Array, upper: Array, described: Callable[[int], str]
) -> tuple[Polyhedron, str]:
    """Return the set within the bounds, and a sentence that names any variables whose bounds cross.

    Those make the problem infeasible, and not the file invalid.
    """
    for j in np.flatnonzero((lower == np.inf) | (upper == -np.inf)).tolist():
        raise ValueError(f"no finite value is within the bounds of {described(j)}")
    A, b, contradiction = rows.A_ub, rows.b_ub, ""
    if crossed := np.flatnonzero(lower > upper).tolist():
        contradiction = f"The bounds of {listed([*map(described, crossed)])} leave no room."
        # As a row, such a bound gives the solver its Farkas certificate.
        units = sparse.eye_array(len(lower), format="csr")[crossed]
        A, b = stacked([A, units]) if len(b) else units, np.r_[b, upper[crossed]]
        upper = np.where(lower > upper, np.inf, upper)
    return Polyhedron(A, b, rows.A_eq, rows.b_eq, lower, upper), contradiction


@dataclass
class Draft:
    """A program that is read term by term: ½xᵀQx + qᵀx + constant, with low ≤ Ax ≤ high."""

    path: Path
    maximise: bool = False
    constant: float = 0.0
    columns: dict[str, int] = field(default_factory=dict)
    Q: list[Entry] = field(default_factory=list)  # its symmetric part counts
    q: dict[int, float] = field(default_factory=dict)
    A: list[Entry] = field(default_factory=list)
    sides: list[tuple[float, float]] = field(default_factory=list)
    lower: dict[int, float] = field(default_factory=dict)  # 0 unless given
    upper: dict[int, float] = field(default_factory=dict)
    notes: Notes = field(default_factory=Notes)

    def column(self, name: str) -> int:
        return self.columns.setdefault(name, len(self.columns))

    def set_bounds(self, name: str, low: float | None, high: float | None, line: int) -> None:
        """Set the bounds that are given. The last line on a bound counts."""
        column = self.column(name)
        for side, value in ((self.lower, low), (self.upper, high)):
            if value is not None:
                if abs(earlier := side.get(column, value)) < INFINITY and earlier != value:
                    self.notes.add(
                        "A later bound replaced an earlier one: {}.", f"{name} (line {line})"
                    )
                side[column] = value

    def drop_columns(self, dropped: set[int]) -> None:
        kept = [name for name, j in self.columns.items() if j not in dropped]
        new = {self.columns[name]: j for j, name in enumerate(kept)}
        self.columns = {name: j for j, name in enumerate(kept)}
        self.q, self.lower, self.upper = (
            {new[j]: value for j, value in entries.items() if j in new}
            for entries in (self.q, self.lower, self.upper)
        )
        self.A = [(row, new[j], value) for row, j, value in self.A if j in new]
        self.Q = [(new[i], new[j], value) for i, j, value in self.Q]

    def program(self) -> Program:
        n, names = len(self.columns), tuple(self.columns)
        if not n:
            raise FormatError(self.path, "it has no variables")
        if not np.isfinite(self.constant):
            raise FormatError(self.path, "the objective's constant is not finite")
        q, lower, upper = np.zeros(n), np.zeros(n), np.full(n, np.inf)
        for vector, entries in ((q, self.q), (lower, self.lower), (upper, self.upper)):
            vector[list(entries)] = list(entries.values())
        lower, upper = with_infinities(lower), with_infinities(upper)

        def described(j: int) -> str:
            by_default = "" if j in self.lower else " by default"
            return f"{names[j]} (from {lower[j]:.15g}{by_default} to {upper[j]:.15g})"

        low, high = with_infinities(np.reshape(self.sides, (-1, 2))).T
        sign, Q = -1.0 if self.maximise else 1.0, _matrix(self.Q, (n, n))
        try:
            objective = Quadratic(sign * (Q.toarray() if 4 * Q.nnz > n * n else Q), sign * q)
            rows = between(_matrix(self.A, (len(low), n)), low, high, None, None)
            constraints, contradiction = with_bounds(rows, lower, upper, described)
        except ValueError as error:
            raise FormatError(self.path, str(error)) from None
        return Program(
            objective,
            constraints,
            self.maximise,
            notes=(*self.notes.sentences(), *filter(None, [contradiction])),
            constant=self.constant,
            names=names,
            contradiction=contradiction,
        )


def _matrix(entries: list[Entry], shape: tuple[int, int]) -> sparse.csr_array:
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
