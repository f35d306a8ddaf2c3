"""The problems of a comparison: the paper's, the library's, a user's functions, and files."""

import inspect
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from bdca_repro import DC
from bdca_repro.benchmark.config.entries import Entry, blamed_on, digest, file_digest, read_entries
from bdca_repro.benchmark.config.settings import Config
from bdca_repro.benchmark.instance import USER_INSTANCE, Instance, stream
from bdca_repro.benchmark.problems import building
from bdca_repro.benchmark.problems.catalogue import GROUPS, PROBLEMS
from bdca_repro.benchmark.problems.defaults import completed
from bdca_repro.benchmark.problems.families import Family, named_problem
from bdca_repro.benchmark.programs.kinks import has_kink
from bdca_repro.benchmark.storing import code
from bdca_repro.benchmark.storing.tables import Row
from bdca_repro.formats.parts import Program
from bdca_repro.formats.program import read_program
from bdca_repro.solver import checks
from bdca_repro.solver.objectives.consistency import scales_of_variables, wrong_derivative
from bdca_repro.solver.objectives.penalised import without_penalty

Settings = dict[str, Any]  # those of conf/study/compare.yaml

# What a problem that is not the paper's runs with, unless the settings say otherwise.
DEFAULTS: Settings = {"tol": 1e-8, "max_residual": 1e-4, "gamma": 2.0}
_POINTS_CHECKED = 4  # so that more than one piece of a maximum is met
PAPERS_KIND = "paper"
_PAPERS = {
    "horn": "The Horn matrix's form on the orthant, whose minimum is 0.",
    "noncopositive": "A matrix that is not copositive, until its form is negative.",
    "l1": "An indefinite quadratic on an ℓ1 ball.",
    "linf": "An indefinite quadratic on a box.",
    "piecewise": "The least of many squared distances, on a box.",
}


def overrides(settings: Settings) -> dict[str, Any]:
    return {key: settings[key] for key in DEFAULTS if settings[key] is not None}


def read_problems(config: Config) -> dict[str, Entry]:
    """Return the config's problems by label, with the members of a group in its place."""
    given = config.problems
    if not isinstance(given, dict):
        items = given if isinstance(given, list) else [given]
        given = []
        for item in items:
            given += GROUPS[item] if isinstance(item, str) and item in GROUPS else [item]
    return read_entries("problems", given, [*config.named_problems, *PROBLEMS])


def is_papers(problem: Entry) -> bool:
    return problem.kind == "shipped" and problem.target not in PROBLEMS


def kind_of(name: str) -> str:
    """Return the kind of the problem that has this name, or "other" if none is listed."""
    if name in PROBLEMS:
        return PROBLEMS[name].kind
    return PAPERS_KIND if name in _PAPERS else "other"


def sizes_of(problem: Entry, settings: Settings) -> Sequence[int]:
    """Return the sizes to ask a problem for."""
    asked = settings["sizes"] or [settings["default_size"]]
    if problem.kind == "shipped" and (listed := PROBLEMS.get(problem.target)):
        is_free = "n" in inspect.signature(listed.function).parameters
        return asked if settings["sizes"] and is_free else listed.sizes
    return asked[:1] if problem.kind == "file" else asked


def library_version(problem: Entry) -> str:
    """Digest a library problem's source, its parameters, and any file of data that these name."""
    source = Path(inspect.getfile(PROBLEMS[problem.target].function))
    paths = (Path(own).expanduser() for own in problem.parameters.values() if isinstance(own, str))
    data = [file_digest(path) for path in paths if path.is_file()]
    shared = code.digest(Path(inspect.getfile(building)))
    return digest(f"{code.digest(source)} {shared} {problem.version} {data}")


def descriptions() -> list[tuple[str, str, str, str]]:
    """Return the name, the kind, the standard sizes and one line for each named problem."""
    lines = [
        (name, own.kind, ", ".join(map(str, own.sizes)), _first_line(own.function))
        for name, own in PROBLEMS.items()
    ]
    return lines + [(name, PAPERS_KIND, "any", line) for name, line in _PAPERS.items()]


def _first_line(function: Any) -> str:
    return (inspect.getdoc(function) or "").partition("\n")[0]


def build(config: Config, settings: Settings, problem: Entry, size: int, start: int) -> Instance:
    """Return the instance, with the paper's settings if it is one of the paper's.

    Its `smooth` is None where the user has left that open.
    """
    if is_papers(problem):
        family, case = family_and_case(config, settings, problem, size)
        instance = family.draw(case, start, getattr(config.reading, family.reading_name(case)))
        return replace(instance, smooth=True, **overrides(settings))
    if problem.kind == "file":
        program = read_file(problem)
        constant = -program.constant if program.maximise else program.constant
        given = Instance(program.objective, program.constraints, constant=constant)
    else:
        function = problem.problem(
            PROBLEMS[problem.target].function if problem.kind == "shipped" else None
        )
        with blamed_on(problem):
            given = function(size, stream(config.seed, USER_INSTANCE, size, start), start)
    with blamed_on(problem):
        instance = completed(given, size, config.seed, start, config.solver.sigma_margin)
    smooth = instance.smooth if isinstance(without_penalty(instance.objective), DC) else True
    # Of the interpretations of the paper's algorithm, only that for l1 settles every open step.
    own: Settings = DEFAULTS | overrides(settings) | {"reading": config.reading.l1}
    return replace(instance, smooth=smooth, **own)


def shows_kink(problem: Entry, instance: Instance) -> bool:
    """Look for a kink in the g of a `DC` objective, apart from any penalty."""
    objective, x0 = without_penalty(instance.objective), instance.x0
    assert isinstance(objective, DC)
    with blamed_on(problem):
        return has_kink(partial(objective.call, "grad_g"), instance.constraints.sized(len(x0)), x0)


def require_right_derivatives(problem: Entry, instance: Instance) -> None:
    """Hold a user's subgradients against their values, at the start and at points around it."""
    objective, x0 = without_penalty(instance.objective), instance.x0
    if not isinstance(objective, DC):
        return
    region = instance.constraints.sized(len(x0))
    others = region.enter(region.sample(np.random.default_rng(0), _POINTS_CHECKED - 1, len(x0)))
    for x in (x0, *(0.5 * (x0 + others))):
        with blamed_on(problem), np.errstate(all="ignore"):
            complaint = wrong_derivative(objective, region, x, x, scales_of_variables(x))
        if complaint:
            raise ValueError(f"cannot use {problem.label}: {complaint}")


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
