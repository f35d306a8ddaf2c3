"""Measurements of copositivity tests and of clique searches."""

import subprocess
import time
from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from bdca_repro import check_copositive, find_clique
from bdca_repro.benchmark.problems.copositivity import cycle_matrix
from bdca_repro.benchmark.storing.tables import Row
from experiments.bench import matrices, problems
from experiments.bench.measure import timed

SHORT, LONG = 2, 30  # seconds


def pycoposit(matrix: matrices.Integers, limit: int) -> tuple[str, float]:
    """Run the command that the package ships, which has a time limit, as a process of its own."""
    spec = find_spec("pycoposit")
    assert spec and spec.origin
    text = f"{len(matrix)}#{','.join(map(str, matrix[np.triu_indices(len(matrix))].tolist()))}"
    command = [
        Path(spec.origin).with_name("coposit"),
        "--mode",
        "non-strict",
        "--timeout",
        str(limit),
        "-",
    ]
    began = time.perf_counter()
    said = subprocess.run(command, input=text, text=True, capture_output=True).stdout.strip()  # type: ignore[arg-type]
    verdict = {"true": "copositive", "false": "not copositive"}.get(said, "undecided")
    return verdict, time.perf_counter() - began


def copositive(largest: int, data: Path | None) -> Iterator[Row]:
    def ours(family: str, name: str, matrix: object, truth: str = "") -> Row:
        found, seconds = timed(partial(check_copositive, matrix, time_limit=LONG), repeat_below=0)
        return {
            "family": family,
            "problem": name,
            "truth": truth,
            "verdict": found.verdict,
            "seconds": seconds,
        }

    def duel(family: str, name: str, matrix: matrices.Integers, truth: str = "") -> Row:
        row = ours(family, name, matrix, truth)
        # The long limit everywhere would take an hour, and can only gain on us where we gave up.
        limit = LONG if row["verdict"] == "undecided" else SHORT
        verdict, seconds = pycoposit(matrix, limit)
        return row | {"verdict_peer": verdict, "seconds_peer": seconds, "limit_peer": limit}

    _warm_up()
    rng = np.random.default_rng(0)
    for n in (min(largest, 5000), min(largest, 5000) - 1):
        horn, order, d = cycle_matrix(n, 2).toarray(), rng.permutation(n), rng.integers(1, 1000, n)
        yield ours("horn", f"n = {n}", horn, "copositive")
        yield ours(
            "horn",
            f"n = {n}, permuted and scaled",
            horn[order][:, order] * d * d[:, None],
            "copositive",
        )
    for name, matrix in matrices.random_matrices(largest):
        yield duel("random", name, matrix)
    if data:
        for path, truth in problems.public_files(data, "copositive"):
            yield ours("public", path.name, path, str(truth))
        for name, matrix, holds in matrices.clique_matrices(data):
            yield duel("clique", name, matrix, "copositive" if holds else "not copositive")


def cliques(data: Path) -> Iterator[Row]:
    """Both sides read the file. NetworkX's find_cliques is its faster way on these networks."""
    import networkx as nx

    def peer(path: Path) -> int:
        lines = (
            line
            for line in path.read_text().splitlines()
            if len(line.split()) != 2 or "txt" not in path.suffix
        )
        graph = nx.parse_edgelist(lines, nodetype=int, data=False)
        return max(map(len, nx.find_cliques(graph)))

    _warm_up()
    for family in ("networks", "dimacs"):
        for path, best in problems.public_files(data, family):
            found, seconds = timed(partial(find_clique, path))
            row = {"family": family, "problem": path.name, "best_known": best, "size": found.size}
            row |= {"upper_bound": found.upper_bound, "seconds": seconds}
            if ".clq" not in path.suffixes:
                row |= dict(
                    zip(("size_peer", "seconds_peer"), timed(partial(peer, path)), strict=True)
                )
            yield row


def _warm_up() -> None:
    rng = np.random.default_rng(0)
    for density in (0.02, 0.5):
        find_clique(rng.random((100, 100)) < density / 2, starts=1)
    check_copositive(cycle_matrix(5, 2).toarray())
