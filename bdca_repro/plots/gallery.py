"""The list of figures, and drawing those that a results folder has the runs for."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from bdca_repro.plots import comparison, courses, readings, spread, style, sweeps
from bdca_repro.plots.sweeps import Panel
from bdca_repro.suite.judging import paper
from bdca_repro.suite.judging.results import PROGRAM_NAMES, NoDataError, Results
from bdca_repro.suite.storing.tables import NORMS

Drawn = tuple[Figure, list[str]]  # with the reasons for any empty panels

_HORN = [Panel("Horn matrices", "horn", {}, "horn")]
_TRSP = [Panel(style.FAMILY_TITLES[norm], "trsp", {"norm": norm}, norm) for norm in NORMS]


def _noncopositive_ratio(results: Results) -> Drawn:
    mu = results.parameters.get("noncopositive.mu", r"\mu")
    threshold = results.parameters.get("noncopositive.threshold", r"\mathrm{threshold}")
    stops = {"negative": ("a", 0), "threshold": ("b", threshold)}
    panels = [
        Panel(
            rf"({letter}) $Q_n^{{{mu}}}$ until $\phi < {bound}$",
            "noncopositive",
            {"criterion": name},
        )
        for name, (letter, bound) in stops.items()
    ]
    return sweeps.ratio_figure(results, panels)


def _titled(family: str, runs: pd.DataFrame) -> str:
    return f"{style.FAMILY_TITLES[family]}, $n$ = {runs.n.iloc[0]}"


def _horn_run(results: Results) -> Drawn:
    traces = {PROGRAM_NAMES[p.program]: p.table("horn_trace") for p in results.programs()}
    titled = {_titled("horn", results.table("horn_trace")): traces}
    return courses.descent_figure(titled, "objective", r"$\phi(x_k)$"), []


def _trsp_traces(results: Results) -> tuple[courses.Traces, list[str]]:
    titled: courses.Traces = {}
    for program in results.programs():
        for norm, trace in program.table("trsp_trace").groupby("norm"):
            titled.setdefault(_titled(norm, trace), {})[PROGRAM_NAMES[program.program]] = trace
    traced = set(results.table("trsp_trace").norm)
    return titled, [f"trsp_trace.csv has no {norm} run" for norm in NORMS if norm not in traced]


def _trsp_run(results: Results) -> Drawn:
    traces, gaps = _trsp_traces(results)
    return courses.descent_figure(traces, "gap", r"$\phi(x_k) - \bar\phi$"), gaps


def _trsp_rate(results: Results) -> Drawn:
    (traces, gaps), runs = _trsp_traces(results), results.programs()[0].tables.get("rates")
    rates = {} if runs is None else {_titled(norm, own): own for norm, own in runs.groupby("norm")}
    return courses.rate_figure(traces, rates, paper.DCA_RATE), gaps


FIGURES: dict[str, tuple[str, Callable[[Results], Drawn]]] = {
    "fig01_horn_ratio": ("horn", partial(sweeps.ratio_figure, panels=_HORN)),
    "fig02_horn_activation": ("horn", partial(sweeps.activation_figure, panels=_HORN)),
    "fig03_horn_run": ("horn", _horn_run),
    "fig04_noncopositive_ratio": ("noncopositive", _noncopositive_ratio),
    "fig05_trsp_ratio": ("trsp", partial(sweeps.ratio_figure, panels=_TRSP)),
    "fig06_trsp_activation": ("trsp", partial(sweeps.activation_figure, panels=_TRSP)),
    "fig07_trsp_run": ("trsp", _trsp_run),
    "fig08_trsp_rate": ("trsp", _trsp_rate),
    "fig09_piecewise_grid": ("piecewise", sweeps.grid_figure),
    "fig10_piecewise_ratio": (
        "piecewise",
        lambda results: sweeps.ratio_figure(results, sweeps.piecewise_slices(results)),
    ),
    "fig11_piecewise_activation": (
        "piecewise",
        lambda results: sweeps.activation_figure(results, sweeps.piecewise_slices(results)),
    ),
    "variants": ("variants", sweeps.variants_figure),
    "readings": ("pilot", readings.readings_figure),
    "one_instance": ("one_instance", spread.spread_figure),
    "compare_profiles": ("compare", partial(comparison.profiles_figure, measure="products")),
    "compare_times": (
        "compare",
        partial(comparison.profiles_figure, measure="cpu_seconds"),
    ),
    "compare_convergence": ("compare", comparison.convergence_figure),
    "compare_values": ("compare", comparison.values_figure),
}


def draw_all(results: Results, folder: Path, studies: list[str] | None = None) -> int:
    """Draw the figures of `studies`, or of all, say what was left out, and return how many."""
    drawn = 0
    with style.styled():
        for name, (study, draw) in FIGURES.items():
            if studies is not None and study not in studies:
                continue
            try:
                figure, gaps = draw(results.source_of(study))
            except NoDataError as error:
                print(f"Left out {name}: {error}.")
                continue
            for gap in gaps:
                print(f"Left out a panel of {name}: {gap}.")
            folder.mkdir(parents=True, exist_ok=True)
            style.save(figure, folder / f"{name}.png", folder / f"{name}.pdf")
            drawn += 1
    if drawn:
        print(f"Figures drawn in {folder}: {drawn}.")
    return drawn
