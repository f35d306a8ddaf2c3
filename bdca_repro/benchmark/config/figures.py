"""A figure's file in conf/figures: its study, its slices of that study, and its kind of plot."""

from dataclasses import dataclass, field
from functools import cache
from typing import Any

import pandas as pd
import yaml

from bdca_repro.benchmark.config.composing import CONF_DIR, nearest


@dataclass
class Panel:
    title: str = ""  # which may name columns and the family's parameters, as in "n = {n}"
    slice: dict[str, Any] = field(default_factory=dict)
    x: str = ""
    y: str = ""
    paper: str = ""  # the problem for which the paper states a value
    stated: float | None = None  # that value, which is looked up when the figure is drawn


@dataclass
class FigureSpec:
    name: str  # of its files
    study: str
    plot: str
    panels: list[Panel]
    number: int | None = None  # in the paper
    reads: tuple[str, ...] = ("runs",)  # the study's runs, its trace, or both
    otherwise: str | None = None  # the study to draw from where the folder lacks this one

    @property
    def studies(self) -> list[str]:
        return [self.study, self.otherwise] if self.otherwise else [self.study]

    def table(self, study: str) -> str:
        return f"{study}_trace" if "trace" in self.reads else study


@cache
def shipped_figures() -> list[FigureSpec]:
    found = []
    for path in sorted(CONF_DIR.glob("figures/*.yaml")):
        given = yaml.safe_load(path.read_bytes())
        panels = [Panel(**panel) for panel in given.pop("panels", [{}])]
        found.append(FigureSpec(path.stem, panels=panels, **given))
    return found


def nearest_slice(table: pd.DataFrame, wanted: dict[str, Any]) -> dict[str, Any]:
    """Return the slice with each {near: number} replaced by the nearest value in the table.

    Only the values with the most cases count. So {m: {near: 500}} finds the long row of a
    cross-shaped grid, at any scale.
    """
    cases, found = table.iloc[:, : table.columns.get_loc("start")].drop_duplicates(), {}
    for column, value in wanted.items():
        if isinstance(value, dict):
            fullest = cases[column].mode().tolist() or [value["near"]]
            value = nearest(value["near"], fullest)
        cases, found[column] = cases[cases[column] == value], value
    return found
