"""QPLIB's text format."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bdca_repro.formats.cells import whole_number
from bdca_repro.formats.limits import require_room
from bdca_repro.formats.parts import Draft, Program, number, unsupported, with_infinities
from bdca_repro.formats.text import FormatError
from bdca_repro.solver.checks import Array


def _content(lines: list[str]) -> Iterator[tuple[int, list[str]]]:
    for line, text in enumerate(lines, 1):
        if (words := text.split()) and words[0][0] not in "#%!":
            yield line, words


def is_qplib(lines: list[str]) -> bool:
    heads = " ".join(words[0] for _, words in list(_content(lines[:200]))[1:3])
    return (
        re.fullmatch(r"[LDCQ][CBMIG][NBLDCQ] (min|max)imi[sz]e", heads, re.IGNORECASE) is not None
    )


class _Lines:
    """Whatever follows the values on a line is a comment."""

    def __init__(self, path: Path, lines: list[str]) -> None:
        self.path, self._lines, self.line = path, _content(lines), 0

    def words(self, count: int) -> list[str]:
        self.line, words = next(self._lines, (self.line, []))
        if len(words) < count:
            cause = f"expected {count} values" if words else "the file ends too soon"
            raise FormatError(self.path, cause, self.line)
        return words[:count]

    def whole(self, word: str, least: int = 0, most: float = np.inf) -> int:
        value = whole_number(word)
        if value is None or not least <= value <= most:
            wanted = f"an index from {least} to {most}" if most < np.inf else "a count"
            raise FormatError(self.path, f"expected {wanted}, not {word[:40]!r}", self.line)
        return value

    def count(self) -> int:
        return self.whole(self.words(1)[0])

    def real(self, finite: bool = True) -> float:
        word = self.words(1)[0]
        return number(self.path, self.line, word, finite=finite)

    def entries(self, *sizes: int) -> Iterator[tuple[list[int], str]]:
        for _ in range(self.count()):
            *indices, value = self.words(len(sizes) + 1)
            yield (
                [self.whole(i, 1, size) - 1 for i, size in zip(indices, sizes, strict=True)],
                value,
            )

    def matrix(self, rows: int, columns: int) -> list[tuple[int, int, float]]:
        listed = self.entries(rows, columns)
        return [(i, j, number(self.path, self.line, value)) for (i, j), value in listed]

    def vector(self, size: int, finite: bool = True) -> Array:
        values = np.full(size, self.real(finite))
        for (i,), value in self.entries(size):
            values[i] = number(self.path, self.line, value, finite=finite)
        return values


def read_qplib(path: Path, lines: list[str], maximise: bool) -> Program:
    text, draft = _Lines(path, lines), Draft(path, maximise)
    text.words(1)
    kind = text.words(1)[0].upper()
    if not is_qplib(lines):
        cause = "expected a name, a type such as QCL, and Minimize or Maximize"
        raise FormatError(path, cause, text.line)
    if kind[1] != "C" or kind[2] in "DCQ":
        what = "integer variables" if kind[1] != "C" else "quadratic constraints"
        raise unsupported(path, f"{what} (its type is {kind})", text.line)
    draft.maximise = text.words(1)[0].lower().startswith("max")
    n, has_rows = text.count(), kind[2] == "L"
    m = text.count() if has_rows else 0
    require_room(path, (n, m), 0, text.line)
    # A listed term adds ½·v·xᵢxⱼ once, so it must not be mirrored.
    draft.Q = text.matrix(n, n) if kind[0] != "L" else []
    draft.q, draft.constant = dict(enumerate(text.vector(n))), text.real()
    draft.A = text.matrix(m, n) if has_rows else []
    infinity = text.real(finite=False)

    def sides(size: int) -> list[Array]:
        return [with_infinities(text.vector(size, finite=False), infinity) for _ in range(2)]

    draft.sides = list(zip(*sides(m), strict=True)) if has_rows else []
    draft.lower, draft.upper = (dict(enumerate(side)) for side in sides(n))
    for size in (n, m, n) if has_rows else (n, n):  # guesses at x and at the multipliers
        text.vector(size)
    names = [f"x{j}" for j in range(1, n + 1)]
    for (j,), name in text.entries(n):
        names[j] = name
    draft.columns = {name: j for j, name in enumerate(names)}
    if len(draft.columns) < n:
        raise FormatError(path, "two variables have the same name")
    return draft.program()
