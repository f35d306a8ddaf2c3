"""Read one square matrix, from whichever kind of file."""

import os
from pathlib import Path
from typing import Any

from scipy import sparse

from bdca_repro.formats import binary, matrix_market
from bdca_repro.formats.archive import read_unpacked
from bdca_repro.formats.exact_matrix import ExactMatrix
from bdca_repro.formats.limits import require_room
from bdca_repro.formats.text import FormatError
from bdca_repro.formats.text_matrix import read_text_matrix


def given_matrix(matrix: Any) -> ExactMatrix:
    """Take an array, or read a path, for work on the dense matrix."""
    if not isinstance(matrix, str | os.PathLike):
        return ExactMatrix.of("matrix", matrix)
    exact = read_matrix(Path(matrix))
    require_room(Path(matrix), exact.values.shape)
    return exact


def read_matrix(path: Path) -> ExactMatrix:
    return read_unpacked(path, _read)


def _read(path: Path) -> ExactMatrix:
    arrays = binary.read_arrays(path)
    if arrays is None:
        heading = matrix_market.banner(path)
        if heading:
            return matrix_market.read_matrix_market(path, heading)
        if path.suffix.lower() == ".mtx":
            raise FormatError(path, "the %%MatrixMarket banner is missing", 1)
        return read_text_matrix(path)

    name, matrix = only_square(path, arrays)
    if sparse.issparse(matrix):
        require_room(path, matrix.shape)
    return ExactMatrix.of(f"{path}: {name}", matrix)


def only_square(path: Path, arrays: dict[str, Any]) -> tuple[str, Any]:
    """Return the one square matrix among a file's variables and the fields of its structs."""
    for name, value in list(arrays.items()):
        arrays |= {f"{name}.{k}": v for k, v in value.items()} if isinstance(value, dict) else {}
    squares = [name for name, array in arrays.items() if binary.is_square(array)]
    # MATLAB stores a scalar as a 1 × 1 matrix.
    squares = [name for name in squares if arrays[name].shape[0] > 1] or squares
    if len(squares) != 1:
        held = ", ".join(f"{name} {getattr(a, 'shape', '')}".strip() for name, a in arrays.items())
        raise FormatError(
            path, f"it must hold exactly one square matrix, but holds: {held or 'nothing'}"
        )
    return squares[0], arrays[squares[0]]
