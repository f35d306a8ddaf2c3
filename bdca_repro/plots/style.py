"""The look that all figures share, and files that come out the same every time.

Figures are as wide as a page's text, and tell their curves apart by marker and dash, not by colour
alone. Ticks are plain Unicode, since parsing TeX would take most of the time of drawing.
"""

import io
import math
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

Drawn = tuple[Figure, list[str]]  # with the reasons for any empty panels

PAGE_WIDTH = 6.5  # inches
BLUE, GREEN, ORANGE, RED = "#1f64b4", "#1b8a4b", "#e08214", "#c0262d"
PURPLE, GREY = "#7b4ea3", "#666"
PAPERS_LINE: dict[str, Any] = {"color": RED, "linestyle": "-.", "lw": 1.2}
FAMILY_TITLES = {
    "horn": "Horn",
    "noncopositive": "Not copositive",
    "l1": "ℓ₁ ball",
    "linf": "ℓ∞ ball",
    "piecewise": "Piecewise",
}

_SETTINGS = {
    "font.size": 8.5,
    "axes.titlesize": 9,
    "axes.titley": 1.0,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    "savefig.dpi": 180,
    "mathtext.default": "regular",  # each further font takes long to embed
    "pdf.fonttype": 42,
}
_NO_DATES = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def styled() -> AbstractContextManager[Any]:
    return matplotlib.style.context(["default", _SETTINGS])


class UsersFigure(Figure):
    """A figure that is handed to the user, and so is shown and saved outside `styled`."""

    def savefig(self, *args: Any, **options: Any) -> None:
        # Many journals refuse Matplotlib's usual Type 3 fonts.
        with matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(*args, **options)

    def _repr_mimebundle_(self, **_: object) -> dict[str, bytes]:
        """Show the figure as the value of a notebook's cell, whatever the backend."""
        import matplotlib.pyplot as plt

        if "inline" in plt.get_backend():  # which would show it again at the end of the cell
            plt.close(self)
        self.savefig(image := io.BytesIO(), format="png", dpi=110)
        return {"image/png": image.getvalue()}


def pyplot_figure() -> Figure:
    """Return an empty figure that pyplot knows.

    Call it outside `styled`, which on leaving would undo the set-up of a notebook's backend.
    """
    import matplotlib.pyplot as plt  # the commands do without it

    return plt.figure(FigureClass=UsersFigure, layout="constrained", facecolor="white")


def fix_ticks(figure: Figure) -> None:
    """Give our look to the ticks that Matplotlib makes only when the figure is shown."""
    for axes in figure.axes:
        axes.tick_params(
            colors="black", labelsize=_SETTINGS["font.size"], grid_color=_SETTINGS["grid.color"]
        )


def grid(rows: int, columns: int, size: tuple[float, float], **options: Any) -> tuple[Figure, Any]:
    figure = Figure(figsize=size)
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def log_scale(axes: Axes, which: str = "y", most_plain: float = 1e5) -> None:
    """Make an axis logarithmic, once its data are drawn. A short one gets plain numbers."""
    axes.set(**{f"{which}scale": "log"})
    axis = getattr(axes, f"{which}axis")
    low, high = axis.get_view_interval()
    is_long = high > {"x": 20, "y": 2000}[which] * low  # labels need more room side by side
    steps = (1,) if is_long else (1, 2, 5) if high > 8 * low else (1, 1.5, 2, 3, 4, 5, 7)
    ticks = LogLocator(subs=steps, numticks=7 if steps == (1,) else None)
    axis.set_major_locator(ticks if high > 2 * low else MaxNLocator(4))
    axis.set_minor_locator(NullLocator())
    has_powers = steps == (1,) and (high > most_plain or low < 1e-3)

    def label(value: float, _: object) -> str:
        return power_of_ten(round(math.log10(value))) if has_powers else f"{value:g}"

    axis.set_major_formatter(FuncFormatter(label))


def power_of_ten(exponent: int) -> str:
    return f"10{str(exponent).translate(_RAISED)}"


def legend_below(figure: Figure, columns: int = 3, **options: Any) -> None:
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(
        entries.values(), entries.keys(), loc="outside lower center", ncols=columns, **options
    )


def say_empty(axes: Axes) -> None:
    axes.text(0.5, 0.5, "no runs", transform=axes.transAxes, ha="center", color=GREY)


def verbatim(name: str, longest: int = 40) -> str:
    """Matplotlib would read $ as mathematics, and hide a label that starts with an underscore."""
    name = name if len(name) <= longest else f"…{name[1 - longest :]}"
    return " " * name.startswith("_") + name.replace("$", r"\$")


def save(figure: Figure, *paths: Path) -> None:
    if layout := figure.get_layout_engine():  # solved once, where savefig would draw twice for it
        layout.execute(figure)
        with matplotlib.rc_context({"figure.constrained_layout.use": False}):
            figure.set_layout_engine(None)
    for path in paths:
        figure.savefig(path, metadata=_NO_DATES.get(path.suffix))
