"""Check that the stored results are whole, repeat from their seeds, and back the docs.

usage: python -m bdca_repro.check [results_dir=results] [root=.]

root is the clone that holds README.md and docs/.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

from bdca_repro.benchmark.config.composing import load
from bdca_repro.benchmark.config.options import CloneOptions, run_command
from bdca_repro.benchmark.running import check
from bdca_repro.benchmark.running.folders import read_folder
from bdca_repro.benchmark.running.manifest import read_manifest
from bdca_repro.formats.text import read_lines
from bdca_repro.paper import pages, trial


def problems(results_dir: Path, root: Path) -> Iterator[str]:
    """Yield the problems of the first stage that finds any; the quick stages come first."""
    sweeps = read_manifest(results_dir)
    planned = [(plan, sweep.folder) for sweep in sweeps.values() for plan in sweep.plans()]
    folders = {sweep.folder for sweep in sweeps.values()}
    records = sorted(results_dir.rglob("record.json"))
    found = [f"the manifest does not list {p.parent}" for p in records if p.parent not in folders]
    found += [problem for study in planned for problem in check.stored_problems(*study)]
    found = found or [
        f"{path} does not follow from the CSVs; `make figures` rewrites it"
        for path, text in pages.generate(results_dir, root).items()
        if not path.exists() or _cells(path, read_lines(path)) != _cells(path, text.split("\n"))
    ]
    readings = load("reading=fitted").reading, load("reading=single").reading
    if not found:
        found += trial.choice_problems(
            trial.numbers(read_folder(sweeps["trial"].folder)), *readings
        )
    if found:
        yield from found
        return
    print("The sweeps are complete and unaltered, and the claims and tables follow from them.")
    for study in planned:
        found, summary = check.rerun_problems(*study)
        print(summary, flush=True)
        yield from found


def _cells(path: Path, lines: list[str]) -> list[str]:
    """Return the lines, less what a spreadsheet changes when it saves a CSV again."""
    if path.suffix != ".csv":
        return lines
    unified = str.maketrans(";\t.", ",,,", '"')
    return [line.translate(unified).rstrip(",") for line in lines if line]


def main(options: CloneOptions) -> int:
    found = list(problems(Path(options.results_dir), Path(options.root)))
    for problem in found:
        print(f"FAILED: {problem}", file=sys.stderr)
    print("The check failed." if found else "The check passed.")
    return 1 if found else 0


if __name__ == "__main__":
    run_command(main, CloneOptions, __doc__)
