"""A stored comparison whose rows are set beside new ones, without running its methods again."""

from collections import defaultdict
from pathlib import Path
from typing import Any

from bdca_repro.benchmark.comparing import schemas
from bdca_repro.benchmark.comparing.lineup import Lineup
from bdca_repro.benchmark.storing.record import read_record, recorded_studies
from bdca_repro.benchmark.storing.tables import Row, read_rows

Case = tuple[str, int]


class Beside:
    """Making one checks that the stored runs met the same instances, under the same settings."""

    def __init__(
        self, folder: Path, study: str, parameters: dict[str, Any], lineup: Lineup
    ) -> None:
        self._folder, self._study, self._lineup = folder, study, lineup
        self._require_same_settings(parameters)
        self._by_case: dict[Case, list[Row]] = defaultdict(list)
        for row in read_rows(folder / f"{study}.csv", schemas.RUNS):
            self._by_case[row["problem"], row["n"]].append(row)
        self.timed: list[Case] = []  # on which times from two machines would decide the rank
        self.starts: dict[Case, int] = {}  # how many the folder has of each other case
        for case in lineup.cases:
            self._require_same_problem(case)
            rows = self._by_case[case]
            # A start at which the problem failed says "seconds" too, but has no iterations.
            if any(row["cost_unit"] == "seconds" and row["iterations"] > 0 for row in rows):
                self.timed.append(case)
            else:
                self.starts[case] = 1 + max(row["start"] for row in rows)
        if not self.starts:
            raise ValueError(f"beside: {folder} ranks these problems by time; run all methods here")

    def _require_same_settings(self, parameters: dict[str, Any]) -> None:
        record = read_record(self._folder)
        if self._study not in (studies := recorded_studies(record)):
            hint = f"; it was made by experiment={next(iter(studies))}" if studies else ""
            raise ValueError(f"beside: {self._folder} holds no {self._study}.csv{hint}")
        for key, value in parameters.items():
            if (stored := record["parameters"].get(key)) != value:
                raise ValueError(
                    f"beside: {self._folder} was made with {key}={stored}, not {value}"
                )

    def _require_same_problem(self, case: Case) -> None:
        (problem, n), rows, folder = case, self._by_case[case], self._folder
        if not rows:
            raise ValueError(f"beside: {folder} has no runs of {problem} with n = {n}")
        if any(row["problem_version"] != self._lineup.cases[case].version for row in rows):
            raise ValueError(f"beside: {folder} was made with another version of {problem}")
        for name in {row["method"] for row in rows} & self._lineup.methods.keys():
            if self._lineup.methods[name].kind != "shipped":
                raise ValueError(
                    f"beside: {folder} has a method {name} too; give yours another name"
                )

    def tables(self, runs: list[Row]) -> dict[str, list[Row]]:
        """Return the other methods' stored rows and curves, from the starts of these runs."""
        starts = {(run["problem"], run["n"], run["start"]) for run in runs}
        rows = [
            row
            for case in self.starts
            for row in self._by_case[case]
            if (*case, row["start"]) in starts and row["method"] not in self._lineup.methods
        ]
        wanted, name = set(map(schemas.RUNS.key, rows)), f"{self._study}_curves"
        curves = read_rows(self._folder / f"{name}.csv", schemas.CURVES)
        return {self._study: rows, name: [c for c in curves if schemas.CURVES.key(c) in wanted]}
