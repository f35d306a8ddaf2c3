"""The paper's kind of study: DCA against BDCA, from the same starts, on a grid of problems."""

import gc
import time
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import pandas as pd

from bdca_repro import Status
from bdca_repro.benchmark.clock import run_clock
from bdca_repro.benchmark.config.figures import FigureSpec, Panel
from bdca_repro.benchmark.config.settings import ENGINES, checked
from bdca_repro.benchmark.instance import Instance
from bdca_repro.benchmark.methods import programs
from bdca_repro.benchmark.methods.literal.algorithm import Ending
from bdca_repro.benchmark.methods.literal.reading import Reading
from bdca_repro.benchmark.problems.families import SWEEPABLE, Family
from bdca_repro.benchmark.reporting import markdown
from bdca_repro.benchmark.reporting.results import NoDataError, Results
from bdca_repro.benchmark.storing.tables import Columns, Row, Schema, count, one_of, real
from bdca_repro.benchmark.studies import grid, repeats
from bdca_repro.benchmark.studies.study import RowByRow
from bdca_repro.solver import checks
from bdca_repro.solver.bdca.rules import METHODS

_RUN: Columns = {"start": count, "method": one_of(*METHODS)}
_MEASURED: Columns = {"engine": one_of(*ENGINES), "sigma": real}
_MEASURED |= {"iterations": count, "boosts": count, "products": count}
_MEASURED |= {"cpu_seconds": real, "objective": real}
# This comes last, so that a row cut off anywhere fails to parse.
_STATUS: Columns = {"status": one_of(*(status.name.lower() for status in Status))}
_warmed_up: set[object] = set()


