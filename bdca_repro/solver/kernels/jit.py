"""Compile marked code with Numba when that pays, and keep it on disk where that is possible.

Compiling a kernel takes 2 to 12 seconds, which is more than a tiny problem needs without it. So
there is one rule: a kernel that is neither in memory nor on disk runs as plain Python until the
next call would take its total time beyond PATIENCE. Both forms give the same bits.
"""

import gc
import hashlib
import inspect
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
from numba import types
from numba.core import event
from numba.extending import overload_method, register_jitable

from bdca_repro.solver import clock, progress
from bdca_repro.solver.kernels import marks
from bdca_repro.solver.kernels.interpreter import interpret

PATIENCE = 2.0  # seconds
_SECONDS_PER_OPERATION = 3e-7  # of plain Python

_PACKAGE = Path(__file__).parents[2]
# Compiled code allocates nothing. Without Numba's runtime it also counts no references to its
# arrays, which is why this private option is used; docs/extending.md has what it gains.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_INTERNAL: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}

_lock = threading.Lock()
_taught: set[object] = set()
_entry_points: dict[tuple[object, ...], "EntryPoint"] = {}


def is_disabled() -> bool:
    return bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]


def is_in_use() -> bool:
    """Tell whether this process has paid for starting the compiler already."""
    return any(entry.is_compiled for entry in list(_entry_points.values()))


def entry_point(function: Any, kernels: tuple[type, ...] = ()) -> "EntryPoint":
    """Return this process's entry point to `function`, for these types of kernel."""
    with _lock:
        if (key := (function, *kernels)) not in _entry_points:
            _entry_points[key] = EntryPoint(function, kernels)
        return _entry_points[key]


class EntryPoint:
    """A marked function that Python can call, compiled or not."""

    def __init__(self, function: Any, kernels: tuple[type, ...]) -> None:
        self._function, self._seconds_interpreted, self.is_compiled = function, 0.0, False
        # A cache file for each combination: processes that add to one file at once can mix it up.
        name = "_".join([function.__name__, *(kernel.__name__ for kernel in kernels)])
        self._named = FunctionType(function.__code__, function.__globals__, name)
        self._named.__qualname__ = f"{name}_{_digest()}"
        self._dispatcher: Any = None
        self._is_on_disk = False
        # The digest does not cover a kernel from outside the package.
        is_ours = all(kernel.__module__.startswith(f"{_PACKAGE.name}.") for kernel in kernels)
        if is_ours and not is_disabled():
            with suppress(RuntimeError, OSError):  # no folder can be written to
                self._dispatcher = numba.njit(self._named, cache=True, nogil=True, **_OPTIONS)
                folder = Path(self._dispatcher.stats.cache_path)
                self._is_on_disk = any(folder.glob(f"*.{self._named.__qualname__}-*.nbi"))

    def ready_for(self, operations: float, idle: Callable[[], tuple[Any, ...]]) -> Any:
        """Return the form of the function to use for a call of about so many operations.

        `idle` gives arguments that leave the function no work; compiling needs their types.
        """
        if not self.is_compiled:
            seconds = self._seconds_interpreted + operations * _SECONDS_PER_OPERATION
            if is_disabled() or (seconds < PATIENCE and not self._is_on_disk):
                return self._interpret
            with _lock:
                if not self.is_compiled:
                    began = time.monotonic()
                    self._compile(idle())
                    clock.current().at += time.monotonic() - began
        return self._dispatcher

    def _interpret(self, *arguments: Any) -> Any:
        began = time.thread_time()
        answer = interpret(self._function, *arguments)
        self._seconds_interpreted += time.thread_time() - began
        return answer

    def _compile(self, arguments: tuple[Any, ...]) -> None:
        _teach()
        if self._dispatcher is not None:
            with suppress(RuntimeError, OSError):  # the cache cannot be written
                try:
                    _load(self._dispatcher, arguments)
                except Exception:  # unpickling a damaged file can raise anything
                    self._dispatcher.recompile()  # which empties the cache
                    _load(self._dispatcher, arguments)
                self.is_compiled = True
                return
        self._dispatcher = numba.njit(self._named, nogil=True, **_OPTIONS)
        _load(self._dispatcher, arguments)
        self.is_compiled = True


def _load(dispatcher: Any, arguments: tuple[Any, ...]) -> None:
    class Notice(event.Listener):
        def on_start(self, started: Any) -> None:
            if started.data["dispatcher"] is dispatcher:
                progress.announce_compilation()

        def on_end(self, ended: Any) -> None:
            pass

    was_collecting = gc.isenabled()
    gc.disable()  # collections would take an eighth of the compiler's time
    try:
        with event.install_listener("numba:compile", Notice()):
            dispatcher(*arguments)
    finally:
        if was_collecting:
            gc.enable()


@cache
def _digest() -> str:
    """Numba notices edits to one file only, so the entry point's name stands for all of them."""
    parts = ("solver", "global_search", "tasks")
    files = sorted(path for part in parts for path in (_PACKAGE / part).rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:12]


def _teach() -> None:
    """Tell Numba of the marked functions and methods that it does not know yet."""
    for function, inline in marks.FUNCTIONS.items():
        if function not in _taught:
            register_jitable(forceinline=inline, **_INTERNAL)(function)
            _taught.add(function)
    for cls in marks.CLASSES:
        for name, method in vars(cls).items():
            if inspect.isfunction(method) and name[0] != "_" and name not in _taught:
                _teach_method(name, inspect.signature(method))
                _taught.add(name)


def _teach_method(name: str, signature: inspect.Signature) -> None:
    """All kernels' methods of one name must take the same arguments."""

    def choose(self: Any, *arguments: Any) -> Any:
        is_ours = self.instance_class in marks.CLASSES
        return getattr(self.instance_class, name, None) if is_ours else None

    choose.__signature__ = signature  # type: ignore[attr-defined]
    options: dict[str, Any] = {"strict": False, "jit_options": _INTERNAL | {"forceinline": True}}
    overload_method(types.BaseNamedTuple, name, **options)(choose)
