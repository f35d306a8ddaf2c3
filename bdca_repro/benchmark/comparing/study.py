"""A comparison: any methods on any problems, each run counted and stopped by the referee."""

import itertools
import math
import sys
import uuid
from collections.abc import Iterator
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import pandas as pd

from bdca_repro.benchmark.comparing import methods, problems, worker
from bdca_repro.benchmark.config.entries import Entry, read_entries
from bdca_repro.benchmark.config.settings import Config
from bdca_repro.benchmark.problems.defaults import require_repeatable
from bdca_repro.benchmark.problems.families import Family
from bdca_repro.benchmark.reporting import comparison, markdown
from bdca_repro.benchmark.reporting.results import Results
from bdca_repro.benchmark.storing import tables
from bdca_repro.benchmark.storing.tables import SUCCESSES, Columns, Row, Schema, count, label
from bdca_repro.benchmark.studies.repeats import LEAST_SHARE_REPEATED, PRODUCTS_TOLERANCE
from bdca_repro.benchmark.studies.study import Batch, Study

_TRACED_START = 0
# How else a run may end. It is lost, unless the method does not apply.
_LOST = ("gave_up", "product_limit", "time_limit", "diverged", "left_set", "error")
_CASE: Columns = {"problem": label, "n": count}
_RUN: Columns = {"start": count, "method": label}
_POINT: Columns = dict.fromkeys(("objective", "kkt_residual"), tables.real_or_blank)
_MEASURED: Columns = {
    **dict.fromkeys(("products", "cpu_seconds", "start_objective", *_POINT), tables.real_or_blank),
    **dict.fromkeys(("method_version", "problem_version"), label),
    "reason": str,
    "status": tables.one_of(*SUCCESSES, *_LOST, "not_applicable"),
}
_MAXIMISED = (
    "It is maximised, so the rows hold its negated objective. Here a BoxQP file is minimised by "
    "listing it as {_target_:FILE,sense:minimize}."
)


