"""Matrix Market files. `scipy.io.mmread` would round the numbers, which must stay exact."""

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from bdca_repro.formats import cells
from bdca_repro.formats.cells import Line
from bdca_repro.formats.exact_matrix import ExactMatrix
from bdca_repro.formats.limits import require_room, require_room_for_text
from bdca_repro.formats.text import FormatError, read_lines

_MIRROR_SIGNS = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}
_FIELDS = ("real", "double", "integer", "unsigned-integer", "pattern")


def banner(path: Path) -> Line | None:
    """Return the %%MatrixMarket line, if the file's opening comments hold one."""
    require_room_for_text(path)
    for number, text in enumerate(read_lines(path), 1):
        words = text.lower().split()
        if words and words[0].lstrip("%") == "matrixmarket":
            return Line(number, words[1:])
        if number > 20:
            break
    return None


def read_matrix_market(path: Path, heading: Line) -> ExactMatrix:
    kind, layout, field, symmetry = [*heading.cells, "", "", "", ""][:4]
    known = kind == "matrix" and layout in ("array", "coordinate") and field in _FIELDS
    if not known or symmetry not in _MIRROR_SIGNS:
        cause = f"a real matrix is needed, but the banner says {' '.join(heading.cells)!r}"
        raise FormatError(path, cause, heading.number)
    rows = [Line(k, text.split()) for k, text in cells.content_lines(path) if k > heading.number]
    mirror, is_array = _MIRROR_SIGNS[symmetry], layout == "array"
    n = _size(path, rows, is_array, mirror)

    width = 1 if is_array else 2 if field == "pattern" else 3
    places = _array_places(n, mirror)
    entries: dict[tuple[int, int], Fraction] = defaultdict(Fraction)
    for row in rows[1:]:
        if len(row.cells) != width:
            raise FormatError(path, f"it has {len(row.cells)} fields, not {width}", row.number)
        read = cells.numbers(path, row)
        if not is_array and not all(index == int(index) and 1 <= index <= n for index in read[:2]):
            raise FormatError(path, f"its indices must be whole numbers from 1 to {n}", row.number)
        i, j = next(places) if is_array else (int(read[0]) - 1, int(read[1]) - 1)
        if mirror and (i, j) in entries:
            raise FormatError(path, f"a {symmetry} file gives this entry twice", row.number)
        value = Fraction(1) if field == "pattern" else cells.exact(row.cells[-1])
        entries[i, j] += value
        if mirror and i != j:
            entries[j, i] += mirror * value
    cells.require_clear_decimals(path, rows[1:], " ")

    def exact_block(chosen: Any) -> Any:
        places = {
            index: place for place, index in enumerate(range(n) if chosen is None else chosen)
        }
        block = np.zeros((n if chosen is None else len(chosen),) * 2, object)
        for (i, j), value in entries.items():
            if i in places and j in places:
                block[places[i], places[j]] = value
        # An index may be chosen twice.
        return block if chosen is None else block[np.ix_(*[[places[i] for i in chosen]] * 2)]

    indices = [i for i, _ in entries], [j for _, j in entries]
    values = sparse.coo_array(([float(v) for v in entries.values()], indices), shape=(n, n))
    is_whole = all(value.denominator == 1 for value in entries.values())
    is_exact = is_whole and ("integer" in field or np.abs(values.data).max(initial=0) < 2**52)
    return ExactMatrix(values, exact_block, 0.0 if is_exact else 2.0**-52)


def _size(path: Path, rows: list[Line], is_array: bool, mirror: int) -> int:
    if not rows:
        raise FormatError(path, "the size line is missing")
    number, words = rows[0]
    if len(words) != (2 if is_array else 3) or not all(
        w.isdecimal() and len(w) < 30 for w in words
    ):
        wanted = "rows and columns" if is_array else "rows, columns and entries"
        raise FormatError(path, f"the size line must give {wanted}", number)
    n, columns, *stored = map(int, words)
    require_room(path, (n, columns), stored[0] if stored else None, number)
    if n != columns or n == 0:
        raise FormatError(path, f"the matrix must be square, but is {n} × {columns}", number)
    count = stored[0] if stored else n * (n + mirror) // 2 if mirror else n * n
    if count != len(rows) - 1:
        raise FormatError(path, f"it declares {count} entries, but {len(rows) - 1} follow", number)
    return n


def _array_places(n: int, mirror: int) -> Iterator[tuple[int, int]]:
    for j in range(n):
        first = {0: 0, 1: j, -1: j + 1}[mirror]
        yield from ((i, j) for i in range(first, n))
