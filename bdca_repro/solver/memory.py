"""How much more memory this process can get. psutil knows the host's, but not a container's."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

_MEMBERSHIPS, _MOUNTS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


class _Layout(NamedTuple):
    """The names that a version of Linux's control groups uses."""

    folder: str
    limit: str
    usage: str
    file_cache: tuple[str, str]  # which counts as used, but is given up on demand


# By the controller's name in the list of memberships. Version 2 has an empty one.
_LAYOUTS = {
    "": _Layout("", "memory.max", "memory.current", ("active_file", "inactive_file")),
    "memory": _Layout(
        "memory",
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
}


def available_bytes() -> int:
    rooms = [psutil.virtual_memory().available]
    for group, layout in _control_groups():
        # A group without a limit lacks the file, or has "max" in it.
        with suppress(OSError, ValueError):
            rooms.append(_room_in(group, layout))
    return max(0, min(rooms))


def _control_groups() -> Iterator[tuple[Path, _Layout]]:
    """Yield the process's groups and all above them. A container may see its own as the top."""
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIPS.read_text("utf-8").splitlines():
            _, controller, path = line.split(":", 2)
            if layout := _LAYOUTS.get(controller):
                own = Path(path.lstrip("/"))
                for group in (own, *own.parents):
                    yield _MOUNTS / layout.folder / group, layout


def _room_in(group: Path, layout: _Layout) -> int:
    limit, usage = (int((group / name).read_bytes()) for name in (layout.limit, layout.usage))
    counts = dict(line.split() for line in (group / "memory.stat").read_text("utf-8").splitlines())
    return limit - usage + sum(int(counts.get(name, 0)) for name in layout.file_cache)
