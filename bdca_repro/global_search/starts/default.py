"""Which of the default method's starts are improved, and how."""

from functools import cached_property

import numpy as np

from bdca_repro.global_search.starts.annealing import Annealer
from bdca_repro.global_search.starts.continuation import Continuation
from bdca_repro.solver.checks import Array
from bdca_repro.solver.problem import Options, Problem, StartImprover
from bdca_repro.solver.qp import curvature
from bdca_repro.solver.sets.polyhedron import Polyhedron

# With fewer variables, random starts reach the same values as soon; see docs/global.md.
FEWEST_VARIABLES = 100
_WIDEST = 1e9  # bounds further apart stand for none
FIRST_SWEEPS, FIRST_STAGES = 32, 10
_STARTS_PER_CONTINUATION = 64  # which take about as long as one


def is_bounded_box(problem: Problem) -> bool:
    model = problem.model
    return bool(model and not len(model.constraints.b) and problem.region.extent < _WIDEST)


def better_starts(problem: Problem, options: Options) -> StartImprover | None:
    """Return what improves some of a nonconvex quadratic's starts, where that pays."""
    model, region = problem.model, problem.region
    if not model or problem.n < FEWEST_VARIABLES or options.starts == 1:
        return None
    has_few_rows = (
        isinstance(region, Polyhedron) and region.has_kernel() and region.box.extent < _WIDEST
    )
    is_covered = is_bounded_box(problem) or has_few_rows
    if not (is_covered and options.rule.max_iter) or curvature.is_convex(model):
        return None
    return _Improver(problem)


class _Improver:
    """Most starts stay random. What becomes of one depends on its number and its point alone."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._is_box = problem, is_bounded_box(problem)

    @cached_property
    def _annealer(self) -> Annealer:
        assert self._problem.model
        return Annealer(self._problem.model)

    @cached_property
    def _continuation(self) -> Continuation:
        return Continuation(self._problem)

    def method_for(self, number: int) -> str:
        """Starts 1, 2, 4, 8, … are annealed ever longer, in a steady share of the time."""
        if self._is_box:
            return Annealer.name if number.bit_count() == 1 else ""
        return Continuation.name if number % _STARTS_PER_CONTINUATION == 1 else ""

    def improve(self, number: int, x: Array) -> Array:
        if self._is_box:
            rng = np.random.default_rng(x[:4].view(np.uint32))
            return self._annealer.improve(x, rng, FIRST_SWEEPS * number)
        return self._continuation.improve(x, FIRST_STAGES)
