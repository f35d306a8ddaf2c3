"""Check a study's stored rows against its plan, their checksums, and fresh runs from the seeds."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from threadpoolctl import threadpool_limits

from bdca_repro.benchmark.running.plan import Plan
from bdca_repro.benchmark.storing.record import RECORD, read_record
from bdca_repro.benchmark.storing.tables import SUCCESSES, checksums, read_rows


def stored_problems(plan: Plan, folder: Path) -> Iterator[str]:
    """Yield what is wrong with the rows as they are stored."""
    study, record = plan.study, read_record(folder)
    if not record["sweeps"]:
        yield f"{folder / RECORD} is missing"
        return
    for key, value in study.parameters().items():
        if (stored := record["parameters"].get(key)) != value:
            yield f"{folder} was made with {key}={stored}, but conf/ has {value}"
    for name, schema in study.schemas.items():
        rows = read_rows(path := folder / f"{name}.csv", schema)
        found, recorded = checksums(schema, rows), record["checksums"].get(name, {})
        for case in sorted(found.keys() | recorded.keys()):
            if found.get(case) != recorded.get(case):
                yield f"{path}: the rows at {case} differ from their checksum"
        if name == study.name:
            absent = Counter(map(schema.case_name, plan.missing(rows)))
            yield from (f"{path}: {count} runs are missing at {c}" for c, count in absent.items())
            if study.must_succeed and (failed := sum(r["status"] not in SUCCESSES for r in rows)):
                yield f"{path}: {failed} runs did not succeed"


def rerun_problems(plan: Plan, folder: Path) -> tuple[list[str], str]:
    """Rerun a sample of a study. Return what disagrees, and a summary of what was compared."""
    study, path = plan.study, folder / f"{plan.study.name}.csv"
    stored = {study.schema.key(row): row for row in read_rows(path, study.schema)}
    try:
        with threadpool_limits(1):
            fresh = study.solve(study.sample(plan.runs)).rows
    finally:
        study.release()
    pairs = [(stored[study.schema.key(row)], row) for row in fresh]
    counts = {"iterations", "boosts", "products"} & set(study.schema.columns)
    exact = sum(all(old[name] == new[name] for name in counts) for old, new in pairs)
    problems = [f"{path}: {problem}" for problem in study.disagreements(pairs)]
    return problems, f"{path}: reran {len(pairs)} runs, {exact} with identical counts"
