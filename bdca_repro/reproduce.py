"""Rerun the paper's experiments with both programs, judge its claims, and draw its figures.

usage: python -m bdca_repro.reproduce [key=value ...]

Our solver's runs go to results_dir, which is runs/reproduction by default, and the literal
program's to its subfolder literal. The keys are those of `python -m bdca_repro.run`, such as
scale=quick, seed=3 or n_jobs=4. Running the command again carries on from what the folder holds.
"""

import sys
from pathlib import Path

from bdca_repro.exits import exit_code
from bdca_repro.plots.gallery import draw_all
from bdca_repro.suite.compose import load_reproduction
from bdca_repro.suite.judging import claims, markdown
from bdca_repro.suite.judging.results import Results
from bdca_repro.suite.judging.verify import count_failures, is_papers_sweep
from bdca_repro.suite.running.sweep import CARRY_ON, sweep


def main(arguments: list[str]) -> int:
    if {"-h", "--help"} & set(arguments):
        print(__doc__)
        return 0
    solver, literal = load_reproduction(arguments)
    folder = Path(solver.results_dir).expanduser()
    print("Step 1 of 2: our solver.", flush=True)
    sweep(solver)
    print("Step 2 of 2: the literal program.", flush=True)
    sweep(literal, solvers_folder=folder)

    results = Results.load(folder)
    lead = results.programs()[0]
    print(f"Results are in {folder}.")
    draw_all(results, Path(solver.figures_dir).expanduser(), solver.studies)
    table = claims.at_a_glance(lead, solver.studies)
    if is_papers_sweep(literal, lead):
        print(f"\n{markdown.table(table)}")
    else:
        print(f"\n{markdown.table(table.drop(columns='verdict'))}")
        print("No verdicts are given, as this is not the paper's full sweep.")
        print("On smaller problems BDCA's advantage is much smaller, so expect other numbers.")
    if failed := sum(count_failures(program, solver.studies) for program in (results, lead)):
        print(f"error: {failed} runs did not succeed; see the status column", file=sys.stderr)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(exit_code(lambda: main(sys.argv[1:]), CARRY_ON))
