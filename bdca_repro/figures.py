"""Draw every figure that a results folder has the runs for. Nothing is solved.

usage: python -m bdca_repro.figures [results_dir=results] [figures_dir=...]

figures_dir is figures for the folder results, and RESULTS_DIR/figures for any other.
"""

import gc
from dataclasses import dataclass
from pathlib import Path

from bdca_repro.benchmark.config.options import run_command
from bdca_repro.benchmark.running.folders import figures_of, read_programs
from bdca_repro.benchmark.running.manifest import MANIFEST, read_manifest
from bdca_repro.paper import gallery

# Without a manifest, these subfolders supply the figures that a folder has no rows of its own for.
_SUBFOLDERS = ("reproduction", "pilot", "compare")


@dataclass
class Options:
    results_dir: str = "results"
    figures_dir: str | None = None


def main(options: Options) -> None:
    top = Path(options.results_dir).expanduser()
    if not top.is_dir():
        raise ValueError(f"results_dir {top} is not a folder")
    default = "figures" if top == Path("results") else top / "figures"
    folders = [top, *filter(Path.is_dir, (top / name for name in _SUBFOLDERS))]
    if (top / MANIFEST).exists():
        folders = [sweep.folder for sweep in read_manifest(top).values() if sweep.figures]
    seen: set[str] = set()
    drawn = 0
    for folder in folders:
        results = read_programs(folder)
        new = [spec for spec in figures_of(folder, results) if spec.name not in seen]
        drawn += gallery.save_all(results, new, Path(options.figures_dir or default).expanduser())
        seen |= {spec.name for spec in new}
    if not drawn:
        raise ValueError(f"{top} holds nothing to draw")


if __name__ == "__main__":
    gc.set_threshold(100_000)  # matplotlib makes so many objects that collections take a tenth
    run_command(main, Options, __doc__)
