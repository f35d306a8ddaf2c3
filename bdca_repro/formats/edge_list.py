"""Lists of edges: two vertices on a line, by number or by name, perhaps with more columns."""

import io
import re
import unicodedata
from pathlib import Path
from typing import Any

import numpy as np

from bdca_repro.formats import cells
from bdca_repro.formats.adjacency import Graph
from bdca_repro.formats.cells import Line, whole_number
from bdca_repro.formats.limits import require_room, require_room_for_text
from bdca_repro.formats.notes import Notes
from bdca_repro.formats.text import FormatError
from bdca_repro.formats.text_matrix import is_counting, is_text

_END = re.compile(
    r"(source|target|from|to|src|dst|dest|start|end|head|tail|node|vertex|id|name|user|person)"
    r"[ _.]?(node|vertex)?[ _.]?(id)?[ _.]?[12ab]?|[uvij]|v[12]",
    re.IGNORECASE,
)
_UNCLEAR = "it is unclear which two columns are the vertices; keep only those"


def edge(path: Path, line: int, ends: list[str]) -> tuple[int, int]:
    found = [whole_number(end) for end in ends]
    if len(found) != 2 or found[0] is None or found[1] is None:
        shown = " ".join(ends)[:40]
        raise FormatError(path, f"an edge needs two vertex numbers, not {shown!r}", line)
    return found[0], found[1]


def read_plain(path: Path) -> Graph | None:
    """Read a long list of nothing but whole numbers at once. None if it needs a closer look."""
    require_room_for_text(path)
    data = path.read_bytes()
    head = re.match(rb"(?:[#%].*\n)*(?=(.*)\n)", data)
    if not head or b"matrixmarket" in head[0].lower():
        return None
    body, first = data[head.end(1) + 1 :], head[1]
    if (first + body).translate(None, b"0123456789 \t\r\n") or body.count(b"\n", 0, 10**5) < 100:
        return None
    try:
        table = np.loadtxt(io.BytesIO(body), np.int64, comments=None, ndmin=2)
    except (ValueError, OverflowError):
        return None
    top = Line(head[0].count(b"\n") + 1, first.decode().split())
    if not 2 <= table.shape[1] <= 8 or _is_unclear(table) or table.max() >= 10**18:
        return None
    edges = table[:, :2]
    if not _is_size_line(path, top, edges):
        if len(top.cells) != table.shape[1]:
            return None
        edges = np.vstack([edge(path, top.number, top.cells[:2]), edges])
    return Graph.of(edges, notes=_notes(table.shape[1]))


