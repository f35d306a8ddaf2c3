"""Unpack a compressed file, up to a limit on what comes out of it."""

import bz2
import gzip
import lzma
import tempfile
import zipfile
import zlib
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path, PurePosixPath
from typing import IO, Any, TypeVar

from bdca_repro.formats.limits import most_unpacked_bytes
from bdca_repro.formats.text import FormatError

Content = TypeVar("Content")
_STREAMS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\0": lzma.open}
_SUFFIXES = (".gz", ".bz2", ".xz", ".zip")


def read_unpacked(path: Path, read: Callable[[Path], Content]) -> Content:
    """Call `read` on the file, or on a temporary copy of what it holds. Errors name the file."""
    with ExitStack() as stack:
        try:
            source, name = _open(path, stack)
            if source is None:
                inner = path
            else:
                inner = Path(stack.enter_context(tempfile.TemporaryDirectory()), name or "file")
                _copy(path, source, inner)
        except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError) as error:
            raise FormatError(path, f"it cannot be unpacked, and may be damaged: {error}") from None
        except OSError as error:
            if error.errno:
                raise
            raise FormatError(path, f"it cannot be unpacked, and may be damaged: {error}") from None
        try:
            return read(inner)
        except ValueError as error:
            if inner == path:
                raise
            raise ValueError(str(error).replace(str(inner), str(path))) from None


def _open(path: Path, stack: ExitStack) -> tuple[IO[bytes] | None, str]:
    with path.open("rb") as file:
        head = file.read(8)
    for magic, opener in _STREAMS.items():
        if head.startswith(magic):
            name = path.stem if path.suffix.lower() in _SUFFIXES else path.name
            return stack.enter_context(opener(path)), name
    if not head.startswith(b"PK\x03\x04"):
        return None, ""
    archive = stack.enter_context(zipfile.ZipFile(path))
    names = [n for n in archive.namelist() if not n.endswith(("/", ".DS_Store"))]
    names = [name for name in names if not name.startswith("__MACOSX/")]
    if all(name.endswith(".npy") for name in names):  # an .npz
        return None, ""
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise FormatError(path, "it is a zip file but no .npz; save a spreadsheet as CSV")
    if len(names) != 1:
        raise FormatError(path, f"a zip file must hold one file, but this holds {len(names)}")
    return stack.enter_context(archive.open(names[0])), PurePosixPath(names[0]).name.strip(".")


def _copy(path: Path, source: IO[bytes], target: Path) -> None:
    limit = most_unpacked_bytes()
    with target.open("wb") as file:
        while chunk := source.read(2**22):
            if file.tell() + len(chunk) > limit:
                raise FormatError(path, f"it is too large: it unpacks to over {limit / 1e6:.0f} MB")
            file.write(chunk)
