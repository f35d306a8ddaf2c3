"""The problems of a comparison: the paper's families, a user's functions, and files."""

from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from bdca_repro import DC
from bdca_repro.benchmark.config.entries import Entry, blamed_on
from bdca_repro.benchmark.config.settings import Config
from bdca_repro.benchmark.instance import USER_INSTANCE, Instance, stream
from bdca_repro.benchmark.problems.defaults import completed, without_penalty
from bdca_repro.benchmark.problems.families import Family, named_problem
from bdca_repro.benchmark.programs.kinks import has_kink
from bdca_repro.benchmark.storing.tables import Row
from bdca_repro.formats.parts import Program
from bdca_repro.formats.program import read_program
from bdca_repro.solver import checks
from bdca_repro.solver.objectives.consistency import wrong_derivative

Settings = dict[str, Any]  # those of conf/study/compare.yaml

# What a problem that is not the paper's runs with, unless the settings say otherwise.
DEFAULTS: Settings = {"tol": 1e-8, "max_residual": 1e-4, "gamma": 2.0}
_POINTS_CHECKED = 4  # so that more than one piece of a maximum is met


def overrides(settings: Settings) -> dict[str, Any]:
    return {key: settings[key] for key in DEFAULTS if settings[key] is not None}


def build(config: Config, settings: Settings, problem: Entry, size: int, start: int) -> Instance:
    """Return the instance, with the paper's settings if it is one of the paper's.

    Its `smooth` is None where the user has left that open.
    """
    if problem.kind == "shipped":
        family, case = family_and_case(config, settings, problem, size)
        instance = family.draw(case, start, getattr(config.reading, family.reading_name(case)))
        return replace(instance, smooth=True, **overrides(settings))
    if problem.kind == "file":
        program = read_file(problem)
        constant = -program.constant if program.maximise else program.constant
        given = Instance(program.objective, program.constraints, constant=constant)
    else:
        function = problem.problem()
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
        scales = np.where(x != 0, np.abs(x), np.abs(x).max() or 1.0)
        with blamed_on(problem), np.errstate(all="ignore"):
            complaint = wrong_derivative(objective, region, x, x, scales)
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
