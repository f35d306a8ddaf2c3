"""Describe the code that made a result."""

import hashlib
import json
import subprocess
from functools import cache
from importlib.metadata import distribution
from pathlib import Path

_PACKAGE = Path(__file__).parents[2]


@cache
def describe() -> dict[str, str | None]:
    """`source` is a digest of the package's files, which also tells uncommitted edits apart."""
    files = sorted(_PACKAGE.rglob("*.py"), key=lambda path: path.relative_to(_PACKAGE).parts)
    source = b"".join(path.read_bytes().replace(b"\r\n", b"\n") for path in files)
    return {
        "version": distribution("bdca_repro").version,
        "commit": _commit(),
        "source": hashlib.sha256(source).hexdigest()[:16],
    }


def _commit() -> str | None:
    if (_PACKAGE.parent / ".git").exists():
        command = ["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
        try:
            return subprocess.check_output(
                command, cwd=_PACKAGE, text=True, stderr=subprocess.DEVNULL
            ).strip()
        except (OSError, subprocess.CalledProcessError):
            return None
    origin = json.loads(distribution("bdca_repro").read_text("direct_url.json") or "{}")
    return origin.get("vcs_info", {}).get("commit_id")
