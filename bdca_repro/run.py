"""Run the paper's experiments, compare them with the paper, and draw their figures.

usage: python -m bdca_repro.run [key=value ...] [--multirun] [--config-dir DIR] [--cfg job]

  experiment=copositivity|trsp|piecewise|all|compare|variants|readings|one_instance
  scale=paper|quick|fine|reference|dense
  engine=fast|reference|literal  reading=fitted|single|plain  starts=100  seed=0  n_jobs=-1
  sizes=[1000,2000]  pieces=[100,500]  scheduler=tcp://HOST:PORT
  results_dir=runs/...  figures_dir=RESULTS_DIR/figures

experiment=compare runs your own methods and problems beside the paper's:
  'methods=[dca,bdca,my_module.my_method]'  'problems=[linf,l1,my_module.my_problem,file.qps]'

Any other key of conf/ can be set too, such as horn.gamma=4. --cfg job prints them all.
--multirun gives each combination a folder of its own, as in seed=0,1 horn.gamma=2,4.
--config-dir adds a folder with your own experiment/NAME.yaml, scale/ or reading/.
Running a command again carries on from what results_dir holds.
"""

import argparse
import sys
from pathlib import Path

from omegaconf import OmegaConf

from bdca_repro.exits import exit_code
from bdca_repro.plots.gallery import draw_all
from bdca_repro.suite.compare import sweep as compare_sweep
from bdca_repro.suite.compose import load_jobs
from bdca_repro.suite.config import Config
from bdca_repro.suite.judging import claims, comparison, markdown, pilot, spread
from bdca_repro.suite.judging.results import PROGRAM_NAMES, Results
from bdca_repro.suite.judging.verify import count_failures, is_papers_sweep
from bdca_repro.suite.running.sweep import CARRY_ON, sweep


def main(arguments: list[str]) -> int:
    if {"-h", "--help"} & set(arguments):
        print(__doc__)
        return 0
    parser = argparse.ArgumentParser("python -m bdca_repro.run", add_help=False, allow_abbrev=False)
    parser.add_argument("overrides", nargs="*", metavar="key=value")
    parser.add_argument("--multirun", "-m", action="store_true")
    parser.add_argument("--config-dir", "-cd", type=Path, metavar="DIR")
    parser.add_argument("--cfg", "-c", nargs="?", const="job", choices=["job"])
    parser.add_argument("--resolve", action="store_true")  # what --cfg prints is always resolved
    given = parser.parse_intermixed_args(arguments)
    jobs = load_jobs(given.overrides, given.config_dir, given.multirun)
    if given.cfg:
        print("---\n".join(OmegaConf.to_yaml(config) for config in jobs))
        return 0
    codes = []
    for number, config in enumerate(jobs, 1):
        if len(jobs) > 1:
            print(f"\nJob {number} of {len(jobs)}: {config.results_dir}", flush=True)
        codes.append(_compare(config) if "compare" in config.studies else _run(config))
    return max(codes)


def _compare(config: Config) -> int:
    """A run that a method loses is a result, so it does not make the command fail."""
    asked = compare_sweep.sweep(config)
    folder = Path(config.results_dir).expanduser()
    results = Results.load(folder)
    stored = len(results.table("compare"))
    for name in {"compare", "compare_trace"} & set(results.tables):
        table = results.tables[name]
        is_asked = table.method.isin(asked.methods) & table.problem.isin(asked.problems)
        results.tables[name] = table[is_asked]
    rows = results.table("compare")
    if len(summary := comparison.summary(rows)):
        print(f"{markdown.aligned(summary)}\n\n{comparison.LEGEND}")
    print("", *comparison.remarks(rows), f"Results are in {folder}.", sep="\n")
    if others := stored - len(rows):
        print(f"It also holds {others} runs of other methods or problems, which are not shown.")
    draw_all(results, Path(config.figures_dir).expanduser(), config.studies)
    return 0


def _run(config: Config) -> int:
    sweep(config)
    folder = Path(config.results_dir).expanduser()
    results = Results.load(folder)
    _compare_with_paper(config, results)
    if "pilot" in config.studies:
        numbers = pilot.numbers(results)
        for family, reading in pilot.chosen(numbers).items():
            print(f"Best fit for {family}: {reading.name}")
        print(f"Best fit for all families together: {pilot.chosen_for_all(numbers).name}")
    if "one_instance" in config.studies:
        print(markdown.aligned(spread.table(results)))
        if not is_papers_sweep(config, results):
            print("This is not the paper's full sweep. Its counts are rescaled to 900 runs.")
    print(f"\nResults are in {folder}.")
    draw_all(results, Path(config.figures_dir).expanduser(), config.studies)

    if failed := count_failures(results, config.studies):
        print(f"error: {failed} runs did not succeed; see the status column", file=sys.stderr)
    return 1 if failed else 0


def _compare_with_paper(config: Config, results: Results) -> None:
    verdicts = claims.judge(results, config.studies)
    if verdicts.empty:
        return
    is_judged = results.program == "literal" and is_papers_sweep(config, results)
    print(f"These numbers describe {PROGRAM_NAMES[results.program]} (engine={config.engine}).")
    for row in verdicts.itertuples():
        verdict = f"  [{row.verdict}]" if is_judged else ""
        print(f"{row.claim:>2}  paper: {row.paper}\n    ours:  {row.measured}{verdict}")
    if results.program == "solver":
        print("Our solver's line search is not the paper's, so these numbers do not judge it.")
    elif not is_judged:
        print("No verdicts are given, as this is not the paper's full sweep.")
    else:
        print("The verdicts are for the readings in this run's config.")
    print("The README's verdicts come from `make reproduce`, or `python -m bdca_repro.reproduce`.")


if __name__ == "__main__":
    sys.exit(exit_code(lambda: main(sys.argv[1:]), CARRY_ON))
