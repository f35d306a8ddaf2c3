"""Decode a text file, whichever way it was saved."""

import codecs
import re
from pathlib import Path

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class FormatError(ValueError):
    """A file cannot be read as it stands."""

    def __init__(self, path: Path, cause: str, line: int | None = None) -> None:
        super().__init__(f"{path}{'' if line is None else f', line {line}'}: {cause}")


def read_lines(path: Path) -> list[str]:
    """Return the file's lines. The last is empty if the file ends with a line break."""
    data = path.read_bytes()
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and len(data) > 1:  # UTF-16 without a mark has a NUL in every pair
        for name, high_bytes in (("utf-16-le", data[1:200:2]), ("utf-16-be", data[0:200:2])):
            if high_bytes.count(0) > 0.8 * len(high_bytes) and data[:2] != b"\0\0":
                encoding = name
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise FormatError(path, f"it is not valid {encoding.upper()} text") from None
        # Only titles and labels can be outside ASCII, so the exact code page does not matter.
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise FormatError(
            path, "it holds binary data, not text", text.count("\n", 0, text.index("\0")) + 1
        )
    return re.split(r"\r*\n|\r", text.replace("\ufeff", "").rstrip("\x1a"))
