"""List the problems and the methods that a comparison knows by name.

usage: python -m bdca_repro.library
"""

from dataclasses import dataclass

import pandas as pd

from bdca_repro.benchmark.comparing import methods, problems
from bdca_repro.benchmark.config.options import run_command
from bdca_repro.benchmark.problems.catalogue import GROUPS
from bdca_repro.benchmark.reporting import markdown


@dataclass
class Options:
    pass


def main(options: Options) -> None:
    listed = {
        ("problem", "kind", "standard n", "what it is"): problems.descriptions(),
        ("group", "its problems"): [(name, ", ".join(own)) for name, own in GROUPS.items()],
        ("method", "what it is"): list(methods.descriptions().items()),
    }
    for columns, lines in listed.items():
        print(markdown.aligned(pd.DataFrame(lines, columns=columns)), end="\n\n")
    print("Run them as in: python -m bdca_repro.run experiment=compare 'problems=[joki]' starts=3")


if __name__ == "__main__":
    run_command(main, Options, __doc__)
