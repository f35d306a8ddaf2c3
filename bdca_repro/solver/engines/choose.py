"""Pick the engine for a problem."""

from typing import Protocol

from bdca_repro.solver.checks import Array
from bdca_repro.solver.engines import fast, reference
from bdca_repro.solver.objectives.base import Objective
from bdca_repro.solver.outcome import Observer, Outcome
from bdca_repro.solver.rules import Rule
from bdca_repro.solver.sets.base import FeasibleSet


class Engine(Protocol):
    name: str

    def run(self, starts: Array, deadline: float, observer: Observer | None) -> list[Outcome]: ...


def first_order_engine(
    objective: Objective, region: FeasibleSet, rule: Rule, n: int, wanted: str
) -> Engine:
    if wanted != "reference" and fast.supports(objective, region):
        from bdca_repro.solver.engines import jit

        # Uncompiled, the fast engine's loops over single numbers are the slow way.
        if wanted == "fast" or not jit.is_disabled():
            return fast.FastEngine(objective, region, rule, n)
    return reference.ReferenceEngine(objective, region, rule)
