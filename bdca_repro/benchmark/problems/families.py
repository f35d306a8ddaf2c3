"""A family of problems: the function that a study's file names, with the settings beside it."""

import inspect
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from hydra.utils import get_method
from joblib import effective_n_jobs

from bdca_repro.benchmark.config import user_code
from bdca_repro.benchmark.config.entries import blamed_on, read_entries
from bdca_repro.benchmark.config.settings import Config
from bdca_repro.benchmark.instance import USER_INSTANCE, Instance, stream
from bdca_repro.benchmark.methods.literal.reading import Reading
from bdca_repro.benchmark.problems import defaults
from bdca_repro.benchmark.storing.tables import Row
from bdca_repro.solver import checks
from bdca_repro.solver.objectives.penalised import Penalised

# The methods' settings that a study's file may give, and those that its grid may sweep.
_RUN_SETTINGS = {"gamma": Instance.gamma, "tol": Instance.tol, "stop": Instance.stop}
SWEEPABLE = ("alpha", "beta", "gamma", "trial_step", "tol", "sigma_margin")
_STRUCTURED_ROW = 100  # a row of a structured matrix costs about as much as so many entries


class Draw(NamedTuple):
    """What our own families take in place of an `rng`, since their starts share data."""

    seed: int
    start: int
    starts: str  # how the interpretation draws them
    sigma_margin: float
    dense: bool  # whether products are paid for in full


class Family:
    """The problems of the study `name`. A case is a row of the function's arguments."""

    def __init__(self, config: Config, name: str) -> None:
        self.name, self._config, self._section = name, config, config.sections[name]
        (self._entry,) = read_entries(f"{name}.family", [self._section["family"]], ()).values()
        self._is_ours = self._entry.target.startswith(f"{__package__}.")
        given = {key: self._section[key] for key in _RUN_SETTINGS if key in self._section}
        self._settings = given if self._is_ours else _RUN_SETTINGS | given

    def __getstate__(self) -> dict[str, Any]:
        """A worker imports the function for itself, once it knows where to look."""
        return {key: value for key, value in vars(self).items() if key != "_function"}

    @cached_property
    def _function(self) -> Any:
        if self._is_ours:
            return get_method(self._entry.target)
        with blamed_on(self._entry):
            function = user_code.locate_afresh(self._entry.target, self._entry.folders)
        self._entry.require_unchanged()
        return function

    @property
    def source(self) -> Path:
        return Path(inspect.getfile(self._function))

    @cached_property
    def arguments(self) -> set[str]:
        """The names that the function takes."""
        with blamed_on(self._entry):
            named = inspect.signature(self._function).parameters
        takes_any = any(own.kind == own.VAR_KEYWORD for own in named.values())
        return set(named) | (set(self._section["grid"]) - set(SWEEPABLE) if takes_any else set())

    def draw(self, case: Row, start: int, reading: Reading) -> Instance:
        """Return the instance, which depends on nothing but these arguments and the config."""
        seed, margin = self._config.seed, case.get("sigma_margin", self._config.solver.sigma_margin)
        given = {key: value for key, value in case.items() if key in self.arguments}
        given |= self._entry.parameters
        if self._is_ours:
            draw = Draw(seed, start, reading.starts, margin, self._config.dense_products)
            instance = self._function(**given, draw=draw)
        else:
            if "rng" in self.arguments:  # the same for every value of the other parameters
                given["rng"] = stream(seed, USER_INSTANCE, case.get("n", 0), start)
            with blamed_on(self._entry):
                returned = self._function(**given)
                instance = defaults.completed(returned, case.get("n"), seed, start, margin)
                if isinstance(instance.objective, Penalised):
                    raise TypeError(
                        "a study takes a Quadratic, a MinOfSquares or a DC. "
                        "For a loss or a penalty, use experiment=compare"
                    )
        return replace(instance, reading=reading, **self._settings)

    def require_usable(self, case: Row) -> None:
        if twice := sorted(case.keys() & self._entry.parameters):
            raise ValueError(f"{self.name} gives {twice[0]} both in its grid and in its family")
        defaults.require_repeatable(self._entry.label, lambda: self.draw(case, 0, Reading()))

    def has_same_dca(self, case: Row) -> bool:
        """Tell whether DCA takes the same iterations in our solver and in the paper's algorithm."""
        differing = self._section.get("dca_differs")
        return not (differing and differing.items() <= case.items())

    def reading_name(self, case: Row) -> str:
        """Name the config's interpretation for a case. That of l1 makes every choice."""
        return self._section.get("reading", "l1").format(**case)

    def entries(self, case: Row) -> int | None:
        """Return about how many numbers an instance takes, or None if the study does not say."""
        if "matrix" not in self._section:
            return None
        is_dense = self._section["matrix"] == "dense" or self._config.dense_products
        return case["n"] * (case.get("m", case["n"]) if is_dense else _STRUCTURED_ROW)

    def require_memory(self, case: Row) -> None:
        if self._config.scheduler is None and (entries := self.entries(case)):
            copies = 3 * effective_n_jobs(self._config.n_jobs or 1)  # while each worker draws it
            checks.require_memory(f"the size n = {case['n']}", 8 * entries * copies)

    def parameters(self) -> dict[str, Any]:
        """Return all that the instances depend on but the seed, by its dotted key."""
        version = None if self._is_ours else self._entry.version
        own = self._entry.parameters | self._settings | {"family": version}
        return {f"{self.name}.{key}": value for key, value in own.items()}


def named_problem(config: Config, name: str, n: int, pieces: int) -> tuple[str, Row]:
    """Return the study that a name of conf/named_problems.yaml stands for, and a case of it."""
    case = config.named_problems[name] | {"n": n}
    study = case.pop("study")
    return study, case | ({"m": pieces} if "m" in config.sections[study]["grid"] else {})
