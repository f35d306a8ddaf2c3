"""What the runner, the store, the check and the plots ask of a study."""

import time
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from hydra.utils import get_class

from bdca_repro.benchmark.config.figures import FigureSpec, shipped_figures
from bdca_repro.benchmark.config.settings import Config
from bdca_repro.benchmark.reporting.results import Results
from bdca_repro.benchmark.storing.tables import Row, Schema

_USUAL_KIND = "bdca_repro.benchmark.studies.speed_up.SpeedUp"


class Batch(NamedTuple):
    rows: list[Row]
    cpu_seconds: float  # with the drawing of instances, unlike the rows' times
    details: Mapping[str, list[Row]] = {}  # rows of the study's other tables, by their names


class Study(ABC):
    """A study's file, made usable. A run is a row that has only the columns that identify it.

    Making one imports none of a user's code, so that stored rows can be read without it.
    """

    must_succeed = True  # or else a lost run is a result like any other
    traces_as_it_solves = False  # or else `trace` makes a trace once the runs are done

    def __init__(self, name: str, config: Config) -> None:
        self.name, self.config, self.settings = name, config, config.sections[name]
        self.trace_name = f"{name}_trace"

    @property
    @abstractmethod
    def schemas(self) -> dict[str, Schema]:
        """The study's table, and those of any trace and other details of its runs, by name."""

    @property
    def schema(self) -> Schema:
        return self.schemas[self.name]

    @abstractmethod
    def require_runnable(self) -> None:
        """Name any mistake in the settings, before work is done."""

    def parameters(self) -> dict[str, Any]:
        """Return all that a run's row depends on, by its dotted key. A folder keeps these.

        Each kind of study adds its own to these shared ones.
        """
        solver = {f"solver.{key}": value for key, value in vars(self.config.solver).items()}
        return {"seed": self.config.seed, "engine": self.config.engine} | solver

    def unrecorded_parameters(self) -> dict[str, Any]:
        """Return the values with which a folder was made before these parameters existed."""
        return {}

    @abstractmethod
    def runs(self) -> list[Row]:
        """Return the runs, case by case, with the longest first."""

    def expected_seconds(self, run: Row) -> float:
        """Return a rough guess, which sizes the batches and moves the progress bar."""
        return 0.2

    def kind_of_problem(self, run: Row) -> str:
        """Return a name that is the same for runs that use the same compiled code."""
        return self.name

    @abstractmethod
    def solve(self, runs: list[Row]) -> Batch:
        """Make some runs, in a worker."""

    def release(self) -> None:  # noqa: B027
        """End whatever `solve` has left running in this process."""

    def kept_rows(self, stored: dict[str, list[Row]], folder: Path) -> dict[str, list[Row]]:
        """Return the stored tables to carry on from, if any rows have to be set aside."""
        return {}

    def is_solvers_run(self, run: Row) -> bool:
        """Tell whether the row may be copied from a sweep of our solver's."""
        return False

    def traced(self, rows: list[Row]) -> list[Row]:
        """Return which runs to follow iteration by iteration, by some of their columns."""
        return []

    def trace(self, which: Row) -> list[Row]:
        """Return the trace's rows for one entry of `traced`."""
        return []

    @abstractmethod
    def sample(self, runs: list[Row]) -> list[Row]:
        """Return the runs that `make check` repeats."""

    @abstractmethod
    def disagreements(self, pairs: list[tuple[Row, Row]]) -> Iterator[str]:
        """Yield how repeated runs differ from the stored ones, beyond what round-off explains."""

    def figures(self, cases: list[Row] | None = None) -> list[FigureSpec]:
        """Return the study's figures: for its own cases, or for those that a folder holds."""
        return [spec for spec in shipped_figures() if self.name in spec.studies]

    def summary(self, results: Results) -> str:
        """Return what to print once the study has run."""
        return ""

    def write_reports(self, results: Results, folder: Path) -> None:  # noqa: B027
        """Write any files that follow from the rows, apart from the figures."""


class RowByRow(Study):
    """A study whose runs are made in the worker itself, and leave nothing but their rows."""

    @abstractmethod
    def row(self, run: Row) -> Row: ...

    def solve(self, runs: list[Row]) -> Batch:
        began = time.thread_time()
        return Batch([self.row(run) for run in runs], time.thread_time() - began)


def make_study(name: str, config: Config) -> Study:
    """Return the study of the class that its file names by `_target_`."""
    return get_class(config.sections[name].get("_target_", _USUAL_KIND))(name, config)


def traces_of(which: Row, trace: list[Row]) -> list[Row]:
    return [row for row in trace if which.items() <= row.items()]
