"""Gather the public test sets for `make bench` and for clustering from GitHub, with git.

usage: python -m experiments.data [out=runs/data] [host=https://github.com] [sources=FILE]

sources lists each file's repository, commit, path, SHA-256 and any best known value.
Files that are already there and whole are not fetched again.
"""

import csv
import hashlib
import itertools
import os
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from bdca_repro.benchmark.config.options import run_command
from bdca_repro.benchmark.storing.tables import replace_file

_COLUMNS = ("file", "repository", "commit", "path", "sha256")


@dataclass
class Options:
    out: str = "runs/data"
    host: str = "https://github.com"
    sources: str = str(Path(__file__).with_name("public_sets.csv"))


def main(options: Options) -> None:
    out, sources = Path(options.out), _read_sources(Path(options.sources))
    missing = [s for s in sources if not _is_whole(out / s["file"], s["sha256"])]

    def origin(source: dict[str, str]) -> tuple[str, str]:
        return source["repository"], source["commit"]

    for (repository, commit), wanted in itertools.groupby(sorted(missing, key=origin), origin):
        print(f"Fetching {repository} at {commit[:7]}.", flush=True)
        _fetch(f"{options.host}/{repository}", commit, list(wanted), out)
    listings: dict[str, str] = {}
    for source in (s for s in sources if s.get("best_known")):  # points to cluster have none
        family, name = source["file"].split("/")
        listings[family] = listings.get(family, "") + f"{name},{source['best_known']}\n"
    for family, lines in listings.items():
        replace_file(out / family / "best_known.csv", f"file,best_known\n{lines}")
    print(f"{out} holds all {len(sources)} files, and their checksums match.")


def _read_sources(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        sources = list(csv.DictReader(file))
    for line, source in enumerate(sources, 2):
        if not all(source.get(column) for column in _COLUMNS):
            raise ValueError(f"{path}, line {line}: it needs the columns {', '.join(_COLUMNS)}")
        parts = PurePosixPath(source["file"]).parts
        if len(parts) != 2 or {"/", ".."} & set(parts):
            raise ValueError(f"{path}, line {line}: file must have the form SET/NAME")
    return sources


def _is_whole(path: Path, sha256: str) -> bool:
    return path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == sha256


def _fetch(url: str, commit: str, sources: list[dict[str, str]], out: Path) -> None:
    with tempfile.TemporaryDirectory() as clone:

        def git(*arguments: str) -> bytes:
            no_prompt = os.environ | {"GIT_TERMINAL_PROMPT": "0"}
            done = subprocess.run(
                ["git", "-C", clone, *arguments], capture_output=True, env=no_prompt
            )
            if done.returncode:
                cause = done.stderr.decode(errors="replace").strip().partition("\n")[0]
                raise ValueError(f"cannot get {url} at {commit[:7]}: {cause}")
            return done.stdout

        git("init", "--bare")
        git("remote", "add", "origin", url)
        git("fetch", "--depth=1", "--filter=blob:none", "origin", "--", commit)  # files on demand
        for source in sources:
            content = git("cat-file", "blob", f"{commit}:{source['path']}")
            if hashlib.sha256(content).hexdigest() != source["sha256"]:
                raise ValueError(f"{source['path']} of {url} does not match its checksum")
            (out / source["file"]).parent.mkdir(parents=True, exist_ok=True)
            (out / source["file"]).write_bytes(content)


if __name__ == "__main__":
    run_command(main, Options, __doc__)
