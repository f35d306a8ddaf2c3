"""A results folder as the claims and the figures see it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from bdca_repro.suite.judging.ratios import paired
from bdca_repro.suite.storing.store import Tables, read_folder, read_record


class NoDataError(LookupError):
    """The folder lacks the runs that a claim or a figure is about."""


@dataclass
class Results:
    tables: Tables
    reference: Tables  # from the subfolder reference/
    parameters: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def load(cls, folder: Path) -> "Results":
        if not folder.is_dir():
            raise ValueError(f"results_dir {folder} is not a folder")
        parameters = (read_record(folder) or {}).get("parameters", {})
        return cls(read_folder(folder), read_folder(folder / "reference"), parameters)

    def table(self, name: str, **where: object) -> pd.DataFrame:
        if name not in self.tables:
            raise NoDataError(f"{name}.csv is missing or empty")
        return _require_rows(_select(self.tables[name], where), name, where)

    def pairs(self, study: str, **where: object) -> pd.DataFrame:
        """Return the starts at which both methods finished."""
        return _require_rows(paired(study, self.table(study, **where)), study, where)

    def timed(self, study: str, engine: str, **where: object) -> pd.DataFrame | None:
        """Return the pairs that one engine made, wherever they are stored."""
        for source in (self.tables, self.reference):
            if study in source:
                pairs = paired(study, _select(source[study], where | {"engine": engine}))
                if len(pairs):
                    return pairs
        return None


def _select(table: pd.DataFrame, where: dict[str, object]) -> pd.DataFrame:
    for column, value in where.items():
        table = table[table[column] == value]
    return table


def _require_rows(table: pd.DataFrame, name: str, where: dict[str, object]) -> pd.DataFrame:
    if table.empty:
        wanted = "".join(f" with {column} = {value}" for column, value in where.items())
        raise NoDataError(f"{name}.csv has no finished runs of both methods{wanted}")
    return table
