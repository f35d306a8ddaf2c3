"""Redraw the benchmark figures and their tables in docs/ from the stored CSVs.

usage: python -m experiments.bench.report [results_dir=results] [root=.]
"""

from pathlib import Path

import numpy as np
import pandas as pd

from bdca_repro.benchmark.config.options import CloneOptions, run_command
from bdca_repro.benchmark.reporting import markdown
from bdca_repro.benchmark.reporting.results import Results
from bdca_repro.benchmark.running.folders import read_programs
from bdca_repro.benchmark.running.manifest import read_manifest
from bdca_repro.benchmark.storing.record import read_record
from bdca_repro.benchmark.storing.tables import replace_file
from experiments.bench import (
    arc_rules,
    ball,
    charts,
    dc_tables,
    global_tables,
    headlines,
    losses,
    referee,
    spg,
    summary,
)

_TIMED_STUDIES = ("horn", "noncopositive", "trsp", "piecewise")
_IN_README = (
    "Random QPs",
    "Dense nonconvex QPs",
    "Global optima",
    "Lasso and MCP",
    "MCP regression",
    "Convex QPs of",
)
# Each of these gives tables by name, and a page has a marked place for each name.
_TABLES_OF_PAGES = {
    "docs/arc.md": (arc_rules.tables,),
    "docs/comparison.md": (referee.tables,),
    "docs/global.md": (global_tables.tables,),
    "docs/performance.md": (
        spg.tables,
        ball.tables,
        dc_tables.tables,
        losses.tables,
        headlines.tables,
    ),
}


def tables(folder: Path) -> dict[str, pd.DataFrame]:
    """Return every table that follows from the parts in a folder."""
    found = summary.tables(folder)
    for page in _TABLES_OF_PAGES:
        found |= _tables_of(page, folder)
    return found


def _tables_of(page: str, folder: Path) -> dict[str, pd.DataFrame]:
    return {name: table for make in _TABLES_OF_PAGES[page] for name, table in make(folder).items()}


def reproduction_cost(results_dir: Path) -> pd.DataFrame:
    folder = read_manifest(results_dir)["solver_seed0"].folder
    sweeps = [
        s for s in read_record(folder)["sweeps"] if s["runs"] and "horn" in s["config"]["studies"]
    ]
    spent = sum(sweep["worker_cpu_seconds"] for sweep in sweeps)
    needed = _reference_seconds(read_programs(folder, _TIMED_STUDIES))
    row = {
        "wall time (measured)": summary.duration(sum(s.get("wall_seconds", 0) for s in sweeps)),
        "workers' CPU time, with set-up (measured)": summary.duration(spent),
        "reference engine's CPU time (extrapolated)": f"{needed / 3600:.0f} h",
        "ratio": summary.times(needed / spent),
    }
    return pd.DataFrame([row])


def _reference_seconds(results: Results) -> float:
    """Extrapolate the CPU seconds that the reference engine would need for the stored runs.

    Its measured time per product is interpolated, in logarithms, over the matrix's size.
    """
    total = 0.0
    for study, runs in results.tables.items():
        timed = results.dense[study]
        entries = [table.n * table.get("m", table.n) for table in (runs, timed)]
        sums = timed.groupby(entries[1])[["cpu_seconds", "products"]].sum()
        per_product = np.log(sums.cpu_seconds / sums.products)
        interpolated = np.interp(np.log(entries[0]), np.log(sums.index), per_product)
        total += float((np.exp(interpolated) * runs.products).sum())
    return total


def generate(results_dir: Path, root: Path) -> dict[Path, str]:
    folder = results_dir / "benchmarks"
    sections = {page: _tables_of(page, folder) for page in _TABLES_OF_PAGES}
    performance, long = sections["docs/performance.md"], summary.tables(folder)
    performance |= {"engines": long["engines"], "cost": reproduction_cost(results_dir)}
    lines = performance["headlines"]
    sections["README.md"] = {"headlines": lines[lines.problems.str.startswith(_IN_README)]}
    sections["docs/methods.md"] = {"conditioning": long["conditioning"]}
    return {
        root / page: markdown.filled(
            root / page, {name: markdown.table(table) for name, table in own.items()}
        )
        for page, own in sections.items()
    }


def main(options: CloneOptions) -> None:
    results_dir, root = Path(options.results_dir), Path(options.root)
    for page, text in generate(results_dir, root).items():
        replace_file(page, text)
    charts.draw(results_dir / "benchmarks", root / "figures")
    print("Wrote the benchmarks' tables and figures.")


if __name__ == "__main__":
    run_command(main, CloneOptions, __doc__)
