"""Write files so that a crash or a full disk leaves the old one in place."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO


@contextmanager
def replacing(path: Path) -> Iterator[IO[str]]:
    draft = path.with_name(f"{path.name}.part")
    try:
        with draft.open("w", encoding="utf-8", newline="\n") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def require_writable(option: str, path: Path, source: object = None) -> None:
    """Refuse an output before the work is done, and never let it replace the input."""
    if (path.exists() and not path.is_file()) or not os.access(path.parent, os.W_OK | os.X_OK):
        raise ValueError(f"{option} cannot write {path}: it must name a file in an existing folder")
    is_file = isinstance(source, str | os.PathLike) and Path(source).exists()
    if is_file and path.exists() and path.samefile(source):  # type: ignore[arg-type]
        raise ValueError(f"{option} would overwrite the input {path}")


@contextmanager
def long_integers() -> Iterator[None]:
    """Lift Python's limit on the digits of an integer in text."""
    limit = sys.get_int_max_str_digits()
    sys.set_int_max_str_digits(0)
    try:
        yield
    finally:
        sys.set_int_max_str_digits(limit)
