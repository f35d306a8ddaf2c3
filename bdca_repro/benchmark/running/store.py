"""Write to a results folder: one writer at a time, with rows saved as they arrive."""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from bdca_repro.benchmark.storing import code, tables
from bdca_repro.benchmark.storing.record import (
    FORMAT_VERSION,
    RECORD,
    read_record,
    recorded_studies,
)
from bdca_repro.benchmark.storing.tables import Row
from bdca_repro.benchmark.studies.study import Batch, Study
from bdca_repro.formats.text import read_lines

# These say where a run took place, which neither affects nor belongs in its results.
_LOCAL_KEYS = ("results_dir", "figures_dir", "scheduler", "beside")


class Store:
    """The open folder, with the tables of some studies. Use `open_store`."""

    def __init__(self, folder: Path, studies: list[Study]) -> None:
        self.folder, self._studies = folder, studies
        self._record = record_to_extend(folder, studies)
        self._schemas = {name: own for study in studies for name, own in study.schemas.items()}
        self._sweep: dict[str, Any] = {}
        self.rows = {
            name: tables.read_rows(self._path(name), schema, to_extend=True)
            for name, schema in self._schemas.items()
        }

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
        written = self._studies[0].config.as_written()
        config = {key: value for key, value in written.items() if key not in _LOCAL_KEYS}
        config["studies"] = [study.name for study in self._studies]
        self._sweep = {"config": config, "code": code.describe(), "machines": [], "runs": 0}
        self._sweep["worker_cpu_seconds"] = 0.0
        self._record["sweeps"].append(self._sweep)
        for name in self.rows:
            self._record["checksums"].pop(name, None)
        self._save_record()
        self._save_tables()

    def append(self, study: Study, batch: Batch, machine: dict[str, Any]) -> None:
        if machine not in self._sweep["machines"]:
            self._sweep["machines"].append(machine)
            self._save_record()
        for name, rows in batch.details.items():
            self._append_rows(name, rows)
        self._append_rows(study.name, batch.rows)
        self._sweep["runs"] += len(batch.rows)
        spent = self._sweep["worker_cpu_seconds"] + batch.cpu_seconds
        self._sweep["worker_cpu_seconds"] = round(spent, 3)

    def _append_rows(self, name: str, rows: Sequence[Row]) -> None:
        path = self._path(name)
        size = path.stat().st_size
        try:
            with path.open("a", encoding="utf-8", newline="\n") as file:
                file.writelines(tables.format_rows(self._schemas[name], rows))
        except OSError as error:
            os.truncate(path, size)
            raise OSError(error.errno, error.strerror, str(path)) from None
        self.rows[name] += rows

    def is_sealed(self) -> bool:
        """Tell whether the last sweep of these studies ran to its end."""
        return all(
            name in self._record["checksums"]
            and self._path(name).exists()
            and read_lines(self._path(name))[-1] == ""
            for name in (study.name for study in self._studies)
        )

    def seal(self, wall_seconds: float) -> None:
        """Sort the tables and store their checksums."""
        self._save_tables()
        for name, schema in self._schemas.items():
            self._record["checksums"][name] = tables.checksums(schema, self.rows[name])
        self._sweep["wall_seconds"] = round(wall_seconds, 1)
        self._save_record()

    def _save_tables(self) -> None:
        for name in sorted(self.rows, reverse=True):  # details before the runs that they belong to
            tables.write_table(self._path(name), self._schemas[name], self.rows[name])

    def _save_record(self) -> None:
        text = json.dumps(self._record, indent=1, default=str)  # a notebook's function by its name
        tables.replace_file(self.folder / RECORD, text + "\n")


@contextmanager
def open_store(folder: Path, studies: list[Study]) -> Iterator[Store]:
    record_to_extend(folder, studies)  # refuse before even the lock file is made
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(folder / ".lock").acquire(timeout=0)
    except Timeout:
        raise ValueError(f"{folder} is in use by another run; wait, or set results_dir") from None
    with lock:
        yield Store(folder, studies)


def record_to_extend(folder: Path, studies: list[Study]) -> dict[str, Any]:
    """Return the folder's record with the studies' parameters, unless it was made with others."""
    record: dict[str, Any] = read_record(folder) | {"format_version": FORMAT_VERSION}
    known, before = record["parameters"], recorded_studies(record)
    advice = "set another results_dir, or delete that folder"
    for study in studies:
        table, columns = f"{study.name}.csv", list(study.schema.case)
        if (folder / table).exists() and study.name not in before:
            raise ValueError(f"{folder} holds {table}, but no {RECORD} that says how it was made")
        if (old := list(before.get(study.name, {}).get("grid", columns))) != columns:
            raise ValueError(f"{folder / table} has the grid {old}, not {columns}; {advice}")
        if study.name in before:
            known |= study.unrecorded_parameters() | known
        for key, value in study.parameters().items():
            if known.setdefault(key, value) != value:
                change = f"{key}={known[key]}, not {value}"
                if key.endswith(".family"):
                    change = f"another version of the function {key}, or of its parameters"
                raise ValueError(f"{folder} was made with {change}; {advice}")
    return record
