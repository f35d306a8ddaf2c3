"""Points, one to a row, from a TSPLIB file or from a table of numbers."""

import re
import statistics
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bdca_repro.formats import cells
from bdca_repro.formats.cells import Line
from bdca_repro.formats.text import FormatError
from bdca_repro.formats.text_matrix import is_counting, is_text
from bdca_repro.solver.checks import Array

_TSPLIB_MARK = re.compile(r"\s*(NODE_COORD_SECTION|EDGE_WEIGHT_(TYPE|SECTION))\b", re.IGNORECASE)
_TSPLIB_KEYWORD = re.compile(r"\s*(\w+)[\s:]*(.*)")
_LABEL_NAME = re.compile(
    r"unnamed: \d+|(.*[ _.])?(id|index)|idx|no\.?|nr\.?|node|row|class|cluster|label|target",
    re.IGNORECASE,
)
_SUMMARY = re.compile(r"(grand )?total|sum|mean|average", re.IGNORECASE)

TextLines = list[tuple[int, str]]


class Points(NamedTuple):
    coordinates: Array  # a row for each point
    notes: tuple[str, ...]  # what was left out, or taken in one of two ways


def read_points(path: Path) -> Points:
    """Read the nodes of a TSPLIB file, or a table with commas, semicolons, tabs or spaces.

    A table may have titles, a header, and a first line "m d" for m points of d coordinates.
    Columns of text are left out with a note, and so are those with a name such as "id" or "class".
    Every other column is a coordinate.
    """
    lines = cells.content_lines(path)
    if any(_TSPLIB_MARK.match(text) for _, text in lines):
        return _read_tsplib(path, lines)
    return _read_table(path, lines)


def names_a_label(name: str) -> bool:
    """Tell whether a column of this name numbers or classifies the points."""
    return _LABEL_NAME.fullmatch(name) is not None


def _read_tsplib(path: Path, lines: TextLines) -> Points:
    keywords: dict[str, tuple[int, str]] = {}
    nodes: list[Line] = []
    section = ""
    for number, text in lines:
        found = _TSPLIB_KEYWORD.match(text)
        word = found[1].upper() if found else ""
        if word == "EOF" or word.endswith("_SECTION"):
            section = word
        elif section == "NODE_COORD_SECTION":
            nodes.append(Line(number, text.split()))
        elif found and not section:
            keywords[word] = number, found[2].strip().upper()
    metric = keywords.get("EDGE_WEIGHT_TYPE", (0, ""))[1]
    if not nodes:
        cause = "it lists the distances between its nodes, and " * (metric == "EXPLICIT")
        raise FormatError(path, f"{cause}it has no NODE_COORD_SECTION with their coordinates")
    if "DIMENSION" in keywords:
        number, declared = keywords["DIMENSION"]
        if cells.whole_number(declared) != len(nodes):
            cause = f"DIMENSION is {declared}, but NODE_COORD_SECTION has {len(nodes)} lines"
            raise FormatError(path, cause, number)
    is_spatial = metric.endswith("3D") if metric[-2:] in ("2D", "3D") else _width(nodes) == 4
    seen: set[int] = set()
    for node in nodes:
        label = cells.whole_number(node.cells[0])
        if label is None or len(node.cells) != 3 + is_spatial:
            cause = f"a node's number and {2 + is_spatial} coordinates are expected"
            raise FormatError(path, cause, node.number)
        if label in seen:
            raise FormatError(path, f"node {label} is listed twice", node.number)
        seen.add(label)
    notes = []
    if metric and not metric.startswith(("EUC", "CEIL")):
        notes.append(f"EDGE_WEIGHT_TYPE is {metric}, but the coordinates are taken as they stand.")
    return Points(_coordinates(path, nodes, [0], " "), tuple(notes))


def _read_table(path: Path, lines: TextLines) -> Points:
    rows, delimiter = cells.split_cells(path, lines)
    while rows and not any(row.cells[0] for row in rows):  # a sheet that starts in column B
        rows = [Line(row.number, row.cells[1:]) for row in rows if row.cells[1:]]
    if not any(cells.is_number(cell) for row in rows for cell in row.cells):
        raise FormatError(path, "it holds no rows of numbers")
    notes: list[str] = []
    width = _width(rows)
    rows, names = _drop_preamble(path, rows, width, notes)
    for row in rows:
        if len(row.cells) != width:
            cause = f"it has {len(row.cells)} entries, but the other rows have {width}"
            raise FormatError(path, cause, row.number)
    if any(map(_SUMMARY.fullmatch, rows[-1].cells)):
        raise FormatError(path, "it sums up the table, and is no point; remove it", rows[-1].number)
    labels = _label_columns(path, rows, names, notes)
    if len(labels) == width:
        raise FormatError(path, "all of its columns are labels, and none holds coordinates")
    return Points(_coordinates(path, rows, labels, delimiter), tuple(notes))


