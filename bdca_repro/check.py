"""Check that the stored results are whole, repeat from their seeds, and back the docs.

usage: python -m bdca_repro.check [results_dir=results] [root=.]

root is the clone that holds README.md and docs/.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

from bdca_repro.formats.text import read_lines
from bdca_repro.suite.command import CloneOptions, run_command
from bdca_repro.suite.compose import load, load_reproduction
from bdca_repro.suite.judging import pages, verify


def problems(results_dir: Path, root: Path) -> Iterator[str]:
    """Yield the problems of the first stage that finds any; the quick stages come first."""
    solver, literal = load_reproduction([])
    reproduction = results_dir / "reproduction"
    timed = load(["scale=dense", "reading=single", f"seed={literal.seed}"])
    sweeps = [
        (reproduction, solver),
        (reproduction / "literal", literal),
        (reproduction / "literal", load(["experiment=one_instance"])),
        (reproduction / "literal/dense", timed),
        (results_dir / "compare", load(["experiment=compare"])),
        (results_dir, load(["experiment=all"])),
        (results_dir, load(["experiment=variants"])),
        (results_dir / "reference", load(["scale=reference"])),
        (results_dir / "pilot", load(["experiment=readings"])),
        (results_dir / "literal", load(["engine=literal"])),
        (results_dir / "literal/dense", load(["scale=dense"])),
    ]
    found = [p for folder, config in sweeps for p in verify.stored_problems(folder, config)]
    found = found or [
        f"{path} does not follow from the CSVs; `make figures` rewrites it"
        for path, text in pages.generate(results_dir, root).items()
        if not path.exists() or _cells(path, read_lines(path)) != _cells(path, text.split("\n"))
    ]
    readings = load(["reading=fitted"]), load(["reading=single"])
    found = found or list(verify.choice_problems(results_dir / "pilot", *readings))
    if found:
        yield from found
        return
    print("The sweeps are complete and unaltered, and the claims and tables follow from them.")
    for folder, config in sweeps:
        for study in config.studies:
            found, summary = verify.rerun_problems(folder, config, study)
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
