"""Compile marked code with Numba, and keep it on disk where that is possible."""

import gc
import hashlib
import inspect
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
from numba import types
from numba.core import event
from numba.extending import overload_method, register_jitable

from bdca_repro.solver import compilable, progress

_PACKAGE = Path(__file__).parents[2]
# Compiled code allocates nothing. Without Numba's runtime it also counts no references to its
# arrays, which is why this private option is used; docs/extending.md has what it gains.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_INTERNAL: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}

_lock = threading.Lock()
_taught: set[object] = set()
_ready: dict[tuple[object, ...], Any] = {}


def is_disabled() -> bool:
    return bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]


def compiled(function: Any, kernels: tuple[type, ...], idle: Callable[[], tuple[Any, ...]]) -> Any:
    """Return `function` compiled for some kernels. `idle` gives arguments that leave it no work."""
    with _lock:
        if (key := (function, *kernels)) not in _ready:
            _ready[key] = function if is_disabled() else _compile(function, kernels, idle())
        return _ready[key]


def _compile(function: Any, kernels: tuple[type, ...], arguments: tuple[Any, ...]) -> Any:
    _teach()
    # A cache file for each combination: processes that add to one file at once can mix it up.
    name = "_".join([function.__name__, *(kernel.__name__ for kernel in kernels)])
    own = FunctionType(function.__code__, function.__globals__, name)
    own.__qualname__ = f"{name}_{_digest()}"
    # The digest does not cover a kernel from outside the package.
    if all(kernel.__module__.startswith(f"{_PACKAGE.name}.") for kernel in kernels):
        try:
            cached = numba.njit(own, cache=True, nogil=True, **_OPTIONS)
            try:
                _load(cached, arguments)
            except Exception:  # unpickling a damaged file can raise anything
                cached.recompile()  # which empties the cache
                _load(cached, arguments)
            return cached
        except (RuntimeError, OSError):  # no folder can be written to
            pass
    plain = numba.njit(own, nogil=True, **_OPTIONS)
    _load(plain, arguments)
    return plain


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
    files = sorted(path for part in ("solver", "tasks") for path in (_PACKAGE / part).rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:12]


def _teach() -> None:
    """Tell Numba of the marked functions and methods that it does not know yet."""
    for function, inline in compilable.FUNCTIONS.items():
        if function not in _taught:
            register_jitable(forceinline=inline, **_INTERNAL)(function)
            _taught.add(function)
    for cls in compilable.CLASSES:
        for name, method in vars(cls).items():
            if inspect.isfunction(method) and name[0] != "_" and name not in _taught:
                _teach_method(name, inspect.signature(method))
                _taught.add(name)


def _teach_method(name: str, signature: inspect.Signature) -> None:
    """All kernels' methods of one name must take the same arguments."""

    def choose(self: Any, *arguments: Any) -> Any:
        is_ours = self.instance_class in compilable.CLASSES
        return getattr(self.instance_class, name, None) if is_ours else None

    choose.__signature__ = signature  # type: ignore[attr-defined]
    options: dict[str, Any] = {"strict": False, "jit_options": _INTERNAL | {"forceinline": True}}
    overload_method(types.BaseNamedTuple, name, **options)(choose)
