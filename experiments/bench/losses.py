"""The table of every case in which a peer is faster or ends lower, or in which we fail."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.bench import duels
from experiments.bench.summary import times

_COLUMNS = ["problems (count)", "a peer is faster", "a peer ends lower", "we fail"]


def tables(folder: Path) -> dict[str, pd.DataFrame]:
    lines = []
    for part in duels.read(folder).values():
        for case, own in part.groupby("case", sort=False, dropna=False):
            lag = (own.seconds / own.seconds_peer).where(own.finished)
            cells = [
                _lost(own, lag[lag > 1], lambda ratio: f"{times(ratio)}×"),
                _lost(own, own.excess[own.excess > duels.SAME_VALUE], _per_cent),
                own.instance[~own.solved].nunique() or "",
            ]
            if any(cells):
                lines.append([f"{case} ({own.instance.nunique():,})", *cells])
    return {"losses": pd.DataFrame(lines, columns=_COLUMNS)}


def _lost(own: pd.DataFrame, margins: pd.Series, show: Callable[[float], str]) -> str:
    """Count the problems of the lost duels, and give the widest margin with its peer."""
    if margins.empty:
        return ""
    count, peer = own.instance[margins.index].nunique(), own.peer[margins.idxmax()]
    return f"{count} ({show(margins.max())}, {peer})"


def _per_cent(share: float) -> str:
    return np.format_float_positional(100 * share, 2, fractional=False, trim="-") + "%"
