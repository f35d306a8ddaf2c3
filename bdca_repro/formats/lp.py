"""CPLEX's LP files, with a quadratic objective in brackets."""

import math
import re
from collections import deque
from pathlib import Path
from typing import NamedTuple

from bdca_repro.formats.parts import Draft, Program, number, unsupported
from bdca_repro.formats.text import FormatError

_HEADINGS = {
    "minimise": r"minimi[sz]e|minimum|min",
    "maximise": r"maximi[sz]e|maximum|max",
    "rows": r"subject\s+to|such\s+that|s\.t\.|st\.?",
    "bounds": r"bounds?",
    "integer": r"generals?|gen|integers?|int|binary|binaries|bin",
    "semicontinuous": r"semi-continuous|semis?",
    "sos": r"sos",
    "end": r"end",
}
_HEADING = re.compile(
    rf"\s*(?:{'|'.join(f'(?P<{k}>{v})' for k, v in _HEADINGS.items())})"
    r"(?=\s|$)(?!\s*[:<>=^*]|\s+free\b)",  # or else it is a name
    re.IGNORECASE,
)
_REFUSED = {
    "integer": "integer variables",
    "semicontinuous": "semi-continuous variables",
    "sos": "special ordered sets",
}
_TOKEN = re.compile(
    r"(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)"
    r"|(?P<sign>->|[+-])|(?P<relation>[<>]=?|=[<>=]?)|(?P<mark>[][*^/:])"
    r"|(?P<name>[^\s\d.,;+\-<>=\[\]*^/:](?:[^\s+\-<>=\[\]*^:]|\[[^\s\]^*]*\])*)|(?P<other>\S)"
)


class _Token(NamedTuple):
    kind: str
    text: str
    line: int


def _without_comments(lines: list[str]) -> list[str]:
    text = re.sub(r"\\\*.*?\*\\", lambda m: "\n" * m[0].count("\n"), "\n".join(lines), flags=re.S)
    return [line.partition("\\")[0] for line in text.split("\n")]


def is_lp(lines: list[str]) -> bool:
    """A BoxQP file may have a title too, but it does not close with End."""
    content = [
        line.strip() for line in _without_comments(lines[:200] + lines[-20:]) if line.strip()
    ]
    return bool(content and _HEADING.match(content[0]) and content[-1].lower() == "end")


def read_lp(path: Path, lines: list[str]) -> Program:
    reader, sections = _Reader(path), []
    for line, text in enumerate(_without_comments(lines), 1):
        if heading := _HEADING.match(text):
            sections.append((str(heading.lastgroup), deque[_Token]()))
            text = text[heading.end() :]
        if text.strip() and (not sections or sections[-1][0] == "end"):
            cause = "nothing may follow End" if sections else "expected Minimize or Maximize"
            raise FormatError(path, cause, line)
        for found in _TOKEN.finditer(text):
            sections[-1][1].append(_Token(str(found.lastgroup), found[0], line))
    kinds = [kind for kind, _ in sections]
    if kinds[-1:] != ["end"]:
        raise FormatError(path, "End is missing, so the file may have been cut short")
    if sum(kind.endswith("imise") for kind in kinds) != 1:
        raise FormatError(path, "it needs exactly one section Minimize or Maximize")
    for kind, tokens in sections:
        if kind in _REFUSED and tokens:
            raise unsupported(path, _REFUSED[kind], tokens[0].line)
    for kind, reader.tokens in sections:
        if kind.endswith("imise"):
            reader.objective(kind == "maximise")
        while reader.tokens:
            reader.row() if kind == "rows" else reader.bound()
    return reader.draft.program()


