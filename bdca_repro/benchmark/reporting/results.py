"""Stored rows as the tables, the claims and the figures see them."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from bdca_repro.benchmark.reporting.pairs import paired

Tables = dict[str, pd.DataFrame]


class NoDataError(LookupError):
    """The runs that a claim or a figure is about are missing."""


@dataclass
class Results:
    """The runs of one program: our solver, or the paper's algorithm."""

    tables: Tables
    parameters: dict[str, Any] = field(default_factory=dict)
    dense: Tables = field(default_factory=dict)  # some runs again, timed with dense products
    literal: "Results | None" = None  # beside our solver's runs, those of the paper's algorithm

    @property
    def is_literal(self) -> bool:
        return self.parameters.get("engine") == "literal"

    @property
    def program(self) -> str:
        return "the paper's algorithm" if self.is_literal else "our solver"

    def programs(self) -> list["Results"]:
        """Return each program's results, those of the paper's algorithm first."""
        return [self.literal, self] if self.literal else [self]

    def table(self, name: str, /, **where: object) -> pd.DataFrame:
        if name not in self.tables:
            raise NoDataError(f"{name}.csv is missing or empty")
        return _require_rows(_select(self.tables[name], where), name, where)

    def select(self, name: str, /, **where: object) -> pd.DataFrame | None:
        """Return `table`'s rows, or None where it has none."""
        return (
            rows if name in self.tables and len(rows := _select(self.tables[name], where)) else None
        )

    def pairs(self, study: str, /, **where: object) -> pd.DataFrame:
        """Return the starts from which both DCA and BDCA succeeded."""
        return _require_rows(paired(self.table(study, **where)), study, where)

    def timed(self, study: str, kind: str, /, **where: object) -> pd.DataFrame | None:
        """Return the pairs that were timed on the "fast" engine, or with "dense" products."""
        own = self.tables.get(study)
        if own is None or self.is_literal:  # which skips work that its products count
            is_own = (kind, self.parameters.get("products")) == ("dense", "dense")
        else:
            is_own = (own.engine == {"fast": "fast", "dense": "reference"}[kind]).all()
        table = own if is_own else self.dense.get(study) if kind == "dense" else None
        # Earlier releases used the CPU clock even where it was too coarse, which left zeros.
        if table is None or (table.cpu_seconds <= 0).any():
            return None
        return pairs if len(pairs := paired(_select(table, where))) else None


def _select(table: pd.DataFrame, where: dict[str, object]) -> pd.DataFrame:
    for column, value in where.items():
        table = table[table[column] == value]
    return table


def _require_rows(table: pd.DataFrame, name: str, where: dict[str, object]) -> pd.DataFrame:
    if table.empty:
        wanted = "".join(f" with {column} = {value}" for column, value in where.items())
        raise NoDataError(f"{name}.csv has no finished runs of both methods{wanted}")
    return table
