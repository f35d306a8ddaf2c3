"""Cut the text of an LP file into sections of tokens. `lp.py` has the grammar."""

import re
from collections import defaultdict, deque
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise, zip_longest
from typing import NamedTuple

from bdca_repro.formats.notes import Notes

_HEADINGS = {
    "minimise": r"minimi[sz]e|minimum|min",
    "maximise": r"maximi[sz]e|maximum|max",
    "rows": r"subject\s+to|such\s+that|s\.t\.|st\.?",
    "more_rows": r"lazy\s+constraints|user\s+cuts",
    "bounds": r"bounds?",
    "general_constraints": r"general\s+constraints",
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
_TERM = r"[\d.]*[a-zA-Z]?_?\d*(?:[\[(][\d,]+[\])])?"  # such as 2x1 or x[1]
_ALGEBRA = re.compile(rf"{_TERM}(?:-{_TERM})+")


class Token(NamedTuple):
    kind: str
    text: str
    line: int


class Section(NamedTuple):
    kind: str  # a key of _HEADINGS, or "" for text before the first heading
    line: int  # of the heading
    lines: list[tuple[int, list[str]]]  # the number and the words of each line that has any


def without_comments(lines: list[str], notes: Notes) -> list[str]:
    r"""A comment runs from a backslash to the end of its line.

    Some readers also know blocks, from \* to *\. But banners such as \*** look like their ends,
    so a block ends only at a *\ that no other comment has covered.
    """
    content = list(lines)
    block_start: int | None = None  # the index of the line with the last \* that is still open
    for at, text in enumerate(lines):
        while "\\" in text:
            before, _, comment = text.partition("\\")
            if block_start is not None and (before.endswith("*") or "*\\" in comment):
                inside, span = range(block_start + 1, at), f"lines {block_start + 1} to {at + 1}"
                has_text, block_start = any(content[k].strip() for k in inside), None
                if before.endswith("*"):  # the block ends here
                    if has_text or before.strip("* \t"):
                        notes.add(r"Between \* and *\, a comment covers {}.", span)
                    content[inside.start : at], text = [""] * len(inside), comment
                    continue
                if has_text:
                    notes.add("The text between two comments is part of the model: {}.", span)
            if comment.startswith("*") and "*\\" in comment[1:]:  # a block within one line
                after = comment[1:].partition("*\\")[2]
                if after.partition("\\")[0].strip():
                    notes.add(r"The text after *\ is part of the model: {}.", f"line {at + 1}")
                text = f"{before} {after}"
            else:
                text, block_start = before, at if comment.startswith("*") else block_start
        content[at] = text
    return content


def split_sections(content: list[str]) -> list[Section]:
    sections = [Section("", 1, [])]
    for line, text in enumerate(content, 1):
        if heading := _HEADING.match(text):
            kind, rest = str(heading.lastgroup), text[heading.end() :].strip()
            # A sum may begin with a variable that is named like a heading, as in `gen + x`.
            is_repeat = any(section.kind == kind for section in sections)
            if not rest.startswith(("+", "-")) or (
                kind in _MAY_START_WITH_A_SIGN and not is_repeat
            ):
                sections.append(Section(kind, line, []))
                text = rest
        if words := text.split():
            sections[-1].lines.append((line, words))
    return sections if sections[0].lines else sections[1:]


def tokens(section: Section, whole_names: set[str]) -> deque[Token]:
    found: deque[Token] = deque()
    for line, words in section.lines:
        label, terms = _without_label(words)
        if label:
            found += Token("name", label, line), Token("mark", ":", line)
        for word in terms:
            if (stem := word.removesuffix("^2")) in whole_names:
                found.append(Token("name", stem, line))
                word = word.removeprefix(stem)
            found += (Token(kind, text, line) for kind, text in _split(word))
    return found


@lru_cache(maxsize=2**16)
def _split(word: str) -> tuple[tuple[str, str], ...]:
    return tuple((str(found.lastgroup), found[0]) for found in _TOKEN.finditer(word))


def whole_names(sections: list[Section], is_by_known_tool: bool, notes: Notes) -> set[str]:
    """Find the words, such as BRK-B, that are one name although the format reads them as a sum.

    A known tool puts spaces around every operator, so in its files all such words are names.
    Otherwise the first of these that applies decides:

    all its parts are variables elsewhere            a sum, without a note
    it has a bound                                   a name
    one part is a variable, or it is like x1-2y      a sum
    a sign with spaces stands on the same line       a name
    anything else                                    a sum
    """
    doubtful: dict[str, int] = {}  # with the line where each first occurs
    bounded, beside_spaced_signs, variables = set(), set(), set()
    for section in sections:
        for line, words in section.lines:
            terms = _without_label(words)[1]
            for word, following in zip_longest(terms, terms[1:], fillvalue=""):
                stem = word.removesuffix("^2")
                if not _may_be_one_name(stem, following, is_by_known_tool):
                    variables.update(_names_in(word))
                    continue
                doubtful.setdefault(stem, line)
                if section.kind == "bounds":
                    bounded.add(stem)
                if "+" in terms or "-" in terms:
                    beside_spaced_signs.add(stem)
    names = set()
    for word, line in doubtful.items():
        known = [part in variables for part in _names_in(word)]
        if all(known) and not is_by_known_tool:
            continue
        looks_like_a_name = word in beside_spaced_signs and not _ALGEBRA.fullmatch(word)
        if is_by_known_tool or word in bounded or (looks_like_a_name and not any(known)):
            names.add(word)
            notes.add("Read as one name, not as a sum: {}.", f"{word} (line {line})")
        else:
            notes.add("Read as a sum, not as one name: {}.", f"{word} (line {line})")
    return names


def names_with_leading_digits(sections: list[Section], is_by_pulp: bool, notes: Notes) -> set[str]:
    """Find the words, such as 3M, that are one name although the format reads them as a product.

    PuLP writes such names, and no such products. But people type 3x, also into its files. So in
    those, the words are names if one of them has a coefficient or a bound, and otherwise only
    where the letters occur in no other word. Elsewhere they are products.
    """
    doubtful: dict[str, int] = {}  # with the line where each first occurs
    is_proved = False  # that some such word cannot be a product
    for section, line, before, word in _words(sections):
        if not word[0].isalpha() and _kinds(word) == ["number", "name"]:
            doubtful.setdefault(word, line)
            is_proved |= section.kind == "bounds" or _kinds(before)[-1:] == ["number"]
    if not doubtful:
        return set()
    holders = defaultdict(set)  # the words in which each name occurs
    for word in {word for *_, word in _words(sections)}:
        for name in _names_in(word):
            holders[name].add(word)
    names = set()
    for word, line in doubtful.items():
        is_alone = holders[_names_in(word)[0]] == {word}
        if is_by_pulp and (is_proved or is_alone):
            names.add(word)
            notes.add("Read as one name, not as a product: {}.", f"{word} (line {line})")
        elif is_by_pulp or is_alone:
            notes.add("Read as a product, not as one name: {}.", f"{word} (line {line})")
    return names


def _words(sections: list[Section]) -> Iterator[tuple[Section, int, str, str]]:
    """Yield each word that is no label, with its place and the word before it on its line."""
    for section in sections:
        for line, words in section.lines:
            for before, word in pairwise(["", *_without_label(words)[1]]):
                yield section, line, before, word


def _without_label(words: list[str]) -> tuple[str, list[str]]:
    """Return a line's label, which may hold signs and digits, and its other words."""
    count = 2 if words[1:2] == [":"] else 1
    label = "".join(words[:count])
    return (label[:-1], words[count:]) if _LABEL.fullmatch(label) else ("", words)


def _kinds(word: str) -> list[str]:
    return [kind for kind, _ in _split(word)]


def _names_in(word: str) -> list[str]:
    return [text for kind, text in _split(word) if kind == "name"]


def _may_be_one_name(word: str, following: str, is_by_known_tool: bool) -> bool:
    kinds = _kinds(word)
    if len(kinds) < 2 or kinds[0] == "sign" or not set(kinds) <= {"name", "number", "sign"}:
        return False
    # In `x-2 y`, the 2 belongs to y.
    is_followed = following.lower() not in ("", "free") and _split(following)[0][0] == "name"
    return not is_followed and (is_by_known_tool or bool(_HYPHENATED.fullmatch(word)))
