"""The methods and problems that a config names, checked, with a label and a version for each."""

import hashlib
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from bdca_repro.benchmark.config import user_code

SHIPPED = "shipped"  # the version of what comes with the package, unless it is given parameters


class Entry(NamedTuple):
    """A method or a problem, as data that can be sent to a worker."""

    label: str  # its name in the rows
    kind: str  # "shipped", "function" or "file"
    target: str  # a shipped name, module.function, or a path
    parameters: dict[str, Any]
    folders: tuple[str, ...]  # in which to look for the module
    version: str = SHIPPED  # changes with the parameters, the source, or the file's content

    def function(self) -> Callable[..., Any]:
        """Import a user's function, and give it its parameters."""
        with blamed_on(self):
            found = user_code.locate(self.target, self.folders)
            return user_code.with_parameters(found, self.parameters)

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
        entry = _read_entry(key, item, shipped)
        if entry.label in entries:
            raise ValueError(f"{key} lists {entry.label} twice")
        entries[entry.label] = entry._replace(version=_version(entry))
    if not entries:
        raise ValueError(f"{key} is empty")
    return entries


def _read_entry(key: str, item: Any, shipped: Collection[str]) -> Entry:
    parameters = dict(item) if isinstance(item, dict) else {"_target_": item}
    target, name = parameters.pop("_target_", None), parameters.pop("name", None)
    if not (isinstance(target, str) and target):
        raise ValueError(f"{key}: {item!r} is neither a name nor a mapping with _target_")
    shown = ", ".join(f"{k}={v}" for k, v in parameters.items() if not k.startswith("_"))
    label = " ".join(str(name or (f"{target}({shown})" if shown else target)).split())
    folders = user_code.search_path()
    if target in shipped:
        return Entry(label, "shipped", target, parameters, folders)
    if key == "problems" and (path := Path(target).expanduser()).is_file():
        return Entry(label, "file", str(path.resolve()), parameters, folders)
    try:
        user_code.locate(target, folders)
    except (Exception, SystemExit) as error:
        others = f"{', '.join(shipped)}{', a file' * (key == 'problems')}"
        what = f"is none of {others}, and importing it" if others else "was not found: importing it"
        cause = user_code.describe_error(error)
        raise ValueError(f"{key}: {target} {what} as a function failed. {cause}") from None
    return Entry(label, "function", target, parameters, folders)


def _version(entry: Entry) -> str:
    if entry.kind == "shipped" and entry.label == entry.target and not entry.parameters:
        return SHIPPED
    if entry.kind == "file":
        with Path(entry.target).open("rb") as file:
            content = hashlib.file_digest(file, "sha256").hexdigest()
    else:
        content = entry.target
    functions = [entry.target] * (entry.kind == "function") + [*_nested_targets(entry.parameters)]
    content += "".join(user_code.source_digest(name, entry.folders) for name in functions)
    digest = hashlib.sha256(f"{content}{sorted(entry.parameters.items())}".encode()).hexdigest()
    return f"v{digest[:12]}"  # the letter keeps a spreadsheet from reading a number


def _nested_targets(value: Any) -> Iterator[str]:
    if isinstance(value, dict) and "_target_" in value:
        yield str(value["_target_"])
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _nested_targets(item)
