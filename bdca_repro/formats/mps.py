"""MPS and QPS files, free or fixed.

HiGHS would drop coefficients below 1e-12 and skip what it does not understand, which changes a
problem in small units without a word.
"""

import math
from pathlib import Path

from bdca_repro.formats.parts import Draft, Program, number, unsupported
from bdca_repro.formats.text import FormatError

_QUADRATIC = ("QUADOBJ", "QMATRIX", "QSECTION")
_SECTIONS = ("NAME", "OBJSENSE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA")
_REFUSED = {
    "QCMATRIX": "quadratic constraints",
    "CSECTION": "cone constraints",
    "SOS": "special ordered sets",
    "SETS": "special ordered sets",
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "a piecewise linear objective",
}
_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))


def is_mps(lines: list[str]) -> bool:
    first = next((line.split()[0] for line in lines if line.strip() and line[0] != "*"), "")
    return first.upper() in ("NAME", "ROWS", "OBJSENSE") and any(
        line.strip().upper() == "ROWS" for line in lines[:1000]
    )


def read_mps(path: Path, lines: list[str]) -> Program:
    try:
        return _Reader(path).read(lines, fixed=False)
    except FormatError as error:
        try:  # in the fixed form, names may hold spaces
            return _Reader(path).read(lines, fixed=True)
        except FormatError:
            raise error from None


