"""A comparison: any methods on any problems, each run counted and stopped by the referee."""

import itertools
import math
import sys
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from bdca_repro.benchmark import isolation
from bdca_repro.benchmark.comparing import curves, problems, schemas, worker
from bdca_repro.benchmark.comparing.beside import Beside
from bdca_repro.benchmark.comparing.lineup import Lineup, max_products
from bdca_repro.benchmark.comparing.referee import Outcome
from bdca_repro.benchmark.config.settings import Config
from bdca_repro.benchmark.problems.families import Family
from bdca_repro.benchmark.reporting.comparison.results import ComparisonResults, results_of
from bdca_repro.benchmark.reporting.results import Results
from bdca_repro.benchmark.storing import tables
from bdca_repro.benchmark.storing.tables import Row, Schema
from bdca_repro.benchmark.studies.repeats import LEAST_SHARE_REPEATED, PRODUCTS_TOLERANCE
from bdca_repro.benchmark.studies.study import Batch, Study
from bdca_repro.solver import checks

_MAXIMISED = (
    "It is maximised, so the rows hold its negated objective. Here a BoxQP file is minimised by "
    "listing it as {_target_:FILE,sense:minimize}."
)


class Comparison(Study):
    must_succeed, traces_as_it_solves = False, True
    least_share_of_dca = 1.0  # of its runs that have to repeat

    def __init__(self, name: str, config: Config) -> None:
        super().__init__(name, config)
        if len(config.pieces or ()) > 1 and name in config.studies:
            raise ValueError("a comparison takes only one number in pieces")
        self.settings = self.settings | {"sizes": config.sizes or self.settings["sizes"]}
        self.settings["piece_count"] = (config.pieces or [self.settings["piece_count"]])[0]
        self._curves, self._points = f"{name}_curves", f"{name}_points"

    @property
    def schemas(self) -> dict[str, Schema]:
        details = {self._curves: schemas.CURVES, self._points: schemas.POINTS}
        return {self.name: schemas.RUNS, self.trace_name: schemas.TRACE} | details

    @cached_property
    def _lineup(self) -> Lineup:
        config, settings = self.config, self.settings
        if (config.studies, config.engine) != ([self.name], "fast"):
            raise ValueError("a comparison runs alone, and takes no engine or scale that sets one")
        if checks.choice("stop", settings["stop"], ("paper", "budget")) == "budget":
            for key in problems.overrides(settings).keys() & {"tol", "max_residual"}:
                raise ValueError(f"{key} belongs to the paper's rule, which stop=budget replaces")
        if not isinstance(settings["points"], bool):
            raise ValueError(f"points must be true or false, not {settings['points']!r}")
        return Lineup(config, settings)

    @cached_property
    def _beside(self) -> Beside | None:
        if (folder := self.config.beside) is None:
            return None
        return Beside(Path(folder).expanduser(), self.name, self.parameters(), self._lineup)

    def __getstate__(self) -> dict[str, Any]:
        """A worker has no use for the rows of another folder."""
        return {key: value for key, value in vars(self).items() if key != "_beside"}

    def starts(self, problem: str, n: int) -> int:
        return self.config.starts

    def runs(self) -> list[Row]:
        lineup = self._lineup
        starts = {case: self.starts(*case) for case in lineup.cases}
        if self._beside:
            starts = {case: min(starts[case], most) for case, most in self._beside.starts.items()}
        return [
            {"problem": name, "n": n, "start": start, "method": method}
            for name, n in sorted(starts, key=lambda case: -case[1])
            for start, method in itertools.product(range(starts[name, n]), lineup.methods)
        ]

    def parameters(self) -> dict[str, Any]:
        config, settings, found = self.config, self.settings, super().parameters()
        found |= {f"reading.{family}": own.name for family, own in vars(config.reading).items()}
        found["variants.inertia"] = config.sections["variants"]["inertia"]
        for named in config.named_problems.values():
            found |= Family(config, named["study"]).parameters()
        own = {key: settings[key] for key in ("piece_count", "stop", "max_seconds")}
        own |= problems.DEFAULTS | problems.overrides(settings)
        own["max_products"] = max_products(settings, settings["stop"])
        own["budget"] = max_products(settings, "budget")  # where g has kinks
        return found | {f"{self.name}.{key}": value for key, value in own.items()}

    def unrecorded_parameters(self) -> dict[str, Any]:
        return {f"{self.name}.stop": "paper"}

    def require_runnable(self) -> None:
        if self._beside:
            timed = ", ".join(f"{name} (n = {n})" for name, n in self._beside.timed)
            left_out = f" So these are left out, since only time ranks methods there: {timed}."
            note = "The stored times are not from this run, so compare only the counts."
            print(f"note: {note}{left_out if timed else ''}", file=sys.stderr)
        for problem in self._lineup.problems.values():
            if problem.kind == "file":
                program = problems.read_file(problem)
                for note in (*program.notes, *[_MAXIMISED] * program.maximise):
                    print(f"note: {problem.label}: {note}", file=sys.stderr)

    def play(self, run: Row) -> tuple[worker.Facts, Outcome]:
        return worker.solve(self._lineup, run)

    def solve(self, runs: list[Row]) -> Batch:
        rows, details = [], defaultdict(list)
        for run in runs:
            facts, outcome = self.play(run)
            row = run | facts._asdict() | outcome._asdict() | dict(outcome.calls)
            row |= self._lineup.versions(run)
            row["cpu_seconds"] = float(f"{outcome.cpu_seconds:.5g}")
            row["cost_unit"] = facts.cost_unit if outcome.is_all_counted else "seconds"
            rows.append({column: row[column] for column in self.schema.columns})
            for table, detail in self._details(run, outcome, facts.optimum):
                details[table].append(run | detail)
        times = [row["cpu_seconds"] for row in rows]
        return Batch(rows, sum(time for time in times if not math.isnan(time)), details)

    def _details(self, run: Row, outcome: Outcome, optimum: float) -> Iterator[tuple[str, Row]]:
        """Yield the run's rows in the other tables, each after its table's name."""
        if outcome.x is None:
            return
        falls = curves.descent(list(outcome.curve), None if math.isnan(optimum) else optimum)
        curve = {
            "products": tuple(point.products for point in falls),
            "cpu_seconds": tuple(float(f"{point.cpu_seconds:.3g}") for point in falls),
            "objective": tuple(float(f"{point.lowest:.12g}") for point in falls),
        }
        yield self._curves, curve
        if self.settings["points"]:
            yield self._points, {"x": tuple(outcome.x.tolist())}
        if run["start"] == worker.TRACED_START:
            for number, point in enumerate(curves.thinned(outcome.curve)):
                yield self.trace_name, {"point": number} | point._asdict()

    def release(self) -> None:
        isolation.close_idle_children()

    def traced(self, rows: list[Row]) -> list[Row]:
        first = (row for row in rows if row["start"] == worker.TRACED_START)
        return [{key: row[key] for key in self.schema.identity} for row in first]

    def kept_rows(self, stored: dict[str, list[Row]], folder: Path) -> dict[str, list[Row]]:
        """Move the rows that have to be made again to a file of their own."""
        self._borrow(folder)
        key = self.schema.key
        lacks_point = set(map(key, self.runs())) if self.settings["points"] else set()
        lacks_point -= set(map(key, stored[self._points]))
        kept: list[Row] = []
        outdated: list[Row] = []
        causes: dict[str, None] = {}
        for row in stored[self.name]:
            found = [f"{name} changed" for name in self._lineup.edited(row)]
            if not found and key(row) in lacks_point and not math.isnan(row["objective"]):
                found = ["their final points were not kept"]
            (outdated if found else kept).append(row)
            causes |= dict.fromkeys(found)
        if outdated:
            paths = (folder / f"{self.name}_outdated_{k}.csv" for k in itertools.count(1))
            path = next(path for path in paths if not path.exists())
            tables.write_table(path, self.schema, outdated)
            print(f"{len(outdated)} rows move to {path}: {', '.join(causes)}.", file=sys.stderr)
        # A run's details are saved before its row, so a crash too may leave some without it.
        runs = set(map(key, kept))
        return {name: [row for row in stored[name] if key(row) in runs] for name in self.schemas}

    def _borrow(self, folder: Path) -> None:
        """Copy the rows to set beside ours, so that the folder can be scored on its own later."""
        borrowed = self._beside.tables(self.runs()) if self._beside else {}
        for name, schema in self.schemas.items():
            if name in borrowed:
                tables.write_table(tables.borrowed_path(folder, name), schema, borrowed[name])
            else:
                tables.borrowed_path(folder, name).unlink(missing_ok=True)

    def sample(self, runs: list[Row]) -> list[Row]:
        return [run for run in runs if run["start"] == 0]

    def disagreements(self, pairs: list[tuple[Row, Row]]) -> Iterator[str]:
        """These runs use the BLAS, and long steps amplify its round-off, so half have to repeat."""
        old, new = (pd.DataFrame(rows).fillna(0) for rows in zip(*pairs, strict=True))
        for problem in sorted(set(old.problem[old.problem_version != new.problem_version])):
            yield f"{problem} has changed since its rows were stored; `make results` renews them"
        for method, share in self.repeats(old, new).groupby(old.method).mean().items():
            if share < (self.least_share_of_dca if method == "dca" else LEAST_SHARE_REPEATED):
                yield f"only {share:.0%} of the {method} runs repeat"

    def repeats(self, old: pd.DataFrame, new: pd.DataFrame) -> pd.Series:
        is_near = (new.products - old.products).abs() <= PRODUCTS_TOLERANCE * old.products
        return is_near & (old.status == new.status)

    def summary(self, results: Results) -> str:
        return str(results_of(results, self.name))

    def write_reports(self, results: Results, folder: Path) -> None:
        write_tables(results_of(results, self.name), folder / self.name)


def write_tables(results: ComparisonResults, stem: Path) -> None:
    """Write the summary for a paper and for a spreadsheet, to files whose names begin alike."""
    tables.replace_file(Path(f"{stem}_table.tex"), results.to_latex())
    summary = results.summary()
    summary[["problem", "method"]] = summary[["problem", "method"]].map(tables.marked_as_text)
    text = summary.to_csv(index=False, lineterminator="\n")
    tables.replace_file(Path(f"{stem}_summary.csv"), text)
