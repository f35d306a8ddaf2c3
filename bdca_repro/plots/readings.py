"""Every reading's numbers against the paper's."""

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from bdca_repro.plots import style
from bdca_repro.suite.judging import paper, pilot
from bdca_repro.suite.judging.results import Results
from bdca_repro.suite.literal.reading import Reading

_COLOURS = {"cut": style.BLUE, "printed": style.GREEN, "shrink": style.ORANGE}
_MARKERS = {"subset": "x", "equal": "+"}


def readings_figure(results: Results) -> tuple[Figure, list[str]]:
    numbers = pilot.numbers(results)
    chosen, families = pilot.chosen(numbers), numbers.groupby("family")
    figure, panels = style.grid(2, 2, (8.6, 7.2))
    for axes, (family, own) in zip(panels.flat, families, strict=False):
        problem, readings = family.replace("copositivity", "horn"), own.reading.map(Reading.named)
        kinds = [readings.map(lambda r: r.line_8), readings.map(lambda r: r.line_7)]
        for (line_8, line_7), kind in own.groupby(kinds):
            look = {"color": _COLOURS[line_8], "label": f"line 7 {line_7}, line 8 {line_8}"}
            axes.plot(kind.activation, kind.ratio, _MARKERS[line_7], ms=5, mew=0.8, **look)
        best = own[[reading == chosen.get(family) for reading in readings]]
        axes.plot(best.activation, best.ratio, "o", mfc="none", mec="black", ms=11, label="chosen")
        if problem in paper.SPEED_UP:
            stated = paper.ACTIVATION[problem], paper.SPEED_UP[problem]
            axes.plot(*stated, "*", color=style.RED, ms=13, label="the paper")
        measure = "median at the worse size" if problem == "horn" else "mean"
        axes.set(
            title=f"{style.FAMILY_TITLES[problem]}: {len(own)} readings",
            xlabel="iterations with the boost activated, median",
            ylabel=f"counted products, DCA / BDCA\n({measure})",
        )
        axes.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        style.log_scale(axes)
    style.legend_below(figure, 4)
    return figure, []
