"""Which runs a config asks for."""

from collections.abc import Iterator
from typing import NamedTuple

from bdca_repro.solver.rules import METHODS
from bdca_repro.suite.config import Config
from bdca_repro.suite.running.instances import Case
from bdca_repro.suite.storing.tables import CRITERIA, FAMILIES, NORMS, STUDY_KEYS, Row


class Run(NamedTuple):
    case: Case
    start: int
    method: str


def run_of(study: str, row: Row) -> Run:
    key = STUDY_KEYS[study]
    return Run(Case(study, row["n"], row[key] if key else None), row["start"], row["method"])


def planned_runs(config: Config, study: str) -> Iterator[Run]:
    """Yield the largest cases first, so that no long run is left to finish alone."""
    methods = tuple(METHODS) if study == "variants" else ("dca", "bdca")
    for n in reversed(getattr(config, study).sizes):
        for key in _keys(config, study, n):
            case = Case(study, n, key)
            for start in range(_starts(config, case)):
                yield from (Run(case, start, method) for method in methods)


def _keys(config: Config, study: str, n: int) -> tuple[object, ...]:
    if study == "noncopositive":
        return CRITERIA if n <= config.noncopositive.threshold_max_size else CRITERIA[:1]
    if study == "piecewise":
        return tuple(config.piecewise.pieces)
    return {"horn": (None,), "trsp": NORMS, "variants": FAMILIES}[study]


def _starts(config: Config, case: Case) -> int:
    thinning = config.thinning
    if thinning is None or case.n == thinning.full_size:
        return config.starts
    if case.study != "piecewise":
        return min(config.starts, thinning.starts)
    on_slice = thinning.slice_at in (case.n, case.key)
    return min(config.starts, thinning.slice_starts) if on_slice else 0
