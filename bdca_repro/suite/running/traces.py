"""Single runs, iteration by iteration, for figures 3, 7 and 8."""

import dataclasses

import numpy as np

from bdca_repro.solver.checks import Array
from bdca_repro.suite.config import Config
from bdca_repro.suite.judging.ratios import same_value
from bdca_repro.suite.running import instances, programs
from bdca_repro.suite.running.instances import Case, Instance
from bdca_repro.suite.storing.tables import NORMS, Row

TRACED_STUDIES = ("horn", "trsp")
_METHODS = ("dca", "bdca")
_STARTS_SEARCHED = 1000


def trace(config: Config, study: str) -> list[Row]:
    """Traces are not timed, so they never pay for dense products."""
    engine = "literal" if config.engine == "literal" else "fast"
    config = dataclasses.replace(config, engine=engine, products="changed")
    return _horn(config) if study == "horn" else _trsp(config)


def _path(instance: Instance, method: str, engine: str) -> list[tuple[Array, float]]:
    """Return each iterate, with the λ that led to it."""
    path = [(instance.x0, 0.0)]
    programs.solve(instance, method, engine, lambda x, step: path.append((x, step)))
    return path


def _horn(config: Config) -> list[Row]:
    n = config.horn.trace_size
    instance = instances.build(config, Case("horn", n), 0)
    return [
        {"n": n, "start": 0, "method": method, "iteration": k, "step": step}
        | {"objective": instance.factor * instance.objective.linearise(x).value}
        for method in _METHODS
        for k, (x, step) in enumerate(_path(instance, method, config.engine))
    ]


def _trsp(config: Config) -> list[Row]:
    """Trace the first start, for each norm, from which both methods reach the same value."""
    rows = []
    for norm in NORMS:
        case = Case("trsp", config.trsp.trace_size, norm)
        for start in range(_STARTS_SEARCHED):
            instance = instances.build(config, case, start)
            if same_value(*(programs.solve(instance, m, config.engine).value for m in _METHODS)):
                for method in _METHODS:
                    run = {"norm": norm, "n": case.n, "start": start, "method": method}
                    rows += [run | row for row in _approach(instance, method, config.engine)]
                break
    return rows


def _approach(instance: Instance, method: str, engine: str) -> list[Row]:
    """Measure each iterate against the limit that a tighter solve finds."""
    objective, path = instance.objective, _path(instance, method, engine)
    options = instance.options | {"tol": 1e-14, "max_iter": 1_000_000}
    tighter = instance._replace(x0=path[-1][0], options=options)
    limit = objective.linearise(programs.solve(tighter, method, "fast").x)
    rows = []
    for k, (x, step) in enumerate(path):
        here, error = objective.linearise(x), x - limit.x
        gap = 0.5 * float((here.gradient + limit.gradient) @ error)  # exact for a quadratic
        row = {"iteration": k, "objective": here.value, "step": step, "gap": gap}
        rows.append(row | {"distance": float(np.linalg.norm(error))})
    return rows