def _width(rows: list[Line]) -> int:
    """Return the usual number of entries in a row with numbers. In a tie, later rows decide."""
    with_numbers = [row for row in rows if any(map(cells.is_number, row.cells))] or rows
    return statistics.mode(len(row.cells) for row in reversed(with_numbers))


def _drop_preamble(
    path: Path, rows: list[Line], width: int, notes: list[str]
) -> tuple[list[Line], list[str]]:
    """Return the rows of points, and the names of the columns if there are any."""
    first = 0
    while first < len(rows) - 1 and _is_heading(rows[first].cells, width):
        first += 1
    headings, rows = rows[:first], rows[first:]
    names: list[str] = []
    for heading in headings:
        if heading is headings[-1] and len(heading.cells) == width:
            names = heading.cells
        elif heading is headings[-1] and _omits_the_index(heading, rows):
            names = ["", *heading.cells]
        else:
            notes.append(f"Line {heading.number} is taken for a title.")
    if not names and _is_size_line(path, rows, width):
        notes.append(f"Line {rows[0].number} is taken for the size of the table.")
        return rows[1:], names
    if not names and width > 1 and rows[0].cells == [str(column) for column in range(width)]:
        cause = "it may be a point, or number the columns; give the table a header of names"
        raise FormatError(path, cause, rows[0].number)
    return rows, names


def _is_heading(entries: list[str], width: int) -> bool:
    """Tell a title or a header from a point with a mistyped entry."""
    if len(entries) != width:
        is_named_point = len(entries) > 1 and all(map(cells.is_number, entries[1:]))
        return is_text(entries[0]) and not is_named_point
    is_from_pandas = entries == ["", *map(str, range(width - 1))]
    return is_from_pandas or (any(map(is_text, entries)) and not any(map(cells.is_number, entries)))


def _omits_the_index(heading: Line, rows: list[Line]) -> bool:
    """R writes no name above the numbers of the rows."""
    index = [row.cells[0] for row in rows]
    return len(heading.cells) == len(rows[0].cells) - 1 > 1 and is_counting(index)


def _is_size_line(path: Path, rows: list[Line], width: int) -> bool:
    """Tell whether the first row is "m d" or "m", and refuse one that disagrees with the rest."""
    first, below = rows[0].cells, rows[1:]
    if len(first) > 2 or not below or not all(map(str.isdecimal, first)):
        return False
    if first == [str(len(below)), str(width)][: len(first)]:
        return True
    # In the plane, a point "m 2" is suspect only if no other entry is written as a whole number.
    stands_out = not any(cell.isdecimal() for row in below for cell in row.cells)
    if len(first) != width or (first[1:] == ["2"] and stands_out and len(below) > 9):
        cause = f"it seems to give the table's size, but {len(below)} rows of {width} follow"
        raise FormatError(path, cause, rows[0].number)
    return False


def _label_columns(path: Path, rows: list[Line], names: list[str], notes: list[str]) -> list[int]:
    labels = []
    for at, column in enumerate(zip(*(row.cells for row in rows), strict=True)):
        name = names[at] if names else None
        title = f"Column {at + 1}" + (f", {name}," if name else "")
        if not name and not any(column):
            labels.append(at)
        elif _is_words(column):
            labels.append(at)
            notes.append(f"{title} holds text, and is left out.")
        elif name is not None and (names_a_label(name) or (at == 0 and not name)):
            labels.append(at)
            notes.append(f"{title} is taken for labels, and is left out.")
        elif len(rows[0].cells) > 1 and len(rows) > 2 and is_counting(list(column)):
            if name is None:
                cause = f"column {at + 1} counts the rows; add a header that calls it id"
                raise FormatError(path, f"{cause} to leave it out, or x to keep it")
            notes.append(f"{title} counts the rows, but is kept. To leave it out, call it id.")
    return labels


def _is_words(column: tuple[str, ...]) -> bool:
    """Entries such as 12 cm or $5 are no words: they are refused, rather than left out."""
    if any(map(cells.is_number, column)):
        return False
    return 2 * sum(cell[:1].isalpha() and is_text(cell) for cell in column) > len(column)


def _coordinates(path: Path, rows: list[Line], labels: list[int], delimiter: str) -> Array:
    # Zeros stand in for the labels, so that a message gives an entry's place in the file.
    rows = [
        Line(row.number, ["0" if at in labels else cell for at, cell in enumerate(row.cells)])
        for row in rows
    ]
    values = np.array([cells.numbers(path, row) for row in rows])
    cells.require_clear_decimals(path, rows, delimiter)
    return np.delete(values, labels, axis=1)
