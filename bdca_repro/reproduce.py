"""Another spelling of `python -m bdca_repro.run experiment=reproduction`, with the same keys.

usage: python -m bdca_repro.reproduce [key=value ...]

experiment=copositivity, trsp or piecewise runs only that part of it.
"""

import sys

from bdca_repro import run
from bdca_repro.benchmark.config.composing import load
from bdca_repro.benchmark.running.runner import CARRY_ON
from bdca_repro.exits import exit_code
from bdca_repro.paper.verdicts import JUDGED_STUDIES


def main(arguments: list[str]) -> int:
    if {"-h", "--help"} & set(arguments):
        print(__doc__)
        return 0
    choices = ("experiment=", "studies=", "scale=", "engine=")
    part = load(*(argument for argument in arguments if argument.startswith(choices)))
    if part.is_engine_given or not set(part.studies) <= JUDGED_STUDIES:
        raise ValueError("that experiment, scale or engine is for python -m bdca_repro.run")
    others = [argument for argument in arguments if not argument.startswith(choices[:2])]
    return run.main(["experiment=reproduction", f"studies=[{','.join(part.studies)}]", *others])


if __name__ == "__main__":
    sys.exit(exit_code(lambda: main(sys.argv[1:]), CARRY_ON))
