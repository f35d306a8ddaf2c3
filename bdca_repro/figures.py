"""Draw every figure that a results folder has the runs for. Nothing is solved.

usage: python -m bdca_repro.figures [results_dir=results] [figures_dir=...]

figures_dir is figures for the folder results, and RESULTS_DIR/figures for any other.
"""

from dataclasses import dataclass
from pathlib import Path

from bdca_repro.plots.gallery import draw_all
from bdca_repro.suite.command import run_command
from bdca_repro.suite.judging.results import Results


@dataclass
class Options:
    results_dir: str = "results"
    figures_dir: str | None = None


def main(options: Options) -> None:
    folder = Path(options.results_dir).expanduser()
    default = "figures" if folder == Path("results") else folder / "figures"
    if not draw_all(Results.load(folder), Path(options.figures_dir or default).expanduser()):
        raise ValueError(f"{folder} holds nothing to draw")


if __name__ == "__main__":
    run_command(main, Options, __doc__)
