"""Import a user's function by its name, tell when it has been edited, and word its errors."""

import ast
import hashlib
import importlib
import inspect
import site
import sys
import sysconfig
import traceback
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).resolve().parents[2]
_INSTALLED = sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()
_LIBRARIES = [Path(folder).resolve() for folder in _INSTALLED]
_imported: dict[str, bytes] = {}  # the source of each module, when this process last met it


def is_users(path: Path) -> bool:
    return not any(path.resolve().is_relative_to(top) for top in (_PACKAGE, *_LIBRARIES))


def search_path() -> tuple[str, ...]:
    """Return the working folder, and the others outside the libraries that Python imports from."""
    folders = (Path(folder).resolve() for folder in ("", *sys.path))
    return tuple(dict.fromkeys(str(folder) for folder in folders if is_users(folder)))


def look_in(folders: tuple[str, ...]) -> None:
    """Let imports find the modules in these folders too."""
    sys.path[:0] = [folder for folder in folders if folder not in sys.path]
    importlib.invalidate_caches()


def locate(name: str) -> Any:
    """Import `module.attribute`."""
    module, _, attribute = name.rpartition(".")
    if not module:
        raise ImportError("a function is named as module.function")
    return getattr(importlib.import_module(module), attribute)


def as_method(target: Any, parameters: dict[str, Any]) -> Callable[..., Any]:
    """Return a function of (problem, x, rng). The target gets the rng only if it names it."""
    function, given = _made(target, parameters)
    if not callable(function):
        raise TypeError(f"it is a {type(function).__name__}, not a function")
    signature = inspect.signature(function)
    wants_rng = "rng" in signature.parameters and "rng" not in given
    signature.bind(None, None, **given, **({"rng": None} if wants_rng else {}))  # names any mistake
    if wants_rng:
        return lambda problem, x, rng: function(problem, x, rng=rng, **given)
    return lambda problem, x, rng: function(problem, x, **given)


def as_problem(target: Any, parameters: dict[str, Any]) -> Callable[..., Any]:
    """Return a function of (n, rng, start). The target may take (n, rng), or name what it needs."""
    if not callable(target):
        if parameters:
            raise TypeError(f"it is a {type(target).__name__}, which takes no parameters")
        return lambda n, rng, start: target
    function, given = _made(target, parameters)
    if not callable(function):  # so the target was no factory, but needs no arguments
        function, given = target, _instantiated(parameters)
    signature = inspect.signature(function)
    with suppress(TypeError):
        if "start" not in signature.bind(None, None, **given).arguments.keys() - given.keys():
            return lambda n, rng, start: function(n, rng, **given)
    named = {"n", "rng", "start"} & signature.parameters.keys() - given.keys()
    signature.bind(**dict.fromkeys(named), **given)  # which names any mistake

    def by_name(n: int, rng: Any, start: int) -> Any:
        offered = {"n": n, "rng": rng, "start": start}
        return function(**{name: offered[name] for name in named}, **given)

    return by_name


def _made(target: Any, parameters: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """Return the function, and the parameters that it has yet to be given.

    A target that needs nothing but the parameters, such as a class, is called to make the function.
    """
    given = _instantiated(parameters)
    is_factory = callable(target) and _is_factory(target, given)
    return (target(**given), {}) if is_factory else (target, given)


def _instantiated(parameters: dict[str, Any]) -> dict[str, Any]:
    """A parameter may hold a _target_ of its own."""
    given = {k: value for k, value in parameters.items() if k not in ("_partial_", "_convert_")}
    if "_target_" not in repr(given):
        return given
    from hydra.utils import instantiate

    return instantiate(given, _convert_="all")


def _is_factory(target: Callable[..., Any], parameters: dict[str, Any]) -> bool:
    signature = inspect.signature(target)
    try:
        signature.bind(**parameters)
    except TypeError:
        return False
    return all(p.kind != p.VAR_POSITIONAL for p in signature.parameters.values())


def source_digest(name: str, folders: tuple[str, ...]) -> str:
    """Digest the module that holds `name`, and the user's modules that it imports in turn."""
    return hashlib.sha256(repr(sorted(_sources(name, folders).items())).encode()).hexdigest()


def locate_afresh(name: str, folders: tuple[str, ...]) -> Any:
    """As `locate`, but import edited modules again: a Dask worker outlives the user's edits."""
    sources = _sources(name, folders)
    if any(_imported.setdefault(module, source) != source for module, source in sources.items()):
        _imported.update(sources)
        for module in sources:
            sys.modules.pop(module, None)
    look_in(folders)
    return locate(name)


def _sources(name: str, folders: tuple[str, ...]) -> dict[str, bytes]:
    module = name.rpartition(".")[0]
    waiting = dict(files_of(module, folders))
    if not waiting and (installed := getattr(sys.modules.get(module), "__file__", None)):
        waiting = {module: Path(installed)}
    sources: dict[str, bytes] = {}
    while waiting:
        module, path = waiting.popitem()
        sources[module] = path.read_bytes().replace(b"\r\n", b"\n")
        package = module if path.stem == "__init__" else module.rpartition(".")[0]
        for imported in _imports(sources[module], package):
            waiting |= {m: p for m, p in files_of(imported, folders) if m not in sources}
    return sources


def files_of(module: str, folders: tuple[str, ...]) -> Iterator[tuple[str, Path]]:
    """Yield the user's files that importing a module runs: its own, and those of its packages."""
    parts = module.split(".")
    for depth in range(1, len(parts) + 1):
        stems = (Path(folder, *parts[:depth]) for folder in folders)
        paths = (path for stem in stems for path in (stem / "__init__.py", Path(f"{stem}.py")))
        if (path := next(filter(Path.is_file, paths), None)) and is_users(path):
            yield ".".join(parts[:depth]), path


def _imports(source: bytes, package: str) -> Iterator[str]:
    """Yield every name that the source may import as a module, also inside its functions."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # a compiled module, or one that fails when it is imported
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package.rsplit(".", node.level - 1)[0] if node.level else ""
            yield from (".".join(filter(None, (base, node.module, a.name))) for a in node.names)


def describe_error(error: BaseException) -> str:
    """Return one line with the error, and the last place in the user's code that it passed."""
    places = [
        f" ({path.name}, line {frame.lineno})"
        for frame in traceback.extract_tb(error.__traceback__)
        if (path := Path(frame.filename)).is_file() and is_users(path)
    ]
    return " ".join(f"{type(error).__name__}: {error}".split())[:300] + "".join(places[-1:])
