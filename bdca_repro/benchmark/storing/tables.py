"""The stored CSV files: their columns, and how they are written and read back."""

import csv
import hashlib
import math
import re
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

from bdca_repro.formats.cells import whole_number
from bdca_repro.formats.output import replacing
from bdca_repro.formats.text import FormatError, read_lines

Row = dict[str, Any]
Columns = dict[str, Callable[[str], Any]]  # each with the function that reads a cell of it

SUCCESSES = ("converged", "target_reached")
# What a spreadsheet would read as a formula, a number, a date or a truth value.
_LOOKS_LIKE_NO_TEXT = re.compile(r"'*([=+@-].*|[\d.,:/ %+-]*\d[\d.,:/ %e+-]*|true|false)", re.I)


class Schema(NamedTuple):
    """A table's columns, in three groups. A run is known by the first two."""

    case: Columns  # which problem: the columns of a study's grid
    run: Columns  # which run on it: the start, the method, and in a trace the iteration
    measured: Columns
    more_keys: tuple[str, ...] = ()  # later columns that tell runs apart too
    in_older_files: Mapping[str, Any] = {}  # the values of columns that an earlier format lacks

    @property
    def columns(self) -> Columns:
        return self.case | self.run | self.measured

    @property
    def identity(self) -> list[str]:
        return [*self.case, *self.run, *self.more_keys]

    @property
    def key(self) -> Callable[[Row], tuple[Any, ...]]:
        """The function that gives a row's values in the columns of `identity`."""
        return itemgetter(*self.identity)

    def case_name(self, row: Row) -> str:
        return " ".join(f"{name}={_format_cell(row[name])}" for name in self.case)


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


def number(cell: str) -> float:
    """Read a value of a grid, which stays an integer if it is one."""
    return int(value) if (value := real(cell)).is_integer() else value


def real_or_blank(cell: str) -> float:
    return real(cell) if cell else math.nan


def label(cell: str) -> str:
    if not cell:
        raise ValueError("a name")
    return cell


def users_text(cell: str) -> str:
    """Read a name of the user's. An apostrophe before it has told a spreadsheet that it is text."""
    return cell.removeprefix("'") if _LOOKS_LIKE_NO_TEXT.fullmatch(cell) else cell


def numbers(cell: str) -> tuple[float, ...]:
    try:
        if (values := tuple(map(float, cell.split()))) and math.isfinite(sum(values)):
            return values
    except ValueError:
        pass
    raise ValueError("a list of finite numbers")


def flag(cell: str) -> bool:
    return one_of("true", "false")(cell.lower()) == "true"


def one_of(*options: str) -> Callable[[str], str]:
    def parse(cell: str) -> str:
        if cell not in options:
            raise ValueError(f"one of {', '.join(options)}")
        return cell

    return parse


def format_rows(schema: Schema, rows: Iterable[Row]) -> list[str]:
    special: dict[Any, Callable[[Any], str]] = {users_text: _format_text, numbers: _format_numbers}
    writers = [(name, special.get(read, _format_cell)) for name, read in schema.columns.items()]
    return [",".join([write(row[name]) for name, write in writers]) + "\n" for row in rows]


def marked_as_text(name: str) -> str:
    return f"'{name}" if _LOOKS_LIKE_NO_TEXT.fullmatch(name) else name


def _format_text(text: str) -> str:
    return _format_cell(marked_as_text(text))


def _format_numbers(values: tuple[float, ...]) -> str:
    return " ".join(repr(value).removesuffix(".0") for value in values)


def _format_cell(value: Any) -> str:
    if isinstance(value, float):  # twelve digits survive a spreadsheet, which keeps fifteen
        return f"{value:.12g}" if math.isfinite(value) else ""
    text = str(value)
    return '"{}"'.format(text.replace('"', '""')) if "," in text or '"' in text else text


def borrowed_path(folder: Path, table: str) -> Path:
    return folder / f"{table}_borrowed.csv"


def replace_file(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text)


def write_table(path: Path, schema: Schema, rows: Iterable[Row]) -> None:
    lines = format_rows(schema, sorted(rows, key=schema.key))
    replace_file(path, ",".join(schema.columns) + "\n" + "".join(lines))


def read_rows(path: Path, schema: Schema, to_extend: bool = False) -> list[Row]:
    """Read a table as we or a spreadsheet saved it, and name the line of any damage.

    A missing file has no rows. One that is read `to_extend` may end in a line that a crash tore.
    """
    if not path.exists():
        return []
    lines, columns, key = read_lines(path), schema.columns, schema.key
    start, delimiter, names = _find_header(path, lines, schema)
    absent = {name: schema.in_older_files[name] for name in columns if name not in names}
    if to_extend and (added := [name for name in names if name not in columns]):
        raise FormatError(path, f"extending it would drop its added columns {added}; remove them")
    readers = [
        (name, names.index(name), _reader(name, columns, delimiter))
        for name in columns
        if name in names
    ]
    rows: list[Row] = []
    seen: dict[tuple[Any, ...], int] = {}
    for place, line in enumerate(lines[start + 1 :], start + 2):
        try:
            cells = _cells(line, delimiter)
            if not cells:
                continue
            if len(cells) != len(names):
                raise ValueError(f"it has {len(cells)} fields, but the header has {len(names)}")
            row = {name: read(cells[at]) for name, at, read in readers} | absent
        except ValueError as error:
            if to_extend and place == len(lines):
                break
            raise FormatError(path, f"damaged: {error}", place) from None
        if (first := seen.setdefault(key(row), place)) != place:
            raise FormatError(path, f"damaged: it repeats the run of line {first}", place)
        rows.append(row)
    return rows


def checksums(schema: Schema, rows: list[Row]) -> dict[str, str]:
    """Return a digest of each case's values, which does not depend on how the file was saved."""
    cases: dict[str, list[str]] = {}
    for row, line in zip(rows, format_rows(schema, rows), strict=True):
        cases.setdefault(schema.case_name(row), []).append(line)
    texts = {case: "".join(sorted(lines)) for case, lines in sorted(cases.items())}
    return {case: hashlib.sha256(text.encode()).hexdigest()[:16] for case, text in texts.items()}


def _cells(line: str, delimiter: str) -> list[str]:
    cells = line.split(delimiter)
    if '"' in line:
        csv.field_size_limit(max(csv.field_size_limit(), len(line)))  # a cell may hold a point
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise ValueError(str(error)) from None
    cells = list(map(str.strip, cells))
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _find_header(path: Path, lines: list[str], schema: Schema) -> tuple[int, str, list[str]]:
    columns, added = schema.columns, set(schema.in_older_files)
    missing, spelt = set(columns), {name.lower(): name for name in columns}
    for index, line in enumerate(lines[:10]):
        for delimiter in ",;\t":
            cells = _cells(line[:10_000], delimiter)
            names = [cell if cell in columns else spelt.get(cell.lower(), cell) for cell in cells]
            lacking = set(columns) - set(names)
            missing = min(missing, lacking, key=len)
            if lacking in (set(), added):
                return index, delimiter, names
    raise FormatError(path, f"damaged: its header lacks {', '.join(sorted(missing))}")


def _reader(name: str, columns: Columns, delimiter: str) -> Callable[[str], Any]:
    parse = columns[name]
    has_decimal_comma = parse in (number, real, real_or_blank) and delimiter != ","

    @cache  # most columns repeat a few values
    def read(cell: str) -> Any:
        try:
            return parse(cell.replace(",", ".") if has_decimal_comma else cell)
        except ValueError as error:
            raise ValueError(f"{name} is {cell[:60]!r}, which is not {error}") from None

    return read
