"""A results folder as the claims and the figures see it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from bdca_repro.suite.judging.ratios import paired
from bdca_repro.suite.storing.store import Tables, read_folder, read_record
from bdca_repro.suite.storing.tables import NORMS

PROGRAM_NAMES = {"literal": "the literal program", "solver": "our solver"}


class NoDataError(LookupError):
    """The folder lacks the runs that a claim or a figure is about."""


@dataclass
class Results:
    """The runs of one program, and what the subfolders hold beside them."""

    tables: Tables
    reference: Tables  # timed with dense products: from the subfolder reference/ or dense/
    parameters: dict[str, Any] = field(default_factory=dict)
    literal: "Results | None" = None  # from the subfolder literal/
    reproduction: "Results | None" = None  # from reproduction/, which `make reproduce` made

    @classmethod
    def load(cls, folder: Path) -> "Results":
        if not folder.is_dir():
            raise ValueError(f"results_dir {folder} is not a folder")
        parameters = (read_record(folder) or {}).get("parameters", {})
        timed = "dense" if parameters.get("engine") == "literal" else "reference"
        subfolders = folder / "literal", folder / "reproduction"
        literal, reproduction = (cls.load(path) if path.is_dir() else None for path in subfolders)
        tables = read_folder(folder / "pilot") | read_folder(folder / "compare")
        tables |= read_folder(folder)
        return cls(tables, read_folder(folder / timed), parameters, literal, reproduction)

    def source_of(self, study: str) -> "Results":
        """Return the results to show for a study: those of the reproduction, if it has them."""
        found = self.reproduction
        return found if found and any(study in p.tables for p in found.programs()) else self

    @property
    def program(self) -> str:
        return "literal" if self.parameters.get("engine") == "literal" else "solver"

    def programs(self) -> list["Results"]:
        """Return each program's results, the literal program's first."""
        return [self.literal, self] if self.literal else [self]

    def table(self, name: str, **where: object) -> pd.DataFrame:
        if name not in self.tables:
            raise NoDataError(f"{name}.csv is missing or empty")
        return _require_rows(_select(self.tables[name], where), name, where)

    def pairs(self, study: str, **where: object) -> pd.DataFrame:
        """Return the starts at which both methods finished."""
        return _require_rows(paired(study, self.table(study, **where)), study, where)

    def timed(self, study: str, engine: str, **where: object) -> pd.DataFrame | None:
        """Return the pairs timed on the "fast" engine, or with "dense" products."""
        own = self.parameters.get("engine", "fast")
        own = "dense" if own == "reference" or self.parameters.get("products") == "dense" else own
        source = self.tables if engine == own else self.reference if engine == "dense" else {}
        pairs = paired(study, _select(source[study], where)) if study in source else ()
        return pairs if len(pairs) else None

    def slices(self) -> str:
        """Name the piecewise table that has the most instances along the two slices."""
        return "slices" if "slices" in self.tables else "piecewise"

    def roots(self) -> dict[str, tuple[float, float]]:
        """Return DCA's and BDCA's median ‖x_k − x̄‖^(1/k); without rates.csv, that of figure 8."""
        return {norm: self._roots(norm) for norm in NORMS}

    def _roots(self, norm: str) -> tuple[float, float]:
        if "rates" in self.tables:
            pairs = self.pairs("rates", norm=norm)
            return pairs.root_base.median(), pairs.root.median()
        ends = (self.table("trsp_trace", norm=norm, method=m).iloc[-1] for m in ("dca", "bdca"))
        dca, bdca = (end.distance ** (1 / max(end.iteration, 1)) for end in ends)
        return dca, bdca


def _select(table: pd.DataFrame, where: dict[str, object]) -> pd.DataFrame:
    for column, value in where.items():
        table = table[table[column] == value]
    return table


def _require_rows(table: pd.DataFrame, name: str, where: dict[str, object]) -> pd.DataFrame:
    if table.empty:
        wanted = "".join(f" with {column} = {value}" for column, value in where.items())
        raise NoDataError(f"{name}.csv has no finished runs of both methods{wanted}")
    return table
