"""Performance profiles, and time against n."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bdca_repro.benchmark.reporting.profiles import performance_profile
from bdca_repro.plots import style
from experiments.bench.problems import PUBLIC_SETS
from experiments.bench.solvers import OURS

_PEER_COLOURS = {
    "SPG": "#17b5c9",
    "L-BFGS-B": style.BLUE,
    "SLSQP": style.RED,
    "FISTA": style.ORANGE,
    "DCCP": style.PURPLE,
}
_COLOURS = {"auto": "black", "bdca": style.GREEN} | _PEER_COLOURS
_TITLES = style.FAMILY_TITLES | {"sparse": "Sparse box QP"}


def draw(folder: Path, figures_dir: Path) -> None:
    if not (folder / "peers.csv").exists():
        return
    rows = pd.read_csv(folder / "peers.csv")
    with style.styled():
        for name, chart in {"bench_profiles": _profiles, "bench_time_against_n": _growth}.items():
            style.save(chart(rows), figures_dir / f"{name}.png", figures_dir / f"{name}.pdf")


def _profiles(rows: pd.DataFrame) -> Figure:
    """Draw Dolan and Moré's profiles. An answer that is not accurate takes for ever."""
    peers = [peer for peer in _PEER_COLOURS if peer in set(rows.solver)]
    figure, (panels,) = style.grid(1, len(peers), (1 + 2.4 * len(peers), 3.4), sharey=True)
    costs = rows.assign(cost=rows.seconds.where(rows.accurate, np.inf))
    for axes, peer in zip(panels, peers, strict=True):
        wide = costs.pivot(index="problem", columns="solver", values="cost")
        wide = wide[[*OURS, peer]].dropna()
        for solver, shares in performance_profile(wide).items():
            axes.step(shares.index, shares, where="post", color=_COLOURS[solver], label=solver)
        axes.set(xlabel="time / the fastest's time", title=f"{peer}: {len(wide)} problems")
        style.log_scale(axes, "x")
    panels[0].set(ylabel="share of problems solved", ylim=(-0.02, 1.02))
    style.legend_below(figure, len(_COLOURS))
    return figure


def _growth(rows: pd.DataFrame) -> Figure:
    generated = rows[~rows.family.isin(PUBLIC_SETS)]
    figure, panels = style.grid(2, 3, (9.5, 6))
    for axes, (family, title) in zip(panels.flat, _TITLES.items(), strict=True):
        for solver, own in generated[generated.family == family].groupby("solver"):
            by_size = own.groupby("n").agg({"seconds": "median", "accurate": "mean"})
            axes.plot(by_size.seconds, "o-", color=_COLOURS[solver], markersize=3.5, label=solver)
            if len(short := by_size[by_size.accurate <= 0.5]):
                label = "mostly short of the accuracy"
                axes.plot(short.seconds, "x", color=style.RED, markersize=8, label=label)
        axes.set(title=title, xlabel="n", ylabel="median time of the whole call (s)")
        if axes.has_data():
            style.log_scale(axes, "x")
            style.log_scale(axes)
    style.legend_below(figure, len(_COLOURS))
    return figure
