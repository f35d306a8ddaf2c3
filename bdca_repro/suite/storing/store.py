"""A results folder: one writer at a time, rows saved as they arrive, and their provenance."""

import dataclasses
import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock, Timeout

from bdca_repro.formats.text import FormatError, read_lines
from bdca_repro.suite.config import Config, parameters
from bdca_repro.suite.storing import code, tables
from bdca_repro.suite.storing.tables import SCHEMAS, Row

FORMAT_VERSION = 3
# Each version only adds tables, values and keys, so an older folder is read as it is.
_READABLE_VERSIONS = (1, 2, 3)
RECORD = "record.json"
# These say where a run took place, which neither affects nor belongs in its results.
_LOCAL_KEYS = ("results_dir", "figures_dir", "scheduler")
_RECORD_SHAPE = {"format_version": int, "parameters": dict, "sweeps": list, "checksums": dict}

Tables = dict[str, pd.DataFrame]


def read_record(folder: Path) -> dict[str, Any] | None:
    path = folder / RECORD
    if not path.exists():
        return None
    try:
        record = json.loads("\n".join(read_lines(path)))
    except json.JSONDecodeError as error:
        raise FormatError(path, f"damaged: {error.msg}", error.lineno) from None
    version = record.get("format_version") if isinstance(record, dict) else None
    if version is not None and version not in _READABLE_VERSIONS:
        raise FormatError(path, f"format version {version} is unknown; upgrade bdca_repro")
    for key, kind in _RECORD_SHAPE.items():
        if version is None or not isinstance(record.get(key), kind):
            raise FormatError(path, f"damaged: it lacks {key}")
    return record


def read_folder(folder: Path) -> Tables:
    """Return the tables that a folder holds, by name, leaving out empty ones."""
    read_record(folder)
    paths = {name: folder / f"{name}.csv" for name in SCHEMAS}
    found = {name: tables.read_table(p, SCHEMAS[name]) for name, p in paths.items() if p.exists()}
    return {name: table for name, table in found.items() if len(table)}


class Store:
    """The open folder. Use `open_store`."""

    def __init__(self, folder: Path, config: Config) -> None:
        self.folder, self._config = folder, config
        self._record = _record_to_extend(folder, config)
        self._sweep: dict[str, Any] | None = None
        self.rows: dict[str, list[Row]] = {}
        for name in SCHEMAS:
            if name.removesuffix("_trace") in config.studies:
                path = self._path(name)
                stored = (
                    tables.read_rows(path, SCHEMAS[name], to_extend=True) if path.exists() else []
                )
                self.rows[name] = stored

    def _path(self, name: str) -> Path:
        return self.folder / f"{name}.csv"

    def other_code(self) -> list[str]:
        """Name the code, other than that now running, whose rows the folder holds."""
        makers = [sweep.get("code", {}) for sweep in self._record["sweeps"]]
        names = (
            f"version {maker.get('version')}, commit {maker.get('commit') or 'unknown'}"
            if maker
            else "a version that did not record itself"
            for maker in makers
            if maker.get("source") != code.describe()["source"]
        )
        return list(dict.fromkeys(names))

    def begin(self) -> None:
        """Record the sweep, and put the tables into the form that rows are appended in."""
        resolved = dataclasses.asdict(self._config)
        config = {key: value for key, value in resolved.items() if key not in _LOCAL_KEYS}
        self._sweep = {"config": config, "code": code.describe(), "machines": [], "runs": 0}
        self._sweep["worker_cpu_seconds"] = 0.0
        self._record["sweeps"].append(self._sweep)
        self._save_record()
        for name in sorted(self.rows, reverse=True):  # a trace before the runs that it follows
            self.save(name)

    def append(
        self,
        study: str,
        rows: list[Row],
        machine: dict[str, Any],
        seconds: float,
        trace: Sequence[Row] = (),
    ) -> None:
        assert self._sweep is not None
        if machine not in self._sweep["machines"]:
            self._sweep["machines"].append(machine)
            self._save_record()
        if trace:
            self._append_rows(f"{study}_trace", trace)
        self._append_rows(study, rows)
        self._sweep["runs"] += len(rows)
        self._sweep["worker_cpu_seconds"] = round(self._sweep["worker_cpu_seconds"] + seconds, 3)

    def _append_rows(self, name: str, rows: Sequence[Row]) -> None:
        path = self._path(name)
        size = path.stat().st_size
        try:
            with path.open("a", encoding="utf-8", newline="\n") as file:
                file.write(tables.format_rows(SCHEMAS[name], rows))
        except OSError as error:
            os.truncate(path, size)
            raise OSError(error.errno, error.strerror, str(path)) from None
        self.rows[name] += rows

    def save(self, name: str) -> None:
        tables.write_table(self._path(name), SCHEMAS[name], self.rows[name])

    def is_sealed(self) -> bool:
        """Tell whether the last sweep of these studies ran to its end."""
        return all(
            study in self._record["checksums"] and read_lines(self._path(study))[-1] == ""
            for study in self._config.studies
        )

    def seal(self, wall_seconds: float) -> None:
        """Sort the tables and store their checksums."""
        assert self._sweep is not None
        for name, rows in self.rows.items():
            self.save(name)
            self._record["checksums"][name] = tables.checksums(name, rows)
        self._sweep["wall_seconds"] = round(wall_seconds, 1)
        self._save_record(sealed=True)

    def _save_record(self, sealed: bool = False) -> None:
        if not sealed:
            for name in self.rows:
                self._record["checksums"].pop(name, None)
        tables.replace_file(self.folder / RECORD, json.dumps(self._record, indent=1) + "\n")


@contextmanager
def open_store(config: Config) -> Iterator[Store]:
    folder = Path(config.results_dir).expanduser()
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"results_dir {folder} is a file, not a folder")
    _record_to_extend(folder, config)  # refuse before even the lock file is made
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(folder / ".lock").acquire(timeout=0)
    except Timeout:
        raise ValueError(f"{folder} is in use by another run; wait, or set results_dir") from None
    with lock:
        yield Store(folder, config)


def _record_to_extend(folder: Path, config: Config) -> dict[str, Any]:
    record = read_record(folder) or {key: kind() for key, kind in _RECORD_SHAPE.items()}
    record["format_version"] = FORMAT_VERSION
    known = record["parameters"]
    for study in config.studies:
        if (folder / f"{study}.csv").exists() and study not in _studies_in(record):
            raise ValueError(
                f"{folder} holds {study}.csv, but no {RECORD} that says how it was made"
            )
        for key, value in parameters(config, study).items():
            if known.setdefault(key, value) != value:
                raise ValueError(
                    f"{folder} was made with {key}={known[key]}, not {value}; "
                    "set another results_dir, or delete that folder"
                )
    return record


def _studies_in(record: dict[str, Any]) -> set[str]:
    return {study for sweep in record["sweeps"] for study in sweep["config"]["studies"]}