class _Reader:
    def __init__(self, path: Path) -> None:
        self.path, self.draft, self.line = path, Draft(path), 0
        self.objective: str | None = None
        self.rows: dict[str, int] = {}  # −1 for a free row
        self.kinds: list[str] = []
        self.values: dict[str, dict[str, float]] = {"RHS": {}, "RANGES": {}}
        self.sets: dict[str, str] = {}
        self.entries: set[tuple[str, int]] = set()
        self.quadratic: dict[tuple[int, int], float] = {}
        self.quadratic_section = ""

    def fail(self, cause: str) -> FormatError:
        return FormatError(self.path, cause, self.line)

    def read(self, lines: list[str], fixed: bool) -> Program:
        section = ""
        for self.line, text in enumerate(lines, 1):
            words = text.split()
            if not words or words[0][0] == "*":
                continue
            key = words[0].upper()
            is_heading = len(words) == 1 or not text[0].isspace()
            if is_heading and key in _REFUSED:
                raise unsupported(self.path, _REFUSED[key], self.line)
            # Free-form data may start in the first column, and a set is often named RHS.
            takes_words = key in ("NAME", "OBJSENSE", "OBJNAME", "QSECTION")
            if is_heading and key in (*_SECTIONS, *_QUADRATIC) and (len(words) == 1 or takes_words):
                section = self._heading(key, words[1:])
                continue
            if fixed and section not in ("OBJSENSE", "OBJNAME"):
                words = self._fixed_fields(text)
            self._data(section, words)
        if section != "ENDATA":
            raise self.fail("ENDATA is missing, so the file may have been cut short")
        return self._program()

    def _fixed_fields(self, text: str) -> list[str]:
        words = [word for start, end in _FIXED_FIELDS if (word := text[start:end].strip())]
        if "".join("".join(words).split()) != "".join(text.split()):
            raise self.fail("it is not in the fixed columns")
        return words

    def _heading(self, key: str, rest: list[str]) -> str:
        if key in ("OBJSENSE", "OBJNAME") and rest:
            self._data(key, rest)
        if key == "QSECTION" and rest and rest[0] != self.objective:
            raise unsupported(self.path, _REFUSED["QCMATRIX"], self.line)
        if key in _QUADRATIC:
            if self.quadratic:
                raise self.fail(f"{key} follows {self.quadratic_section}; keep one")
            self.quadratic_section = key
        return key

    def _data(self, section: str, words: list[str]) -> None:
        if section == "COLUMNS":
            self._column(words)
        elif section in _QUADRATIC and len(words) in (3, 5):
            for other, value in zip(words[1::2], words[2::2], strict=True):
                if (place := (self._known(words[0]), self._known(other))) in self.quadratic:
                    raise self.fail(f"the entry of {words[0]} and {other} is given twice")
                self.quadratic[place] = number(self.path, self.line, value)
        elif section == "ROWS" and len(words) == 2 and words[0].upper() in ("N", "E", "L", "G"):
            self._row(words[0].upper(), words[1])
        elif section in self.values and 2 <= len(words) <= 5:
            self._sides(section, words)
        elif section == "BOUNDS" and 2 <= len(words) <= 4:
            self._bound(words[0].upper(), words[1:])
        elif section == "OBJSENSE" and len(words) == 1 and words[0].upper()[:3] in ("MIN", "MAX"):
            self.draft.maximise = words[0].upper()[:3] == "MAX"
        elif section == "OBJNAME" and len(words) == 1 and not self.rows:
            self.objective = words[0]
        else:
            raise self.fail(
                f"{' '.join(words)[:60]!r} does not belong in {section or 'an MPS file'}"
            )

    def _row(self, kind: str, name: str) -> None:
        if name in self.rows:
            raise self.fail(f"the row {name} is declared twice")
        self.rows[name] = -1 if kind == "N" else len(self.kinds)
        if kind != "N":
            self.kinds.append(kind)
        elif (self.objective or name) == name:
            self.objective = name
        else:
            self.draft.notes.append(f"The objective is {self.objective}; {name} was ignored.")

    def _pairs(self, words: list[str], finite: bool) -> list[tuple[str, float]]:
        pairs = list(zip(words[::2], words[1::2], strict=True))
        for row, _ in pairs:
            if row not in self.rows:
                raise self.fail(f"the row {row[:40]} is not declared in ROWS")
        return [(row, number(self.path, self.line, value, finite=finite)) for row, value in pairs]

    def _column(self, words: list[str]) -> None:
        if len(words) > 1 and words[1].upper() == "'MARKER'":
            raise unsupported(self.path, "integer variables", self.line)
        if len(words) not in (3, 5):
            raise self.fail("a line of COLUMNS needs a variable, and one or two rows with values")
        column = self.draft.column(words[0])
        for row, value in self._pairs(words[1:], finite=True):
            if (row, column) in self.entries:
                raise self.fail(f"the entry of {words[0]} in {row} is given twice")
            self.entries.add((row, column))
            if row == self.objective:
                self.draft.q[column] = value
            elif self.rows[row] >= 0:
                self.draft.A.append((self.rows[row], column, value))

    def _require_one_set(self, section: str, name: str) -> None:
        if self.sets.setdefault(section, name) != name:
            raise self.fail(f"{section} has two sets, {self.sets[section]} and {name}; keep one")

    def _sides(self, section: str, words: list[str]) -> None:
        if len(words) % 2:
            self._require_one_set(section, words[0])
        for row, value in self._pairs(words[len(words) % 2 :], finite=False):
            if self.values[section].setdefault(row, value) != value:
                raise self.fail(f"{section} gives two values for {row}")

    def _known(self, name: str) -> int:
        if name not in self.draft.columns:
            raise self.fail(f"the variable {name[:40]} is not declared in COLUMNS")
        return self.draft.columns[name]

    def _bound(self, kind: str, words: list[str]) -> None:
        if kind in ("BV", "LI", "UI", "SC", "SI"):
            what = "semi-continuous variables" if kind == "SC" else "integer variables"
            raise unsupported(self.path, what, self.line)
        has_value = kind in ("UP", "LO", "FX")
        if kind not in ("UP", "LO", "FX", "FR", "MI", "PL") or len(words) <= has_value:
            raise self.fail(f"{kind} {' '.join(words)[:60]} is not a bound")
        if len(words) > 1 + has_value:
            self._require_one_set("BOUNDS", words.pop(0))
        column, draft = self._known(words[0]), self.draft
        value = number(self.path, self.line, words[1], finite=False) if has_value else math.inf
        if kind in ("LO", "FX", "FR", "MI"):
            draft.lower[column] = value if has_value else -math.inf
        if kind in ("UP", "FX", "FR", "PL"):
            draft.upper[column] = value

    def _program(self) -> Program:
        draft, (rhs, ranges) = self.draft, self.values.values()
        if self.objective is not None and self.objective not in self.rows:
            raise FormatError(self.path, f"the objective {self.objective} is not declared in ROWS")
        draft.constant = 0.0 - rhs.get(self.objective or "", 0.0)
        for name, row in self.rows.items():
            if row >= 0:
                kind, side = self.kinds[row], rhs.get(name, 0.0)
                width = ranges.get(name, 0.0 if kind == "E" else math.inf)
                below = kind == "L" or (kind == "E" and width < 0)
                width = -abs(width) if below else abs(width)
                other = width if math.isinf(width) else side + width
                draft.sides.append((other, side) if below else (side, other))
        if freed := [j for j, value in draft.upper.items() if value < 0 and j not in draft.lower]:
            draft.lower |= dict.fromkeys(freed, -math.inf)
            draft.notes.append(
                "A negative upper bound without a lower one was read as no lower bound."
            )
        self._add_quadratic()
        return draft.program()

    def _add_quadratic(self) -> None:
        """QUADOBJ lists one triangle and QMATRIX both. QSECTION is found in either form."""
        entries, section = self.quadratic, self.quadratic_section
        mirrored = [(j, i) in entries for i, j in entries if i != j]
        both = section == "QMATRIX" or (section == "QSECTION" and any(mirrored))
        if not (all(mirrored) if both else not any(mirrored)):
            wanted = "both triangles" if both else "one triangle"
            raise FormatError(self.path, f"{section} must list {wanted} of the matrix")
        self.draft.Q = [(i, j, v if both or i == j else 2 * v) for (i, j), v in entries.items()]
