"""Make the runs that the sweeps of results/manifest.yaml still lack.

usage: python -m experiments.results [results_dir=results]

To make a sweep afresh, first delete the CSVs and record.json in its folder.
"""

from dataclasses import dataclass
from pathlib import Path

from bdca_repro.benchmark.config.options import run_command
from bdca_repro.benchmark.running.manifest import read_manifest
from bdca_repro.benchmark.running.runner import sweep


@dataclass
class Options:
    results_dir: str = "results"


def main(options: Options) -> None:
    for stored in read_manifest(Path(options.results_dir)).values():
        sweep(stored.plans(), stored.folder)


if __name__ == "__main__":
    run_command(main, Options, __doc__)
