"""Run an instance with the solver or with the literal program, and report both alike."""

import math
from collections.abc import Callable
from typing import Any

from bdca_repro import Box, L1Ball, MinOfSquares, minimize
from bdca_repro.solver.checks import Array
from bdca_repro.suite.literal import algorithm, objectives, regions
from bdca_repro.suite.literal.algorithm import Ending
from bdca_repro.suite.running.instances import Instance

Watch = Callable[[Array, float], object]  # sees each iterate, and the λ that led to it


def solve(instance: Instance, method: str, engine: str, watch: Watch | None = None) -> Ending:
    if engine == "literal":
        return _literally(instance, method, watch)

    def report(intermediate_result: Any) -> None:
        assert watch is not None
        watch(intermediate_result.x, intermediate_result.step)

    options: dict[str, Any] = instance.options | {"method": method, "engine": engine}
    result = minimize(
        instance.objective, instance.x0, callback=report if watch else None, **options
    )
    counts = result.nit, result.boosts, result.products
    return Ending(result.x, result.fun, result.status.name.lower(), *counts, float(result.sigma))


def literal_region(given: Box | L1Ball) -> regions.Region:
    """Return the literal program's form of a set whose size has been fixed."""
    if isinstance(given, L1Ball):
        return regions.L1Ball(given.radius)
    return regions.Box(given.lower, given.upper)


def _literally(instance: Instance, method: str, watch: Watch | None) -> Ending:
    given, options = instance.objective, instance.options
    phi: objectives.Objective
    if isinstance(given, MinOfSquares):
        phi, sigma = objectives.Piecewise(given.centers, instance.dense), float(len(given.centers))
    else:
        phi, sigma = objectives.Quadratic(given.Q, given.q, instance.dense), options["sigma"]
    region = literal_region(options["constraints"].sized(len(instance.x0)))
    settings = algorithm.Settings(
        sigma=sigma,
        trial_step=options["trial_step"] if method == "bdca" else 0.0,
        relative=options["stop"] == "relative",
        target=options.get("target", -math.inf),
        **{name: options[name] for name in ("alpha", "beta", "gamma", "tol", "max_iter")},
    )
    return algorithm.run(phi, region, instance.x0, settings, instance.reading, watch)
