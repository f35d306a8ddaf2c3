"""DIMACS graphs, as text and in the binary form."""

import re
from pathlib import Path

import numpy as np

from bdca_repro.formats.adjacency import Graph
from bdca_repro.formats.cells import Line, whole_number
from bdca_repro.formats.edge_list import edge
from bdca_repro.formats.limits import require_room
from bdca_repro.formats.text import FormatError
from bdca_repro.formats.text_matrix import is_text

_LINE = re.compile(
    r"\s*(e\s+\d+\s+\d|p\s+[a-z]+\s+\d+\s+\d|p\s+(edges?|col|clq)\s+\d)", re.IGNORECASE
)
_COMMENT = re.compile(r"\s*c(?![^\W_])", re.IGNORECASE)
_SEPARATORS = str.maketrans(',;"', "   ")


def is_dimacs(lines: list[tuple[int, str]]) -> bool:
    """A list of named edges may have a vertex e, but not on most of its lines."""
    plain = [text.translate(_SEPARATORS) for _, text in lines if not _COMMENT.match(text)][:2000]
    keyed = sum(text.lstrip()[:2].lower().rstrip() in ("e", "n", "p") for text in plain)
    return 2 * keyed >= len(plain) and any(_LINE.match(text) or text[:2] == "n " for text in plain)


def read_binary(path: Path) -> Graph | None:
    """It has the preamble's length, the preamble, and the lower triangle's rows as bits."""
    with path.open("rb") as file:
        head = re.match(rb" *(\d{1,8})\r?\n(?=[cp][\s-])", file.read(16))
        if not head:
            return None
        file.seek(head.end())
        declared = re.search(rb"^p\s+[a-z]+\s+(\d{1,18})", file.read(int(head[1])), re.MULTILINE)
        if not declared:
            return None
        order = int(declared[1])
        require_room(path, (order, order), 0)
        starts = np.concatenate([[0], (np.arange(order) // 8 + 1).cumsum()])
        data = np.frombuffer(file.read(), np.uint8)
    if len(data) != starts[-1] or not order:
        raise FormatError(path, f"{order} vertices need {starts[-1]} bytes, but {len(data)} follow")
    bits = np.flatnonzero(np.unpackbits(data))
    rows = starts.searchsorted(bits // 8, side="right") - 1
    edges = np.column_stack([rows, bits - 8 * starts[rows]])
    if (edges[:, 1] > rows).any():
        raise FormatError(path, "it is damaged: a bit is set above the diagonal")
    return Graph.of(edges + 1, 1)


def read_text(path: Path, lines: list[tuple[int, str]]) -> Graph:
    rows = [Line(k, t.translate(_SEPARATORS).split()) for k, t in lines if not _COMMENT.match(t)]
    edges: dict[int, tuple[int, int]] = {}
    order = declared = None
    for number, (kind, *fields) in rows:
        kind = kind.lower()
        if kind == "e" and len(fields) <= 3:  # a third field is a weight
            edges[number] = edge(path, number, fields[:2])
        elif kind == "p":
            counts = fields[1:] if fields and is_text(fields[0]) else fields
            if order is not None or len(counts) not in (1, 2) or None in map(whole_number, counts):
                raise FormatError(path, "expected one line 'p edge VERTICES EDGES'", number)
            order, declared = edge(path, number, [counts[0], counts[-1]])
            require_room(path, (order, order), 0, number)
        elif kind not in ("c", "n", "d", "v", "x") and (edges or order or not is_text(kind)):
            shown = " ".join([kind, *fields])[:40]
            cause = f"expected 'e U V', 'p edge N M' or a comment, not {shown!r}"
            raise FormatError(path, cause, number)
    for number, ends in edges.items():
        if order is not None and not 1 <= min(ends) <= max(ends) <= order:
            cause = f"the edge {ends} has a vertex outside 1 to {order}, which the p line declares"
            raise FormatError(path, cause, number)
    if not edges and not order:
        raise FormatError(path, "the graph has no vertices")
    notes = []
    if declared is not None and declared != len(edges):
        notes = [f"The p line declares {declared} edges; the {len(edges)} in the file were used."]
    return Graph.of(list(edges.values()), 1, tuple(notes))
