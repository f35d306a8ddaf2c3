"""A checked problem and its options in, the result out."""

import math
from typing import TYPE_CHECKING

import numpy as np

from bdca_repro.solver import clock, pipeline
from bdca_repro.solver.bdca import rules
from bdca_repro.solver.candidate import Stop
from bdca_repro.solver.objectives.base import Objective
from bdca_repro.solver.problem import Options, Problem
from bdca_repro.solver.progress import progress_bar

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult


def solve(problem: Problem, options: Options, maximise: bool = False) -> "OptimizeResult":
    """Return `minimize`'s result for checked arguments. `maximise` only words the message."""
    from bdca_repro.solver.result import assemble  # which loads scipy.optimize

    with (
        np.errstate(all="ignore"),  # a user's functions may be probed where they are not finite
        progress_bar(options.progress, options.starts, "starts") as report,
        clock.until(clock.after(options.seconds)),
    ):
        answer = pipeline.solve(problem, options, report)
        end = answer.candidate
        if end.stop == Stop.NOT_FINITE and not end.has_point and options.starts == 1:
            raise ValueError(f"{end.detail} That point is the start; check x0.")
        return assemble(answer, problem, maximise)


def default_rule(objective: Objective) -> rules.Rule:
    """Return the rule that `minimize` uses when it is given no options."""
    max_iter = objective.default_max_iter
    return rules.Rule(rules.BDCA, math.nan, objective.adapts_sigma, rules.DEFAULT_TOL, max_iter)
