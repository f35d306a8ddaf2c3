"""Our solver's DCA and its three straight boosts, on the paper's problems."""

from typing import Any

from bdca_repro.benchmark.problems.families import named_problem
from bdca_repro.benchmark.storing.tables import Row
from bdca_repro.benchmark.studies.speed_up import SpeedUp


class Variants(SpeedUp):
    methods = ("dca", "bdca", "bdca-exact", "bdca-inertial")

    def source(self, run: Row) -> tuple[str, Row]:
        return named_problem(self.config, run["family"], run["n"], self.settings["piece_count"])

    def method_settings(self, run: Row) -> dict[str, Any]:
        return super().method_settings(run) | {"inertia": self.settings["inertia"]}

    def parameters(self) -> dict[str, Any]:
        own = {f"{self.name}.{key}": self.settings[key] for key in ("piece_count", "inertia")}
        return super().parameters() | own

    def require_runnable(self) -> None:
        if self.config.engine == "literal":
            raise ValueError("engine=literal has DCA and BDCA only, so it cannot run the variants")
        super().require_runnable()
