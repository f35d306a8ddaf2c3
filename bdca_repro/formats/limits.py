"""How large a file may say it is. Checked before anything of that size is allocated."""

import math
from pathlib import Path

from bdca_repro.formats.text import FormatError
from bdca_repro.solver import checks, memory

MAX_DENSE_ENTRIES = 20_000**2
MAX_SPARSE_ORDER = 10_000_000


def require_room(
    path: Path, shape: tuple[int, ...], stored: int | None = None, line: int | None = None
) -> None:
    """Refuse a dense array of this shape, or a sparse one with `stored` entries, if too large."""
    entries = math.prod(shape) if stored is None else stored
    longest = max(shape, default=0)
    size = " × ".join(map(str, shape))
    if entries > MAX_DENSE_ENTRIES or (stored is not None and longest > MAX_SPARSE_ORDER):
        limit = f"{MAX_DENSE_ENTRIES:,} entries, and order {MAX_SPARSE_ORDER:,} if sparse"
        raise FormatError(
            path, f"the declared size {size} is too large: the limit is {limit}", line
        )
    checks.require_memory(f"{path}: the declared size {size}", 24 * entries + 64 * longest)


def require_room_for_text(path: Path) -> None:
    # A short number takes some thirty times its length as a Python string.
    checks.require_memory(str(path), 32 * path.stat().st_size)


def most_unpacked_bytes() -> int:
    """What comes out of an archive must fit in memory even as text."""
    return min(8 * MAX_DENSE_ENTRIES, memory.available_bytes() // 32)
