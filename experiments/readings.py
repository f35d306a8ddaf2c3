"""Another spelling of `python -m bdca_repro.run experiment=readings`, at one size.

usage: python -m experiments.readings [results_dir=runs/readings] [n=1000] [starts=10]
"""

from dataclasses import dataclass

from bdca_repro import run
from bdca_repro.benchmark.config.options import run_command


@dataclass
class Options:
    results_dir: str = "runs/readings"
    n: int = 1000
    starts: int = 10


def main(options: Options) -> int:
    sizes = [f"sizes=[{options.n}]", f"pilot.piecewise_sizes=[{options.n}]"]
    rest = [f"starts={options.starts}", f"results_dir={options.results_dir}"]
    return run.main(["experiment=readings", *sizes, *rest])


if __name__ == "__main__":
    run_command(main, Options, __doc__)
