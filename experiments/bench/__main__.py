"""Measure the engines, other solvers and the public test sets, in one process and one thread.

usage: python -m experiments.bench [data=FOLDER] [out=runs/benchmarks] [parts=...] [largest=N]

data     holds the public sets, as `make data` leaves them; left out, so are they
parts    some of engines,peers,spg,ball,arc_rules,scaling,commands,methods,conditioning,
         units,ugly,tables,stiff,dense_rows,ncvxqp,memory,files,netlib,copositive,cliques,
         functions,penalties,penalties_with_rows,penalties_growth,index_tracking,
         proofs,cuts,better_starts,bounds,referee;
         all by default
largest  leaves out generated problems with more variables
"""

import json
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

from bdca_repro.benchmark.config.options import run_command
from bdca_repro.benchmark.reporting import markdown
from bdca_repro.benchmark.storing import code, machine
from bdca_repro.benchmark.storing.tables import Row, replace_file
from bdca_repro.solver import checks
from bdca_repro.solver.kernels import jit
from experiments.bench import (
    arc_rules,
    ball,
    charts,
    decisions,
    functions,
    global_optima,
    measure,
    problems,
    referee,
    report,
    rows,
    sparse_models,
    spg,
    trust,
)

_PEERS = {
    "peers": ("pyproximal", "dccp", "cvxpy"),
    "units": ("clarabel",),
    "tables": ("scikit-learn",),
    "dense_rows": ("casadi", "qpalm"),
    "ncvxqp": ("casadi", "qpalm"),
    "copositive": ("pycoposit",),
    "cliques": ("networkx",),
    "functions": ("casadi", "scikit-learn"),
    "penalties": ("skglm",),
    "penalties_with_rows": ("cvxpy", "osqp"),
    "index_tracking": ("pyscipopt",),
    "proofs": ("pyscipopt",),
    "cuts": ("dwave-samplers",),
}
_SETS = {
    "files": ("maros_meszaros", "qplib"),
    "netlib": ("netlib",),
    "copositive": ("copositive",),
    "cliques": ("networks",),
    "index_tracking": ("index_tracking",),
    "proofs": ("boxqp_large", "qplib"),
    "cuts": ("gset",),
}


@dataclass
class Options:
    data: str = ""
    out: str = "runs/benchmarks"
    parts: str = ""
    largest: int = 1_000_000


def main(options: Options) -> None:
    data, out = Path(options.data) if options.data else None, Path(options.out)
    largest = checks.integer("largest", options.largest, 20)
    parts: dict[str, Callable[[], Iterator[Row]]] = {
        "engines": lambda: measure.engines(largest),
        "peers": lambda: measure.peers(largest, data),
        "spg": lambda: spg.spg(largest),
        "ball": lambda: ball.ball(largest),
        "arc_rules": lambda: arc_rules.arc_rules(largest),
        "scaling": lambda: measure.scaling(largest),
        "commands": lambda: measure.commands(data) if data else iter(()),
        "methods": lambda: measure.methods(data) if data else iter(()),
        "conditioning": measure.conditioning,
        "units": lambda: trust.units(largest),
        "ugly": lambda: trust.ugly(largest),
        "tables": trust.tables,
        "stiff": lambda: trust.stiff(largest),
        "dense_rows": lambda: rows.dense_rows(largest),
        "ncvxqp": lambda: rows.ncvxqp(largest),
        "memory": lambda: rows.memory(largest),
        "files": lambda: rows.files(data) if data else iter(()),
        "netlib": lambda: rows.netlib(data) if data else iter(()),
        "copositive": lambda: decisions.copositive(largest, data),
        "cliques": lambda: decisions.cliques(data) if data else iter(()),
        "functions": lambda: functions.functions(largest),
        "penalties": lambda: sparse_models.penalties(largest),
        "penalties_with_rows": lambda: sparse_models.penalties_with_rows(largest),
        "penalties_growth": lambda: sparse_models.penalties_growth(largest),
        "index_tracking": lambda: sparse_models.index_tracking(data) if data else iter(()),
        "proofs": lambda: global_optima.proofs(data) if data else iter(()),
        "cuts": lambda: global_optima.cuts(data) if data else iter(()),
        "better_starts": lambda: global_optima.better_starts(largest),
        "bounds": lambda: trust.bounds(largest),
        "referee": referee.overhead,
    }
    chosen = [checks.choice("parts", part, parts) for part in options.parts.split(",") if part]
    for part in list(chosen or parts) if data else ():
        for family in (*problems.PUBLIC_SETS, *_SETS.get(part, ())):
            if not (listing := Path(options.data, family, "best_known.csv")).is_file():
                if chosen or family in problems.PUBLIC_SETS:
                    raise ValueError(f"data: {listing} is missing")
                print(f"{listing} is missing, so {part} is left out.")
                parts.pop(part, None)
    if not data:
        print("No data folder was given, so the public test sets are left out.")
    try:
        peers = {
            part: {name: version(name) for name in _PEERS.get(part, ())} for part in chosen or parts
        }
    except PackageNotFoundError as error:
        raise ValueError(f'{error.name} is not installed: pip install ".[peers]"') from None

    jit.PATIENCE = 0  # so that a small call compiles what the timed ones need
    out.mkdir(parents=True, exist_ok=True)
    for part in chosen or parts:
        began = time.monotonic()
        print(f"Measuring {part}.", flush=True)
        with threadpool_limits(1):
            found = pd.DataFrame(parts[part]())
        if len(found):
            replace_file(out / f"{part}.csv", found.to_csv(index=False, float_format="%.10g"))
            record = machine.describe() | {"code": code.describe(), "peers": peers[part]}
            record["wall_seconds"] = round(time.monotonic() - began)
            replace_file(out / f"{part}.json", json.dumps(record, indent=1) + "\n")
    for name, table in report.tables(out).items():
        print(f"\n{name}\n{markdown.table(table)}")
    charts.draw(out, out)


if __name__ == "__main__":
    run_command(main, Options, __doc__)
