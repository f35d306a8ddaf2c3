"""A user's function or problem that is given as an object, such as one from a notebook's cell."""

import dis
import hashlib
import importlib
import io
import pickle
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from bdca_repro.benchmark.config import user_code


class Packed:
    """The object as it stands now, in a form that any worker can open."""

    def __init__(self, given: Any) -> None:
        self.name = _name(given)
        home = _users_module(getattr(getattr(given, "func", given), "__module__", None))
        # What is in memory is sent whole, since its file may have been edited or be out of reach.
        by_value = home and home.__name__ not in cloudpickle.list_registry_pickle_by_value()
        try:
            if by_value:
                cloudpickle.register_pickle_by_value(home)
            fingerprint = _Fingerprint(home)
            self.digest = fingerprint.of(given)
            self._pickled = cloudpickle.dumps((given, fingerprint.constants))
        except Exception as error:
            cause = user_code.describe_error(error)
            raise ValueError(
                f"{self.name} cannot be sent to the process that runs it. {cause}. "
                "Open any file or connection inside the function"
            ) from None
        finally:
            if by_value:
                cloudpickle.unregister_pickle_by_value(home)

    def opened(self) -> Any:
        given, constants = pickle.loads(self._pickled)
        for module, values in constants.items():
            vars(importlib.import_module(module)).update(values)
        return given

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return f"<{self.name} {self.digest}>"


def _name(given: Any) -> str:
    if isinstance(given, partial):
        shown = ", ".join(f"{k}={v}" for k, v in given.keywords.items() if len(str(v)) < 30)
        return f"{_name(given.func)}({shown})" if shown else _name(given.func)
    own = getattr(given, "__name__", None) or getattr(given, "name", None)
    return own if own and isinstance(own, str) else type(given).__name__


def _users_module(name: str | None) -> ModuleType | None:
    module = sys.modules.get(name or "")
    path = getattr(module, "__file__", None)
    return module if path and name != "__main__" and user_code.is_users(Path(path)) else None


class _Fingerprint(pickle.Pickler):
    """Digests code, and all the data and helpers that it uses.

    A pickle would not do, as it holds file names and line numbers. These change whenever a
    notebook is restarted, after which its stored runs must still count.
    """

    def __init__(self, home: ModuleType | None) -> None:
        self._written = io.BytesIO()
        super().__init__(self._written)
        self._by_value = {"__main__", home and home.__name__}
        self._met: set[int] = set()
        # The user's other modules are imported from their files, but a cell may have set these.
        self.constants: dict[str, dict[str, Any]] = {}

    def of(self, given: Any) -> str:
        self.dump(given)
        return hashlib.sha256(self._written.getbuffer()).hexdigest()

    def persistent_id(self, thing: Any) -> Any:
        """Return what stands for the thing, or None if it is plain data."""
        if isinstance(thing, set | frozenset):  # whose order changes from one process to the next
            return sorted(thing, key=repr)
        if isinstance(thing, CodeType):
            return thing.co_code, thing.co_consts, thing.co_names, [*_imports_inside(thing)]
        if isinstance(thing, ModuleType):
            return self._imported(thing.__name__)
        if isinstance(thing, staticmethod | classmethod | property):
            return [thing.fget if isinstance(thing, property) else thing.__func__]
        if not isinstance(thing, FunctionType | type):
            # What Numba or a cache has made of a function holds state that is no part of it.
            is_wrapper = callable(thing) and "__wrapped__" in getattr(thing, "__dict__", ())
            return [thing.__wrapped__] if is_wrapper and hasattr(thing, "__qualname__") else None
        if thing.__module__ not in self._by_value and "<" not in thing.__qualname__:
            return self._imported(thing.__module__), thing.__qualname__
        if id(thing) in self._met:
            return thing.__qualname__
        self._met.add(id(thing))
        if isinstance(thing, type):
            members = vars(thing).items()
            return thing.__bases__, [(k, v) for k, v in members if _is_users_member(k, v)]
        used = sorted(set(_names(thing.__code__)) & thing.__globals__.keys())
        return (
            (thing.__code__, thing.__defaults__, thing.__kwdefaults__, vars(thing)),
            [cell.cell_contents for cell in thing.__closure__ or ()],
            [(name, thing.__globals__[name]) for name in used],
        )

    def _imported(self, name: str) -> Any:
        if name in self.constants or not (module := _users_module(name)):
            return name
        self.constants[name] = {
            k: v for k, v in vars(module).items() if k[0] != "_" and _is_data(v)
        }
        return user_code.source_digest(f"{name}.", user_code.search_path()), self.constants[name]


def _is_data(value: Any) -> bool:
    if type(value) in (list, tuple, dict):
        return all(map(_is_data, value.items() if isinstance(value, dict) else value))
    return value is None or isinstance(value, int | float | str | np.generic | np.ndarray)


def _imports_inside(code: CodeType) -> Iterator[str]:
    """Digest the user's modules that the code imports only once it runs."""
    folders = user_code.search_path()
    for step in dis.get_instructions(code):
        if step.opname == "IMPORT_NAME" and any(user_code.files_of(step.argval, folders)):
            yield user_code.source_digest(f"{step.argval}.", folders)


def _is_users_member(name: str, member: Any) -> bool:
    """Python adds members of its own to a class, such as the line on which it begins."""
    return isinstance(member, FunctionType) or not name.startswith(("__", "_abc_"))


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)
