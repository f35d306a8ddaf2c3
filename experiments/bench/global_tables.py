"""The tables of the benchmarks on the global method."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from experiments.bench.summary import duration, tables_from, times

_NAMES = {
    "boxqp": "BoxQP",
    "boxqp_large": "larger BoxQP",
    "randqp": "RandQP",
    "qplib": "QPLIB 0018 and 2712",
}


def _proofs(rows: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "set": _NAMES[str(family)],
            "variables": f"{own.n.min()} to {own.n.max()}",
            "proved": f"{own.proved.sum()} of {len(own)}",
            "median time": duration(own.seconds.median()),
            "longest proof": duration(own.seconds[own.proved].max()),
            "gaps left": ", ".join(f"{gap:.2%}" for gap in own.gap[~own.proved]) or "none",
        }
        for family, own in rows.groupby("family", sort=False)
    )


def _scip(rows: pd.DataFrame) -> pd.DataFrame:
    tried = rows.dropna(subset="seconds_peer")
    finished = tried[tried.proved_peer.astype(bool)]
    ratios = finished.seconds_peer / finished.seconds
    row = {
        "BoxQP files with up to 40 variables": len(tried),
        "that SCIP proves in 5 s": len(finished),
        "on those, SCIP's time ÷ ours, median": times(ratios.median()),
        "least and greatest": f"{times(ratios.min())} and {times(ratios.max())}",
        "our longest time on the rest": duration(tried.seconds.drop(finished.index).max()),
    }
    return pd.DataFrame([row])


def _cuts(rows: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "graph": name,
            "vertices": f"{own.n.iloc[0]:,}",
            "best known cut": f"{own.best_known.iloc[0]:,}",
            "we fall short by": f"{(1 - own.cut / own.best_known).median():z.2%}",
            "dwave-samplers falls short by": f"{(1 - own.cut_peer / own.best_known).median():z.2%}",
        }
        for name, own in rows.groupby("problem", sort=False)
    )


def _better_starts(rows: pd.DataFrame) -> pd.DataFrame:
    def against_random(own: pd.DataFrame, name: str) -> str:
        return f"{((own[name] - own.random) / own.random.abs()).median():+z.2%}"

    return pd.DataFrame(
        {
            "problem": kind,
            "variables": n,
            "time limit": duration(own.limit.iloc[0]),
            "default method": against_random(own, "default"),
            "global method": against_random(own, "global"),
        }
        for (kind, n), own in rows.groupby(["kind", "n"], sort=False)
    )


_TABLES: dict[str, tuple[str, Callable[[pd.DataFrame], pd.DataFrame]]] = {
    "proofs": ("proofs", _proofs),
    "scip": ("proofs", _scip),
    "cuts": ("cuts", _cuts),
    "better_starts": ("better_starts", _better_starts),
}


def tables(folder: Path) -> dict[str, pd.DataFrame]:
    return tables_from(folder, _TABLES)
