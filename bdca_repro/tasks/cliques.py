"""A lower bound on the clique number, from local minima of a quadratic over the orthant.

The strict local minima of ½xᵀ(E − A − ½I)x − Σx over x ≥ 0 are the maximal cliques, with x = 2 on
the clique. Several chains of cliques advance together: each forces a random vertex into its
clique, lets BDCA descend from there, and keeps the result unless it is smaller.
"""

import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from bdca_repro.formats.graph import Graph, read_graph
from bdca_repro.solver import checks, rules
from bdca_repro.solver.checks import Array
from bdca_repro.solver.engines.fast import FastEngine
from bdca_repro.solver.objectives.matrices import OnesPlusSparse
from bdca_repro.solver.objectives.quadratic import Quadratic
from bdca_repro.solver.progress import progress_bar
from bdca_repro.solver.sets.box import Orthant
from bdca_repro.tasks.search import METHOD, affordable_starts, deadline_after, is_path

CHAINS = 32
# The chance that a chain keeps a smaller clique, so that it does not stay in one valley.
STEP_DOWN = 0.02


@dataclass(frozen=True)
class Clique:
    """A checked clique. Its size is a lower bound on the clique number."""

    size: int
    vertices: tuple[int, ...]
    starts: int
    notes: tuple[str, ...]


def find_clique(
    graph: Any,
    *,
    starts: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    progress: bool = False,
) -> Clique:
    """Find a large clique in a graph, given as the path of a file or as an adjacency matrix.

    Vertices are numbered as in the file, or from 0 for a matrix. `starts` counts BDCA's runs.

    Examples
    --------
    >>> find_clique([[0, 1, 1, 0], [1, 0, 1, 0], [1, 1, 0, 1], [0, 0, 1, 0]], starts=10).vertices
    (0, 1, 2)
    """
    rng = np.random.default_rng(checks.integer("seed", seed, 0))
    deadline_after(time_limit)  # a bad value is named before the file is read
    adjacency, labels, notes = read_graph(Path(graph)) if is_path(graph) else _from_matrix(graph)
    n = len(labels)
    starts = affordable_starts(starts, 1.4e7, 200 + n + n * min(n, 2000) / 500, 200 * n)
    chains = max(1, min(CHAINS, starts // 8, 2**20 // n))
    cliques = np.zeros((chains, n), dtype=bool)
    best, done = np.zeros(n, dtype=bool), 0

    with progress_bar(progress, starts, "starts") as report:
        neighbours = (adjacency.toarray() if _is_dense(adjacency) else adjacency).astype(np.float32)
        engine = _engine(adjacency)
        deadline = deadline_after(time_limit)
        while done < starts and time.monotonic() < deadline:
            points = _perturbed(cliques[: starts - done], neighbours, rng)
            # At a KKT point, two vertices above 3/2 are adjacent.
            found = np.array([run.x for run in engine.run(points, deadline, None)]) > 1.5
            sizes = found.sum(axis=1)
            keep = (sizes >= cliques[: len(found)].sum(axis=1)) | (
                rng.random(len(found)) < STEP_DOWN
            )
            cliques[: len(found)][keep] = found[keep]
            if sizes.max() > best.sum():
                best = found[sizes.argmax()]
            done += len(found)
            report(len(found))

    members = _maximal_clique(adjacency, best)
    if adjacency[members][:, members].nnz != len(members) * (len(members) - 1):
        raise AssertionError("the vertices found are not a clique")
    return Clique(len(members), tuple(labels[members].tolist()), done, notes)


def _from_matrix(matrix: Any) -> Graph:
    entries = matrix if sparse.issparse(matrix) else checks.real_array("graph", matrix)
    if entries.ndim != 2 or entries.shape[0] != entries.shape[1] or entries.shape[0] == 0:
        raise ValueError(f"graph must be a square adjacency matrix, but has shape {entries.shape}")
    entries = sparse.coo_array(entries)
    checks.require_finite("graph", entries.data)
    return Graph.of(np.column_stack(entries.nonzero()), 0)


def _is_dense(adjacency: Any) -> bool:
    return bool(20 * adjacency.nnz > adjacency.shape[0] ** 2)


def _engine(adjacency: Any) -> FastEngine:
    n = adjacency.shape[0]
    matrix = OnesPlusSparse(1.0, -adjacency - 0.5 * sparse.eye_array(n))
    objective = Quadratic(matrix.toarray() if _is_dense(adjacency) else matrix, -np.ones(n))
    rule = rules.Rule(
        method=rules.METHODS[METHOD], sigma=1.0, adaptive=True, tol=1e-4, max_iter=1000
    )
    return FastEngine(objective, Orthant().sized(n), rule, n)


def _perturbed(cliques: Any, neighbours: Any, rng: np.random.Generator) -> Array:
    chains, n = cliques.shape
    forced = rng.integers(n, size=chains)
    rows = neighbours[forced]
    adjacent = (rows.toarray() if sparse.issparse(rows) else rows) > 0
    kept = cliques & adjacent
    can_join = adjacent & (kept.astype(np.float32) @ neighbours == kept.sum(axis=1)[:, None])
    # Without noise, vertices that can join would rise together, to a saddle point.
    points = 2.0 * kept
    joiners = np.broadcast_to(can_join.sum(axis=1)[:, None], points.shape)[can_join]
    points[can_join] = rng.random(len(joiners)) / joiners
    points[np.arange(chains), forced] = 2.0
    return points


def _maximal_clique(adjacency: Any, preferred: Any) -> list[int]:
    """Grow a clique greedily, `preferred` vertices first. This mends a run that was cut off."""
    members, candidates = [], np.ones(len(preferred), dtype=bool)
    while candidates.any():
        vertex = int((candidates * (1 + preferred)).argmax())
        members.append(vertex)
        candidates &= adjacency[[vertex]].toarray()[0] > 0
    return sorted(members)