def read_rows(path: Path, rows: list[Line]) -> Graph:
    # A title, a header or one mistyped number must not decide.
    sample = [
        cell
        for row in (rows[len(rows) // 2 :] if len(rows) > 2 else rows[-1:])[:1000]
        for cell in row.cells[:2]
    ]
    words = sum(is_text(cell) and cell not in ("c", "C") for cell in sample)
    is_named = words > max(len(sample) / 4, len(rows) > 1) or (
        words > 0 and not any(map(cells.is_number, sample))
    )
    if not is_named:
        rows = [row for row in rows if row.cells[0] not in ("c", "C")]
    header: list[str] = []
    while rows and (_heads_names(rows) if is_named else _is_heading(rows[0], rows[-1])):
        heading = rows.pop(0).cells
        if len(heading) > 1 and heading.count("") <= 1:  # not a title, nor a row of units
            header = heading
    if not rows:
        raise FormatError(path, "it holds no edges; an edge is a line with two vertices")
    if len(rows) > 1 and not is_named:
        others = [[whole_number(cell) or 0 for cell in [*row.cells, "0"][:2]] for row in rows[1:]]
        rows = rows[_is_size_line(path, rows[0], np.array(others)) :]
    width = len(rows[0].cells)
    for row in rows:
        # NetworkX writes each edge's attributes as a dict after it.
        if (
            len(row.cells) != width
            and row.cells[2:3] != ["{}"]
            and "{" not in "".join(row.cells[2:3])
        ) or width < 2:
            cause = f"it has {len(row.cells)} fields; all lines need two vertices, and one width"
            raise FormatError(path, cause, row.number)

    first, second = _vertex_columns(path, header, rows)
    notes = _notes(width - (first > 0 and width == 3))
    if not is_named:
        return Graph.of([edge(path, k, [row[first], row[second]]) for k, row in rows], notes=notes)
    places: dict[str, int] = {}
    for row in rows:
        if not (row.cells[first] and row.cells[second]):
            raise FormatError(path, "an edge needs two vertices", row.number)
    ends = (unicodedata.normalize("NFC", row[at]) for _, row in rows for at in (first, second))
    pairs = np.reshape([places.setdefault(end, len(places)) for end in ends], (-1, 2))
    return Graph.of(pairs, notes=notes + _notes_on_case(list(places))).named(list(places))


def _notes_on_case(names: list[str]) -> tuple[str, ...]:
    notes, first_spelling = Notes(), dict[str, str]()
    for name in names:
        if (first := first_spelling.setdefault(name.casefold(), name)) != name:
            sentence = "Names that differ only in case were taken for different vertices: {}."
            notes.add(sentence, f"{first} and {name}")
    return notes.sentences()


def _notes(width: int) -> tuple[str, ...]:
    if width == 3:
        return ("The third column was taken for weights, and ignored.",)
    return ("Columns beside the two vertices were ignored.",) * (width > 3)


def _vertex_columns(path: Path, header: list[str], rows: list[Line]) -> tuple[int, int]:
    width = len(rows[0].cells)
    if width == 2:
        return 0, 1
    counted = is_counting([row.cells[0] for row in rows])
    corner = header[0].lower() if header else None
    if corner in ("", "unnamed: 0", "index", "id") or (len(header) == width - 1 and counted):
        return 1, 2
    if len(header) == width:
        named = [at for at, title in enumerate(header) if _END.fullmatch(title)]
        if len(named) == 2:
            return named[0], named[1]
        if not (counted and width > 3):
            return 0, 1
    table = np.array([row.cells[:3] for row in rows])
    third = [cell for cell in table[:, 2] if not cell.startswith("{")]
    has_words = any(map(is_text, third)) and any(map(is_text, table[:, 1]))
    is_numbered = bool(third) and all(whole_number(cell) is not None for cell in third)
    if has_words or (is_numbered and (counted or _is_unclear(table))):
        raise FormatError(path, _UNCLEAR, rows[0].number)
    return 0, 1


def _is_unclear(table: Any) -> bool:
    """Tell whether the first of three or more columns may be an index or a time."""
    if table.shape[1] == 2:
        return False
    if table.dtype.kind == "i" and (np.diff(table[:, 0]) == 1).all():
        return True
    first, second, third = (set(column.tolist()) for column in table[:2000, :3].T)
    only_bits = {str(cell) for cell in first | second | third} <= {"0", "1"}
    is_later = not first & second and 2 * len(second & third) > max(
        len(third), 0.2 * len(second), 2
    )
    return only_bits or is_later


def _heads_names(rows: list[Line]) -> bool:
    """Tell whether the first row is a title or a header, and no edge between names."""
    row, last = rows[0], rows[-1]
    if len(row.cells) != len(last.cells):
        return "{" not in "".join(row.cells[2:3] + last.cells[2:3]) and len(row.cells) != 2
    if (
        row.cells[0] == ""
        or sum(bool(_END.fullmatch(title)) and len(title) > 1 for title in row.cells) >= 2
    ):
        return True
    pairs = zip(row.cells[2:], last.cells[2:], strict=True)
    # A word above numbers may also be an edge's spoilt weight; then its vertices turn up again.
    return any(is_text(a) and cells.is_number(b) for a, b in pairs) and not any(
        end in other.cells[:2] for other in rows[1:] for end in row.cells[:2]
    )


def _is_heading(row: Line, last: Line) -> bool:
    first = row.cells[0]
    if first == "":  # pandas leaves the corner above its index empty
        return len(row.cells) == len(last.cells) > 2
    if len(row.cells) == len(last.cells) == 2 and cells.is_number(row.cells[1]):
        return False  # an edge with a mistyped vertex
    return is_text(first) and not first[0].isdigit()


def _is_size_line(path: Path, line: Line, edges: Any) -> bool:
    """Tell whether the line before some edges counts the vertices, and perhaps the edges."""
    number, first = line
    if not all(cell.isdecimal() and len(cell) < 19 for cell in first) or not 0 < len(first) <= 2:
        return False
    order, largest = int(first[0]), edges.max()
    if len(first) == 1:
        require_room(path, (order, order), 0, number)
        return bool(order >= largest)
    if int(first[1]) != len(edges) or order < largest:
        return False
    may_be_edge = order in edges and len(edges) in edges and order != len(edges)
    if may_be_edge and not (np.sort(edges) == sorted([order, len(edges)])).all(axis=1).any():
        cause = "it may be an edge or the numbers of vertices and edges; delete it or move it down"
        raise FormatError(path, cause, number)
    return True  # read as an edge, it could be in no clique of three
