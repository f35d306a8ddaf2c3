"""`compare`: a comparison from Python, by the same steps as `experiment=compare`."""

import os
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from bdca_repro.benchmark.comparing.loading import STUDY, study_in
from bdca_repro.benchmark.config import composing, settings
from bdca_repro.benchmark.config.in_memory import Packed
from bdca_repro.benchmark.config.settings import Config
from bdca_repro.benchmark.reporting.comparison.results import ComparisonResults, results_of
from bdca_repro.benchmark.running.folders import read_planned
from bdca_repro.benchmark.running.plan import plans
from bdca_repro.benchmark.running.runner import sweep
from bdca_repro.benchmark.storing.record import read_record
from bdca_repro.solver import checks


def compare(
    methods: Any,
    problems: Any = None,
    *,
    sizes: Any = None,
    starts: int | None = None,
    seed: int | None = None,
    stop: str | None = None,
    max_products: int | None = None,
    max_seconds: float | None = None,
    tol: float | None = None,
    max_residual: float | None = None,
    gamma: float | None = None,
    piece_count: int | None = None,
    points: bool = False,
    beside: str | os.PathLike[str] | None = None,
    results_dir: str | os.PathLike[str] | None = None,
    n_jobs: int | None = -1,
    scheduler: str | None = None,
) -> ComparisonResults:
    """Run every method on every problem, from the same starts, and return the results.

    Parameters
    ----------
    methods : list, or dict from labels
        Each is the name of a method that comes with the package, or a function
        ``method(problem, x)`` that yields its iterates. It may also take a seeded ``rng``.
    problems : list, or dict from labels
        Each is a name that ``python -m bdca_repro.library`` lists, a function ``problem(n, rng)``
        that returns an `Instance`, an `Instance` itself, or the path of a file, of a folder or with
        wildcards. By default they are the paper's five families, or those of `beside`.
    sizes : list of int, optional
        The values of n. By default the library's problems have their standard sizes, and any other
        has 1000. A problem may have its own size instead.
    starts : int, default 100
        The number of runs of each method on each problem and size.
    seed : int, default 0
        The seed of the instances, the starts and the methods' random numbers.
    stop : {"paper", "budget"}, default "paper"
        "paper" ends a run at the first iterate at which DCA's step is short. "budget" lets it go
        on until it returns or has spent `max_products`. If g has kinks, "budget" always applies.
    max_products : int, optional
        A run's limit on its counted cost: 200,000 under the paper's rule, and else 10,000.
    max_seconds : float, optional
        A run's limit on its time, which is 60 by default.
    tol, max_residual : float, optional
        The tolerances of the paper's rule, on DCA's step and on the KKT residual.
    gamma : float, optional
        The factor by which BDCA's trial step grows.
    piece_count : int, optional
        The number of pieces of the problem "piecewise".
    points : bool
        Keep each run's final point, in ``results.points``.
    beside : path, optional
        A stored comparison, such as ``results/library``. Its settings become the defaults, and its
        rows join the results without being made again. Problems that it ranks by time are left out.
    results_dir : path, optional
        Store the runs in this folder, and make only those that it lacks.
    n_jobs : int
        The most cores to use, or −1 for all.
    scheduler : str, optional
        The address of a Dask scheduler, on whose workers the runs are then made.

    Returns
    -------
    ComparisonResults

    Examples
    --------
    >>> def long_steps(problem, x):
    ...     while True:
    ...         x = problem.project(x - 1.5 * problem.gradient(x) / problem.sigma)
    ...         yield x
    >>> results = compare(["dca", long_steps], ["horn"], sizes=[20], starts=3, n_jobs=1)
    >>> results.summary().method.tolist()
    ['long_steps', 'dca']
    """
    config = _defaults(beside)
    (study,) = config.studies
    config.methods, config.n_jobs, config.scheduler = _as_settings(methods), n_jobs, scheduler
    config.problems = config.problems if problems is None else _as_settings(problems)
    config.starts = config.starts if starts is None else checks.integer("starts", starts, 1)
    config.seed = config.seed if seed is None else checks.integer("seed", seed, 0)
    settings.check(config)
    own: dict[str, Any] = {"max_products": max_products, "max_seconds": max_seconds}
    own |= {"tol": tol, "max_residual": max_residual, "gamma": gamma, "piece_count": piece_count}
    own["sizes"] = None if sizes is None else np.atleast_1d(sizes).tolist()
    section = config.sections[study]
    section |= {
        key: settings.checked(key, value) for key, value in own.items() if value is not None
    }
    section |= {"stop": section["stop"] if stop is None else stop, "points": points}
    asked = plans(config)
    asked[0].study.require_runnable()
    with ExitStack() as stack:
        folder = Path(results_dir or stack.enter_context(tempfile.TemporaryDirectory()))
        sweep(asked, folder := folder.expanduser())
        return results_of(read_planned(asked, folder), study)


def _defaults(beside: str | os.PathLike[str] | None) -> Config:
    """Return the config of `experiment=compare`, or that with which a folder was last run."""
    if beside is None:
        return composing.load(f"experiment={STUDY}")
    if not (study := study_in(folder := Path(beside).expanduser())):
        raise ValueError(f"beside: {folder} holds no comparison")
    if not (sweeps := read_record(folder)["sweeps"]):
        raise ValueError(f"beside: {folder} has no record.json that says how it was made")
    config, stored = composing.load(f"experiment={study}"), sweeps[-1]["config"]
    config.beside, config.problems = str(folder), stored["problems"]
    config.starts, config.seed = stored["starts"], stored["seed"]
    sizes = stored["sizes"] or stored[study]["sizes"]
    config.sections[study] |= stored[study] | {"sizes": sizes}
    return config


def _as_settings(given: Any) -> Any:
    """Return methods or problems as a config lists them, with each object packed."""
    if isinstance(given, Mapping) and "_target_" in given:
        return {key: _packed(value) for key, value in given.items()}
    if isinstance(given, Mapping):
        return {str(label): _as_settings(item) for label, item in given.items()}
    if isinstance(given, list | tuple):
        return [_as_settings(item) for item in given]
    return _packed(given)


def _packed(given: Any) -> Any:
    if isinstance(given, os.PathLike):
        return os.fspath(given)
    return given if given is None or isinstance(given, str | int | float) else Packed(given)
