"""Read a quadratic program, from whichever kind of file."""

from functools import partial
from pathlib import Path

import numpy as np

from bdca_repro.formats import binary, cells, lp, mps, qplib
from bdca_repro.formats.archive import read_unpacked
from bdca_repro.formats.limits import require_room, require_room_for_text
from bdca_repro.formats.named_arrays import read_named_arrays
from bdca_repro.formats.parts import Program
from bdca_repro.formats.text import FormatError, read_lines
from bdca_repro.solver.objectives.quadratic import Quadratic
from bdca_repro.solver.sets.polyhedron import Polyhedron

_TEXT_FORMATS = (
    ((".mps", ".qps", ".sif"), mps.is_mps, mps.read_mps),
    ((".qplib",), qplib.is_qplib, qplib.read_qplib),
    ((".lp",), lp.is_lp, lp.read_lp),
)
_SENSE_IS_OPEN = (
    "A BoxQP file does not say whether to maximise, and collections differ. This one was "
    'maximised; to minimise it, give --minimize, or sense="minimize" in Python.'
)


def read_program(
    path: Path, maximise: bool | None = None, by_default: bool | None = None
) -> Program:
    """`maximise` is the sense of a file that states none, and any other file must agree with it.

    `by_default` says the same, but asks nothing of other files.
    """
    meaning = by_default if maximise is None else maximise
    program = read_unpacked(path, partial(_read, maximise=meaning))
    if maximise not in (None, program.maximise):
        stated, asked = ("maximise", "minimize") if program.maximise else ("minimise", "maximize")
        cause = f"it states that its objective is {stated}d"
        raise FormatError(path, f'{cause}; leave out --{asked}, or sense="{asked}" in Python')
    return program


def _read(path: Path, maximise: bool | None) -> Program:
    """Each reader starts from the sense that it is given, and lets the file's own replace it."""
    if (arrays := binary.read_arrays(path)) is not None:
        return read_named_arrays(path, arrays, bool(maximise))
    suffix = path.suffix.lower()
    if suffix == ".mat":
        raise FormatError(path, "it is not a binary MATLAB file; use save(..., '-v7')")
    require_room_for_text(path)
    lines = read_lines(path)
    readers = [read for _, recognises, read in _TEXT_FORMATS if recognises(lines)]
    readers += [read for suffixes, _, read in _TEXT_FORMATS if suffix in suffixes]
    if readers and not next((line for line in lines if line.strip()), "").strip().isdecimal():
        return readers[0](path, lines, bool(maximise))
    program = _read_boxqp(path, maximise is not False)
    return program._replace(notes=(_SENSE_IS_OPEN,)) if maximise is None else program


def _read_boxqp(path: Path, maximise: bool) -> Program:
    rows, delimiter = cells.split_cells(path, cells.content_lines(path))
    while rows and rows[0].cells[0][:1].isalpha():  # a title
        rows.pop(0)
    size = rows[0].cells[0] if rows and len(rows[0].cells) == 1 else ""
    if not (size.isdecimal() and len(size) < 30 and int(size) > 0):
        cause = "expected MPS, LP, QPLIB, .mat or .npz, or a BoxQP file, which starts with n alone"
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
    values = -values if maximise else values
    objective = Quadratic(values[n:].reshape(n, n), values[:n])
    return Program(objective, Polyhedron(lower=0, upper=1), maximise)
