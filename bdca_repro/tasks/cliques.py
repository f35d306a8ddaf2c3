"""Find a largest clique, and bound what may be left."""

from __future__ import annotations  # which keeps the signatures short in help()

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from bdca_repro.formats.graph import given_graph
from bdca_repro.solver import checks
from bdca_repro.solver.progress import progress_bar
from bdca_repro.tasks.clique import local
from bdca_repro.tasks.clique.exact import ExactSearch
from bdca_repro.tasks.search import Budget, OutOfBudgetError, deadline_after

WORK = 5e6  # about five seconds


@dataclass(frozen=True)
class Clique:
    """A checked clique. The clique number lies between `size` and `upper_bound`."""

    size: int
    vertices: tuple[Any, ...]
    starts: int
    notes: tuple[str, ...]
    upper_bound: int
    found_by: str = ""  # "branch and bound", "tabu search" or "BDCA"


def find_clique(
    graph: Any,
    *,
    starts: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    progress: bool = False,
    effort: float = 1.0,
) -> Clique:
    """Find a largest clique of a graph, or a large one and a bound on the largest.

    Parameters
    ----------
    graph : path, adjacency matrix or NetworkX graph
        Vertices keep their names. Those of a matrix are numbered from 0.
    starts : int, optional
        Runs of BDCA to make after the tabu search that finds the first clique. None by default.
    seed : int
        The seed of all random choices.
    time_limit : float, optional
        Seconds after which the search stops.
    progress : bool
        Show progress on standard error, after two seconds.
    effort : float
        Scales the limit on the exact search's work, which takes about five seconds by default.

    Returns
    -------
    Clique
        It has the clique's ``vertices`` and ``size``, and what it was ``found_by``. The clique is
        proved largest if ``upper_bound`` equals ``size``. ``starts`` counts BDCA's runs, and
        ``notes`` says how a file was read.

    Examples
    --------
    >>> found = find_clique([[0, 1, 1, 0], [1, 0, 1, 0], [1, 1, 0, 1], [0, 0, 1, 0]])
    >>> found.vertices, found.upper_bound
    ((0, 1, 2), 3)
    """
    # A bad value is named before the file is read.
    seed, work = checks.integer("seed", seed, 0), WORK * checks.number("effort", effort, 0)
    starts = None if starts is None else checks.integer("starts", starts, 1)
    deadline_after(time_limit)
    adjacency, labels, notes = given_graph(graph)
    runs = [0]
    with progress_bar(progress, 100, "% of the limit on work") as report:
        search = ExactSearch(adjacency)
        with suppress(OutOfBudgetError):
            budget = Budget(work, deadline_after(time_limit), report)
            local.alternate(search, adjacency, budget, starts, seed, runs=runs)

    members = sorted(search.clique)
    rows = (adjacency.indices[adjacency.indptr[v] : adjacency.indptr[v + 1]] for v in members)
    if any(len(set(members).difference(row.tolist())) != 1 for row in rows):
        raise AssertionError("the vertices found are not a clique")
    return Clique(
        len(members),
        tuple(labels[members].tolist()),
        runs[0],
        notes,
        search.upper_bound,
        search.found_by,
    )
