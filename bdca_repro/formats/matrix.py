"""Read one square matrix, from whichever kind of file."""

from pathlib import Path

from bdca_repro.formats import binary, matrix_market
from bdca_repro.formats.archive import read_unpacked
from bdca_repro.formats.exact_matrix import ExactMatrix
from bdca_repro.formats.text import FormatError
from bdca_repro.formats.text_matrix import read_text_matrix


def read_matrix(path: Path) -> ExactMatrix:
    return read_unpacked(path, read_plain_matrix)


def read_plain_matrix(path: Path) -> ExactMatrix:
    arrays = binary.read_arrays(path)
    if arrays is None:
        heading = matrix_market.banner(path)
        if heading:
            return matrix_market.read_matrix_market(path, heading)
        if path.suffix.lower() == ".mtx":
            raise FormatError(path, "the %%MatrixMarket banner is missing", 1)
        return read_text_matrix(path)

    squares = [name for name, array in arrays.items() if binary.is_square(array)]
    # MATLAB stores a scalar as a 1 × 1 matrix.
    squares = [name for name in squares if arrays[name].shape[0] > 1] or squares
    if len(squares) != 1:
        held = ", ".join(f"{name} {getattr(a, 'shape', '')}".strip() for name, a in arrays.items())
        raise FormatError(
            path, f"it must hold exactly one square matrix, but holds: {held or 'nothing'}"
        )
    return ExactMatrix.of(f"{path}: {squares[0]}", arrays[squares[0]])
