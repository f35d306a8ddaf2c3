"""Split a text table into cells, and read the numbers in them."""

import csv
import math
import re
from collections.abc import Iterable
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bdca_repro.formats.limits import require_room_for_text
from bdca_repro.formats.text import FormatError, read_lines
from bdca_repro.solver.checks import Array

# A spreadsheet's error value, such as #N/A or #DIV/0!, is damage and not a comment.
_COMMENT = re.compile(r"(^\s*\"?|[\s,;])(#(?!N/A|NV\b|[A-Z/0]+[!?])|%|//).*")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eEdD][+-]?\d{1,4})?|[+-]?\d+/\d+", re.ASCII)
_PLAIN_ROW = re.compile(r"[0-9eE.+\- ]*")
_TYPESET = str.maketrans({"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u200b": ""})


class Line(NamedTuple):
    number: int
    cells: list[str]


def content_lines(path: Path) -> list[tuple[int, str]]:
    """Return the numbered lines that hold more than comments and separators."""
    require_room_for_text(path)
    kept = []
    for number, line in enumerate(read_lines(path), 1):
        text = line if line.isascii() else line.translate(_TYPESET)
        if "#" in text or "%" in text or "//" in text:
            text = _COMMENT.sub("", text)
        if text.strip(' \t,;"') and not re.fullmatch(r'"?sep=."?', text.strip()):
            kept.append((number, text.rstrip(" \t,;")))
    return kept


def split_cells(path: Path, lines: list[tuple[int, str]]) -> tuple[list[Line], str]:
    """Return the lines as cells, and the separator: a semicolon, tab, comma or space."""
    delimiter = _delimiter([text for _, text in lines[-20:]])
    rows = []
    for number, text in lines:
        if '"' in text:
            try:
                text = " ".join(text.split()) if delimiter == " " else text
                cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
            except csv.Error as error:
                raise FormatError(path, str(error), number) from None
        else:
            cells = text.split(None if delimiter == " " else delimiter)
        cells = [cell.strip() for cell in cells]
        while len(cells) > 1 and not cells[-1]:
            cells.pop()
        rows.append(Line(number, cells))
    return rows, delimiter


def _delimiter(texts: list[str]) -> str:
    # Titles must not decide, so look at the lines that end in a number.
    texts = [text for text in texts if text.rstrip('"')[-1:].isdigit()] or texts
    texts = [re.sub(r'"[^"]*"', "0", text.strip()) for text in texts]

    def most(pattern: str) -> bool:
        return 2 * sum(re.search(pattern, text) is not None for text in texts) >= len(texts)

    if most(";"):
        return ";"
    # Numbers set apart by white space alone make any comma a decimal one, as in "1,5 2,5".
    if most(",") and not most(r"(^|\s)[-+\d.,]*\d\s+[-+]?\d"):
        return ","
    return "\t" if most(r"\t") and not most(r"(^|\t)[-+\d.,]*\d +[-+]?\d") else " "


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def whole_number(cell: str) -> int | None:
    """Read 7, 7.0 or 7e+00, but not 7.000, in which the point may separate thousands."""
    if cell.isascii() and cell.isdecimal():
        return int(cell) if len(cell) < 19 else None
    if not is_number(cell) or re.fullmatch(r"\d{1,3}[.,]\d{3}|.*/.*|.{40,}", cell):
        return None
    value = exact(cell)
    return int(value) if value.denominator == 1 and 0 <= value < 10**18 else None


def exact(cell: str) -> Fraction:
    """Return the very number that a cell spells."""
    return Fraction(cell.lower().replace(",", ".").replace("d", "e"))


def numbers(path: Path, row: Line) -> Array:
    """Return a line's numbers as floats, each the nearest to what its cell spells."""
    values = None
    if _PLAIN_ROW.fullmatch(" ".join(row.cells)):
        try:
            values = np.array(row.cells, dtype=np.float64)
        except ValueError:
            values = None  # the slow path below finds the cell
    if values is not None and np.isfinite(values).all():
        zeros = {row.cells[at] for at in np.flatnonzero(values == 0)}
        if all(is_number(cell) and exact(cell) == 0 for cell in zeros):
            return values
    return np.array([_number(path, row.number, at, cell) for at, cell in enumerate(row.cells, 1)])


def _number(path: Path, line: int, place: int, cell: str) -> float:
    if not is_number(cell):
        cause = f"is {cell[:40]!r}, not a finite number" if cell else "is empty"
        raise FormatError(path, f"entry {place} {cause}", line)
    try:
        value = float(spelt := exact(cell))
    except (ZeroDivisionError, OverflowError, ValueError):
        value, spelt = math.inf, Fraction(1)
    if math.isinf(value) or (value == 0) != (spelt == 0):
        raise FormatError(path, f"entry {place}, {cell[:40]}, is beyond double precision", line)
    return value


def require_clear_decimals(path: Path, rows: Iterable[Line], delimiter: str) -> None:
    """Refuse a table in which a comma or a point may as well separate thousands."""
    marked: dict[str, tuple[int, str]] = {}
    decimal: set[str] = set()
    for row in rows:
        joined = "".join(row.cells)
        for mark in {mark for mark in ".," if mark in joined} - decimal:
            for cell in (cell for cell in row.cells if mark in cell):
                marked.setdefault(mark, (row.number, cell))
                if not re.fullmatch(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", cell):
                    decimal.add(mark)
                    break
    if len(marked) == 2:
        (first_line, first), (line, second) = sorted(marked.values())
        cause = f"{second} and {first} (line {first_line}) use different decimal marks; use one"
        raise FormatError(path, cause, line)
    unusual = "." if delimiter == ";" else ","
    if unusual in marked and unusual not in decimal:
        line, cell = marked[unusual]
        cause = f"{cell} is ambiguous: {unusual!r} may mark decimals or thousands"
        raise FormatError(path, f"{cause}; save the file with commas between plain numbers", line)
