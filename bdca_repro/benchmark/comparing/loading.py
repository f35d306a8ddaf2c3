"""Read stored comparisons back: one folder, several, or the jobs of a multirun."""

import os
import re
from pathlib import Path

from bdca_repro.benchmark.reporting.comparison.merging import merged
from bdca_repro.benchmark.reporting.comparison.results import ComparisonResults
from bdca_repro.benchmark.reporting.results import Results
from bdca_repro.benchmark.running.folders import read_folder

STUDY = "compare"
_STUDIES = (STUDY, "library")  # those that are comparisons
LIST_OF_JOBS = "jobs.txt"


def load(*folders: str | os.PathLike[str]) -> ComparisonResults:
    """Return the comparison that a folder holds, without running or importing anything.

    Several folders, or the folder of a multirun, give one table. In it, all runs on the same
    instance are scored against the same best value.

    Parameters
    ----------
    *folders : path
        The `results_dir` of `compare`, or of ``experiment=compare``. A folder without runs of its
        own stands for the jobs of the last multirun into it.

    Returns
    -------
    ComparisonResults
    """
    if not folders:
        raise ValueError("load needs a folder")
    jobs: dict[str, Path] = {}
    for folder in (Path(given).expanduser() for given in folders):
        if not (found := {folder.name: folder} if study_in(folder) else jobs_in(folder)):
            raise ValueError(f"{folder} holds no comparison: it has no {STUDY}.csv with rows")
        jobs |= found if len(folders) == 1 else {str(path): path for path in found.values()}
    return scored_together(jobs)


def scored_together(jobs: dict[str, Path]) -> ComparisonResults:
    return merged({job: _read(path) for job, path in jobs.items()}, STUDY)


def _read(folder: Path) -> Results:
    """Return a folder's tables and parameters, named as if its study were `STUDY`."""
    study = study_in(folder)
    found = read_folder(folder, tuple(f"{study}{end}" for end in ("", "_curves", "_points")))
    tables, parameters = (
        {re.sub(f"^{study}", STUDY, name): value for name, value in own.items()}
        for own in (found.tables, found.parameters)
    )
    return Results(tables, parameters)


def jobs_in(folder: Path) -> dict[str, Path]:
    """Return the jobs of the last multirun by name, or all subfolders if it left no list."""
    if (listing := folder / LIST_OF_JOBS).is_file():
        names = listing.read_text(encoding="utf-8").splitlines()
    else:
        names = [path.name for path in folder.glob("*")]
    return {name: folder / name for name in sorted(names) if study_in(folder / name)}


def study_in(folder: Path) -> str:
    """Name the comparison that a folder has runs of, or return ""."""
    for study in _STUDIES:
        table = folder / f"{study}.csv"
        if table.is_file() and len(table.read_bytes().strip().splitlines()) > 1:
            return study
    return ""
