"""The stored CSV files: their columns, and how they are written and read back."""

import csv
import hashlib
import math
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from bdca_repro.formats.cells import whole_number
from bdca_repro.formats.output import replacing
from bdca_repro.formats.text import FormatError, read_lines
from bdca_repro.solver.bdca.rules import METHODS
from bdca_repro.solver.verify.status import Status
from bdca_repro.suite.literal.reading import Reading

Row = dict[str, Any]

# Each study's own key columns, beside n, start and method.
STUDY_KEYS: dict[str, tuple[str, ...]] = {
    "horn": (),
    "noncopositive": ("criterion",),
    "trsp": ("norm",),
    "piecewise": ("m",),
    "variants": ("family",),
    "rates": ("norm",),
    "slices": ("m", "instance"),
    "one_instance": ("norm", "repeat"),
    "pilot": ("problem", "m"),
    "compare": ("problem",),
}
PAPER_STUDIES = ("horn", "noncopositive", "trsp", "piecewise")
ENGINES = ("fast", "reference", "literal")
SUCCESSES = ("converged", "target_reached")
# How else a run of a comparison may end. It is lost, unless the method does not apply.
OTHER_ENDINGS = (
    "gave_up",
    "product_limit",
    "time_limit",
    "diverged",
    "left_set",
    "error",
    "not_applicable",
)
CRITERIA = ("negative", "threshold")
NORMS = ("l1", "linf")
FAMILIES = ("horn", "noncopositive", *NORMS, "piecewise")


def count(cell: str) -> int:
    if (value := whole_number(cell)) is None:
        raise ValueError("a whole number")
    return value


def real(cell: str) -> float:
    try:
        if math.isfinite(value := float(cell)):
            return value
    except ValueError:
        pass
    raise ValueError("a finite number")


def real_or_blank(cell: str) -> float:
    return real(cell) if cell else math.nan


def label(cell: str) -> str:
    if not cell:
        raise ValueError("a name")
    return cell


def one_of(*options: str) -> Callable[[str], str]:
    def parse(cell: str) -> str:
        if cell not in options:
            raise ValueError(f"one of {', '.join(options)}")
        return cell

    return parse


class Schema(NamedTuple):
    columns: dict[str, Callable[[str], Any]]
    identity: list[str]  # the columns that no two rows share


_KEY_COLUMNS: dict[str, Callable[[str], Any]] = {
    "criterion": one_of(*CRITERIA),
    "norm": one_of(*NORMS),
    "m": count,
    "family": one_of(*FAMILIES),
    "problem": one_of("horn", *CRITERIA, *NORMS, "piecewise"),
}


def case_columns(study: str) -> list[str]:
    return [*STUDY_KEYS[study], "n"]


def _schema(study: str, extra_identity: list[str], **values: Callable[[str], Any]) -> Schema:
    columns = {name: _KEY_COLUMNS.get(name, count) for name in (*case_columns(study), "start")}
    columns["method"] = one_of(*METHODS)
    return Schema(columns | values, [*columns, *extra_identity])


_MORE_COLUMNS: dict[str, dict[str, Callable[[str], Any]]] = {
    "rates": {"root": real, "contraction": real, "predicted": real},
    "pilot": {"reading": cache(lambda cell: Reading.named(cell).name), "root": real},
}

# `status` comes last, so that a row cut off anywhere fails to parse.
SCHEMAS = {
    study: _schema(
        study,
        ["reading"] if study == "pilot" else [],
        engine=one_of(*ENGINES),
        sigma=real,
        iterations=count,
        boosts=count,
        products=count,
        cpu_seconds=real,
        objective=real,
        **_MORE_COLUMNS.get(study, {}),
        status=one_of(*(status.name.lower() for status in Status)),
    )
    for study in STUDY_KEYS
    if study != "compare"
}
SCHEMAS["horn_trace"] = _schema("horn", ["iteration"], iteration=count, objective=real, step=real)
SCHEMAS["trsp_trace"] = _schema(
    "trsp", ["iteration"], iteration=count, objective=real, step=real, gap=real, distance=real
)
_COMPARED_RUN: dict[str, Any] = {"problem": label, "n": count, "start": count, "method": label}
_MEASURED = ("products", "cpu_seconds", "start_objective", "objective", "kkt_residual")
SCHEMAS["compare"] = Schema(
    {
        **_COMPARED_RUN,
        **dict.fromkeys(_MEASURED, real_or_blank),
        **dict.fromkeys(("method_version", "problem_version"), label),
        "reason": str,
        "status": one_of(*SUCCESSES, *OTHER_ENDINGS),
    },
    [*_COMPARED_RUN],
)
SCHEMAS["compare_trace"] = Schema(
    {
        **_COMPARED_RUN,
        "point": count,
        **dict.fromkeys(("objective", "kkt_residual"), real_or_blank),
        "products": count,
    },
    [*_COMPARED_RUN, "point"],
)


