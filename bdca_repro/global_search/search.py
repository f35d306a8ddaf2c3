"""What the parts of a global search share: the best point, the bound, and the limits."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from bdca_repro.solver import clock, pipeline
from bdca_repro.solver.candidate import Iteration
from bdca_repro.solver.checks import Array
from bdca_repro.solver.objectives.matrices import OnesPlusSparse
from bdca_repro.solver.objectives.quadratic import Quadratic
from bdca_repro.solver.pipeline import Answer
from bdca_repro.solver.problem import Options, Problem
from bdca_repro.solver.qp.kkt import ROUND_OFF
from bdca_repro.solver.verify.status import Status

# The limit on work where there is no time limit. It is counted, so that it ends a search alike on
# any machine. A unit is about a microsecond on a core of today.
WORK = 6e7
# The gap of a value nearer to 0 is relative to this, or to this share of a tiny objective's size.
NEAR_ZERO = 0.01
_PRODUCT_ENTRIES_PER_UNIT = 1e4  # as BDCA counts them; the fast engine spares most


@dataclass
class Search:
    problem: Problem
    options: Options
    wanted_gap: float
    constant: float = 0.0  # of the objective, which counts for the gap
    largest_term: float = 1.0  # of the objective, on the set
    is_for_exact_data: bool = True  # whether the bound is; see `convex.Bound`
    best: Answer | None = None  # a checked point if there is one
    bound: float = -math.inf
    values: list[float] = field(default_factory=list)  # of all runs of BDCA
    work: float = 0.0
    nodes: int = 0
    seconds_per_local_solve: float = 0.0
    interruption: Status | None = None

    @property
    def value(self) -> float:
        """That of the best checked point."""
        return self.best.verdict.value if self.best and self.best.verdict.point else math.inf

    @property
    def gap(self) -> float:
        if self.value == math.inf:
            return math.inf
        return max(0.0, self.value - self.bound) / self._denominator(self.value)

    def _denominator(self, value: float) -> float:
        return max(abs(value + self.constant), NEAR_ZERO * (min(1.0, self.largest_term) or 1.0))

    @property
    def tolerance(self) -> float:
        """How far below the best value a bound may be, and still close the gap."""
        return 0.999 * self.wanted_gap * self._denominator(self.value)

    @property
    def cutoff(self) -> float:
        """A part of the set whose bound reaches this needs no further search."""
        return self.value - self.tolerance if self.value < math.inf else math.inf

    @property
    def limit(self) -> Status | None:
        """What keeps the search from going on, if anything does."""
        if self.interruption:
            return self.interruption
        if self.value < self.options.rule.target:
            return Status.TARGET_REACHED
        if clock.is_up():
            return Status.TIME_LIMIT
        is_counted = self.options.seconds == math.inf
        return Status.ITERATION_LIMIT if is_counted and self.work > WORK else None

    @property
    def is_over(self) -> bool:
        return self.gap <= self.wanted_gap or self.limit is not None

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)

    def descend_from(
        self, x: Array | None, origin: str, starts: int = 1, seed: int | None = 0
    ) -> None:
        """Run the default method, and keep its answer if it is checked and lower.

        `origin` names the method that made x. Without x, the starts are random.
        """
        rule = self.options.rule._replace(target=-math.inf)
        options = replace(self.options, rule=rule, x0=x, starts=starts, seed=seed, callback=None)
        left = clock.seconds_left()
        answer = pipeline.solve(self.problem, options, lambda count: None)
        if starts == 1 and left < math.inf:
            self.seconds_per_local_solve = left - clock.seconds_left()
        self.values += answer.values
        self.work += 1000 + starts * answer.candidate.products * self._work_per_product()
        if origin and "DCA" in (solved_by := answer.candidate.solved_by):
            credited = answer.candidate._replace(solved_by=f"{origin}, then {solved_by}")
            answer = answer._replace(candidate=credited)
        # The earlier point stays unless the new one is lower by more than round-off.
        if self.best is None or _rank(answer) < _rank(self.best, ROUND_OFF):
            self.best = answer
            self._announce(answer)

    def _work_per_product(self) -> float:
        objective, n = self.problem.objective, self.problem.n
        assert isinstance(objective, Quadratic)
        entries = 10 * objective.Q.S.nnz if isinstance(objective.Q, OnesPlusSparse) else n * n
        rows = len(self.problem.constraints_at(np.zeros(n)).b)
        per_row = 1e4 + 100 * n if self.problem.region.has_kernel() else 1e6
        return 0.2 + (entries + 100 * n + rows * per_row / 5) / _PRODUCT_ENTRIES_PER_UNIT

    def _announce(self, answer: Answer) -> None:
        end, callback = answer.candidate, self.options.callback
        if callback and answer.verdict.point:
            now = Iteration(end.x, self.value, len(self.values), 0.0, 0.0, end.sigma, end.products)
            if callback(now):
                self.interruption = Status.STOPPED


def _rank(answer: Answer, margin: float = 0.0) -> tuple[bool, float]:
    """Lower is better. A checked point comes before any other."""
    value = answer.verdict.value
    return not answer.verdict.point, math.inf if math.isnan(value) else value - margin * abs(value)
