"""Write claims.csv and the tables in the README and docs/ from the stored CSVs.

usage: python -m bdca_repro.report [results_dir=results] [root=.]

root is the clone that holds README.md and docs/.
"""

from pathlib import Path

from bdca_repro.benchmark.config.options import CloneOptions, run_command
from bdca_repro.benchmark.storing import tables
from bdca_repro.paper import pages


def main(options: CloneOptions) -> None:
    for path, text in pages.generate(Path(options.results_dir), Path(options.root)).items():
        tables.replace_file(path, text)
        print(f"Wrote {path}.")


if __name__ == "__main__":
    run_command(main, CloneOptions, __doc__)
