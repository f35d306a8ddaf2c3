"""Which runs and figures a config asks for."""

from functools import partial
from typing import NamedTuple

import pandas as pd

from bdca_repro.benchmark.config.figures import FigureSpec, nearest_slice, shipped_figures
from bdca_repro.benchmark.config.settings import Config
from bdca_repro.benchmark.storing.tables import Row
from bdca_repro.benchmark.studies.study import Study, make_study


class Plan(NamedTuple):
    study: Study
    runs: list[Row]
    figures: list[FigureSpec]
    is_traced: bool = True

    def own_rows(self, stored: list[Row]) -> list[Row]:
        """Return those of the study's stored rows that were asked for."""
        key = self.study.schema.key
        asked = set(map(key, self.runs))
        return [row for row in stored if key(row) in asked]

    def missing(self, stored: list[Row]) -> list[Row]:
        """Return the runs that were asked for and have no stored row."""
        key = self.study.schema.key
        done = set(map(key, stored))
        return [run for run in self.runs if key(run) not in done]

    def traced(self, stored: list[Row]) -> list[Row]:
        return self.study.traced(self.own_rows(stored)) if self.is_traced else []


def plans(config: Config) -> list[Plan]:
    """Return a plan for each of the config's studies, or for those that its `figure` needs."""
    studies = map(partial(make_study, config=config), dict.fromkeys(config.studies))
    timed = [study for study in studies if not config.thinning or study.settings.get("timed", True)]
    names = {study.name for study in timed}
    found = [
        # A figure belongs to its own study, and to another only if that one is not run.
        Plan(s, s.runs(), [f for f in s.figures() if f.study == s.name or f.study not in names])
        for s in timed
    ]
    if not found:
        raise ValueError("studies is empty, or the scale leaves all of them out")
    if config.figure is None:
        return found
    wanted = config.figure if isinstance(config.figure, list) else [config.figure]
    available = [spec for plan in found for spec in plan.figures]
    chosen = [_figure(which, available) for which in wanted or [wanted]]
    narrowed = (_narrowed(plan, [f for f in plan.figures if f in chosen]) for plan in found)
    return [plan for plan in narrowed if plan.figures]


def _figure(which: object, available: list[FigureSpec]) -> FigureSpec:
    for spec in (*available, *shipped_figures()):
        if str(which) in (spec.name, str(spec.number or spec.name)):
            if spec in available:
                return spec
            raise ValueError(f"figure {which} needs the study {spec.study}; choose its experiment")
    names = ", ".join(
        str(spec.number or spec.name) for spec in sorted(available, key=lambda f: f.name)
    )
    raise ValueError(f"figure must be one of {names}; not {which!r}")


def _narrowed(plan: Plan, figures: list[FigureSpec]) -> Plan:
    table = pd.DataFrame(plan.runs)
    slices = [nearest_slice(table, p.slice) for f in figures if "runs" in f.reads for p in f.panels]
    runs = [run for run in plan.runs if any(own.items() <= run.items() for own in slices)]
    return Plan(plan.study, runs, figures, any("trace" in spec.reads for spec in figures))
