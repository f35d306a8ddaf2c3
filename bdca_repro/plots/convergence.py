"""The run that gave a user's answer, and where all of the starts ended."""

from pathlib import Path

import numpy as np
from matplotlib.ticker import MaxNLocator

from bdca_repro.plots import style
from bdca_repro.solver.checks import Array


def draw_answer(course: Array, ends: Array, answer: float, title: str, path: Path) -> None:
    """`course` holds the objective at each iteration, and `ends` each start's last value."""
    with style.styled():
        figure, ((run, spread),) = style.grid(1, 2, (8.6, 3.6))
        run.plot(course, "o-", color="black", ms=3, lw=1)
        run.set(title="The run that gave the answer", xlabel="iteration", ylabel="objective")
        ends = ends[np.isfinite(ends)]
        ranked = ends[np.argsort(np.abs(ends - answer))]
        spread.plot(np.arange(1, len(ends) + 1), ranked, ".", color=style.BLUE, label="one start")
        spread.axhline(answer, color=style.RED, linestyle="--", lw=1, label="the answer")
        spread.set(
            title="Where the starts ended", xlabel="starts, best first", xlim=(0, len(ends) + 1)
        )
        if np.allclose(ends, answer, rtol=1e-9, atol=0):  # do not magnify round-off
            spread.set_ylim(answer - 0.05 * (abs(answer) or 1), answer + 0.05 * (abs(answer) or 1))
        spread.legend()
        for axes in (run, spread):
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        figure.suptitle(f"{title}: {answer:.10g}".replace("$", r"\$"), fontsize=9.5)
        style.save(figure, path)
