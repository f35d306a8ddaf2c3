"""How the paper's numbers sit among all interpretations, and among all instances."""

import numpy as np
from matplotlib.ticker import MaxNLocator, PercentFormatter

from bdca_repro.benchmark.config.figures import FigureSpec
from bdca_repro.benchmark.methods.literal.reading import Reading
from bdca_repro.benchmark.reporting.results import Results
from bdca_repro.paper import spread, stated, trial
from bdca_repro.plots import style
from bdca_repro.solver.checks import Array

_LINE_8 = {"cut": ("o", style.BLUE), "printed": ("^", style.GREEN), "shrink": ("s", style.ORANGE)}
_BINS = 30


def interpretations_figure(results: Results, spec: FigureSpec) -> style.Drawn:
    numbers = trial.numbers(results)
    chosen, families = trial.chosen(numbers), numbers.groupby("family")
    figure, panels = style.grid(2, 2, (style.PAGE_WIDTH, 6))
    for axes, (family, own) in zip(panels.flat, families, strict=False):
        problem, readings = family.replace("copositivity", "horn"), own.reading.map(Reading.named)
        kinds = [readings.map(lambda r: r.line_8), readings.map(lambda r: r.line_7)]
        for (line_8, line_7), kind in own.groupby(kinds):
            (marker, colour), label = _LINE_8[line_8], f"line 7 {line_7}, line 8 {line_8}"
            look = {"color": colour, "mfc": colour if line_7 == "equal" else "none", "label": label}
            axes.plot(kind.activation, kind.ratio, marker, ms=3.5, mew=0.7, **look)
        best = own[[reading == chosen.get(family) for reading in readings]]
        axes.plot(
            best.activation, best.ratio, "o", mfc="none", mec="black", ms=11, label="best fit"
        )
        if problem in stated.SPEED_UP:
            papers = stated.ACTIVATION[problem], stated.SPEED_UP[problem]
            axes.plot(*papers, "*", color=style.RED, ms=13, label="the paper")
        measure = "median at the worse size" if problem == "horn" else "mean"
        axes.set(
            title=f"{style.FAMILY_TITLES[problem]}: {len(own)} interpretations",
            xlabel="iterations with a line search, median",
            ylabel=f"products, DCA / BDCA\n({measure})",
        )
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        style.log_scale(axes)
    style.legend_below(figure)
    return figure, []


def spread_figure(results: Results, spec: FigureSpec) -> style.Drawn:
    figure, panels = style.grid(4, 2, (style.PAGE_WIDTH, 6))
    for axes, own in zip(panels.T.flat, spread.spreads(results.programs()[0]), strict=True):
        bins = _whole_bins(own.recombined) if own.is_count else _BINS
        look = {"color": style.BLUE, "alpha": 0.4, "label": "recombined studies"}
        axes.stairs(*np.histogram(own.recombined, bins), fill=True, **look)
        marks = {"color": "black", "ms": 12, "clip_on": False, "label": "one repeat of the study"}
        axes.plot(own.repeats, 0 * own.repeats, "|", **marks)
        axes.axvline(own.stated, label="the paper", **style.PAPERS_LINE)
        axes.set(title=f"Claim {own.claim}, {own.name}", yticks=[])
    style.legend_below(figure)
    return figure, []


def _whole_bins(counts: Array) -> Array:
    """Give each bin equally many whole numbers, or else the bars would alternate in height."""
    width = max(1, round(np.ptp(counts) / _BINS))
    return np.arange(np.floor(counts.min()) - 0.5, counts.max() + width, width)
