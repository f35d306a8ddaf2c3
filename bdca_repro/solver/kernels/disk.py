"""Find Numba's caches for a function: the one that it writes, and one in a read-only install."""

import hashlib
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
from numba.core import caching

from bdca_repro.solver.kernels.teaching import OPTIONS

_PACKAGE = Path(__file__).parents[2]
# Older versions of Numba give this class a private name.
_InTree: Any = vars(caching).get("InTreeCacheLocator") or vars(caching)["_InTreeCacheLocator"]


class _ReadOnlyLocator(_InTree):
    def ensure_cache_path(self) -> None:
        """Numba would pass over a folder that it cannot write to."""


class _ReadOnlyCache(caching.FunctionCache):
    class _impl_class(caching.CompileResultCacheImpl):
        _locator_classes: Any = (_ReadOnlyLocator,)

    def save_overload(self, *_: Any) -> None:
        pass


def renamed(function: Any, kernels: tuple[type, ...]) -> FunctionType:
    """Copy a function under the name of its cache files.

    Each combination of kernels gets its own: processes that add to one file at once can mix it up.
    """
    name = "_".join([function.__name__, *(kernel.__name__ for kernel in kernels)])
    copy = FunctionType(function.__code__, function.__globals__, name)
    copy.__qualname__ = f"{name}_{_digest()}"
    return copy


def can_keep(kernels: tuple[type, ...]) -> bool:
    """The digest does not cover a kernel from outside the package."""
    return all(kernel.__module__.startswith(f"{_PACKAGE.name}.") for kernel in kernels)


def without_cache(function: FunctionType) -> Any:
    return numba.njit(function, nogil=True, **OPTIONS)


def with_cache(function: FunctionType) -> Any:
    """Return a dispatcher that keeps its code on disk, or None if no folder can be written to."""
    with suppress(RuntimeError, OSError):
        return numba.njit(function, cache=True, nogil=True, **OPTIONS)
    return None


def with_files(function: FunctionType) -> list[Any]:
    """Return a dispatcher for each folder with files for the function, which may not be usable."""
    dispatchers = []
    if not numba.config.CACHE_DIR:  # type: ignore[attr-defined]
        with suppress(RuntimeError, OSError):
            reading = without_cache(function)
            reading._cache = _ReadOnlyCache(function)
            dispatchers.append(reading)
    if writing := with_cache(function):
        dispatchers.append(writing)  # which replaces the first if they share their folder
    by_folder = {Path(dispatcher.stats.cache_path): dispatcher for dispatcher in dispatchers}
    pattern = f"*.{function.__qualname__}-*.nbi"
    return [dispatcher for folder, dispatcher in by_folder.items() if any(folder.glob(pattern))]


@cache
def _digest() -> str:
    """Numba notices edits to one file only, so the entry point's name stands for all of them."""
    parts = ("solver", "global_search", "tasks")
    files = sorted(path for part in parts for path in (_PACKAGE / part).rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:12]
