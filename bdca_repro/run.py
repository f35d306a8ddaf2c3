"""Run studies, judge the paper's claims, and draw the figures. --help shows the usage."""

import sys
from dataclasses import replace
from pathlib import Path

from bdca_repro.benchmark.config.command_line import launch
from bdca_repro.benchmark.config.settings import Config
from bdca_repro.benchmark.running.folders import read_planned
from bdca_repro.benchmark.running.plan import Plan, plans
from bdca_repro.benchmark.running.runner import CARRY_ON, sweep
from bdca_repro.benchmark.running.store import record_to_extend
from bdca_repro.benchmark.running.workers import backend
from bdca_repro.benchmark.storing.record import read_record
from bdca_repro.benchmark.storing.tables import SUCCESSES
from bdca_repro.exits import exit_code
from bdca_repro.paper import gallery, verdicts


def main(arguments: list[str]) -> int:
    return launch(run, arguments)


def run(config: Config) -> int:
    """Do one job, and return its exit code."""
    folder, asked = Path(config.results_dir), plans(config)
    for plan in asked:
        plan.study.require_runnable()
    literal_plans = _papers_algorithm(config, asked, folder / "literal")

    if literal_plans:
        print("Step 1 of 2: our solver.", flush=True)
    sweep(asked, folder)
    results = read_planned(asked, folder)
    if literal_plans:
        print("Step 2 of 2: the paper's algorithm.", flush=True)
        sweep(literal_plans, folder / "literal", solvers_folder=folder)
        results.literal = read_planned(literal_plans, folder / "literal")

    for plan in asked:
        plan.study.write_reports(results, folder)
    print(f"Results are in {folder}.")
    figures = [spec for plan in asked for spec in plan.figures]
    with backend(replace(config, scheduler=None)) as n_jobs:  # a cluster need not share our disk
        gallery.save_all(results, figures, Path(config.figures_dir).expanduser(), n_jobs)
    summaries = [plan.study.summary(results) for plan in asked]
    for text in filter(None, [*summaries, verdicts.text(results, config)]):
        print(f"\n{text}")

    strict = {plan.study.name for plan in asked if plan.study.must_succeed}
    tables = [t for own in results.programs() for name, t in own.tables.items() if name in strict]
    if failed := sum((~table.status.isin(SUCCESSES)).sum() for table in tables):
        print(f"error: {failed} runs did not succeed; see the status column", file=sys.stderr)
    return 1 if failed else 0


def _papers_algorithm(config: Config, asked: list[Plan], folder: Path) -> list[Plan]:
    """Return what the paper's algorithm is to run, which is nothing if an engine is given."""
    judged = {plan.study.name for plan in asked} & verdicts.JUDGED_STUDIES
    if config.is_engine_given or not judged:
        return []
    if (made := read_record(folder)["parameters"]) and not made.get("share_dca"):
        print(f"note: {folder} holds a run of its own, so only our solver runs.", file=sys.stderr)
        return []
    if config.products == "dense":
        print("note: products=dense takes effect only with engine=literal.", file=sys.stderr)
    literal = replace(config, engine="literal", products="changed", share_dca=True)
    found = [plan for plan in plans(literal) if plan.study.name in judged]
    record_to_extend(folder, [plan.study for plan in found])  # refuse before any work is done
    return found


if __name__ == "__main__":
    sys.exit(exit_code(lambda: main(sys.argv[1:]), CARRY_ON))
