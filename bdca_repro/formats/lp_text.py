"""Cut the text of an LP file into sections of tokens. `lp.py` has the grammar."""

import re
from collections import deque
from functools import lru_cache
from itertools import zip_longest
from typing import NamedTuple

from bdca_repro.formats.notes import Notes

_HEADINGS = {
    "minimise": r"minimi[sz]e|minimum|min",
    "maximise": r"maximi[sz]e|maximum|max",
    "rows": r"subject\s+to|such\s+that|s\.t\.|st\.?",
    "more_rows": r"lazy\s+constraints|user\s+cuts",
    "bounds": r"bounds?",
    "general": r"general\s+constraints",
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
_MAY_START_WITH_A_SIGN = ("minimise", "maximise", "rows", "more_rows", "bounds")
_TOKEN = re.compile(
    r"(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)"
    r"|(?P<sign>->|[+-])|(?P<relation>[<>]=?|=[<>=]?)|(?P<mark>[][*^/:])"
    r"|(?P<name>[^\s\d.,;+\-<>=\[\]*^/:](?:[^\s+\-<>=\[\]*^:]|\[[^\s\]^*]*\])*)|(?P<other>\S)"
)
_LABEL = re.compile(r"[^<>=]+:")
_HYPHENATED = re.compile(r"[^\d.+-][^+]*-[^+]*[^+-]")
_ALGEBRA = re.compile(r"[\d.]*[a-zA-Z]?_?\d*(-[\d.]*[a-zA-Z]?_?\d*)+")  # such as x1-2y


class Token(NamedTuple):
    kind: str
    text: str
    line: int


class Section(NamedTuple):
    kind: str  # a key of _HEADINGS, or "" for text before the first heading
    lines: list[tuple[int, list[str]]]  # the number and the words of each line that has any


def without_comments(lines: list[str], notes: Notes) -> list[str]:
    r"""A comment runs from a backslash to the end of its line.

    Some readers also know blocks, from \* to *\. But banners such as \*** look like their ends,
    so a block ends only at a *\ that no other comment has covered.
    """
    content, opened = list(lines), None
    for at, text in enumerate(lines):
        while "\\" in text:
            before, _, comment = text.partition("\\")
            if opened is not None and before.endswith("*"):
                if before.strip("* \t") or any(map(str.strip, content[opened + 1 : at])):
                    notes.add(r"Between \* and *\, a comment covers {}.", _span(opened, at))
                content[opened + 1 : at] = [""] * (at - opened - 1)
                text, opened = comment, None
            elif comment.startswith("*") and "*\\" in comment[1:]:
                after = comment[1:].partition("*\\")[2]
                if after.partition("\\")[0].strip():
                    notes.add(r"The text after *\ was read as part of the model: {}.", _line(at))
                text, opened = f"{before} {after}", None
            else:
                text, opened = before, at if comment.startswith("*") else opened
        content[at] = text
    return content


def _line(at: int) -> str:
    return f"line {at + 1}"


def _span(first: int, last: int) -> str:
    return f"lines {first + 1} to {last + 1}"


def split_sections(content: list[str]) -> list[Section]:
    sections = [Section("", [])]
    for line, text in enumerate(content, 1):
        if heading := _HEADING.match(text):
            kind, rest = str(heading.lastgroup), text[heading.end() :].strip()
            # A sum may begin with a variable that is named like a heading, as in `gen + x`.
            is_repeat = any(section.kind == kind for section in sections)
            if not rest.startswith(("+", "-")) or (
                kind in _MAY_START_WITH_A_SIGN and not is_repeat
            ):
                sections.append(Section(kind, []))
                text = rest
        if words := text.split():
            sections[-1].lines.append((line, words))
    return sections if sections[0].lines else sections[1:]


def tokens(section: Section, whole_names: set[str]) -> deque[Token]:
    found: deque[Token] = deque()
    for line, words in section.lines:
        for at, word in enumerate(words):
            if at == 0 and _LABEL.fullmatch(word):
                found += Token("name", word[:-1], line), Token("mark", ":", line)
                continue
            if (stem := word.removesuffix("^2")) in whole_names:
                found.append(Token("name", stem, line))
                word = word.removeprefix(stem)
            found += (Token(kind, text, line) for kind, text in _split(word))
    return found


@lru_cache(maxsize=2**16)
def _split(word: str) -> tuple[tuple[str, str], ...]:
    return tuple((str(found.lastgroup), found[0]) for found in _TOKEN.finditer(word))


def whole_names(sections: list[Section], spaces_operators: bool, notes: Notes) -> set[str]:
    """Find the words, such as BRK-B, that are one name although the format reads them as a sum.

    Such a word is a sum if its parts are variables elsewhere. If none is, it is a name, unless it
    looks like algebra. `spaces_operators` says that the file's writer never writes a sum so.
    """
    doubtful: dict[str, int] = {}  # with the line where each first occurs
    bounded, variables = set(), set()
    for section in sections:
        for line, words in section.lines:
            for word, following in zip_longest(words, words[1:], fillvalue=""):
                stem = word.removesuffix("^2")
                if _may_be_one_name(stem, following, spaces_operators):
                    doubtful.setdefault(stem, line)
                    bounded |= {stem} if section.kind == "bounds" else set()
                elif not word.endswith(":"):
                    variables.update(_names_in(word))
    names = set()
    for word, line in doubtful.items():
        known = [part in variables for part in _names_in(word)]
        if all(known):
            is_name = spaces_operators and word in bounded
        else:
            is_sum = any(known) or _ALGEBRA.fullmatch(word)
            is_name = spaces_operators or word in bounded or not is_sum
        if is_name:
            names.add(word)
            notes.add("Read as one name, not as a sum: {}.", f"{word} (line {line})")
        elif spaces_operators or not all(known):
            notes.add("Read as a sum, not as one name: {}.", f"{word} (line {line})")
    return names


def _names_in(word: str) -> list[str]:
    return [text for kind, text in _split(word) if kind == "name"]


def _may_be_one_name(word: str, following: str, spaces_operators: bool) -> bool:
    kinds = [kind for kind, _ in _split(word)]
    if len(kinds) < 2 or kinds[0] == "sign" or "name" not in kinds:
        return False
    if not set(kinds) <= {"name", "number", "sign"}:
        return False
    # In `x-2 y`, the 2 belongs to y.
    is_followed = following.lower() not in ("", "free") and _split(following)[0][0] == "name"
    return not is_followed and (spaces_operators or bool(_HYPHENATED.fullmatch(word)))
