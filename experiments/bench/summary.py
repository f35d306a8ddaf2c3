"""The long tables that the benchmark prints."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.bench import duels
from experiments.bench.problems import PUBLIC_SETS


def tables(folder: Path) -> dict[str, pd.DataFrame]:
    makers: dict[str, tuple[str, Callable[[pd.DataFrame], pd.DataFrame]]] = {
        "engines": ("engines", _engines),
        "peers": ("peers", _peers),
        "scaling": ("scaling", _scaling),
        "commands": ("commands", _commands),
        "methods": ("methods", _methods),
        "conditioning": ("conditioning", _conditioning),
    }
    return tables_from(folder, makers)


def tables_from(
    folder: Path, makers: dict[str, tuple[str, Callable[[pd.DataFrame], pd.DataFrame]]]
) -> dict[str, pd.DataFrame]:
    """Make each table from the part that it names, if that has been measured."""
    paths = {name: folder / f"{source}.csv" for name, (source, _) in makers.items()}
    return {name: makers[name][1](pd.read_csv(p)) for name, p in paths.items() if p.exists()}


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1e3 * seconds:.3g} ms"


def times(ratio: float) -> str:
    return f"{ratio:,.0f}" if ratio >= 10 else f"{ratio:.2g}"


def _engines(rows: pd.DataFrame) -> pd.DataFrame:
    wide = rows.pivot(index=["family", "n"], columns="engine")
    seconds, iterations = wide.cpu_seconds, wide.iterations
    return pd.DataFrame(
        {
            "iterations: reference, fast": iterations.reference.astype(str)
            + ", "
            + iterations.fast.astype(str),
            "reference": seconds.reference.map(duration),
            "fast": seconds.fast.map(duration),
            "ratio": (seconds.reference / seconds.fast).map(times),
        }
    ).reset_index()


def _by_size(rows: pd.DataFrame, method: str) -> pd.DataFrame:
    """Return the duels of a method, with a case for each public set and each generated size."""
    both = duels.paired(rows, method)
    sized = both.family + ", n = " + both.n.astype(str)
    return both.assign(
        case=both.family.where(both.family.isin(PUBLIC_SETS), sized),
        speed_up=both.seconds_peer / both.seconds,
    )


def _peers(rows: pd.DataFrame) -> pd.DataFrame:
    table, exact = [], _by_size(rows, "bdca").groupby(["case", "peer"]).speed_up.median()
    for (case, peer), group in _by_size(rows, "auto").groupby(["case", "peer"], sort=False):
        is_public = case in PUBLIC_SETS
        # A peer that stopped short of the accuracy would have needed longer still.
        bound = "over " if group.accurate_peer.mean() < 0.5 else ""
        quality = f"optima {group.optimum.sum()} / {group.optimum_peer.sum()}"
        table.append(
            {
                "case": case,
                "peer": peer,
                "problems": len(group),
                "ours": duration(group.seconds.median()),
                "theirs": duration(group.seconds_peer.median()),
                "speed-up": bound + times(group.speed_up.median()),
                "with `bdca`": bound + times(exact[case, peer]),
                "accurate": f"{group.accurate.sum()} / {group.accurate_peer.sum()}",
                "objective": quality if is_public else f"{group.excess.median():+z.2%}",
            }
        )
    return pd.DataFrame(table)


def _scaling(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[["n", "entries", "iterations"]].assign(
        **{
            "whole call": rows.seconds.map(duration),
            "ns per iteration and entry": (
                1e9 * rows.seconds / rows.iterations / rows.entries
            ).round(2),
            "peak bytes per entry": np.round(rows.peak_bytes / rows.entries, 1),
        }
    )


def _commands(rows: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "set": family,
            "best known value reached": f"{group.optimum.sum()} of {len(group)}",
            "median time": duration(group.seconds.median()),
            "longest": duration(group.seconds.max()),
            "missed (ours, best known)": "; ".join(
                f"{row.problem} ({row.value:.6g}, {row.best_known:.6g})"
                for row in group[~group.optimum].itertuples()
            ),
        }
        for family, group in rows.groupby("family", sort=False)
    )


def _methods(rows: pd.DataFrame) -> pd.DataFrame:
    sums = rows.groupby(["method", "family"])[["seconds", "optimum"]].sum()
    cells = sums.seconds.map(duration) + ", " + sums.optimum.astype(str) + " optima"
    return cells.unstack().reset_index()


def _conditioning(rows: pd.DataFrame) -> pd.DataFrame:
    counts = rows.iterations.map("{:,}".format)
    prefixes = rows.status.map({"converged": "", "stalled": "stalls at "}).fillna("over ")
    cells = rows.assign(cell=prefixes + counts)
    wide = cells.pivot(index="condition", columns="method", values="cell")
    return wide.rename(index="{:,.0f}".format).reset_index(names="condition number")
