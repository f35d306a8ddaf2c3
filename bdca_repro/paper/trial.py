"""What the trial's rows say of each interpretation, and the rule that chooses among them."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from functools import cache
from typing import Any

import pandas as pd

from bdca_repro.benchmark.config.settings import Readings
from bdca_repro.benchmark.methods.literal.reading import Reading
from bdca_repro.benchmark.reporting.pairs import paired
from bdca_repro.benchmark.reporting.results import NoDataError, Results
from bdca_repro.paper import claims, stated
from bdca_repro.paper.stated import CRITERIA


@dataclass
class _OneReading:
    """One interpretation's runs, in the form in which the claims ask for them."""

    by_problem: dict[str, pd.DataFrame]

    def pairs(self, study: str, /, **where: Any) -> pd.DataFrame:
        problem = next(iter(where.values()), study)
        if problem not in self.by_problem:
            raise NoDataError(f"pilot.csv has no finished runs of {problem}")
        return self.by_problem[problem]

    def timed(self, study: str, kind: str, /, **where: Any) -> None:
        return None


def pairs(results: Results) -> pd.DataFrame:
    """Put each BDCA run beside DCA's from the same start."""
    runs = results.table("pilot")
    starts = runs.reading.map(cache(lambda name: Reading.named(name).starts))
    both = paired(pd.concat([starts.rename("starts"), runs], axis=1), also=("reading",))
    return both.assign(
        family=both.problem.replace(dict.fromkeys(("horn", *CRITERIA), "copositivity"))
    )


def numbers(results: Results) -> pd.DataFrame:
    """Return each reading's speed-up and activation rate, and how far they miss the paper's.

    A miss is measured in the claim's own tolerance: a factor of 1.25, or 5 percentage points.
    Horn's "over 15" is missed only from below.
    """
    rows = []
    for (problem, name), runs in pairs(results).groupby(["problem", "reading"]):
        if problem in CRITERIA:
            continue
        by_size = runs.groupby("n").product_ratio.median()
        ratio = by_size.min() if problem == "horn" else runs.product_ratio.mean()
        activation, miss = runs.activation.median(), math.nan
        if problem in stated.SPEED_UP:
            off = math.log(ratio / stated.SPEED_UP[problem], 1.25)
            miss = abs(min(off, 0) if problem == "horn" else off)
            miss += abs(activation - stated.ACTIVATION[problem]) / 0.05
        found = {"ratio": ratio, "activation": activation, "miss": miss}
        rows.append({"family": runs.family.iloc[0], "reading": name} | found)
    return pd.DataFrame(rows)


def chosen(table: pd.DataFrame) -> dict[str, Reading]:
    """Take the reading with the smallest miss for each family.

    The paper states no number for the piecewise problem, which has the ℓ∞ problem's settings.
    """
    found = {family: _best(misses) for family, misses in _misses(table).items()}
    return found | ({"piecewise": found["linf"]} if "linf" in found else {})


def summed_misses(table: pd.DataFrame) -> dict[str, float]:
    """Add up each reading's misses over the families.

    The ℓ1 problem's runs list every reading; the other families leave out their idle choices.
    """
    misses = _misses(table)
    return {
        name: sum(
            own.get(Reading.named(name).for_family(family).name, math.inf)
            for family, own in misses.items()
        )
        for name in misses.get("l1", ())
    }


def chosen_for_all(table: pd.DataFrame) -> Reading:
    """Take the one reading with the smallest sum of misses."""
    if not (sums := summed_misses(table)):
        raise NoDataError("pilot.csv has no finished runs of l1")
    return _best(sums)


def choice_problems(table: pd.DataFrame, fitted: Readings, single: Readings) -> Iterator[str]:
    """Yield the families whose interpretations are not what the rules take from `numbers`."""
    by_family = chosen(table)
    for_all = dict.fromkeys(by_family, chosen_for_all(table))
    for readings, wanted in ((fitted, by_family), (single, for_all)):
        for family, reading in wanted.items():
            if (given := getattr(readings, family)) != reading:
                yield f"the trial chooses {reading.name} for {family}, but conf/ has {given.name}"


def _misses(table: pd.DataFrame) -> dict[str, dict[str, float]]:
    families = table.dropna().groupby("family")
    return {family: dict(zip(own.reading, own.miss, strict=True)) for family, own in families}


def _best(misses: dict[str, float]) -> Reading:
    """A tie goes to the reading with the fewest departures from `plain`."""
    plain = Reading().name.split("/")

    def rank(name: str) -> tuple[float, int, str]:
        return round(misses[name], 6), sum(map(str.__ne__, name.split("/"), plain)), name

    return Reading.named(min(misses, key=rank))


def verdicts(results: Results) -> pd.DataFrame:
    """Apply each claim's rule to each interpretation's runs."""
    split: dict[tuple[str, str], dict[str, pd.DataFrame]] = {}
    for (family, name, problem), runs in pairs(results).groupby(["family", "reading", "problem"]):
        split.setdefault((family, name), {})[problem] = runs
    rows = [
        (number, family, name, claim.examine(_OneReading(by_problem)).verdict)
        for number, claim in enumerate(claims.CLAIMS, 1)
        for (family, name), by_problem in split.items()
        if family in claim.families
    ]
    return pd.DataFrame(rows, columns=["claim", "family", "reading", "verdict"])


def summary(table: pd.DataFrame) -> pd.DataFrame:
    """Say for each claim under how many of the readings in `verdicts` it holds, and under which."""
    rows = []
    for number, own in table.groupby("claim"):
        holds = own.verdict == "reproduced"
        extent = "every" if holds.all() else "some" if holds.any() else "none"
        which = _which(own.reading, holds) if extent == "some" else ""
        rows.append((number, extent, holds.sum(), len(own), which))
    return pd.DataFrame(rows, columns=["claim", "readings", "holding", "tried", "which"])


def _which(names: pd.Series, holds: pd.Series) -> str:
    """Name what all of the readings on the smaller side have in common."""
    choices = pd.DataFrame(asdict(Reading.named(n)) for n in names)
    mostly = holds.mean() > 0.5
    few = choices[holds.to_numpy() != mostly]
    shared = [
        f"{key} = {' or '.join(f'{v:g}' if isinstance(v, float) else v for v in few[key].unique())}"
        for key in choices
        if few[key].nunique() < choices[key].nunique()
    ]
    if not shared:
        return "no one choice decides"
    return f"{'fails' if mostly else 'holds'} only with {', '.join(shared)}"
