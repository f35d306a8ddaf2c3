"""Read results back: the rows that were asked for, or all that a folder holds."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from bdca_repro.benchmark.config.composing import load
from bdca_repro.benchmark.config.figures import FigureSpec
from bdca_repro.benchmark.reporting.results import Results, Tables
from bdca_repro.benchmark.running.plan import Plan
from bdca_repro.benchmark.storing.record import read_record, recorded_studies
from bdca_repro.benchmark.storing.tables import Row, Schema, borrowed_path, read_rows
from bdca_repro.benchmark.studies.study import Study, make_study, traces_of


def read_planned(plans: list[Plan], folder: Path) -> Results:
    """Return the planned rows of one folder, whatever else it and its subfolders hold."""
    tables: Tables = {}
    for plan in plans:
        study = plan.study
        stored = {name: read_rows(folder / f"{name}.csv", s) for name, s in study.schemas.items()}
        traces = (
            traces_of(which, stored[study.trace_name]) for which in plan.traced(stored[study.name])
        )
        own = {
            name: plan.own_rows(rows) for name, rows in stored.items() if name != study.trace_name
        }
        own[study.trace_name] = [row for trace in traces for row in trace]
        for name, schema in study.schemas.items():
            own[name] = _with_borrowed(own[name], folder, name, schema)
        tables |= {name: _frame(rows, study.schemas[name]) for name, rows in own.items() if rows}
    return Results(tables, read_record(folder)["parameters"])


def studies_of(folder: Path) -> list[Study]:
    """Return our studies, and the user's own that the folder records, without importing them."""
    config = load()
    for name, section in recorded_studies(read_record(folder)).items():
        if name not in config.sections:
            config.sections[name] = {k: v for k, v in section.items() if k in ("grid", "x")}
    return [make_study(name, config) for name in config.sections]


def figures_of(folder: Path, results: Results) -> list[FigureSpec]:
    """Return the figures of the studies that a folder's results have rows of."""
    tables = results.programs()[0].tables | results.tables
    found: dict[str, FigureSpec] = {}
    for study in studies_of(folder):
        if (table := tables.get(study.name, tables.get(study.trace_name))) is not None:
            cases = table[list(study.schema.case)].drop_duplicates().to_dict("records")
            found |= {spec.name: spec for spec in study.figures(cases)}
    return list(found.values())


def read_folder(folder: Path, names: tuple[str, ...] | None = None) -> Results:
    """Return every table of one folder that has rows, or only the tables `names`."""
    if not folder.is_dir():
        return Results({})
    schemas = {name: own for study in studies_of(folder) for name, own in study.schemas.items()}
    stored = {name: read_rows(folder / f"{name}.csv", schemas[name]) for name in names or schemas}
    stored = {
        name: _with_borrowed(own, folder, name, schemas[name]) for name, own in stored.items()
    }
    tables = {name: _frame(rows, schemas[name]) for name, rows in stored.items() if rows}
    return Results(tables, read_record(folder)["parameters"])


def read_programs(folder: Path, names: tuple[str, ...] | None = None) -> Results:
    """Return a folder's results, with the other program's and the timed ones from subfolders."""

    def with_times(path: Path) -> Results:
        own = read_folder(path, names)
        timed = read_folder(path / ("dense" if own.is_literal else "reference"), names)
        return replace(own, dense=timed.tables)

    top = with_times(folder)
    other = with_times(folder / ("solver" if top.is_literal else "literal"))
    if not other.tables:
        return top
    return replace(other, literal=top) if top.is_literal else replace(top, literal=other)


def _with_borrowed(rows: list[Row], folder: Path, name: str, schema: Schema) -> list[Row]:
    """Add the rows that were copied from another folder, to be shown beside this one's."""
    borrowed = read_rows(borrowed_path(folder, name), schema)
    own = set(map(schema.key, rows)) if borrowed else set()
    return rows + [row for row in borrowed if schema.key(row) not in own]


def _frame(rows: list[Row], schema: Schema) -> pd.DataFrame:
    return pd.DataFrame(sorted(rows, key=schema.key), columns=list(schema.columns))
