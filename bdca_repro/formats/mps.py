"""MPS and QPS files, free or fixed.

HiGHS would drop coefficients below 1e-12 and skip what it does not understand, which changes a
problem in small units without a word.
"""

import math
import re
from contextlib import suppress
from itertools import takewhile
from pathlib import Path

from bdca_repro.formats import epigraph
from bdca_repro.formats.parts import Draft, Entry, Program, number, unsupported
from bdca_repro.formats.text import FormatError

_QUADRATIC = ("QUADOBJ", "QMATRIX", "QSECTION")
_PREAMBLE = ("NAME", "OBJSENSE", "OBJNAME")
_ROWS = ("ROWS", "LAZYCONS", "USERCUTS")
_SECTIONS = (*_PREAMBLE, *_ROWS, "COLUMNS", "RHS", "RANGES", "BOUNDS", "QCMATRIX", "ENDATA")
_REFUSED = {
    "CSECTION": "cone constraints",
    "SOS": "special ordered sets",
    "SETS": "special ordered sets",
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "a piecewise linear objective",
}
_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_PULP_SENSE = re.compile(r"\*\s*SENSE\s*:\s*(min|max)", re.IGNORECASE)
_GLPK_HEADER = ["* Problem", "* Class"]


def is_mps(lines: list[str]) -> bool:
    first = next((line.split()[0] for line in lines if line.strip()[:1] not in ("", "*")), "")
    return first.upper() in ("NAME", "ROWS", "OBJSENSE") and any(
        line.strip().upper() == "ROWS" for line in lines[:1000]
    )


def read_mps(path: Path, lines: list[str], maximise: bool) -> Program:
    """Try the free form, and then the fixed one, in which names may be blank or hold spaces."""
    errors: dict[int, FormatError] = {}
    for fixed in (False, True):
        reader = _Reader(path, maximise)
        try:
            return reader.read(lines, fixed)
        except FormatError as error:
            errors.setdefault(reader.line, error)
    raise errors[max(errors)]  # since the form that read further is likelier the file's own


