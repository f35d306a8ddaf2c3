"""A study's grid: the values of each parameter, and the cases that they make."""

import itertools
import math
from typing import Any

import pandas as pd

from bdca_repro.benchmark.storing import tables
from bdca_repro.benchmark.storing.tables import Columns, Row
from bdca_repro.solver import checks


def checked_grid(name: str, given: Any, taken: set[str]) -> dict[str, list[Any]]:
    """Return each parameter's values, as its column will hold them. `name` is the grid's key."""
    if not isinstance(given, dict) or not given:
        raise ValueError(f"{name} must list the values of a parameter, as in {{n: [100, 200]}}")
    grid = {}
    for key, values in given.items():
        if key in taken or not str(key).isidentifier():
            raise ValueError(f"{name}.{key}: the table cannot have a column of that name")
        values = values if isinstance(values, list) else [values]
        if key == "n":  # which YAML reads as a float in 1e3
            values = [checks.integer(f"{name}.n", value, 1) for value in values]
        if values and all(isinstance(v, bool) for v in values):
            values = sorted(values)
        elif values and all(type(v) in (int, float) and math.isfinite(v) for v in values):
            values = sorted(v if isinstance(v, int) else float(f"{v:.12g}") for v in values)
        elif not (values and all(isinstance(v, str) and v == " ".join(v.split()) for v in values)):
            raise ValueError(
                f"{name}.{key} must list finite numbers, names, or true and false; not {values}"
            )
        grid[key] = list(dict.fromkeys(values))
    return grid


def columns(grid: dict[str, list[Any]]) -> Columns:
    readers: dict[type, Any] = {str: tables.label, bool: tables.flag}
    return {key: readers.get(type(values[0]), tables.number) for key, values in grid.items()}


def cases(grid: dict[str, list[Any]], only: str | None = None) -> list[Row]:
    """Return every combination that meets the condition `only`, with the largest n first."""
    found = [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]
    if only:
        try:
            found = [found[place] for place in pd.DataFrame(found).query(only).index]
        except Exception as error:  # pandas raises many kinds
            raise ValueError(f"only: {only!r} is no condition on the grid: {error}") from None
    return sorted(found, key=lambda case: case.get("n", 0), reverse=True)
