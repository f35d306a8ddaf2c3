"""The frame of the small commands that take key=value arguments, and need no conf/."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NoReturn

from omegaconf import OmegaConf

from bdca_repro.benchmark.config.composing import named_errors
from bdca_repro.exits import exit_code


@dataclass
class CloneOptions:
    results_dir: str = "results"
    root: str = "."


def run_command(main: Callable[[Any], int | None], schema: type, usage: str | None) -> NoReturn:
    """Call `main` with the arguments read into the dataclass `schema`, and exit."""

    def command(arguments: list[str]) -> int | None:
        if {"-h", "--help"} & set(arguments):
            print(usage)
            return 0
        with named_errors(arguments):
            pairs = dict(argument.split("=", 1) for argument in arguments)
            options = OmegaConf.to_object(OmegaConf.merge(OmegaConf.structured(schema), pairs))
        return main(options)

    sys.exit(exit_code(lambda: command(sys.argv[1:])))
