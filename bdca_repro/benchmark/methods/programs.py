"""Run an instance with our solver or with the paper's algorithm, and report both alike."""

import math
from collections.abc import Callable
from typing import Any

from bdca_repro import Box, L1Ball, MinOfSquares, Quadratic, minimize
from bdca_repro.benchmark.instance import Instance
from bdca_repro.benchmark.methods.literal import algorithm, objectives, regions
from bdca_repro.benchmark.methods.literal.algorithm import Ending
from bdca_repro.solver.bdca import fast
from bdca_repro.solver.checks import Array

Watch = Callable[[Array, float], object]  # sees each iterate, and the λ that led to it


def engine_for(instance: Instance, wanted: str) -> str:
    """Return `wanted`, or "reference" for a problem that the fast engine does not cover."""
    region = instance.constraints.sized(len(instance.x0))
    return wanted if wanted != "fast" or fast.supports(instance.objective, region) else "reference"


def solve(
    instance: Instance,
    method: str,
    engine: str,
    settings: dict[str, Any],
    watch: Watch | None = None,
    dense: bool = False,
) -> Ending:
    """Return how a run ends. `settings` are keywords of `minimize`, and replace the instance's.

    `dense` makes the paper's algorithm pay for every product in full.
    """
    own = ("sigma", "gamma", "stop", "tol", "target")
    options = {name: getattr(instance, name) for name in own} | settings
    if engine == "literal":
        return _literally(instance, method, options, watch, dense)

    def report(intermediate_result: Any) -> None:
        assert watch is not None
        watch(intermediate_result.x, intermediate_result.step)

    options |= {"method": method, "engine": engine, "callback": report if watch else None}
    result = minimize(instance.objective, instance.x0, constraints=instance.constraints, **options)
    counts = result.nit, result.boosts, result.products
    return Ending(result.x, result.fun, result.status.name.lower(), *counts, float(result.sigma))


def literal_region(given: Box | L1Ball) -> regions.Region:
    """Return the paper's algorithm's form of a set whose size has been fixed."""
    if isinstance(given, L1Ball):
        return regions.L1Ball(given.radius)
    return regions.Box(given.lower, given.upper)


def _literally(
    instance: Instance, method: str, options: dict[str, Any], watch: Watch | None, dense: bool
) -> Ending:
    given, region = instance.objective, instance.constraints.sized(len(instance.x0))
    if not (isinstance(given, Quadratic | MinOfSquares) and isinstance(region, Box | L1Ball)):
        raise ValueError(
            "engine=literal covers only the paper's kinds of problem: a Quadratic or a "
            "MinOfSquares, on a Box, an Orthant or an L1Ball"
        )
    phi: objectives.Objective
    if isinstance(given, MinOfSquares):
        phi = objectives.Piecewise(given.centers, dense)
    else:
        phi = objectives.Quadratic(given.Q, given.q, dense)
    settings = algorithm.Settings(
        trial_step=options["trial_step"] if method == "bdca" else 0.0,
        relative=options["stop"] == "relative",
        target=-math.inf if options["target"] is None else options["target"],
        **{name: options[name] for name in ("sigma", "alpha", "beta", "gamma", "tol", "max_iter")},
    )
    return algorithm.run(
        phi, literal_region(region), instance.x0, settings, instance.reading, watch
    )
