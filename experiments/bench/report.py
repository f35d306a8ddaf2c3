"""Redraw the benchmark figures and their tables in docs/ from the stored CSVs.

usage: python -m experiments.bench.report [results_dir=results] [root=.]
"""

from pathlib import Path

import pandas as pd

from bdca_repro.suite.command import CloneOptions, run_command
from bdca_repro.suite.judging import markdown, pages
from bdca_repro.suite.judging.results import Results
from bdca_repro.suite.storing.store import read_record
from bdca_repro.suite.storing.tables import replace_file
from experiments.bench import charts, summary

_HEADLINES = {
    "linf, n = 1000": "dense box QP, n = 1000",
    "linf, n = 5000": "dense box QP, n = 5000",
    "sparse, n = 100000": "sparse box QP, n = 100 000",
    "boxqp": "[BoxQP set](docs/performance.md#the-public-sets), 100 starts",
    "randqp": "[RandQP set](docs/performance.md#the-public-sets), 30 starts",
}


def reproduction_cost(results_dir: Path) -> pd.DataFrame:
    record = read_record(results_dir) or {"sweeps": []}
    sweeps = [s for s in record["sweeps"] if "variants" not in s["config"]["studies"]]
    spent = sum(sweep["worker_cpu_seconds"] for sweep in sweeps)
    needed = pages.reference_cost(Results.load(results_dir))
    row = {
        "wall time (measured)": summary.duration(sum(s.get("wall_seconds", 0) for s in sweeps)),
        "workers' CPU time, with set-up (measured)": summary.duration(spent),
        "reference engine's CPU time (extrapolated)": f"{needed / 3600:.0f} h",
        "ratio": summary.times(needed / spent),
    }
    return pd.DataFrame([row])


def _headlines(peers: pd.DataFrame) -> pd.DataFrame:
    chosen = peers.set_index("case").loc[list(_HEADLINES)].rename(index=_HEADLINES)
    return chosen[["peer", "ours", "theirs", "speed-up"]].reset_index()


def generate(results_dir: Path, root: Path) -> dict[Path, str]:
    tables = summary.tables(results_dir / "benchmarks") | {"cost": reproduction_cost(results_dir)}
    texts = {name: markdown.table(table) for name, table in tables.items()}
    sections = {
        root / "README.md": {"headlines": markdown.table(_headlines(tables["peers"]))},
        root / "docs/methods.md": {"conditioning": texts.pop("conditioning")},
        root / "docs/performance.md": texts,
    }
    return {page: markdown.filled(page, own) for page, own in sections.items()}


def main(options: CloneOptions) -> None:
    results_dir, root = Path(options.results_dir), Path(options.root)
    for page, text in generate(results_dir, root).items():
        replace_file(page, text)
    charts.draw(results_dir / "benchmarks", root / "figures")
    print("Wrote the benchmarks' tables and figures.")


if __name__ == "__main__":
    run_command(main, CloneOptions, __doc__)