class _Reader:
    def __init__(self, path: Path, maximise: bool) -> None:
        self.path, self.draft, self.line = path, Draft(path, maximise), 0
        self.objective: str | None = None
        self.rows: dict[str, int] = {}  # −1 for a free row
        self.kinds: list[str] = []
        self.values: dict[str, dict[str, float]] = {"RHS": {}, "RANGES": {}}
        self.sets: dict[str, str] = {}
        self.entries: set[tuple[str, int]] = set()  # the nonzero ones
        self.quadratic: dict[tuple[int, int], float] = {}
        self.quadratic_section, self.quadratic_line = "", 0
        self.quadratic_rows: dict[int, epigraph.QuadraticRow] = {}
        self.products: list[Entry] = []  # of the QCMATRIX that is being read
        self.section, self.has_sense = "", False
        self.last_name = ""  # of a variable or a set, in this section
        self.integer_marker: int | None = None  # its line, until the marker that ends it

    def fail(self, cause: str) -> FormatError:
        return FormatError(self.path, cause, self.line)

    def note(self, sentence: str, subject: str = "") -> None:
        line = f"line {self.line}"
        self.draft.notes.add(sentence, f"{subject} ({line})" if subject else line)

    def read(self, lines: list[str], fixed: bool) -> Program:
        for self.line, text in enumerate(lines, 1):
            if text.startswith("*") or not (words := text.split()):
                continue
            if "$" in text:
                text = self._without_comment(text)
                words = text.split()
            if self._is_heading(text, words):
                self._heading(words[0].upper(), words[1:])
            elif words[0].startswith("*") and not self._is_known(words[0]):
                self._starred(text, fixed)
            else:
                self._data(self._fields(text) if fixed else words)
        if self.section != "ENDATA":
            raise self.fail("ENDATA is missing, so the file may have been cut short")
        return self._program(lines)

    def _is_known(self, name: str) -> bool:
        return name in self.rows or name in self.draft.columns

    def _without_comment(self, text: str) -> str:
        """From the third field on, a $ starts a comment, unless it starts a name that is known."""
        for word in list(re.finditer(r"\S+", text))[2:]:
            if word[0][0] == "$" and not self._is_known(word[0]):
                return text[: word.start()]
        return text

    def _is_heading(self, text: str, words: list[str]) -> bool:
        """Free-form data may start in the first column, with a name such as RHS."""
        key = words[0].upper()
        if key not in _SECTIONS and key not in _QUADRATIC and key not in _REFUSED:
            return False
        if len(words) == 1 or text[0].isspace():
            return len(words) == 1
        takes_words = key in ("OBJSENSE", "OBJNAME", "QSECTION", "QCMATRIX", *_REFUSED)
        return takes_words or (key == "NAME" and self.section in ("", *_PREAMBLE, "ENDATA"))

    def _starred(self, text: str, fixed: bool) -> None:
        """Only a * in the first column starts a comment, and Mosel names its sets like *RHS*.

        But people indent their comments too.
        """
        if (first := text.split()[0]).strip("*"):
            with suppress(FormatError):
                self._data(self._fields(text) if fixed else text.split())
                if not first.endswith("*"):
                    self.note("A * outside column 1 is part of a name, and no comment: {}.", first)
                return
        self.note("An indented line that starts with * was taken for a comment: {}.")

    def _fields(self, text: str) -> list[str]:
        """Cut a line at the fixed form's columns. A blank first name becomes an empty word."""
        if self.section in _PREAMBLE:
            return text.split()
        words = [word for start, end in _FIXED_FIELDS if (word := text[start:end].strip())]
        if "".join("".join(words).split()) != "".join(text.split()):
            raise self.fail("it is not in the fixed columns")
        return ["", *words] if text[: _FIXED_FIELDS[1][1]].isspace() else words

    def _or_last(self, name: str) -> str:
        """A line without a name continues the variable or the set of the line above."""
        self.last_name = name or self.last_name
        return self.last_name

    def _leading_variable(self, name: str) -> str:
        if not (name := self._or_last(name)):
            raise self.fail(f"the first line of {self.section} must name a variable")
        return name

    def _heading(self, key: str, rest: list[str]) -> None:
        if key == "ROWS" and self.draft.columns:
            raise self.fail("a second problem begins here; keep one")
        self.section, self.last_name = key, ""
        if key in ("OBJSENSE", "OBJNAME") and rest:
            self._data(rest)
        if key in _REFUSED and rest:
            raise unsupported(self.path, _REFUSED[key], self.line)
        if key == "QSECTION" and rest and rest[0] != self.objective:
            raise unsupported(self.path, "quadratic constraints", self.line)
        if key == "QCMATRIX":
            if (row := self.rows.get(" ".join(rest), -1)) < 0:
                raise self.fail("QCMATRIX must name a constraint")
            new = epigraph.QuadraticRow(self.line, [])
            self.products = self.quadratic_rows.setdefault(row, new).products
        if key in _QUADRATIC:
            if self.quadratic:
                raise self.fail(f"{key} follows {self.quadratic_section}; keep one")
            self.quadratic_section, self.quadratic_line = key, self.line

    def _data(self, words: list[str]) -> None:
        section = self.section
        if section in _REFUSED:
            raise unsupported(self.path, _REFUSED[section], self.line)
        if section == "COLUMNS":
            self._column(words)
        elif section in (*_QUADRATIC, "QCMATRIX") and len(words) in (3, 5):
            for other, value in zip(words[1::2], words[2::2], strict=True):
                entry = number(self.path, self.line, value)
                self._product(self._leading_variable(words[0]), other, entry)
        elif section in _ROWS and len(words) == 2 and words[0].upper() in ("N", "E", "L", "G"):
            self._row(words[0].upper(), words[1])
        elif section in self.values and 2 <= len(words) <= 5:
            self._sides(section, words)
        elif section == "BOUNDS" and 2 <= len(words) <= 4:
            self._bound(words[0].upper(), words[1:])
        elif section == "OBJSENSE" and len(words) == 1 and words[0].upper()[:3] in ("MIN", "MAX"):
            self.draft.maximise, self.has_sense = words[0].upper()[:3] == "MAX", True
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
            self.note("Rows of type N other than the objective were ignored: {}.", name)

    def _pairs(self, words: list[str], finite: bool) -> list[tuple[str, float]]:
        pairs = list(zip(words[::2], words[1::2], strict=True))
        for row, _ in pairs:
            if row not in self.rows:
                raise self.fail(f"the row {row[:40]} is not declared in ROWS")
        return [(row, number(self.path, self.line, value, finite=finite)) for row, value in pairs]

    def _column(self, words: list[str]) -> None:
        if len(words) == 3 and words[1].upper() == "'MARKER'":
            if words[2].upper() not in ("'INTORG'", "'INTEND'"):
                raise unsupported(self.path, f"the marker {words[2][:40]}", self.line)
            self.integer_marker = self.line if words[2].upper() == "'INTORG'" else None
            return
        if self.integer_marker:
            raise unsupported(self.path, "integer variables", self.integer_marker)
        if len(words) not in (3, 5):
            raise self.fail("a line of COLUMNS needs a variable, and one or two rows with values")
        pairs, name = self._pairs(words[1:], finite=True), self._leading_variable(words[0])
        column = self.draft.column(name)
        for row, value in pairs:
            if not value:  # SCIP repeats zeros, for the variables of a quadratic row
                continue
            if (row, column) in self.entries:
                raise self.fail(f"the entry of {name} in {row} is given twice")
            self.entries.add((row, column))
            if row == self.objective:
                self.draft.q[column] = value
            elif self.rows[row] >= 0:
                self.draft.A.append((self.rows[row], column, value))

    def _is_first_set(self, name: str) -> bool:
        """A file may offer several sets of sides, ranges or bounds, of which the first counts."""
        name, earlier = self._or_last(name), self.sets.get(self.section)
        if name and earlier == "":
            self.note("The lines without a name above this set were counted with it: {}.", name)
        first = self.sets[self.section] = earlier or name
        if name != first:
            self.note("Only the first set in a section counts, so these were ignored: {}.", name)
        return name == first

    def _sides(self, section: str, words: list[str]) -> None:
        pairs = self._pairs(words[len(words) % 2 :], finite=False)
        if not self._is_first_set(words[0] if len(words) % 2 else ""):
            return
        for row, value in pairs:
            if self.values[section].setdefault(row, value) != value:
                raise self.fail(f"{section} gives two values for {row}")
            if section == "RANGES" and row == self.objective:
                self.note("A range on the objective was ignored: {}.")

    def _variable(self, name: str) -> int:
        """Some writers leave a variable out of COLUMNS if it has no linear terms."""
        if name not in self.draft.columns:
            self.note("These are not in COLUMNS, and were taken for further variables: {}.", name)
        return self.draft.column(name)

    def _product(self, first: str, second: str, value: float) -> None:
        place = self._variable(first), self._variable(second)
        if self.section == "QCMATRIX":  # in which SCIP writes a square as two halves
            self.products.append((*place, value))
        elif place in self.quadratic:
            raise self.fail(f"the entry of {first} and {second} is given twice")
        else:
            self.quadratic[place] = value

    def _bound(self, kind: str, words: list[str]) -> None:
        if kind in ("BV", "LI", "UI", "SC", "SI"):
            what = "semi-continuous variables" if kind == "SC" else "integer variables"
            raise unsupported(self.path, what, self.line)
        needs_value = kind in ("UP", "LO", "FX")
        if kind not in ("UP", "LO", "FX", "FR", "MI", "PL") or (needs_value and len(words) < 2):
            raise self.fail(f"{kind} {' '.join(words)[:60]} is not a bound")
        # The set's name may be left out, and the other kinds may have a value that means nothing.
        columns = self.draft.columns
        ends_in_value = len(words) == 2 and words[0] in columns and words[1] not in columns
        has_value = needs_value or len(words) == 3 or ends_in_value
        value = number(self.path, self.line, words.pop() if has_value else "0", finite=False)
        if not self._is_first_set(words[0] if len(words) == 2 else ""):
            return
        low, high = (value, value) if needs_value else (-math.inf, math.inf)
        self._variable(name := words[-1])
        self.draft.set_bounds(
            name,
            low if kind in ("LO", "FX", "FR", "MI") else None,
            high if kind in ("UP", "FX", "FR", "PL") else None,
            self.line,
        )

    def _program(self, lines: list[str]) -> Program:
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
            draft.notes.add(
                "A negative upper bound without a lower one was read as no lower bound."
            )
        self._follow_header(lines)
        self._add_quadratic()
        epigraph.restore_objective(draft, self.quadratic_rows)
        return draft.program()

    def _follow_header(self, lines: list[str]) -> None:
        """Two writers mean something that only their opening comments show."""
        draft, header = self.draft, list(takewhile(lambda text: text[:1] in ("", "*"), lines))
        stated = next(filter(None, map(_PULP_SENSE.match, header)), None)
        if stated and not self.has_sense:
            draft.maximise = stated[1].lower() == "max"
            if draft.maximise:
                draft.notes.add("It was maximised, as PuLP's comment *SENSE:Maximize says.")
        if draft.constant and [text.partition(":")[0] for text in header[:2]] == _GLPK_HEADER:
            draft.constant = -draft.constant
            draft.notes.add("As GLPK means it, the objective's right-hand side is its constant.")

    def _add_quadratic(self) -> None:
        """QUADOBJ lists one triangle and QMATRIX both. QSECTION is found in either form."""
        entries, section = self.quadratic, self.quadratic_section
        mirrored = [(j, i) in entries for i, j in entries if i != j]
        both = section == "QMATRIX" or (section == "QSECTION" and any(mirrored))
        if not (all(mirrored) if both else not any(mirrored)):
            wanted = "both triangles" if both else "one triangle"
            cause = f"{section} must list {wanted} of the matrix"
            raise FormatError(self.path, cause, self.quadratic_line)
        self.draft.Q = [(i, j, v if both or i == j else 2 * v) for (i, j), v in entries.items()]
