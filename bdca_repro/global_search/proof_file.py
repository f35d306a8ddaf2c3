"""Write the proof of a bound on a box as a JSON file. docs/global.md has the format."""

import json
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from bdca_repro.global_search.bounds import boxes
from bdca_repro.global_search.bounds.nodes import Record
from bdca_repro.global_search.method import has_affordable_relaxation
from bdca_repro.solver.checks import Array
from bdca_repro.solver.problem import Problem

FORMAT = "bdca bound certificate 1"


def require_possible(problem: Problem) -> None:
    model = problem.model
    if not model or len(model.constraints.b):
        raise ValueError(
            "a certificate can be written only where the constraints are bounds on the variables, "
            "and this problem has rows"
        )
    if model.constraints.open_ended.any():
        raise ValueError("a certificate needs a lower and an upper bound on every variable")
    if not has_affordable_relaxation(model.constraints):
        raise ValueError(f"a certificate can be written for up to {boxes.LARGEST_ORDER} variables")


def write(file: IO[str], root: Record, least: float, x: Array, sense: str, bound: float) -> None:
    """`least` is the bound on the minimised objective, and `bound` the same in the file's terms."""
    head = json.dumps({"format": FORMAT, "sense": sense, "bound": bound, "x": x.tolist()})
    file.write(f'{head[:-1]}, "tree": [')
    for count, step in enumerate(_steps(root, least)):
        file.write(f"{',' * bool(count)}\n{json.dumps(step, separators=(',', ':'))}")
    file.write("\n]}\n")


def _steps(root: Record, least: float) -> Iterator[list[Any]]:
    """Walk the tree depth first, down to the first nodes whose own bounds are high enough."""
    waiting = [root]
    while waiting:
        record = waiting.pop()
        if record.bound >= least:
            yield _leaf(record.proof)
        else:
            yield record.division
            waiting += reversed(record.children)


def _leaf(proof: boxes.Multipliers) -> list[Any]:
    literals, multipliers = proof.cuts
    signed = np.where(literals & 1, -1, 1) * (literals >> 1)
    cuts = [
        [*row, weight] for row, weight in zip(signed.tolist(), multipliers.tolist(), strict=True)
    ]
    return ["leaf", proof.diagonal.tolist(), cuts]
