"""A stored comparison whose rows are set beside new ones, without running its methods again."""

from collections import defaultdict
from pathlib import Path
from typing import Any

from bdca_repro.benchmark.comparing import schemas
from bdca_repro.benchmark.comparing.lineup import Lineup
from bdca_repro.benchmark.storing.record import read_record
from bdca_repro.benchmark.storing.tables import Row, read_rows

Case = tuple[str, int]


class Beside:
    """Making one checks that the stored runs met the same instances, under the same settings."""

    def __init__(
        self, folder: Path, study: str, parameters: dict[str, Any], lineup: Lineup
    ) -> None:
        self._folder, self._study = folder, study
        rows = read_rows(folder / f"{study}.csv", schemas.RUNS)
        if not rows:
            raise ValueError(f"beside: {folder} holds no {study}.csv with rows")
        recorded = read_record(folder)["parameters"]
        for key, value in parameters.items():
            if recorded.get(key) != value:
                raise ValueError(
                    f"beside: {folder} was made with {key}={recorded.get(key)}, not {value}"
                )
        by_case: dict[Case, list[Row]] = defaultdict(list)
        for row in rows:
            by_case[row["problem"], row["n"]].append(row)
        self._rows: list[Row] = []
        self.timed: list[Case] = []  # on which times from two machines would decide the rank
        self.starts: dict[Case, int] = {}
        for case, own in lineup.cases.items():
            if not (stored := by_case[case]):
                raise ValueError(f"beside: {folder} has no runs of {case[0]} with n = {case[1]}")
            if any(row["problem_version"] != own.version for row in stored):
                raise ValueError(f"beside: {folder} was made with another version of {case[0]}")
            if any(row["cost_unit"] == "seconds" for row in stored if row["iterations"] > 0):
                self.timed.append(case)
            else:
                self._rows += [row for row in stored if row["method"] not in lineup.methods]
                self.starts[case] = 1 + max(row["start"] for row in stored)
        if not self.starts:
            raise ValueError(f"beside: {folder} ranks these problems by time; run all methods here")

    def tables(self, runs: list[Row]) -> dict[str, list[Row]]:
        """Return the stored rows and curves from the starts of these runs."""
        starts = {(run["problem"], run["n"], run["start"]) for run in runs}
        rows = [row for row in self._rows if (row["problem"], row["n"], row["start"]) in starts]
        wanted, name = set(map(schemas.RUNS.key, rows)), f"{self._study}_curves"
        curves = read_rows(self._folder / f"{name}.csv", schemas.CURVES)
        return {self._study: rows, name: [c for c in curves if schemas.CURVES.key(c) in wanted]}
