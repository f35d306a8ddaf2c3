"""Tables for generated pages, and the marked places in a page where they go."""

import re
from pathlib import Path

import pandas as pd


def table(frame: pd.DataFrame) -> str:
    rows = [list(frame.columns), ["---"] * frame.shape[1], *frame.itertuples(index=False)]
    return "\n".join("| " + " | ".join(str(cell) for cell in row) + " |" for row in rows)


def filled(page: Path, sections: dict[str, str]) -> str:
    """Return the page with the text between <!-- name --> and <!-- /name --> replaced."""
    text = page.read_text(encoding="utf-8")
    for name, content in sections.items():
        found = re.search(rf"<!-- {name} -->\n(.*?)<!-- /{name} -->", text, re.DOTALL)
        if found is None:
            raise ValueError(f"{page} has no section marked <!-- {name} -->")
        text = f"{text[: found.start(1)]}{content}\n{text[found.end(1) :]}"
    return text