class Comparison(Study):
    must_succeed, traces_as_it_solves = False, True

    def __init__(self, name: str, config: Config) -> None:
        super().__init__(name, config)
        if len(config.pieces or ()) > 1 and name in config.studies:
            raise ValueError("a comparison takes only one number in pieces")
        self.settings = self.settings | {"sizes": config.sizes or self.settings["sizes"]}
        self.settings["piece_count"] = (config.pieces or [self.settings["piece_count"]])[0]

    @cached_property
    def schemas(self) -> dict[str, Schema]:
        trace = Schema(_CASE, _RUN | {"point": count}, _POINT | {"products": count})
        return {self.name: Schema(_CASE, _RUN, _MEASURED), self.trace_name: trace}

    @cached_property
    def _lineup(self) -> worker.Lineup:
        config = self.config
        chosen = read_entries("methods", config.methods, methods.NAMES)
        on = read_entries("problems", config.problems, config.named_problems)
        return worker.Lineup(config, self.settings, chosen, on, uuid.uuid4().hex)

    def _sizes(self, problem: Entry) -> list[int]:
        """A file has its own size."""
        is_file = problem.kind == "file"
        return [problems.read_file(problem).objective.n] if is_file else self.settings["sizes"]

    def runs(self) -> list[Row]:
        return [
            {"problem": name, "n": n, "start": start, "method": method}
            for name, problem in self._lineup.problems.items()
            for n in reversed(self._sizes(problem))
            for start, method in itertools.product(range(self.config.starts), self._lineup.methods)
        ]

    def parameters(self) -> dict[str, Any]:
        config, found = self.config, super().parameters()
        found |= {f"reading.{family}": own.name for family, own in vars(config.reading).items()}
        found["variants.inertia"] = config.sections["variants"]["inertia"]
        for named in config.named_problems.values():
            found |= Family(config, named["study"]).parameters()
        own = (key for key in self.settings if key not in ("sizes", "_target_"))
        return found | {f"{self.name}.{key}": self.settings[key] for key in own}

    def require_runnable(self) -> None:
        if (self.config.studies, self.config.engine) != ([self.name], "fast"):
            raise ValueError("a comparison runs alone, and takes no engine or scale that sets one")
        for method in self._lineup.methods.values():
            methods.load(self.config, method)
        for problem in self._lineup.problems.values():
            given, sizes = (self.config, self.settings, problem), self._sizes(problem)
            if problem.kind == "shipped":
                family, case = problems.family_and_case(*given, sizes[-1])
                family.require_memory(case)
            require_repeatable(problem.label, partial(problems.build, *given, sizes[0], 0))
            if problem.kind == "file":
                program = problems.read_file(problem)
                for note in (*program.notes, *[_MAXIMISED] * program.maximise):
                    print(f"note: {problem.label}: {note}", file=sys.stderr)

    def _versions(self, run: Row) -> Row:
        """Return the versions of a run's method and problem, if this comparison lists them."""
        listed = {"method": self._lineup.methods, "problem": self._lineup.problems}
        return {kind: own[run[kind]].version for kind, own in listed.items() if run[kind] in own}

    def solve(self, runs: list[Row]) -> Batch:
        rows, trace = [], []
        for run in runs:
            start_objective, outcome = worker.solve(self._lineup, run)
            versions = {f"{kind}_version": own for kind, own in self._versions(run).items()}
            rows.append(run | versions | outcome._asdict() | {"start_objective": start_objective})
            if run["start"] == _TRACED_START:
                trace += [run | {"point": k} | p._asdict() for k, p in enumerate(outcome.curve)]
        times = [row["cpu_seconds"] for row in rows]
        return Batch(rows, sum(time for time in times if not math.isnan(time)), trace)

    def release(self) -> None:
        worker.close_child()

    def traced(self, rows: list[Row]) -> list[Row]:
        first = (row for row in rows if row["start"] == _TRACED_START)
        return [{key: row[key] for key in self.schema.identity} for row in first]

    def kept_rows(self, stored: dict[str, list[Row]], folder: Path) -> dict[str, list[Row]]:
        """Move the rows of an edited method or problem to a file of their own."""

        def edited(row: Row) -> list[str]:
            return [row[k] for k, now in self._versions(row).items() if now != row[f"{k}_version"]]

        if outdated := [row for row in stored[self.name] if edited(row)]:
            paths = (folder / f"{self.name}_outdated_{k}.csv" for k in itertools.count(1))
            path = next(path for path in paths if not path.exists())
            tables.write_table(path, self.schema, outdated)
            names = ", ".join(dict.fromkeys(name for row in outdated for name in edited(row)))
            print(f"{names} changed, so {len(outdated)} rows move to {path}.", file=sys.stderr)
        kept, key = [row for row in stored[self.name] if not edited(row)], self.schema.key
        # A curve is saved before its run's row, so a crash too may leave one without it.
        runs = set(map(key, kept))
        return {
            self.name: kept,
            self.trace_name: [r for r in stored[self.trace_name] if key(r) in runs],
        }

    def sample(self, runs: list[Row]) -> list[Row]:
        return [run for run in runs if run["start"] == 0]

    def disagreements(self, pairs: list[tuple[Row, Row]]) -> Iterator[str]:
        """These runs use the BLAS, and long steps amplify its round-off, so half have to repeat."""
        old, new = (pd.DataFrame(rows).fillna(0) for rows in zip(*pairs, strict=True))
        is_near = (new.products - old.products).abs() <= PRODUCTS_TOLERANCE * old.products
        for method, share in (
            (is_near & (old.status == new.status)).groupby(old.method).mean().items()
        ):
            if share < (1 if method == "dca" else LEAST_SHARE_REPEATED):
                yield f"only {share:.0%} of the {method} runs repeat"

    def summary(self, results: Results) -> str:
        rows = results.table(self.name)
        table = comparison.summary(rows)
        lines = [f"{markdown.aligned(table)}\n\n{comparison.LEGEND}\n"] if len(table) else []
        return "\n".join([*lines, *comparison.remarks(rows)])
