"""The studies that also follow single runs, iteration by iteration."""

from dataclasses import replace

import numpy as np

from bdca_repro.benchmark.instance import Instance
from bdca_repro.benchmark.methods import programs
from bdca_repro.benchmark.reporting.pairs import same_value
from bdca_repro.benchmark.storing.tables import Row, real
from bdca_repro.benchmark.studies.speed_up import SpeedUp
from bdca_repro.solver import checks
from bdca_repro.solver.checks import Array

_STARTS_SEARCHED = 1000
_LIMIT_SETTINGS = {"tol": 1e-14, "max_iter": 1_000_000}  # with which a run is carried on to x̄


class TracedStudy(SpeedUp):
    """Traces are not timed, so they never pay for dense products."""

    def require_runnable(self) -> None:
        super().require_runnable()
        checks.integer(f"{self.name}.trace_size", self.settings.get("trace_size", 4), 4)

    def untimed(self) -> "TracedStudy":
        engine = "literal" if self.config.engine == "literal" else "fast"
        config = replace(self.config, engine=engine, products="changed", share_dca=False)
        return type(self)(self.name, config)

    def follow(self, run: Row) -> tuple[Instance, list[tuple[Array, float]]]:
        """Return a run's instance, and each iterate with the λ that led to it."""
        instance = self.instance(run)
        path = [(instance.x0, 0.0)]
        self.timed_run(run, instance, lambda x, step: path.append((x, step)))
        return instance, path

    def trace(self, which: Row) -> list[Row]:
        study = self.untimed()
        return [row for m in self.methods for row in study.trace_run(which | {"method": m})]

    def trace_run(self, run: Row) -> list[Row]:
        instance, path = self.follow(run)
        values = (instance.reported(instance.objective.linearise(x).value) for x, _ in path)
        return [
            run | {"iteration": k, "objective": v, "step": path[k][1]} for k, v in enumerate(values)
        ]


class HornStudy(TracedStudy):
    """Figure 3 shows the run from the first start."""

    trace_columns = dict.fromkeys(("objective", "step"), real)

    def traced(self, rows: list[Row]) -> list[Row]:
        return [{"n": self.settings["trace_size"], "start": 0}]


class ApproachStudy(TracedStudy):
    """A trace of a quadratic that measures each iterate against the run's limit x̄."""

    trace_columns = dict.fromkeys(("objective", "step", "gap", "distance"), real)

    def trace_run(self, run: Row) -> list[Row]:
        instance, path = self.follow(run)
        onward, settings = replace(instance, x0=path[-1][0]), self.method_settings(run)
        end = programs.solve(onward, run["method"], "fast", settings | _LIMIT_SETTINGS)
        limit, rows = instance.objective.linearise(end.x), []
        for k, (x, step) in enumerate(path):
            here, error = instance.objective.linearise(x), x - limit.x
            gap = 0.5 * float((here.gradient + limit.gradient) @ error)  # exact for a quadratic
            row = {"iteration": k, "objective": here.value, "step": step, "gap": gap}
            rows.append(run | row | {"distance": float(np.linalg.norm(error))})
        return rows


class TrustRegionStudy(ApproachStudy):
    """Traces the first start, for each norm, from which both methods reach the same value."""

    def traced(self, rows: list[Row]) -> list[Row]:
        return [{"norm": norm, "n": self.settings["trace_size"]} for norm in self.grid["norm"]]

    def trace(self, which: Row) -> list[Row]:
        study = self.untimed()
        for run in (which | {"start": start} for start in range(_STARTS_SEARCHED)):
            if same_value(*(study.row(run | {"method": m})["objective"] for m in self.methods)):
                return super().trace(run)
        return []