class SpeedUp(RowByRow):
    """docs/studies.md has the keys of its file. Subclasses add columns, or a trace."""

    methods: tuple[str, ...] = ("dca", "bdca")
    more_keys: tuple[str, ...] = ()
    more_columns: Columns = {}  # noqa: RUF012
    trace_columns: Columns = {}  # noqa: RUF012

    # Which runs there are.

    @cached_property
    def grid(self) -> dict[str, list[Any]]:
        taken = {*_RUN, *_MEASURED, *_STATUS, "rng", "activation", "same", "lower", "higher"}
        return grid.checked_grid(f"{self.name}.grid", self.settings.get("grid"), taken)

    @cached_property
    def cases(self) -> list[Row]:
        return grid.cases(self.grid, self.settings.get("only"))

    @cached_property
    def schemas(self) -> dict[str, Schema]:
        case, measured = grid.columns(self.grid), _MEASURED | self.more_columns | _STATUS
        found = {self.name: Schema(case, _RUN, measured, self.more_keys)}
        if self.trace_columns:
            found[self.trace_name] = Schema(case, _RUN | {"iteration": count}, self.trace_columns)
        return found

    def runs(self) -> list[Row]:
        return [
            case | {"start": start} | contender
            for case in self.cases
            for contenders in [self.contenders(case)]
            for start in range(self._starts(case))
            for contender in contenders
        ]

    def contenders(self, case: Row) -> list[Row]:
        """Return what runs from each start."""
        return [{"method": method} for method in self.methods]

    def _starts(self, case: Row) -> int:
        thinning, starts = self.config.thinning, self.config.starts
        if thinning is None or case.get("n") == thinning.full_size:
            return min(starts, self.settings.get("starts", starts))
        if "m" not in case:
            return min(starts, thinning.starts)
        return min(starts, thinning.slice_starts) * (thinning.slice_at in case.values())

    # Which problem a run is on.

    def source(self, run: Row) -> tuple[str, Row]:
        """Return the study whose family draws a run's problem, and the arguments for it."""
        return self.settings.get("like", self.name), {key: run[key] for key in self.grid}

    @cached_property
    def _families(self) -> dict[str, Family]:
        names = dict.fromkeys(self.source(case | {"start": 0})[0] for case in self.cases)
        return {name: Family(self.config, name) for name in names}

    def problem_of(self, run: Row) -> tuple[Family, Row]:
        name, arguments = self.source({"start": 0} | run)
        return self._families[name], arguments

    def reading(self, run: Row) -> Reading:
        """Only the paper's algorithm follows an interpretation."""
        family, arguments = self.problem_of(run)
        own = getattr(self.config.reading, family.reading_name(arguments))
        return own if self.config.engine == "literal" else Reading()

    def instance(self, run: Row) -> Instance:
        family, arguments = self.problem_of(run)
        return family.draw(arguments, run["start"], self.reading(run))

    def parameters(self) -> dict[str, Any]:
        config, found = self.config, super().parameters()
        if config.engine == "literal":
            found |= {"products": config.products} | (
                {"share_dca": True} if config.share_dca else {}
            )
            for family, arguments in map(self.problem_of, self.cases):
                name = family.reading_name(arguments)
                found[f"reading.{name}"] = getattr(config.reading, name).name
        for family in self._families.values():
            found |= family.parameters()
        return found

    def require_runnable(self) -> None:
        if self.config.methods is not None or self.config.problems is not None:
            raise ValueError("methods and problems are for experiment=compare")
        if not self.cases:
            raise ValueError(f"{self.name}.only leaves no case of the grid")
        self.figures()
        smallest = {}
        for family, arguments in map(self.problem_of, self.cases):
            smallest[family] = arguments
            family.require_memory(arguments)
        for family, arguments in smallest.items():
            for key in arguments.keys() - family.arguments:
                if key not in SWEEPABLE:
                    raise ValueError(
                        f"{self.name}.grid.{key} is neither an argument of the family's function, "
                        f"nor one of the methods' settings {', '.join(SWEEPABLE)}"
                    )
                for value in self.grid[key]:
                    checked(f"{self.name}.grid.{key}", value)
            family.require_usable(arguments)

    # Making a run.

    def engine(self, run: Row) -> str:
        """Name the engine that makes a run. DCA has no open steps, so one run can serve both."""
        family, arguments = self.problem_of(run)
        is_shared = (
            self.config.share_dca and run["method"] == "dca" and family.has_same_dca(arguments)
        )
        return "fast" if is_shared else self.config.engine

    def is_solvers_run(self, run: Row) -> bool:
        return self.engine(run) == "fast" and self.reading(run).starts == Reading().starts

    def method_settings(self, run: Row) -> dict[str, Any]:
        family, arguments = self.problem_of(run)
        swept = {key: value for key, value in arguments.items() if key not in family.arguments}
        return {k: v for k, v in (vars(self.config.solver) | swept).items() if k != "sigma_margin"}

    def row(self, run: Row) -> Row:
        return self.timed_run(run, self.instance(run))[0]

    def timed_run(
        self, run: Row, instance: Instance, watch: programs.Watch | None = None
    ) -> tuple[Row, Ending]:
        """Return a run's row, and how it ended."""
        engine, settings = (
            programs.engine_for(instance, self.engine(run)),
            self.method_settings(run),
        )
        how, dense = (instance, run["method"], engine), self.config.dense_products
        kinds = map(
            type, (instance.objective, instance.constraints, getattr(instance.objective, "Q", None))
        )
        if (code := (engine, run["method"], *kinds)) not in _warmed_up:
            programs.solve(*how, settings | {"max_iter": 20}, dense=dense)  # which compiles
            _warmed_up.add(code)
        clock = run_clock(time.thread_time)  # a Dask worker may run several batches in one process
        gc.disable()  # as timeit does: a collection is no part of a run's cost
        try:
            began = clock()
            end = programs.solve(*how, settings, watch, dense)
            seconds = float(f"{clock() - began:.5g}")
        finally:
            gc.enable()
        counts = {"iterations": end.iterations, "boosts": end.boosts, "products": end.products}
        row = run | counts | {"engine": engine, "sigma": end.sigma, "cpu_seconds": seconds}
        return row | {"objective": instance.reported(end.value), "status": end.status}, end

    def kind_of_problem(self, run: Row) -> str:
        family, arguments = self.problem_of(run)
        return family.reading_name(arguments)

    def expected_seconds(self, run: Row) -> float:
        family, arguments = self.problem_of(run)
        if (entries := family.entries(arguments)) is None:
            return super().expected_seconds(run)
        n, on_fast_engine = arguments["n"], 1e-3 + 3e-9 * entries
        if self.config.dense_products:  # of which a run takes about n
            return n * (2e-5 + 3e-10 * entries)
        if self.engine(run) == "fast":
            return on_fast_engine
        return 2.5 * on_fast_engine + (run["method"] == "dca") * n * (6e-5 + 1e-8 * n)

    # Checking and showing the rows.

    def sample(self, runs: list[Row]) -> list[Row]:
        return repeats.sample(runs, self.schema, is_quick=self.config.engine == "fast")

    def disagreements(self, pairs: list[tuple[Row, Row]]) -> Iterator[str]:
        # With dense products, the exact comparisons of line 9 hang on the BLAS's last bit.
        return repeats.disagreements(pairs, self.schema, self.config.products != "dense")

    @property
    def _has_figure_files(self) -> bool:
        return any(spec.study == self.name for spec in super().figures())

    def figures(self, cases: list[Row] | None = None) -> list[FigureSpec]:
        """A study without files in conf/figures gets two, with a panel for each other case."""
        if self._has_figure_files:
            return super().figures()
        longest = max(self.grid, key=lambda key: len(self.grid[key]))
        x = checks.choice(f"{self.name}.x", self.settings.get("x", longest), self.grid)
        others = dict.fromkeys(
            tuple(item for item in c.items() if item[0] != x) for c in cases or self.cases
        )
        panels = [
            Panel(", ".join(f"{key} = {{{key}}}" for key, _ in other), dict(other), x)
            for other in sorted(others)
        ]
        return [
            FigureSpec(f"{self.name}_{p}", self.name, p, panels) for p in ("ratio", "activation")
        ]

    def summary(self, results: Results) -> str:
        if self._has_figure_files:
            return ""
        try:
            by_case = results.pairs(self.name).groupby(list(self.grid))
        except NoDataError as error:
            return f"{error}."
        table = {
            "starts where both succeed": by_case.size(),
            "products, DCA / BDCA (median)": by_case.product_ratio.median().map("{:.3g}".format),
            "boost activated (median)": by_case.activation.median().map("{:.0%}".format),
        }
        return markdown.aligned(pd.DataFrame(table).reset_index())
