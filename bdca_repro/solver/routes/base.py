"""What the pipeline asks of a route."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

from bdca_repro.solver.candidate import Candidate, Observer
from bdca_repro.solver.checks import Array
from bdca_repro.solver.problem import Options, Problem


class Route(ABC):
    engine_name = "reference"  # `result.engine` knows only this and "fast"
    fails_from_any_start = False
    builds_on_earlier_runs = False  # so that they cannot go in parallel

    def __init__(self, problem: Problem, options: Options, first_start: Array) -> None:
        self.problem, self.options = problem, options

    @abstractmethod
    def run(self, starts: Array, observer: Observer | None) -> Iterator[Candidate]:
        """Yield a candidate for each row, leaving out those that time does not reach."""