def format_rows(schema: Schema, rows: Iterable[Row], header: bool = False) -> str:
    lines = [",".join(schema.columns)] if header else []
    for row in rows:
        lines.append(",".join(_format_cell(row[name]) for name in schema.columns))
    return "".join(f"{line}\n" for line in lines)


def _format_cell(value: Any) -> str:
    if isinstance(value, float):  # twelve digits survive a spreadsheet, which keeps fifteen
        return f"{value:.12g}" if math.isfinite(value) else ""
    text = str(value)
    return '"{}"'.format(text.replace('"', '""')) if "," in text or '"' in text else text


def replace_file(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text)


def write_table(path: Path, schema: Schema, rows: Iterable[Row]) -> None:
    ordered = sorted(rows, key=lambda row: [row[name] for name in schema.identity])
    replace_file(path, format_rows(schema, ordered, header=True))


def read_rows(path: Path, schema: Schema, to_extend: bool = False) -> list[Row]:
    """Read a table as we or a spreadsheet saved it, and name the line of any damage.

    A table that is read `to_extend` may end in a torn line, as a crash leaves it.
    """
    lines = read_lines(path)
    start, delimiter, names = _find_header(path, lines, schema)
    if to_extend and (added := [name for name in names if name not in schema.columns]):
        raise FormatError(path, f"extending it would drop its added columns {added}; remove them")
    places = {name: names.index(name) for name in schema.columns}
    rows: list[Row] = []
    seen: dict[tuple[Any, ...], int] = {}
    for number, line in enumerate(lines[start + 1 :], start + 2):
        try:
            cells = _cells(line, delimiter)
            if not cells:
                continue
            if len(cells) != len(names):
                raise ValueError(f"it has {len(cells)} fields, but the header has {len(names)}")
            row = {name: _parse(name, schema, cells[at], delimiter) for name, at in places.items()}
        except ValueError as error:
            if to_extend and number == len(lines):
                break
            raise FormatError(path, f"damaged: {error}", number) from None
        first = seen.setdefault(tuple(row[name] for name in schema.identity), number)
        if first != number:
            raise FormatError(path, f"damaged: it repeats the run of line {first}", number)
        rows.append(row)
    return rows


def read_table(path: Path, schema: Schema) -> pd.DataFrame:
    table = pd.DataFrame(read_rows(path, schema), columns=list(schema.columns))
    return table.sort_values(schema.identity, ignore_index=True)


def checksums(study: str, rows: Iterable[Row]) -> dict[str, str]:
    """Return a digest of each case's values, which does not depend on how the file was saved."""
    cases: dict[str, list[str]] = {}
    for row in rows:
        case = " ".join(
            f"{name}={row[name]}" for name in case_columns(study.removesuffix("_trace"))
        )
        cases.setdefault(case, []).append(format_rows(SCHEMAS[study], [row]))
    texts = {case: "".join(sorted(lines)) for case, lines in sorted(cases.items())}
    return {case: hashlib.sha256(text.encode()).hexdigest()[:16] for case, text in texts.items()}


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        quoted = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error as error:
        raise ValueError(str(error)) from None
    cells = [cell.strip() for cell in quoted]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _find_header(path: Path, lines: list[str], schema: Schema) -> tuple[int, str, list[str]]:
    missing = set(schema.columns)
    for index, line in enumerate(lines[:10]):
        for delimiter in ",;\t":
            names = [name.lower() for name in _cells(line[:10_000], delimiter)]
            missing = min(missing, set(schema.columns) - set(names), key=len)
            if not missing:
                return index, delimiter, names
    raise FormatError(path, f"damaged: its header lacks {', '.join(sorted(missing))}")


def _parse(name: str, schema: Schema, cell: str, delimiter: str) -> Any:
    parse = schema.columns[name]
    try:
        has_decimal_comma = parse in (real, real_or_blank) and delimiter != ","
        return parse(cell.replace(",", ".") if has_decimal_comma else cell)
    except ValueError as error:
        raise ValueError(f"{name} is {cell!r}, which is not {error}") from None
