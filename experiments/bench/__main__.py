"""Measure the engines, other solvers and the public test sets, in one process and one thread.

usage: python -m experiments.bench [data=FOLDER] [out=runs/benchmarks] [parts=...] [largest=N]

data     holds boxqp/, randqp/ and dimacs/, each with a best_known.csv; left out, so are they
parts    some of engines,peers,scaling,commands,methods,conditioning
largest  leaves out generated problems with more variables
"""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from bdca_repro.solver import checks
from bdca_repro.suite.command import run_command
from bdca_repro.suite.judging import markdown
from bdca_repro.suite.running import worker
from bdca_repro.suite.storing import machine
from bdca_repro.suite.storing.tables import Row, replace_file
from experiments.bench import charts, measure, problems, summary


@dataclass
class Options:
    data: str = ""
    out: str = "runs/benchmarks"
    parts: str = "engines,peers,scaling,commands,methods,conditioning"
    largest: int = 1_000_000


def main(options: Options) -> None:
    data, out = Path(options.data) if options.data else None, Path(options.out)
    largest = checks.integer("largest", options.largest, 20)
    parts: dict[str, Callable[[], Iterator[Row]]] = {
        "engines": lambda: measure.engines(largest),
        "peers": lambda: measure.peers(largest, data),
        "scaling": lambda: measure.scaling(largest),
        "commands": lambda: measure.commands(data) if data else iter(()),
        "methods": lambda: measure.methods(data) if data else iter(()),
        "conditioning": measure.conditioning,
    }
    chosen = [checks.choice("parts", part, parts) for part in options.parts.split(",")]
    for family in problems.PUBLIC_SETS if data else ():
        if not (listing := Path(options.data, family, "best_known.csv")).is_file():
            raise ValueError(f"data: {listing} is missing")
    if not data:
        print("No data folder was given, so the public test sets are left out.")
    try:
        peers = {
            name: version(name) for name in ("pyproximal", "dccp", "cvxpy") if "peers" in chosen
        }
    except PackageNotFoundError as error:
        raise ValueError(f'{error.name} is not installed: pip install ".[peers]"') from None

    out.mkdir(parents=True, exist_ok=True)
    worker.warm_up("fast")
    for part in chosen:
        with threadpool_limits(1):
            rows = pd.DataFrame(tqdm(parts[part](), desc=part, unit=" rows", mininterval=10))
        if len(rows):
            replace_file(out / f"{part}.csv", rows.to_csv(index=False, float_format="%.10g"))
            record = machine.describe() | ({"peers": peers} if part == "peers" else {})
            replace_file(out / f"{part}.json", json.dumps(record, indent=1) + "\n")
    for name, table in summary.tables(out).items():
        print(f"\n{name}\n{markdown.table(table)}")
    charts.draw(out, out)


if __name__ == "__main__":
    run_command(main, Options, __doc__)
