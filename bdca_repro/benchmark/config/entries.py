"""The methods and problems that a config names, checked, with a label and a version for each."""

import glob
import hashlib
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from bdca_repro.benchmark.config import user_code
from bdca_repro.benchmark.config.in_memory import Packed

SHIPPED = "shipped"  # the version of what comes with the package, unless it is given parameters
# In a folder, these files are taken for notes on the problems beside them.
_NO_PROBLEMS = (".*", "readme*", "licen[sc]e*", "*.md", "*.rst", "*.py", "*.sol", "*.pdf")


class Entry(NamedTuple):
    """A method or a problem, as data that can be sent to a worker."""

    label: str  # its name in the rows
    kind: str  # "shipped", "function" or "file"
    target: str  # a shipped name, module.function, or a path
    parameters: dict[str, Any]
    folders: tuple[str, ...]  # in which to look for the module
    packed: Packed | None = None  # the function itself, if it was not given by its name
    version: str = SHIPPED  # changes with the parameters, the source, or the file's content

    def method(self) -> Callable[..., Any]:
        """Return a user's method as a function of (problem, x, rng)."""
        with blamed_on(self):
            return user_code.as_method(self._found(), self.opened_parameters())

    def problem(self, shipped: Any = None) -> Callable[..., Any]:
        """Return a user's problem, or this shipped one, as a function of (n, rng, start)."""
        with blamed_on(self):
            return user_code.as_problem(shipped or self._found(), self.opened_parameters())

    def opened_parameters(self) -> dict[str, Any]:
        return {k: v.opened() if isinstance(v, Packed) else v for k, v in self.parameters.items()}

    def _found(self) -> Any:
        user_code.look_in(self.folders)
        return self.packed.opened() if self.packed else user_code.locate(self.target)

    def require_unchanged(self) -> None:
        if _version(self) != self.version:
            raise ValueError(
                f"{self.label} has changed since the sweep began, or differs on a worker. "
                "The same command carries on with the new version"
            )


@contextmanager
def blamed_on(entry: Entry) -> Iterator[None]:
    """Turn whatever a user's code raises into a message that names it."""
    try:
        yield
    except (Exception, SystemExit) as error:
        raise ValueError(f"cannot use {entry.label}: {user_code.describe_error(error)}") from None


def read_entries(key: str, given: Any, shipped: Collection[str]) -> dict[str, Entry]:
    """Return the entries by label. `key` names the setting; only "problems" may list files."""
    if isinstance(given, dict) and "_target_" not in given:
        given = [
            (item if isinstance(item, dict) else {"_target_": item or name}) | {"name": name}
            for name, item in given.items()
        ]
    entries: dict[str, Entry] = {}
    for item in given if isinstance(given, list) else [given]:
        for entry in _read_item(key, item, shipped):
            if entry.label in entries:
                raise ValueError(f"{key} lists {entry.label} twice; give each a name of its own")
            entries[entry.label] = entry._replace(version=_version(entry))
    if not entries:
        raise ValueError(f"{key} is empty")
    return entries


def _read_item(key: str, item: Any, shipped: Collection[str]) -> list[Entry]:
    parameters = dict(item) if isinstance(item, dict) else {"_target_": item}
    target, name = parameters.pop("_target_", None), parameters.pop("name", None)
    if not (isinstance(target, str | Packed) and target):
        raise ValueError(f"{key}: {item!r} is neither a name nor a mapping with _target_")

    def entry(kind: str, target: str, title: str, packed: Packed | None = None) -> Entry:
        shown = ", ".join(f"{k}={v}" for k, v in parameters.items() if not k.startswith("_"))
        label = " ".join((f"{title}({shown})" if shown and not name else title).split())
        # Importing a module may have added to the folders, as for a helper in ../lib.
        return Entry(label, kind, target, parameters, user_code.search_path(), packed)

    title = str(name or target)
    if isinstance(target, Packed):
        return [entry("function", target.name, title, target)]
    if target in shipped:
        return [entry("shipped", target, title)]
    if key == "problems" and (path := Path(target).expanduser()).is_file():
        return [entry("file", str(path.resolve()), title)]
    if key == "problems" and (paths := _files(target)):
        titles = (f"{name}/{path.name}" if name else path.as_posix() for path in paths)
        return [entry("file", str(p.resolve()), t) for p, t in zip(paths, titles, strict=True)]
    try:
        user_code.look_in(user_code.search_path())
        user_code.locate(target)
    except (Exception, SystemExit) as error:
        others = f"{', '.join(shipped)}{', a file, a folder' * (key == 'problems')}"
        what = f"is none of {others}, and importing it" if others else "was not found: importing it"
        cause = user_code.describe_error(error)
        raise ValueError(f"{key}: {target} {what} as a function failed. {cause}") from None
    return [entry("function", target, title)]


def _files(target: str) -> list[Path]:
    """Return the files of a folder or a glob, and none if the target is neither."""
    path = Path(target).expanduser()
    if path.is_dir():
        inside = path.iterdir()
        found = [p for p in inside if not any(map(Path(p.name.lower()).match, _NO_PROBLEMS))]
    elif set("*?[") & set(target):
        found = [*map(Path, glob.glob(str(path), recursive=True))]  # noqa: PTH207
    else:
        return []
    if not (files := sorted(filter(Path.is_file, found))):
        raise ValueError(f"problems: {target} holds no files of problems")
    return files


def digest(text: str) -> str:
    return f"v{hashlib.sha256(text.encode()).hexdigest()[:12]}"  # so no spreadsheet sees a number


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _version(entry: Entry) -> str:
    if entry.kind == "shipped" and entry.label == entry.target and not entry.parameters:
        return SHIPPED
    functions = [*_nested_targets(entry.parameters)]
    if entry.packed:
        content = entry.packed.digest
    elif entry.kind == "file":
        content = file_digest(Path(entry.target))
    else:
        content, functions = entry.target, [entry.target] * (entry.kind == "function") + functions
    content += "".join(user_code.source_digest(name, entry.folders) for name in functions)
    return digest(f"{content}{sorted(entry.parameters.items())}")


def _nested_targets(value: Any) -> Iterator[str]:
    if isinstance(value, dict) and "_target_" in value:
        yield str(value["_target_"])
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _nested_targets(item)
