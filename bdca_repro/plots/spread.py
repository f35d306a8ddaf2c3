"""The paper's trust-region statistics beside their spread over instances."""

import numpy as np
from matplotlib.figure import Figure

from bdca_repro.plots import style
from bdca_repro.solver.checks import Array
from bdca_repro.suite.judging import spread
from bdca_repro.suite.judging.results import Results

_BINS = 30


def spread_figure(results: Results) -> tuple[Figure, list[str]]:
    figure, panels = style.grid(2, 4, (11.5, 5.2))
    for axes, own in zip(panels.flat, spread.spreads(results.programs()[0]), strict=True):
        bins = _whole_bins(own.recombined) if own.is_count else _BINS
        axes.hist(own.recombined, bins, color=style.BLUE, alpha=0.5, label="recombined studies")
        marks = {"color": "black", "ms": 12, "clip_on": False, "label": "one repeat of the study"}
        axes.plot(own.repeats, 0 * own.repeats, "|", **marks)
        axes.axvline(own.stated, color=style.RED, linestyle="--", label="the paper")
        axes.set(title=f"Claim {own.claim}", xlabel=own.name, yticks=[])
    style.legend_below(figure)
    return figure, []


def _whole_bins(counts: Array) -> Array:
    """Give each bin equally many whole numbers, or else the bars would alternate in height."""
    width = max(1, round(np.ptp(counts) / _BINS))
    return np.arange(np.floor(counts.min()) - 0.5, counts.max() + width, width)
