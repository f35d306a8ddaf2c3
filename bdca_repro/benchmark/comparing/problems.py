"""The problems of a comparison: the paper's families, a user's functions, and files."""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from bdca_repro.benchmark.config.entries import Entry, blamed_on
from bdca_repro.benchmark.config.settings import Config
from bdca_repro.benchmark.instance import USER_INSTANCE, Instance, stream
from bdca_repro.benchmark.problems.defaults import completed
from bdca_repro.benchmark.problems.families import Family, named_problem
from bdca_repro.benchmark.storing.tables import Row
from bdca_repro.formats.parts import Program
from bdca_repro.formats.program import read_program
from bdca_repro.solver import checks

Settings = dict[str, Any]  # those of conf/study/compare.yaml


def build(config: Config, settings: Settings, problem: Entry, n: int, start: int) -> Instance:
    """Return the instance, with the paper's settings if it is one of the paper's."""
    if problem.kind == "shipped":
        family, case = family_and_case(config, settings, problem, n)
        return family.draw(case, start, getattr(config.reading, family.reading_name(case)))
    if problem.kind == "file":
        program = read_file(problem)
        constant = -program.constant if program.maximise else program.constant
        given = Instance(program.objective, program.constraints, constant=constant)
    else:
        function = problem.function()
        with blamed_on(problem):
            given = function(n, stream(config.seed, USER_INSTANCE, n, start))
    with blamed_on(problem):
        instance = completed(given, n, config.seed, start, config.solver.sigma_margin)
    own = {key: settings[key] for key in ("gamma", "tol", "max_residual")}
    return replace(instance, reading=config.reading.l1, **own)  # which makes every choice


def family_and_case(
    config: Config, settings: Settings, problem: Entry, n: int
) -> tuple[Family, Row]:
    if problem.parameters:
        raise ValueError(f"{problem.target} takes no parameters; its settings are keys of conf/")
    checks.integer(f"the size of {problem.target}", n, 4)
    study, case = named_problem(config, problem.target, n, settings["piece_count"])
    return Family(config, study), case


def read_file(problem: Entry) -> Program:
    sense = problem.parameters.get("sense")
    if set(problem.parameters) - {"sense"} or sense not in (None, "minimize", "maximize"):
        raise ValueError(f"{problem.label}: a file takes only sense=minimize or sense=maximize")
    return _read(problem.target, problem.version, sense and sense == "maximize")


@lru_cache(maxsize=1)
def _read(path: str, version: str, maximise: bool | None) -> Program:
    return read_program(Path(path), maximise)
