"""Read stored comparisons back: one folder, several, or the jobs of a multirun."""

import os
from pathlib import Path

from bdca_repro.benchmark.reporting.comparison.merging import merged
from bdca_repro.benchmark.reporting.comparison.results import ComparisonResults
from bdca_repro.benchmark.running.folders import read_folder

STUDY = "compare"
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
        if not (found := {folder.name: folder} if _has_runs(folder) else jobs_in(folder)):
            raise ValueError(f"{folder} holds no comparison: it has no {STUDY}.csv with rows")
        jobs |= found if len(folders) == 1 else {str(path): path for path in found.values()}
    return scored_together(jobs)


def scored_together(jobs: dict[str, Path]) -> ComparisonResults:
    names = tuple(f"{STUDY}{suffix}" for suffix in ("", "_curves", "_points"))
    return merged({job: read_folder(path, names) for job, path in jobs.items()}, STUDY)


def jobs_in(folder: Path) -> dict[str, Path]:
    """Return the jobs of the last multirun by name, or all subfolders if it left no list."""
    if (listing := folder / LIST_OF_JOBS).is_file():
        names = listing.read_text(encoding="utf-8").splitlines()
    else:
        names = [path.name for path in folder.glob("*")]
    return {name: folder / name for name in sorted(names) if _has_runs(folder / name)}


def _has_runs(folder: Path) -> bool:
    table = folder / f"{STUDY}.csv"
    return table.is_file() and len(table.read_bytes().strip().splitlines()) > 1
