"""The tables of the benchmarks on DC objectives and on sparse models."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from experiments.bench import duels
from experiments.bench.summary import duration, tables_from, times


def _per_cent(shares: pd.Series) -> str:
    return f"{round(shares.median(), 4) + 0:+.2%}"


def _ratio(ours: pd.Series, theirs: pd.Series) -> str:
    return "–" if theirs.isna().all() else times((ours / theirs).median())


def _functions(rows: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "problem": kind,
            "variables": own.n.iloc[0],
            "converged": f"{(own.status == 'converged').sum()} of {len(own)}",
            "our time": duration(own.seconds.median()),
            "peer": own.peer.iloc[0],
            "our time ÷ the peer's": _ratio(own.seconds, own.seconds_peer),
            "with its default": _ratio(own.seconds, own.seconds_peer_by_default),
            "our value less the peer's": _per_cent(own.excess),
        }
        for kind, own in duels.of("functions", rows).groupby("kind", sort=False)
    )


def _gradients(rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows.dropna(subset="gradients_dca")
    table = pd.DataFrame({"problem": rows.kind})
    for name, title in (
        ("dca", "DCA"),
        ("bdca", "BDCA"),
        ("unboosted", "the default without the paper's line search"),
    ):
        has_converged = rows[f"converged_{name}"].astype(bool)
        counts = rows[f"gradients_{name}"].map("{:,.0f}".format)
        table[title] = counts.where(has_converged, "not converged after " + counts)
    return table.assign(**{"the default": rows.gradients})


def _penalties(rows: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "penalty": name,
            "α ÷ α_max": share,
            "nonzeros": round(own.nonzeros.median()),
            "our time": duration(own.seconds.median()),
            "our time ÷ skglm's": _ratio(own.seconds, own.seconds_peer),
            "with its default": _ratio(own.seconds, own.seconds_peer_by_default),
            "our value less skglm's": _per_cent(own.objective / own.objective_peer - 1),
        }
        for (share, name), own in rows.groupby(["share", "penalty"], sort=False)
    )


def _boosts(rows: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "α ÷ α_max": share,
            "without the paper's line search": _ratio(own.seconds_without_line_search, own.seconds),
            "without Newton steps too": _ratio(own.seconds_without_boost, own.seconds),
        }
        for share, own in rows[rows.penalty == "MCP"].groupby("share", sort=False)
    )


def _with_rows(rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows.assign(lead=rows.seconds_peer / rows.seconds)
    return pd.DataFrame(
        {
            "A": f"{own.m.iloc[0]} × {n:,}",
            "rows": count,
            "problems": len(own),
            "our time": duration(own.seconds.median()),
            "CVXPY's time ÷ ours": "over " * (not own.peer_finished.all())
            + times(own.lead.median()),
            "the least such ratio": times(own.lead.min()) if len(own) > 1 else "–",
            "our value less CVXPY's": _per_cent(own.objective / own.objective_peer - 1)
            if own.peer_finished.all()
            else "it was stopped",
        }
        for (n, count), own in rows.groupby(["n", "rows"], sort=False)
    )


def _growth(rows: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "A": f"{row.m} × {row.n:,}",
            "size of A": f"{row.data_bytes / 1e6:,.0f} MB",
            "our time": duration(row.seconds),
            "further memory": f"{row.peak_bytes / 1e6:,.0f} MB",
        }
        for row in rows.itertuples()
    )


def _index_tracking(rows: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "stocks": n,
            "best known": f"{own.best_known.iloc[0]:.4f}",
            "one start": f"{own.objective_of_one_start.iloc[0]:.4f}",
            "2 s of starts, worst of five seeds": f"{own.objective.max():.4f}",
            "SCIP after 25 s": f"{own.objective_peer.iloc[0]:.4f}",
        }
        for n, own in rows.groupby("n")
    )


_TABLES: dict[str, tuple[str, Callable[[pd.DataFrame], pd.DataFrame]]] = {
    "functions": ("functions", _functions),
    "gradients": ("functions", _gradients),
    "penalties": ("penalties", _penalties),
    "boosts": ("penalties", _boosts),
    "penalties_with_rows": ("penalties_with_rows", _with_rows),
    "penalties_growth": ("penalties_growth", _growth),
    "index_tracking": ("index_tracking", _index_tracking),
}


def tables(folder: Path) -> dict[str, pd.DataFrame]:
    return tables_from(folder, _TABLES)
