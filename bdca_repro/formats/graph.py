"""An undirected graph from a DIMACS file, an edge list or a Matrix Market file."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from bdca_repro.formats import binary, cells, matrix_market
from bdca_repro.formats.cells import Line, whole_number
from bdca_repro.formats.limits import require_room
from bdca_repro.formats.text import FormatError
from bdca_repro.formats.text_matrix import is_counting, is_text

_DIMACS_LINE = re.compile(r"\s*(e\s+\d|p\s+[a-z]+\s+\d)", re.IGNORECASE)


class Graph(NamedTuple):
    adjacency: sparse.csr_array  # symmetric, of ones, with an empty diagonal
    labels: Any  # each row's vertex, numbered as it was given
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, edges: Any, lone_vertex: int | None = None, notes: tuple[str, ...] = ()) -> "Graph":
        """Keep only the vertices that an edge names, or `lone_vertex` if there is no edge."""
        pairs = np.array(edges if len(edges) else [(lone_vertex, lone_vertex)], dtype=np.int64)
        labels, places = np.unique(pairs, return_inverse=True)
        ends = places.reshape(-1, 2)
        ends = ends[ends[:, 0] != ends[:, 1]]
        shape = len(labels), len(labels)
        directed = sparse.csr_array((np.ones(len(ends)), tuple(ends.T)), shape=shape)
        return cls((directed + directed.T).sign(), labels, notes)


def read_graph(path: Path) -> Graph:
    if binary.read_arrays(path) is not None:
        raise FormatError(path, "a graph must be a DIMACS file, an edge list or Matrix Market")
    if heading := matrix_market.banner(path):
        matrix = matrix_market.read_matrix_market(path, heading).values
        return Graph.of(np.column_stack(matrix.nonzero()) + 1, 1)
    lines = [
        (k, text) for k, text in cells.content_lines(path) if text.split()[0] not in ("c", "C")
    ]
    if any(_DIMACS_LINE.match(re.sub(r'[,;"]', " ", text)) for _, text in lines):
        return _read_dimacs(path, [Line(k, re.sub(r'[,;"]', " ", t).split()) for k, t in lines])
    return _read_edge_list(path, cells.split_cells(path, lines)[0])


def _edge(path: Path, line: int, ends: list[str]) -> tuple[int, int]:
    found = [whole_number(end) for end in ends]
    if len(found) != 2 or found[0] is None or found[1] is None:
        shown = " ".join(ends)[:40]
        raise FormatError(path, f"an edge needs two vertex numbers, not {shown!r}", line)
    return found[0], found[1]


def _read_dimacs(path: Path, rows: list[Line]) -> Graph:
    edges: dict[int, tuple[int, int]] = {}
    order = declared = None
    for number, (kind, *fields) in rows:
        kind = kind.lower()
        if kind == "e" and len(fields) <= 3:  # a third field is a weight
            edges[number] = _edge(path, number, fields[:2])
        elif kind == "p":
            counts = fields[1:] if fields and is_text(fields[0]) else fields
            if order is not None or len(counts) not in (1, 2) or None in map(whole_number, counts):
                raise FormatError(path, "expected one line 'p edge VERTICES EDGES'", number)
            order, declared = _edge(path, number, [counts[0], counts[-1]])
            require_room(path, (order, order), 0, number)
        elif kind not in ("c", "n", "d", "v", "x") and (edges or order or not is_text(kind)):
            shown = " ".join([kind, *fields])[:40]
            cause = f"expected 'e U V', 'p edge N M' or a comment, not {shown!r}"
            raise FormatError(path, cause, number)
    for number, edge in edges.items():
        if order is not None and not 1 <= min(edge) <= max(edge) <= order:
            cause = f"the edge {edge} has a vertex outside 1 to {order}, which the p line declares"
            raise FormatError(path, cause, number)
    if not edges and not order:
        raise FormatError(path, "the graph has no vertices")
    notes = []
    if declared is not None and declared != len(edges):
        notes = [f"The p line declares {declared} edges; the {len(edges)} in the file were used."]
    return Graph.of(list(edges.values()), 1, tuple(notes))


def _read_edge_list(path: Path, rows: list[Line]) -> Graph:
    header: list[str] = []
    while rows and _is_heading(rows[0], rows[-1]):
        heading = rows.pop(0).cells
        header = heading if len(heading) > 1 else header
    if not rows:
        raise FormatError(path, "it holds no edges; an edge is a line with two vertex numbers")
    if len(rows) > 1 and _is_size_line(path, rows):
        rows.pop(0)
    width, notes = len(rows[0].cells), []
    for row in rows:
        if len(row.cells) != width or width not in (2, 3, 4):
            cause = f"it has {len(row.cells)} fields; every line needs two vertices"
            raise FormatError(path, cause, row.number)

    counted = width > 2 and is_counting([row.cells[0] for row in rows])
    corner = header[0].lower() if header else None
    indexed = width > 2 and (
        corner in ("", "unnamed: 0", "index", "id") or (len(header) == width - 1 and counted)
    )
    only_bits = {cell for row in rows for cell in row.cells} <= {"0", "1"}
    if width > 2 and not indexed:
        numeric = all(whole_number(row.cells[2]) is not None for row in rows)
        if width > 3 or (numeric and len(header) != width and (counted or only_bits)):
            cause = "it is unclear which two columns are the vertices; keep only those"
            raise FormatError(path, cause, rows[0].number)
        notes = ["The third column was taken for weights, and ignored."]
    edges = [_edge(path, row.number, row.cells[indexed : indexed + 2]) for row in rows]
    return Graph.of(edges, notes=tuple(notes))


def _is_heading(row: Line, last: Line) -> bool:
    first = row.cells[0]
    if first == "":  # pandas leaves the corner above its index empty
        return len(row.cells) == len(last.cells) > 2
    if len(row.cells) == len(last.cells) == 2 and cells.is_number(row.cells[1]):
        return False  # an edge with a mistyped vertex
    return is_text(first) and not first[0].isdigit()


def _is_size_line(path: Path, rows: list[Line]) -> bool:
    """Tell whether the first line gives the number of vertices, and perhaps of edges."""
    (number, first), rest = rows[0], rows[1:]
    if not all(cell.isdecimal() and len(cell) < 19 for cell in first) or len(first) > 2:
        return False
    vertices = {whole_number(cell) or 0 for row in rest for cell in row.cells[:2]}
    order = int(first[0])
    if len(first) == 1:
        require_room(path, (order, order), 0, number)
        return order >= max(vertices, default=0)
    if int(first[1]) != len(rest) or order < max(vertices, default=0):
        return False
    repeated = any(sorted(row.cells[:2]) == sorted(first) for row in rest)
    if {order, len(rest)} <= vertices and order != len(rest) and not repeated:
        cause = "it may be an edge or the numbers of vertices and edges; delete it or move it down"
        raise FormatError(path, cause, number)
    return True  # read as an edge, it could be in no clique of three
