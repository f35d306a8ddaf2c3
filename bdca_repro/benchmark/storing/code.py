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
    version = distribution("bdca_repro").version
    return {"version": version, "commit": _commit(), "source": digest(_PACKAGE)}


@cache
def digest(path: Path) -> str:
    """Digest a Python file, or all those in a folder."""
    inside = sorted(path.rglob("*.py"), key=lambda file: file.relative_to(path).parts)
    source = b"".join(file.read_bytes().replace(b"\r\n", b"\n") for file in inside or [path])
    return hashlib.sha256(source).hexdigest()[:16]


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
