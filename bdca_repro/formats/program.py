"""A quadratic program from a .mat or .npz file with quadprog's names, or from a BoxQP file."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bdca_repro.formats import binary, cells
from bdca_repro.formats.limits import require_room
from bdca_repro.formats.text import FormatError
from bdca_repro.solver import checks
from bdca_repro.solver.checks import Array
from bdca_repro.solver.objectives.quadratic import Quadratic
from bdca_repro.solver.sets.polyhedron import Polyhedron

# The argument that each variable feeds, by its name in lower case and without underscores.
_ROLES = {"h": "Q", "f": "q", "x0": "x0", "aeq": "A_eq", "beq": "b_eq"}
_ROLES |= dict.fromkeys(("a", "aineq", "aub"), "A_ub") | dict.fromkeys(("lb", "lower"), "lower")
_ROLES |= dict.fromkeys(("b", "bineq", "bub"), "b_ub") | dict.fromkeys(("ub", "upper"), "upper")
_QUADPROG_NAMES = {"Q": "H", "q": "f", "A_ub": "A", "b_ub": "b", "A_eq": "Aeq", "b_eq": "beq"}


class Program(NamedTuple):
    objective: Quadratic  # to be minimised: the negative of a maximisation's
    constraints: Polyhedron
    maximise: bool = False
    x0: Array | None = None
    notes: tuple[str, ...] = ()


def read_program(path: Path) -> Program:
    arrays = binary.read_arrays(path)
    if arrays is None and path.suffix.lower() == ".mat":
        raise FormatError(path, "it is not a binary MATLAB file; use save(..., '-v7')")
    return _read_boxqp(path) if arrays is None else _read_quadprog(path, arrays)


def _read_quadprog(path: Path, arrays: dict[str, Any]) -> Program:
    given: dict[str, Any] = {}
    names: dict[str, str] = {}
    ignored = []
    for name, array in arrays.items():
        role = _ROLES.get(name.lower().replace("_", ""))
        if role is None:
            ignored.append(name)
        elif array is None:
            raise FormatError(path, f"{name} is not an array of numbers")
        elif role in names:
            raise FormatError(path, f"{names[role]} and {name} mean the same; keep one")
        elif 0 not in array.shape:  # MATLAB's [] means "none"
            given[role], names[role] = array, name
    if "Q" not in given:
        held = ", ".join(arrays) or "nothing"
        raise FormatError(path, f"H is missing; it holds {held}, not H, f, A, b, Aeq, beq, lb, ub")

    try:
        objective = Quadratic(given.pop("Q"), given.pop("q", None))
        x0 = checks.vector("x0", given.pop("x0"), objective.n) if "x0" in given else None
        for role, array in given.items():
            width = (array.shape or (1,))[-1] if role.startswith("A") else np.prod(array.shape)
            if not role.startswith("b") and width != objective.n and (role[0] == "A" or width != 1):
                raise ValueError(f"{role} is for {width} variables, but Q has {objective.n}")
        constraints = Polyhedron(**given)
    except ValueError as error:
        spelling = _QUADPROG_NAMES | names
        cause = re.sub(r"\w+", lambda word: spelling.get(word[0], word[0]), str(error))
        raise FormatError(path, cause) from None
    notes = [f"Ignored variables that are not quadprog's: {', '.join(ignored)}."] if ignored else []
    return Program(objective, constraints, False, x0, tuple(notes))


def _read_boxqp(path: Path) -> Program:
    rows, delimiter = cells.split_cells(path, cells.content_lines(path))
    while rows and rows[0].cells[0][:1].isalpha():  # a title
        rows.pop(0)
    size = rows[0].cells[0] if rows and len(rows[0].cells) == 1 else ""
    if not (size.isdecimal() and len(size) < 30 and int(size) > 0):
        cause = "expected a .mat or .npz file, or a BoxQP file, which starts with n alone"
        raise FormatError(path, cause, rows[0].number if rows else None)
    n, body = int(size), rows[1:]
    require_room(path, (n, n), line=rows[0].number)
    values = np.concatenate([np.empty(0), *(cells.numbers(path, row) for row in body)])
    cells.require_clear_decimals(path, body, delimiter)
    # Long rows may be wrapped, so lines count only where there is one for each row.
    odd = next((row for row in body if len(row.cells) != n), None)
    if odd and len(body) == n + 1:
        raise FormatError(path, f"it has {len(odd.cells)} entries, but n is {n}", odd.number)
    if len(values) != n * (n + 1):
        cause = f"n = {n} needs {n * (n + 1)} numbers for c and Q, but the file has {len(values)}"
        raise FormatError(path, cause, rows[-1].number)
    objective = Quadratic(-values[n:].reshape(n, n), -values[:n])
    return Program(objective, Polyhedron(lower=0, upper=1), maximise=True)
