"""A square matrix in a text or CSV file, among titles, a size line, a header and an index."""

import re
import statistics
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from bdca_repro.formats import cells
from bdca_repro.formats.cells import Line
from bdca_repro.formats.exact_matrix import ExactMatrix, matching_columns
from bdca_repro.formats.limits import require_room
from bdca_repro.formats.output import long_integers
from bdca_repro.formats.text import FormatError

_WHOLE_ROW = re.compile(r"(?:[+-]?[0-9]++ )*+")
_MISSING = {"", "nan", "na", "n/a", "null", "none", "inf", "-inf", "+inf", "infinity", "-infinity"}


def read_text_matrix(path: Path) -> ExactMatrix:
    rows, delimiter = cells.split_cells(path, cells.content_lines(path))
    while rows and not any(row.cells[0] for row in rows):  # a sheet that starts in column B
        rows = [Line(row.number, row.cells[1:]) for row in rows if row.cells[1:]]
    rows, header, size_line = _drop_preamble(path, rows)
    width = statistics.mode(len(row.cells) for row in rows)
    for row in rows:
        if len(row.cells) != width:
            cause = f"it has {len(row.cells)} entries, but the other rows have {width}"
            raise FormatError(path, cause, row.number)

    index = [row.cells[0] for row in rows]
    rows, guess = _drop_labels(rows, header)
    labels = index if len(rows[0].cells) < width else []
    if header and labels and len(header.cells) >= len(rows) == width - 1:
        order = matching_columns(str(path), labels, header.cells[-len(rows) :])
        rows = [Line(row.number, [row.cells[at] for at in order]) for row in rows]
    is_whole = all(
        _WHOLE_ROW.fullmatch(" ".join(row.cells) + " ") and all(row.cells) for row in rows
    )
    values = [_integers(row) if is_whole else cells.numbers(path, row) for row in rows]
    cells.require_clear_decimals(path, rows, delimiter)
    n, width = len(rows), len(rows[0].cells)
    if size_line and int(size_line.cells[0]) != n:
        cause = f"it declares the size {size_line.cells[0]}, but {n} rows follow"
        raise FormatError(path, cause, size_line.number)
    if n != width:
        cause = f"the matrix that starts here is not square: it has {n} rows of {width} entries"
        raise FormatError(path, cause, rows[0].number)
    if is_whole:
        exact = ExactMatrix.of(str(path), np.array(values))
    else:
        exact = ExactMatrix(np.array(values), partial(_exact_block, rows))
        if all(all(map(_is_short_and_whole, set(row.cells))) for row in rows):  # as in 2.0e+00
            exact.precision = 0.0
    matrix, exact.labels = exact.values, tuple(labels) if all(map(is_text, labels)) else ()
    # Bare numbers are taken for labels only if what remains is symmetric, which is no accident.
    if guess and not np.allclose(matrix, matrix.T, rtol=1e-9, atol=0):
        cause = (
            "the table is not square, unless its first row or column is labels; if so, remove it"
        )
        raise FormatError(path, cause, guess.number)
    return exact


def _integers(row: Line) -> Any:
    if max(map(len, row.cells)) < 19:
        return np.array(row.cells, np.int64)
    with long_integers():
        return np.array([int(cell) for cell in row.cells], object)


def _is_short_and_whole(cell: str) -> bool:
    value = cells.exact(cell)
    return value.denominator == 1 and abs(value) < 2**52


def _exact_block(rows: list[Line], chosen: Any) -> Any:
    exact, chosen = cache(cells.exact), range(len(rows)) if chosen is None else chosen
    return np.array([[exact(rows[i].cells[j]) for j in chosen] for i in chosen], object)


def is_text(cell: str) -> bool:
    return cell.lower() not in _MISSING and not cells.is_number(cell)


def is_counting(labels: list[str]) -> bool:
    return any(labels == [str(first + k) for k in range(len(labels))] for first in (0, 1))


def _drop_preamble(path: Path, rows: list[Line]) -> tuple[list[Line], Line | None, Line | None]:
    """Return the rows from the first with data on, the header, and the size line."""
    header = size_line = None
    for at, row in enumerate(rows):
        first, rest, below = row.cells[0], row.cells[1:], rows[at + 1 :]
        last = rows[-1].cells
        if below and _declares_size(row, below):
            require_room(path, (int(first), int(first)), line=row.number)
            size_line = row
        elif _is_words(row, len(last), is_text(last[0])) or (
            below and _labels_the_columns(first, rest, below)
        ):
            header = row
        else:
            return rows[at:], header, size_line
    raise FormatError(path, "it holds no rows of numbers")


def _declares_size(row: Line, below: list[Line]) -> bool:
    size = row.cells[0]
    if not (size.isdecimal() and len(size) < 30 and row.cells in ([size], [size, size])):
        return False
    # "2 2" may be the first row of a 2 × 2 matrix, and "1" may head a column.
    return len(below[-1].cells) > len(row.cells) or len(below) == int(size) == len(row.cells)


def _is_words(row: Line, width: int, rows_have_names: bool) -> bool:
    """Tell a title or a header from a row of data with a mistyped entry."""
    entries = row.cells[1:] if rows_have_names and len(row.cells) == width > 1 else row.cells
    words = sum(map(is_text, entries))
    if len(row.cells) != width:
        return words > 0 and (is_text(row.cells[0]) or 2 * words >= len(entries))
    return 2 * words > len(entries) or (words > 0 and not any(map(cells.is_number, entries)))


def _labels_the_columns(corner: str, labels: list[str], below: list[Line]) -> bool:
    """Tell whether a row of numbers is the header above an index column."""
    # Other numbers do not qualify: a symmetric matrix with a damaged corner looks just the same.
    if (corner == "" or is_text(corner)) and corner[:1] != "#" and len(labels) == len(below):
        index = [row.cells[0] for row in below]
        is_shuffled = corner == "" and labels != index and sorted(labels) == sorted(index)
        return is_counting(labels) or is_shuffled
    return len(below[-1].cells) == len(labels) + 2 == len(below) + 1 and is_counting(
        [corner, *labels]
    )


def _drop_labels(rows: list[Line], header: Line | None) -> tuple[list[Line], Line | None]:
    """Drop an index column or a header of numbers. Also return the line if that was a guess."""
    n, width = len(rows), len(rows[0].cells)
    index = [row.cells[0] for row in rows]
    unindexed = [Line(row.number, row.cells[1:]) for row in rows]
    if width > 1 and all(map(is_text, index)):
        return unindexed, None
    if width == n + 1:
        labels = header.cells if header else []
        blank_corner = len(labels) == width and labels[0].lower() in (
            "",
            "unnamed: 0",
            "index",
            "id",
        )
        if blank_corner or labels[-n:] == index or (len(labels) == n > 1 and is_counting(index)):
            return unindexed, None
        if is_counting(index) and n > 1:
            return unindexed, rows[0]
    if n == width + 1 and width > 1 and is_counting(rows[0].cells):
        return rows[1:], rows[0]
    return rows, None
