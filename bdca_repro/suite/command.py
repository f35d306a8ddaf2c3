"""The frame of the small commands that take key=value arguments."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import NoReturn

from bdca_repro.exits import exit_code
from bdca_repro.suite.compose import Options, load_options


@dataclass
class CloneOptions:
    results_dir: str = "results"
    root: str = "."


def run_command(
    main: Callable[[Options], int | None], schema: type[Options], usage: str | None
) -> NoReturn:
    arguments = sys.argv[1:]
    if {"-h", "--help"} & set(arguments):
        sys.exit(exit_code(lambda: print(usage)))
    sys.exit(exit_code(lambda: main(load_options(schema, arguments))))
