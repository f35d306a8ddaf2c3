"""Run the paper's experiments, compare them with the paper, and draw their figures.

usage: python -m bdca_repro.run [key=value ...] [--cfg job]

  experiment=copositivity|trsp|piecewise|all|variants
  scale=paper|quick|fine|reference
  engine=fast|reference  starts=100  seed=0  n_jobs=-1
  sizes=[1000,2000]  pieces=[100,500]  scheduler=tcp://HOST:PORT
  results_dir=runs/...  figures_dir=RESULTS_DIR/figures

Any other key of conf/ can be set too, such as horn.gamma=4. --cfg job prints them all.
Running a command again carries on from what results_dir holds.
"""

import sys
from pathlib import Path

from omegaconf import OmegaConf

from bdca_repro.exits import exit_code
from bdca_repro.plots.gallery import draw_all
from bdca_repro.suite.config import Config, load, parameters
from bdca_repro.suite.judging import claims
from bdca_repro.suite.judging.results import Results
from bdca_repro.suite.running.plan import planned_runs, run_of
from bdca_repro.suite.running.sweep import CARRY_ON, sweep


def main(arguments: list[str]) -> int:
    if {"-h", "--help"} & set(arguments):
        print(__doc__)
        return 0
    config = load([argument for argument in arguments if argument not in ("--cfg", "job")])
    if "--cfg" in arguments:
        print(OmegaConf.to_yaml(config))
        return 0
    sweep(config)
    folder = Path(config.results_dir).expanduser()
    results = Results.load(folder)
    _compare_with_paper(config, results)
    print(f"\nResults are in {folder}.")
    draw_all(results, Path(config.figures_dir).expanduser(), config.studies)

    statuses = [status for study in config.studies for status in results.table(study).status]
    if failed := sum(status not in ("converged", "target_reached") for status in statuses):
        print(f"error: {failed} runs did not succeed; see the status column", file=sys.stderr)
    return 1 if failed else 0


def _compare_with_paper(config: Config, results: Results) -> None:
    judged = all(_is_the_papers(config, results, study) for study in config.studies)
    verdicts = claims.judge(results, config.studies)
    for row in verdicts.itertuples():
        verdict = f"  [{row.verdict}]" if judged else ""
        print(f"{row.claim:>2}  paper: {row.paper}\n    ours:  {row.measured}{verdict}")
    if len(verdicts) and not judged:
        print("No verdicts are given, as this is not the paper's full sweep.")


def _is_the_papers(config: Config, results: Results, study: str) -> bool:
    papers = load([f"seed={config.seed}", f"engine={config.engine}"])
    stored = {run_of(study, row) for row in results.table(study).to_dict("records")}
    same = parameters(config, study) == parameters(papers, study)
    return same and stored.issuperset(planned_runs(papers, study))


if __name__ == "__main__":
    sys.exit(exit_code(lambda: main(sys.argv[1:]), CARRY_ON))
