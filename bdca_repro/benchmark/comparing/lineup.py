"""A comparison's methods, its problems with their sizes, and the version of each."""

import uuid
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import NamedTuple

from bdca_repro.benchmark.comparing import methods, problems
from bdca_repro.benchmark.comparing.referee import Rule
from bdca_repro.benchmark.config.entries import Entry, digest, read_entries
from bdca_repro.benchmark.config.settings import Config
from bdca_repro.benchmark.instance import Instance
from bdca_repro.benchmark.problems.defaults import require_repeatable
from bdca_repro.benchmark.storing import code
from bdca_repro.benchmark.storing.tables import Row

# The most products of a run, by its stopping rule. Under "budget" many methods use them all.
_MAX_PRODUCTS = {"paper": 200_000, "budget": 10_000}
_STARTS_TRIED = 5  # for kinks. A problem that fails at all of them is taken to be mistaken.


def max_products(settings: problems.Settings, stop: str) -> int:
    return settings["max_products"] or _MAX_PRODUCTS[stop]


class _Case(NamedTuple):
    size: int  # the one to ask for, which need not be the problem's number of variables
    version: str
    is_smooth: bool  # for instances that leave it open; all starts then have one stopping rule


class Lineup:
    """All that a child process needs to make a comparison's runs. Making it checks the problems."""

    def __init__(self, config: Config, settings: problems.Settings) -> None:
        self.config, self.settings = config, settings
        self.token = uuid.uuid4().hex  # so that each sweep imports the user's code afresh
        self.methods = read_entries("methods", config.methods, methods.NAMES)
        self.problems = problems.read_problems(config)
        for method in self.methods.values():
            methods.load(config, method)
        self._method_versions = {k: self._method_version(own) for k, own in self.methods.items()}
        self._unlisted_versions: dict[tuple[str, int], str] = {}  # of sizes that only a folder has
        self.cases: dict[tuple[str, int], _Case] = {}
        for name, problem in self.problems.items():
            for size in problems.sizes_of(problem, settings):
                n, is_smooth = self._examined(problem, size)
                case = _Case(size, self._problem_version(problem, size, n), is_smooth)
                self.cases.setdefault((name, n), case)

    def instance(self, run: Row) -> Instance:
        problem, case = self.problems[run["problem"]], self.cases[run["problem"], run["n"]]
        instance = problems.build(self.config, self.settings, problem, case.size, run["start"])
        if len(instance.x0) != run["n"]:
            raise ValueError(f"it has {len(instance.x0)} variables here, and {run['n']} at first")
        return replace(instance, smooth=case.is_smooth) if instance.smooth is None else instance

    def rule(self, instance: Instance) -> Rule:
        """The paper's rule needs the gradient of g, or of its smooth part."""
        stop = self.settings["stop"] if instance.smooth else "budget"
        return Rule(stop, max_products(self.settings, stop), self.settings["max_seconds"])

    def _examined(self, problem: Entry, size: int) -> tuple[int, bool]:
        """Return the number of variables and whether g seems smooth, or name a mistake."""
        if problems.is_papers(problem):
            family, case = problems.family_and_case(self.config, self.settings, problem, size)
            family.require_memory(case)
            return size, True
        draw = partial(problems.build, self.config, self.settings, problem, size)
        drawn = _instances(draw)
        start, first = next(drawn)
        require_repeatable(problem.label, partial(draw, start))
        problems.require_right_derivatives(problem, first)
        if first.smooth is not None:
            return len(first.x0), first.smooth
        undecided = (own for _, own in chain([(start, first)], drawn) if own.smooth is None)
        return len(first.x0), not any(problems.shows_kink(problem, own) for own in undecided)

    def _method_version(self, method: Entry) -> str:
        more = [methods.source_digest(method.target)] if method.kind == "shipped" else []
        more += [f"{key}={value}" for key, value in problems.overrides(self.settings).items()]
        return digest(" ".join([method.version, *more])) if more else method.version

    def _problem_version(self, problem: Entry, size: int, n: int) -> str:
        """Rows with the same version, seed, n and start are of the same instance."""
        if problems.is_papers(problem):
            family, case = problems.family_and_case(self.config, self.settings, problem, size)
            starts = getattr(self.config.reading, family.reading_name(case)).starts
            source = code.digest(family.source)
            return digest(f"{source} {case} {starts} {self.config.sections[family.name]['family']}")
        is_as_asked = problem.kind == "file" or n == size
        version = (
            problems.library_version(problem) if problem.kind == "shipped" else problem.version
        )
        return version if is_as_asked else f"{version}-{size}"

    def versions(self, run: Row) -> Row:
        return {
            "method_version": self._method_versions[run["method"]],
            "problem_version": self.cases[run["problem"], run["n"]].version,
        }

    def edited(self, row: Row) -> list[str]:
        """Name a stored row's method and problem, if they are listed and have changed since."""
        method, problem = self.methods.get(row["method"]), self.problems.get(row["problem"])
        # Format 3, which had no cost_unit, did not digest the source of what is shipped.
        is_older = not (row["cost_unit"] or problems.overrides(self.settings))
        changed = []
        if method and row["method_version"] != self._method_versions[method.label]:
            changed.append((method, row["method_version"]))
        if problem and not self._is_current(problem, row["n"], row["problem_version"]):
            changed.append((problem, row["problem_version"]))
        return [own.label for own, was in changed if not (is_older and was == own.version)]

    def _is_current(self, problem: Entry, n: int, version: str) -> bool:
        if case := self.cases.get(key := (problem.label, n)):
            return version == case.version
        if key not in self._unlisted_versions:
            self._unlisted_versions[key] = self._problem_version(problem, n, n)
        return version.partition("-")[0] == self._unlisted_versions[key]


def _instances(draw: Callable[[int], Instance]) -> Iterator[tuple[int, Instance]]:
    """Yield those of the first starts at which the problem can be built, or raise why none can."""
    errors = []
    for start in range(_STARTS_TRIED):
        try:
            yield start, draw(start)
        except ValueError as error:
            errors.append(error)
    if len(errors) == _STARTS_TRIED:
        raise errors[0]
