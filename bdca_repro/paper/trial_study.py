"""The trial of interpretations: the paper's algorithm under every answer to its open steps."""

import itertools
from functools import cached_property
from typing import Any

from bdca_repro.benchmark.config.composing import nearest
from bdca_repro.benchmark.config.settings import check_choice
from bdca_repro.benchmark.methods.literal.reading import IDLE_CHOICES, Reading
from bdca_repro.benchmark.problems.families import named_problem
from bdca_repro.benchmark.problems.trust_region import NORMS
from bdca_repro.benchmark.reporting.results import Results
from bdca_repro.benchmark.storing.tables import Row, real
from bdca_repro.benchmark.studies import grid
from bdca_repro.benchmark.studies.speed_up import SpeedUp
from bdca_repro.paper import rates, stated, trial

_SAMPLED = 29  # every such run is checked; no number of choices divides it


class Trial(SpeedUp):
    more_columns = {"reading": lambda cell: Reading.named(cell).name, "root": real}  # noqa: RUF012
    more_keys = ("reading",)

    @cached_property
    def cases(self) -> list[Row]:
        """The piecewise problem is tried on a row and a column of its grid, as in figure 10."""
        m, n = self.settings["pieces"], self.settings["piecewise_sizes"]
        at = self.config.sections["slices"]["at"]
        row, column = nearest(at, m), nearest(at, n)
        cells = {"problem": ["piecewise"], "m": m, "n": n}
        return grid.cases(self.grid) + grid.cases(cells, f"m == {row} or n == {column}")

    def source(self, run: Row) -> tuple[str, Row]:
        if run["problem"] in stated.CRITERIA:
            return "noncopositive", {"criterion": run["problem"], "n": run["n"]}
        study, case = named_problem(self.config, run["problem"], run["n"], run["m"])
        return study, case | ({"instance": run["start"]} if "m" in case else {})

    def contenders(self, case: Row) -> list[Row]:
        """Every combination of the choices that bear on a case. DCA has only that of the starts."""
        family, arguments = self.problem_of(case)
        idle = IDLE_CHOICES[family.reading_name(arguments)]
        choices = {key: values for key, values in self._choices.items() if key not in idle}
        combinations = itertools.product(*choices.values())
        readings = [Reading(**dict(zip(choices, values, strict=True))) for values in combinations]
        plain = dict.fromkeys(Reading(starts=reading.starts).name for reading in readings)
        boosted = [{"method": "bdca", "reading": reading.name} for reading in readings]
        return [{"method": "dca", "reading": name} for name in plain] + boosted

    @cached_property
    def _choices(self) -> dict[str, list[Any]]:
        for key, values in self.settings["choices"].items():
            name = f"{self.name}.choices.{key}"
            if key not in vars(Reading()):
                raise ValueError(f"{name} is none of the open steps {', '.join(vars(Reading()))}")
            if not isinstance(values, list) or not 0 < len(values) == len(set(map(str, values))):
                raise ValueError(f"{name} must list at least one choice, and none twice")
            for value in values:
                check_choice(name, value)
        return self.settings["choices"]

    def reading(self, run: Row) -> Reading:
        return Reading.named(run["reading"])

    def parameters(self) -> dict[str, Any]:
        return {k: v for k, v in super().parameters().items() if not k.startswith("reading.")}

    def require_runnable(self) -> None:
        if self.config.engine != "literal":
            raise ValueError(f"the trial needs engine=literal, not {self.config.engine}")
        super().require_runnable()

    def row(self, run: Row) -> Row:
        instance = self.instance(run)
        row, end = self.timed_run(run, instance)
        if run["problem"] not in NORMS:
            return row | {"root": 0.0}
        return row | {"root": rates.root(end, rates.on_final_face(instance, end)[0])}

    def sample(self, runs: list[Row]) -> list[Row]:
        return [run for run in runs if (run["n"], run["start"]) == (1000, 0)][::_SAMPLED]

    def summary(self, results: Results) -> str:
        numbers = trial.numbers(results)
        best = trial.chosen(numbers) | {"all families together": trial.chosen_for_all(numbers)}
        return "\n".join(f"Best fit for {name}: {reading.name}" for name, reading in best.items())
