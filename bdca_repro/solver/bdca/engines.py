"""Pick the engine for a problem."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from bdca_repro.solver import clock
from bdca_repro.solver.bdca import fast, reference, rules
from bdca_repro.solver.bdca.rules import Rule
from bdca_repro.solver.candidate import Candidate, Observer
from bdca_repro.solver.checks import Array
from bdca_repro.solver.objectives.base import Objective
from bdca_repro.solver.sets.base import FeasibleSet

# BDCA's iterations between Newton steps, where each projection is a sparse QP.
COSTLY_BUDGET = 40


class Engine(Protocol):
    name: str

    def run(self, starts: Array, observer: Observer | None) -> Iterator[Candidate]:
        """Run from the projection of each row, leaving out the runs that time does not reach.

        An observer needs the rows one at a time.
        """


def first_order_engine(
    objective: Objective, region: FeasibleSet, rule: Rule, n: int, wanted: str
) -> Engine:
    """Return the engine that is `wanted`: "fast", "reference", or "auto" for the faster one."""
    if wanted != "reference" and fast.supports(objective, region):
        from bdca_repro.solver.kernels import jit

        # Uncompiled, the fast engine's loops over single numbers are the slow way.
        if wanted == "fast" or not jit.is_disabled():
            return fast.FastEngine(objective, region, rule, n, compile_now=wanted == "fast")
    return reference.ReferenceEngine(objective, region, rule)


def with_default_steps(rule: Rule, objective: Objective, region: FeasibleSet) -> Rule:
    """Boost along the arc, unless its second projection in each iteration would cost too much.

    Where a projection is a whole sparse QP, a few long steps are best.
    """
    if objective.is_quadratic and region.has_costly_projection():
        return rule._replace(spectral=True, max_iter=min(rule.max_iter, COSTLY_BUDGET))
    if rule.method == rules.BDCA and region.projects_exactly:
        return rule._replace(method=rules.ARC)
    return rule


def a_few_iterations(
    objective: Objective, region: FeasibleSet, x: Array, wanted: str, count: int
) -> Array:
    """Return where up to `count` iterations of BDCA lead from x; x itself if they diverge."""
    sigma = objective.first_sigma(x, region)
    rule = Rule(rules.BDCA, sigma, adaptive=True, tol=0.0, max_iter=count)
    engine = first_order_engine(
        objective, region, with_default_steps(rule, objective, region), len(x), wanted
    )
    end = next(engine.run(x[None], None))
    clock.check()
    return end.x if np.abs(end.x).max() < rules.OVERFLOWING else x
