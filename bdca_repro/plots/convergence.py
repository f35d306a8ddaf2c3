"""DCA beside BDCA on a user's own problem."""

from pathlib import Path

import pandas as pd
from scipy.optimize import OptimizeResult

from bdca_repro.plots import courses, style


def draw_convergence(runs: dict[str, OptimizeResult], title: str, path: Path) -> None:
    """The methods may reach different local solutions, so each is measured against its own."""
    frames = [
        pd.DataFrame({"method": method, "step": run.trace["step"]})
        .assign(gap=run.trace["fun"] - run.trace["fun"][-1])
        .reset_index(names="iteration")
        for method, run in runs.items()
    ]
    traces = {title.replace("$", r"\$"): {"our solver": pd.concat(frames, ignore_index=True)}}
    with style.styled():
        figure = courses.descent_figure(traces, "gap", "objective gap to the last iterate")
        ends = (f"{m.upper()}: {r.objective:.8g} after {r.nit} iterations" for m, r in runs.items())
        figure.suptitle(f"From one start. {'; '.join(ends)}", fontsize=9.5)
        style.save(figure, path)
