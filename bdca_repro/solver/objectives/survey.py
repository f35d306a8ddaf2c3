"""One pass over a dense matrix's upper triangle, in tiles whose mirror images fit in cache."""

import math
import sys

import numpy as np

from bdca_repro.solver.checks import Array
from bdca_repro.solver.kernels.marks import read_only

_TILE = 64


def survey(matrix: Array) -> tuple[bool, float, float]:
    """Return whether the matrix is symmetric and, if so, its largest and summed squared entries.

    The pass is compiled only once the compiler is in use anyway. Both forms give the same bits.
    """
    largest, squares = np.zeros((2, _TILE))
    tiles = _in_numpy
    if (jit := sys.modules.get("bdca_repro.solver.kernels.jit")) and jit.is_in_use():
        tiles = jit.entry_point(_in_loops).ready_for(math.inf, _idle)
    if not tiles(read_only(matrix), largest, squares, np.empty((_TILE, _TILE + 8))):
        return False, math.nan, math.nan
    return True, float(largest.max()), float(squares.cumsum()[-1])


def _idle() -> tuple[Array, ...]:
    return read_only(np.empty((0, 0))), np.empty(0), np.empty(0), np.empty((0, 0))


@np.errstate(over="ignore")
def _in_numpy(matrix: Array, largest: Array, squares: Array, scratch: Array) -> bool:
    for top in range(0, len(matrix), _TILE):
        band = matrix[top : top + _TILE, top:]
        if not (band == matrix[top:, top : top + _TILE].T).all():
            return False
        largest[0] = max(largest[0], band.max(), -band.min())
        # A sum along the first axis adds row by row, as the loops do.
        tiles = np.zeros((-(-band.shape[1] // _TILE), len(band), _TILE))
        for k, tile in enumerate(tiles):
            part = band[:, k * _TILE : (k + 1) * _TILE]
            tile[:, : part.shape[1]] = (2.0 if k else 1.0) * part * part
        tiles[0, 0] += squares
        squares[:] = tiles.reshape(-1, _TILE).sum(axis=0)
    return True


def _in_loops(matrix: Array, largest: Array, squares: Array, mirror: Array) -> bool:
    n, mismatches = len(matrix), 0
    for top in range(0, n, _TILE):
        height = min(_TILE, n - top)
        for left in range(top, n, _TILE):
            width = min(_TILE, n - left)
            for j in range(width):
                column = matrix[left + j, top : top + height]
                for i in range(height):
                    mirror[i, j] = column[i]
            copies = 1.0 if left == top else 2.0
            for i in range(height):
                row, image = matrix[top + i, left : left + width], mirror[i]
                for j in range(width):
                    mismatches += row[j] != image[j]
                    largest[j] = max(largest[j], abs(row[j]))
                    squares[j] += copies * row[j] * row[j]
    return mismatches == 0
