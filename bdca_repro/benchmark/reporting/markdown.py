"""Tables for generated pages, and the marked places in a page where they go."""

import re
from pathlib import Path

import pandas as pd


def table(frame: pd.DataFrame) -> str:
    rows = [list(frame.columns), ["---"] * frame.shape[1], *frame.itertuples(index=False)]
    return "\n".join("| " + " | ".join(str(cell) for cell in row) + " |" for row in rows)


def aligned(frame: pd.DataFrame) -> str:
    """Return the table with its columns lined up, for a terminal."""
    rows = [list(frame.columns), *([str(cell) for cell in row] for row in frame.to_numpy())]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def filled(page: Path, sections: dict[str, str]) -> str:
    """Return the page with the text between <!-- name --> and <!-- /name --> replaced."""
    text = page.read_text(encoding="utf-8")
    for name, content in sections.items():
        found = re.search(rf"<!-- {name} -->\n(.*?)<!-- /{name} -->", text, re.DOTALL)
        if found is None:
            raise ValueError(f"{page} has no section marked <!-- {name} -->")
        text = f"{text[: found.start(1)]}{content}\n{text[found.end(1) :]}"
    return text
