"""An undirected graph from a file of whichever kind, an adjacency matrix or a NetworkX graph."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from bdca_repro.formats import binary, cells, dimacs, edge_list, matrix_market
from bdca_repro.formats.adjacency import Graph
from bdca_repro.formats.archive import read_unpacked
from bdca_repro.formats.exact_matrix import matching_columns
from bdca_repro.formats.matrix import only_square
from bdca_repro.formats.text_matrix import read_text_matrix
from bdca_repro.solver import checks

_FROM_ZERO = "It was read as an adjacency matrix, with vertices numbered from 0."


def given_graph(graph: Any) -> Graph:
    if isinstance(graph, str | os.PathLike):
        return read_graph(Path(graph))
    if hasattr(graph, "nodes") and hasattr(graph, "edges"):
        places = {node: place for place, node in enumerate(graph.nodes)}
        if not places:
            raise ValueError("graph has no vertices")
        ends = np.fromiter((places[end] for edge in graph.edges() for end in edge), np.int64)
        return Graph.of(ends.reshape(-1, 2), 0).named(list(places))
    if hasattr(graph, "columns") and hasattr(graph, "iloc"):
        graph = graph.iloc[:, matching_columns("graph", list(graph.index), list(graph.columns))]
    return _from_matrix("graph", graph)


def read_graph(path: Path) -> Graph:
    return read_unpacked(path, _read)


def _read(path: Path) -> Graph:
    if (arrays := binary.read_arrays(path)) is not None:
        name, matrix = only_square(path, arrays)
        return _from_matrix(f"{path}: {name}", matrix)._replace(notes=(_FROM_ZERO,))
    if found := dimacs.read_binary(path) or edge_list.read_plain(path):
        return found
    if heading := matrix_market.banner(path):
        matrix = matrix_market.read_matrix_market(path, heading).values
        # An entry that a coordinate file lists is an edge, whatever its weight.
        is_edge = (matrix.data != 0) | ("coordinate" in heading.cells)
        notes = ("Entries listed as 0 count as edges.",) * bool((matrix.data[is_edge] == 0).any())
        return Graph.of(np.column_stack(matrix.coords)[is_edge] + 1, 1, notes)
    lines = cells.content_lines(path)
    if dimacs.is_dimacs(lines):
        return dimacs.read_text(path, lines)
    rows = cells.split_cells(path, lines)[0]
    return _read_adjacency(path, rows) or edge_list.read_rows(path, rows)


def _read_adjacency(path: Path, rows: list[cells.Line]) -> Graph | None:
    """Read a square table as a matrix, unless it may as well be a short list of edges."""
    width = len(rows[-1].cells) if rows else 0
    if width < 3 or not -1 <= len(rows) - width <= 3:
        return None
    try:
        matrix = read_text_matrix(path)
    except ValueError:
        bits = sum(cell in ("0", "1") for row in rows for cell in row.cells)
        if width > 8 or (width > 3 and bits > 0.9 * width**2):
            raise
        return None
    values = matrix.values
    is_plain = (values == values.T).all() and not values.diagonal().any()
    if not (is_plain or len(values) > 8 or (len(values) > 3 and np.isin(values, (0, 1)).all())):
        return None
    graph = _from_matrix(str(path), values)
    return (
        graph.named(list(matrix.labels)) if matrix.labels else graph._replace(notes=(_FROM_ZERO,))
    )


def _from_matrix(name: str, matrix: Any) -> Graph:
    entries = matrix if sparse.issparse(matrix) else checks.real_array(name, matrix)
    if entries.ndim != 2 or entries.shape[0] != entries.shape[1] or entries.shape[0] == 0:
        raise ValueError(f"{name} must be a square adjacency matrix, but has shape {entries.shape}")
    entries = sparse.coo_array(entries)
    checks.require_finite(name, entries.data)
    return Graph.of(np.column_stack(entries.nonzero()), 0)