class _Reader:
    tokens: deque[_Token]

    def __init__(self, path: Path) -> None:
        self.path, self.draft, self.line = path, Draft(path), 0

    def peek(self, ahead: int = 0) -> _Token:
        return self.tokens[ahead] if ahead < len(self.tokens) else _Token("", "", self.line)

    def take(self, kind: str, text: str = "") -> str:
        token = self.peek()
        if token.kind != kind or text not in ("", token.text):
            found = repr(token.text[:40]) if token.text else "the end of the section"
            raise FormatError(self.path, f"expected {text or f'a {kind}'}, not {found}", token.line)
        self.line = self.tokens.popleft().line
        return token.text

    def sign(self) -> float:
        sign = 1.0
        while self.peek().kind == "sign":
            if (text := self.take("sign")) == "->":
                raise unsupported(self.path, "indicator constraints", self.line)
            sign *= -1 if text == "-" else 1
        return sign

    def value(self) -> float:
        sign = self.sign()
        if self.peek().text.lower() in ("inf", "infinity"):
            self.take("name")
            return sign * math.inf
        return sign * number(self.path, self.peek().line, self.take("number"), finite=False)

    def relation(self) -> str:
        text = self.take("relation")
        return "<" if "<" in text else ">" if ">" in text else "="

    def skip_label(self) -> None:
        if self.peek(1).text == ":":
            self.tokens.popleft()
            self.take("mark")

    def terms(self, is_objective: bool) -> tuple[dict[int, float], float]:
        """Read a sum of linear terms and constants."""
        linear: dict[int, float] = {}
        constant, is_first = 0.0, True
        while self.peek().kind == "sign" or (is_first and self.peek().kind not in ("", "relation")):
            factor, is_first = self.sign(), False
            if self.peek().text == "[":
                if not is_objective:
                    raise unsupported(self.path, "quadratic constraints", self.peek().line)
                self.bracket(factor)
                continue
            if has_number := self.peek().kind == "number":
                factor *= number(self.path, self.peek().line, self.take("number"))
            if has_number and self.peek().kind != "name":
                constant += factor
            else:
                column = self.draft.column(self.take("name"))
                linear[column] = linear.get(column, 0.0) + factor
        return linear, constant

    def bracket(self, outer: float) -> None:
        self.take("mark", "[")
        is_first = True
        while self.peek().kind == "sign" or (is_first and self.peek().text != "]"):
            factor, is_first = outer * self.sign(), False
            if self.peek().kind == "number":
                factor *= number(self.path, self.peek().line, self.take("number"))
            first = second = self.draft.column(self.take("name"))
            if self.peek().text == "^":
                self.take("mark")
                self.take("number", "2")
            else:
                self.take("mark", "*")
                second = self.draft.column(self.take("name"))
            self.draft.Q.append((first, second, factor))
        self.take("mark", "]")
        if not re.fullmatch(r"/2(\.0*)?", self.peek().text + self.peek(1).text):
            raise FormatError(
                self.path, "the objective's bracket must be followed by / 2", self.line
            )
        self.tokens.popleft()
        self.tokens.popleft()

    def objective(self, maximise: bool) -> None:
        self.skip_label()
        self.draft.maximise = maximise
        self.draft.q, self.draft.constant = self.terms(is_objective=True)
        if self.tokens:
            self.take("sign")

    def leading_side(self) -> list[tuple[str, float]]:
        """Read the `3 <=` of `3 <= x`, as a limit on what follows."""
        at = int(self.peek().kind == "sign")
        is_value = self.peek(at).kind == "number" or self.peek(at).text.lower() in (
            "inf",
            "infinity",
        )
        if not (is_value and self.peek(at + 1).kind == "relation"):
            return []
        value = self.value()
        return [({"<": ">", ">": "<", "=": "="}[self.relation()], value)]

    def limits(self, found: list[tuple[str, float]]) -> tuple[float | None, float | None]:
        if not found or self.peek().kind == "relation":
            found.append((self.relation(), self.value()))
        if len(found) == 2 and {relation for relation, _ in found} != {"<", ">"}:
            raise FormatError(self.path, "both relations of a range must point one way", self.line)
        low, high = (next((v for r, v in found if r in (side, "=")), None) for side in "><")
        return low, high

    def row(self) -> None:
        self.skip_label()
        leading = self.leading_side()
        linear, constant = self.terms(is_objective=False)
        low, high = self.limits(leading)
        if self.peek().line == self.line and self.tokens and self.peek(1).text != ":":
            self.sign()  # which names an indicator constraint
            raise FormatError(
                self.path, "a constraint's right-hand side must be one number", self.line
            )
        self.draft.A += [(len(self.draft.sides), j, value) for j, value in linear.items()]
        low, high = -math.inf if low is None else low, math.inf if high is None else high
        self.draft.sides.append((low - constant, high - constant))

    def bound(self) -> None:
        leading = self.leading_side()
        column = self.draft.column(self.take("name"))
        low: float | None
        high: float | None
        if not leading and self.peek().text.lower() == "free":
            self.take("name")
            low, high = -math.inf, math.inf
        else:
            low, high = self.limits(leading)
        for side, value in ((self.draft.lower, low), (self.draft.upper, high)):
            if value is not None:
                side[column] = value
