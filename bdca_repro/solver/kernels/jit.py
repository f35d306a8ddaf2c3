"""Compile marked code with Numba when that pays, and keep it on disk where that is possible.

Compiling a kernel takes 2 to 12 seconds, which is more than a tiny problem needs without it. So
there is one rule: a kernel that is neither in memory nor on disk runs as plain Python until the
next call would take its total time beyond PATIENCE. Both forms give the same bits.
"""

import gc
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

import numba
from numba.core import event

from bdca_repro.solver import clock, progress
from bdca_repro.solver.kernels import disk, teaching
from bdca_repro.solver.kernels.interpreter import interpret

PATIENCE = 2.0  # seconds
_SECONDS_PER_OPERATION = 3e-7  # of plain Python

_lock = threading.Lock()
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
        self._named = disk.renamed(function, kernels)
        self._is_cached = disk.can_keep(kernels) and not is_disabled()
        self._untried = disk.with_files(self._named) if self._is_cached else []
        self._dispatcher: Any = None

    def ready_for(self, operations: float, idle: Callable[[], tuple[Any, ...]]) -> Any:
        """Return the form of the function to use for a call of about so many operations.

        `idle` gives arguments that leave the function no work; compiling needs their types.
        """
        if self.is_compiled:
            return self._dispatcher
        seconds = self._seconds_interpreted + operations * _SECONDS_PER_OPERATION
        is_due = seconds >= PATIENCE and not is_disabled()
        if is_due or self._untried:
            with _lock:
                if not self.is_compiled:
                    began, arguments = time.monotonic(), idle()
                    teaching.teach()
                    self._dispatcher = self._loaded(arguments)
                    if is_due and not self._dispatcher:
                        self._dispatcher = self._compiled(arguments)
                    self.is_compiled, self._untried = self._dispatcher is not None, []
                    clock.current().at += time.monotonic() - began
        return self._dispatcher if self.is_compiled else self._interpret

    def _interpret(self, *arguments: Any) -> Any:
        began = time.thread_time()
        answer = interpret(self._function, *arguments)
        self._seconds_interpreted += time.thread_time() - began
        return answer

    def _loaded(self, arguments: tuple[Any, ...]) -> Any:
        """Only trying tells whether files are whole, and made for this CPU, Python and Numba."""

        def refuse() -> NoReturn:
            raise LookupError

        for dispatcher in self._untried:
            with suppress(Exception):  # unpickling a damaged file can raise anything
                return _prepared(dispatcher, arguments, before_compiling=refuse)
        return None

    def _compiled(self, arguments: tuple[Any, ...]) -> Any:
        announce = progress.announce_compilation
        if self._is_cached and (dispatcher := disk.with_cache(self._named)):
            with suppress(RuntimeError, OSError):  # the cache cannot be written
                try:
                    return _prepared(dispatcher, arguments, announce)
                except Exception:  # a damaged file
                    dispatcher.recompile()  # which empties the cache
                    return _prepared(dispatcher, arguments, announce)
        return _prepared(disk.without_cache(self._named), arguments, announce)


def _prepared(
    dispatcher: Any, arguments: tuple[Any, ...], before_compiling: Callable[[], None]
) -> Any:
    """Return the dispatcher after a first call, in which Numba loads or compiles its code."""

    class Notice(event.Listener):
        def on_start(self, started: Any) -> None:
            if started.data["dispatcher"] is dispatcher:
                before_compiling()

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
    return dispatcher
