"""Large cliques, from local minima of a quadratic over the orthant.

The strict local minima of ½xᵀ(E − A − ½I)x − Σx over x ≥ 0 are the maximal cliques, with x = 2 on
the clique. Several chains of cliques advance together: each forces a random vertex into its
clique, lets BDCA descend from there, and keeps the result unless it is smaller.
"""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from bdca_repro.solver import clock
from bdca_repro.solver.bdca import rules
from bdca_repro.solver.bdca.engines import Engine, first_order_engine
from bdca_repro.solver.checks import Array
from bdca_repro.solver.objectives.matrices import OnesPlusSparse
from bdca_repro.solver.objectives.quadratic import Quadratic
from bdca_repro.solver.sets.box import Orthant
from bdca_repro.tasks.clique import tabu
from bdca_repro.tasks.clique.exact import ExactSearch
from bdca_repro.tasks.search import Budget

# The exact search's work before BDCA is called on. It settles most real networks.
FIRST_LOOK = 1e5
CHAINS = 32
# The chance that a chain keeps a smaller clique, so that it does not stay in one valley.
STEP_DOWN = 0.02


def alternate(
    search: ExactSearch,
    adjacency: Any,
    budget: Budget,
    starts: int | None,
    seed: int,
    enough: float = np.inf,
    runs: list[int] | None = None,
) -> None:
    """Search exactly for a moment, let tabu search raise the bar, and search on.

    With `starts`, so many runs of BDCA follow the tabu search. `runs` counts them.
    """
    search.run(budget, FIRST_LOOK, enough)
    if starts or not (search.is_finished or len(search.clique) >= enough):
        vertices = search.promising()
        core, most = adjacency[vertices][:, vertices], min(enough, search.upper_bound)
        members = tabu.large_clique(core, seed, budget.deadline, most)
        search.offer(vertices[members].tolist(), "tabu search")
        for found, made in _chains(core, starts, seed, budget.deadline) if starts else ():
            if found.sum() > len(search.clique):
                search.offer(vertices[_maximal_clique(core, found)].tolist(), "BDCA")
            if runs:
                runs[0] += made
            if len(search.clique) >= enough:
                break
    search.run(budget, enough=enough)


def _chains(adjacency: Any, starts: int, seed: int, deadline: float) -> Iterator[tuple[Any, int]]:
    """Yield the largest set that each round of runs ends on, and the number of those runs."""
    rng, n, done = np.random.default_rng(seed), adjacency.shape[0], 0
    cliques = np.zeros((max(1, min(CHAINS, starts // 8, 2**20 // n)), n), dtype=bool)
    neighbours = (adjacency.toarray() if _is_dense(adjacency) else adjacency).astype(np.float32)
    engine = _engine(adjacency)
    while done < starts and time.monotonic() < deadline:
        points = _perturbed(cliques[: starts - done], neighbours, rng)
        with clock.until(clock.Deadline(deadline)):
            # At a KKT point, two vertices above 3/2 are adjacent.
            found = np.array([run.x for run in engine.run(points, None)]) > 1.5
        sizes = found.sum(axis=1)
        keep = (sizes >= cliques[: len(found)].sum(axis=1)) | (rng.random(len(found)) < STEP_DOWN)
        cliques[: len(found)][keep] = found[keep]
        done += len(found)
        yield found[sizes.argmax()], len(found)


def _is_dense(adjacency: Any) -> bool:
    return bool(20 * adjacency.nnz > adjacency.shape[0] ** 2)


def _engine(adjacency: Any) -> Engine:
    n = adjacency.shape[0]
    matrix = OnesPlusSparse(1.0, -adjacency - 0.5 * sparse.eye_array(n))
    objective = Quadratic(matrix.toarray() if _is_dense(adjacency) else matrix, -np.ones(n))
    rule = rules.Rule(method=rules.EXACT, sigma=1.0, adaptive=True, tol=1e-4, max_iter=1000)
    return first_order_engine(objective, Orthant().sized(n), rule, n, "auto")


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
