"""Which runs a config asks for, and about how much work each is."""

import itertools
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any, NamedTuple

from bdca_repro.solver.bdca.rules import METHODS
from bdca_repro.suite.config import Config
from bdca_repro.suite.literal.reading import IDLE_CHOICES, Reading
from bdca_repro.suite.running.instances import Case, papers_case, reading_family
from bdca_repro.suite.storing.tables import CRITERIA, FAMILIES, NORMS, STUDY_KEYS, Row


class Run(NamedTuple):
    case: Case
    start: int
    method: str
    reading: str = ""  # in the pilot only; other studies take theirs from the config


def run_of(study: str, row: Row) -> Run:
    keys = tuple(row[name] for name in STUDY_KEYS[study])
    case = Case(study, row["n"], keys if len(keys) > 1 else next(iter(keys), None))
    return Run(case, row["start"], row["method"], row.get("reading", ""))


def identity_of(run: Run) -> Row:
    case, names = run.case, STUDY_KEYS[run.case.study]
    keys = dict(zip(names, case.key if len(names) > 1 else (case.key,), strict=False))
    reading = {"reading": run.reading} if run.reading else {}
    return keys | {"n": case.n, "start": run.start, "method": run.method} | reading


def planned_runs(config: Config, study: str) -> Iterator[Run]:
    """Yield the largest cases first, so that no long run is left to finish alone."""
    for case in _cases(config, study):
        if study == "pilot":
            contenders = _pilot_contenders(config, reading_family(papers_case(config, case)))
        else:
            contenders = [(m, "") for m in (METHODS if study == "variants" else ("dca", "bdca"))]
        for start in range(_starts(config, case)):
            yield from (Run(case, start, *contender) for contender in contenders)


def _cases(config: Config, study: str) -> list[Case]:
    if study == "rates":
        return [Case(study, config.trsp.trace_size, norm) for norm in NORMS]
    if study == "slices":
        cells = _slices(config.piecewise.sizes, config.piecewise.pieces, config.slices.at)
        return [Case(study, n, (m, k)) for n, m in cells for k in range(config.slices.instances)]
    if study == "one_instance":
        repeats, sizes = range(config.one_instance.repeats), config.trsp.sizes[::-1]
        return [Case(study, n, (norm, k)) for k in repeats for n in sizes for norm in NORMS]
    if study == "pilot":
        pilot, problems = config.pilot, ("horn", *CRITERIA, *NORMS)
        cells = _slices(pilot.piecewise_sizes, pilot.pieces, config.slices.at)
        cases = [Case(study, n, (name, 0)) for n in reversed(pilot.sizes) for name in problems]
        return cases + [Case(study, n, ("piecewise", m)) for n, m in cells]
    sizes = reversed(getattr(config, study).sizes)
    return [Case(study, n, key) for n in sizes for key in _keys(config, study, n)]


def _slices(sizes: list[int], pieces: list[int], at: int) -> list[tuple[int, int]]:
    """Return the cells (n, m) in the row and the column of a grid that are nearest to `at`."""
    row, column = (min(values, key=lambda value: abs(value - at)) for values in (sizes, pieces))
    return [(n, m) for n in reversed(sizes) for m in pieces if n == row or m == column]


def _keys(config: Config, study: str, n: int) -> tuple[object, ...]:
    if study == "noncopositive":
        return CRITERIA if n <= config.noncopositive.threshold_max_size else CRITERIA[:1]
    if study == "piecewise":
        return tuple(config.piecewise.pieces)
    return {"horn": (None,), "trsp": NORMS, "variants": FAMILIES}[study]


def pilot_readings(config: Config, family: str) -> list[Reading]:
    """Return every combination of the choices that bear on a family, the plainest first."""
    choices: dict[str, Any] = asdict(config.pilot.choices)
    for key in IDLE_CHOICES[family]:
        del choices[key]
    combinations = itertools.product(*choices.values())
    return [Reading(**dict(zip(choices, values, strict=True))) for values in combinations]


def _pilot_contenders(config: Config, family: str) -> list[tuple[str, str]]:
    """DCA has no readings but that of the starts."""
    readings = pilot_readings(config, family)
    plain = dict.fromkeys(Reading(starts=reading.starts).name for reading in readings)
    return [("dca", name) for name in plain] + [("bdca", reading.name) for reading in readings]


def _starts(config: Config, case: Case) -> int:
    thinning = config.thinning
    if case.study == "slices":
        return min(config.starts, config.slices.starts)
    if thinning is None or case.n == thinning.full_size:
        return config.starts
    if case.study != "piecewise":
        return min(config.starts, thinning.starts)
    on_slice = thinning.slice_at in (case.n, case.key)
    return min(config.starts, thinning.slice_starts) if on_slice else 0


def engine_of(config: Config, run: Run) -> str:
    """Name the engine that makes a run.

    DCA has no readings, and takes the same iterations in both programs. The exception is the ℓ∞
    problem, on which round-off parts the two from n = 2000 on.
    """
    is_shared = run.method == "dca" and papers_case(config, run.case).key != "linf"
    return "fast" if config.share_dca and is_shared else config.engine


def expected_work(config: Config, run: Run) -> float:
    """Return rough seconds, fitted to the stored sweeps. Only the progress bar uses them."""
    study, n, key = papers_case(config, run.case)
    entries = n * key if study == "piecewise" else n * n
    if engine_of(config, run) == "fast":
        return 1e-3 + {"trsp": 4e-9 * entries, "piecewise": 8e-9 * entries}.get(study, 7e-7 * n)
    products = 5 * key if study == "piecewise" else n * {None: 3, "threshold": 10}.get(key, 1)
    products *= 1 if run.method == "dca" else 0.5 if study in ("trsp", "piecewise") else 0.1
    if config.dense_products:
        return products * (2e-5 + 3e-10 * entries)
    return products * (2e-5 + (4e-8 if study == "trsp" else 5e-9) * n)
