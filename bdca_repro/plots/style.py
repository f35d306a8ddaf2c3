"""The look that all figures share, and files that come out the same every time."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

BLUE, GREEN, ORANGE, RED, PURPLE, GREY = (
    "#1f64b4",
    "#1b8a4b",
    "#e08214",
    "#c0262d",
    "#7b4ea3",
    "#666",
)
METHOD_COLOURS = {"dca": ORANGE, "bdca": "black", "bdca-exact": GREEN, "bdca-inertial": PURPLE}
FAMILY_TITLES = {
    "horn": "Horn",
    "noncopositive": "$Q_n^{1.9}$",
    "l1": r"$\ell_1$ trust region",
    "linf": r"$\ell_\infty$ trust region",
    "piecewise": "Piecewise",
}

_SETTINGS = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "figure.constrained_layout.use": True,
    "savefig.dpi": 170,
    "pdf.fonttype": 42,
}
_NO_DATES = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}


def styled() -> AbstractContextManager[Any]:
    return matplotlib.style.context(["default", _SETTINGS])


def grid(rows: int, columns: int, size: tuple[float, float], **options: Any) -> tuple[Figure, Any]:
    figure = Figure(figsize=size)
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def log_scale(axes: Axes) -> None:
    """Make the y axis logarithmic, with plain numbers on it."""
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    steps = (1,) if high > 3000 * low else (1, 2, 5) if high > 6 * low else (1, 1.5, 2, 3, 4, 5, 7)
    axes.yaxis.set_major_locator(LogLocator(subs=steps))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())


def legend_below(figure: Figure, columns: int = 3) -> None:
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=columns)


def say_empty(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", color=GREY, wrap=True)
    axes.set(xticks=[], yticks=[])


def save(figure: Figure, *paths: Path) -> None:
    for path in paths:
        figure.savefig(path, metadata=_NO_DATES.get(path.suffix))
        figure.set_layout_engine("none")  # the layout is settled; solving it again only costs time
