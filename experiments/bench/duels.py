"""Every part's rows in one form, from which both the headlines and the losses follow.

A duel is one problem and one peer. It keeps the part's own columns, and has these:

case          the set of problems, by a short name
instance      tells the problems of a part apart
solved        whether we reached the part's accuracy, verdict or proof
seconds       our time
peer          the peer's name, if there is one
finished      whether the peer reached the part's accuracy, verdict or proof
seconds_peer  its time, if the two were raced
excess        our value less the peer's, relatively, if the two can be compared
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.bench import ball
from experiments.bench.solvers import OURS, STIFF_PATIENCE

_BLANKS = {
    "peer": "",
    "finished": False,
    "seconds": np.nan,
    "seconds_peer": np.nan,
    "excess": np.nan,
}
SAME_VALUE = 1e-5  # the relative difference up to which two values are a tie
_BEST_KNOWN = "best known"  # which stands in for a peer where none was run
_FAMILIES = {
    "horn": "Horn",
    "noncopositive": "Not copositive",
    "l1": "ℓ1 ball",
    "linf": "ℓ∞ ball",
    "piecewise": "Piecewise",
    "sparse": "Sparse box",
    "boxqp": "BoxQP",
    "boxqp_large": "Larger BoxQP",
    "randqp": "RandQP",
    "dimacs": "DIMACS",
    "networks": "Networks",
    "maros_meszaros": "Maros–Mészáros",
    "qplib": "QPLIB",
}


def read(folder: Path) -> dict[str, pd.DataFrame]:
    """Return the duels of each part that has been measured."""
    paths = {part: folder / f"{part}.csv" for part in PARTS}
    return {part: of(part, pd.read_csv(path)) for part, path in paths.items() if path.exists()}


def of(part: str, rows: pd.DataFrame) -> pd.DataFrame:
    duels = PARTS[part](rows).reset_index(names="instance")
    return duels.assign(**{name: blank for name, blank in _BLANKS.items() if name not in duels})


def with_fastest_peer(duels: pd.DataFrame) -> pd.DataFrame:
    """Keep for each problem the first peer to finish or, if none did, the first to stop."""
    ranked = duels.sort_values(["finished", "seconds_peer"], ascending=[False, True])
    return ranked.drop_duplicates("instance").sort_index()


def _excess(ours: pd.Series, theirs: pd.Series, least_size: float = 0.0) -> pd.Series:
    return (ours - theirs) / theirs.abs().clip(lower=least_size)


def _converged(case: str | pd.Series, rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(case=case, solved=rows.status == "converged")


def paired(rows: pd.DataFrame, method: str = "auto") -> pd.DataFrame:
    """Set each peer's row of the part `peers` beside that of one of our methods."""
    keys = ["family", "problem", "n", "starts"]
    both = rows[~rows.solver.isin(OURS)].merge(
        rows[rows.solver == method], on=keys, suffixes=("_peer", "")
    )
    # Values near 0, such as Horn's, and values that only had to pass a target are not compared.
    excess = _excess(both.objective, both.objective_peer, least_size=1e-3)
    return both.assign(
        case=both.family.map(_FAMILIES),
        solved=both.accurate,
        peer=both.solver_peer,
        finished=both.accurate_peer,
        excess=excess.where(both.family != "noncopositive", 0.0),
    ).set_index("problem")


def _spg(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(
        case="`spg`",
        solved=rows.accurate,
        peer="SPG",
        finished=rows.accurate_peer,
        excess=_excess(rows.objective, rows.objective_peer),
    )


def _ball(rows: pd.DataFrame) -> pd.DataFrame:
    """SciPy's Krylov solver cannot reach the accuracy, but its speed is still a loss of ours.

    So it has finished every easy case, and its name says what it falls short of.
    """
    ours, exact, krylov = (
        rows[rows.solver == solver].reset_index(drop=True)
        for solver in ("ours", "SciPy exact", "SciPy Krylov")
    )
    is_easy, is_near = ours.case == "easy", krylov.error <= SAME_VALUE
    digits = -np.log10(krylov.error[is_easy].abs().median())
    name = f"SciPy's Krylov solver, which stops at about {digits:.0f} digits and misses "
    name += f"{(~is_near & ~is_easy).sum()} of {(~is_easy).sum()} hard cases"

    def against(peer: str, theirs: pd.DataFrame, finished: pd.Series) -> pd.DataFrame:
        excess = ours.error - theirs.error
        return ours.assign(peer=peer, finished=finished, seconds_peer=theirs.seconds, excess=excess)

    by_exact = against("SciPy's exact solver", exact, exact.error <= ball.SOLVED)
    both = pd.concat([by_exact, against(name, krylov, is_easy | is_near)])
    return both.assign(case="Euclidean ball", is_easy=is_easy, solved=ours.error <= ball.SOLVED)


def _stiff(rows: pd.DataFrame) -> pd.DataFrame:
    """Round-off can keep the residual large here, so a peer has finished if it has our value."""

    def against(peer: str, suffix: str) -> pd.DataFrame:
        seconds = rows[f"seconds_{suffix}"]
        excess = _excess(rows.objective, rows[f"objective_{suffix}"])
        finished = (excess >= -1e-6) & (seconds < STIFF_PATIENCE)
        return rows.assign(peer=peer, finished=finished, seconds_peer=seconds, excess=excess)

    peers = {"L-BFGS-B": "peer", "SPG": "spg"}
    both = pd.concat(against(*peer) for peer in peers.items() if f"seconds_{peer[1]}" in rows)
    return both.assign(case="Stiff boxes", solved=both.success)


def _with_rows(rows: pd.DataFrame) -> pd.DataFrame:
    def against(peer: str) -> pd.DataFrame:
        is_accurate = rows[f"{peer}_error"] <= 1e-3
        return rows.assign(
            peer=peer,
            finished=is_accurate & (rows.peer == peer),
            seconds_peer=rows[f"{peer}_seconds"],
            excess=_excess(rows.objective, rows[f"{peer}_objective"]).where(is_accurate),
        )

    both = pd.concat([against("IPOPT"), against("QPALM")])
    names = {"dense": "Dense rows", "assignment": "Assignment", "NCVXQP": "NCVXQP"}
    return _converged(both.problem.str.extract(r"(^[A-Za-z]+)", expand=False).map(names), both)


def _files(rows: pd.DataFrame) -> pd.DataFrame:
    is_convex = rows.family == "maros_meszaros"
    finished = _excess(rows.value_peer, rows.best_known, least_size=1.0).abs() <= 1e-5
    excess = _excess(rows.value, rows.value_peer, least_size=1.0).where(finished)
    return rows.assign(
        case=rows.family.map(_FAMILIES),
        solved=(rows.status == "converged") & (~is_convex | (rows.gap.abs() <= 1e-5)),
        seconds_with_reading=rows.seconds,
        seconds=rows.seconds - rows.reading_seconds,
        peer=np.where(is_convex, "PIQP", _BEST_KNOWN),
        finished=finished,
        excess=excess.where(is_convex, rows.gap),
    )


def _netlib(rows: pd.DataFrame) -> pd.DataFrame:
    best = pd.to_numeric(rows.best_known, errors="coerce")  # NaN for "infeasible"
    is_optimal = (rows.status == "converged") & ((rows.value - best).abs() <= 1e-8 * best.abs())
    solved = is_optimal | ((rows.status == "infeasible") & best.isna())
    return rows.assign(case="Netlib", solved=solved, peer="HiGHS", finished=True)


def _tables(rows: pd.DataFrame) -> pd.DataFrame:
    case = rows.peer.map({"nnls": "Tables, x ≥ 0", "lsq_linear": "Tables, box"})
    peer = "`" + rows.peer + "`"
    return rows.assign(case=case, solved=rows.right == rows.fits, peer=peer, finished=True)


def _copositive(rows: pd.DataFrame) -> pd.DataFrame:
    verdicts = ["copositive", "not copositive"]
    is_wrong = rows.truth.isin(verdicts) & (rows.verdict != rows.truth)
    return rows.assign(
        case="Copositivity: " + rows.family,
        solved=rows.verdict.isin(verdicts) & ~is_wrong,
        peer="pycoposit",
        finished=rows.verdict_peer.isin(verdicts),
    )


def _cliques(rows: pd.DataFrame) -> pd.DataFrame:
    was_raced = rows.seconds_peer.notna()
    return rows.assign(
        case="Cliques: " + rows.family.map(_FAMILIES),
        solved=rows["size"] == rows.upper_bound,
        peer=np.where(was_raced, "NetworkX", _BEST_KNOWN),
        finished=was_raced,
        excess=_excess(-rows["size"], -rows.size_peer.fillna(rows.best_known)),
    )


def _functions(rows: pd.DataFrame) -> pd.DataFrame:
    # A network's least value is 0, so differences are measured against the fall from the start.
    excess = (rows.objective - rows.objective_peer) / (rows.first_objective - rows.objective_peer)
    return _converged("DC objectives", rows).assign(finished=True, excess=excess)


def _penalties(rows: pd.DataFrame) -> pd.DataFrame:
    excess = _excess(rows.objective, rows.objective_peer)
    return _converged("Lasso and MCP", rows).assign(peer="skglm", finished=True, excess=excess)


def _penalties_with_rows(rows: pd.DataFrame) -> pd.DataFrame:
    return _converged("MCP with rows", rows).assign(
        peer="CVXPY",
        finished=rows.peer_finished,
        excess=_excess(rows.objective, rows.objective_peer),
    )


def _index_tracking(rows: pd.DataFrame) -> pd.DataFrame:
    excess = _excess(rows.objective, rows.objective_peer)
    return rows.assign(case="Index tracking", solved=True, peer="SCIP", excess=excess)


def _proofs(rows: pd.DataFrame) -> pd.DataFrame:
    case = "Proofs: " + rows.family.map(_FAMILIES)
    finished = rows.proved_peer.eq(True)
    return rows.assign(case=case, solved=rows.proved, peer="SCIP", finished=finished)


def _cuts(rows: pd.DataFrame) -> pd.DataFrame:
    """Both sides aim at the same time limit, so only the values are compared."""
    excess = _excess(-rows.cut, -rows.cut_peer)
    return rows.assign(case="Gset", solved=True, peer="dwave-samplers", excess=excess)


def _commands(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(case="`bdca solve`", solved=rows.optimum)


def _graded(case: str, rows: pd.DataFrame) -> pd.DataFrame:
    each = rows.loc[rows.index.repeat(rows["count"])].reset_index(drop=True)
    return each.assign(case=case, solved=each.grade == "right")


# Each function adds the columns above to a part's rows, whose index becomes `instance`.
PARTS: dict[str, Callable[[pd.DataFrame], pd.DataFrame]] = {
    "peers": paired,
    "spg": _spg,
    "ball": _ball,
    "stiff": _stiff,
    "dense_rows": _with_rows,
    "ncvxqp": _with_rows,
    "memory": partial(_converged, "Large NCVXQP4"),
    "commands": _commands,
    "files": _files,
    "netlib": _netlib,
    "tables": _tables,
    "functions": _functions,
    "penalties": _penalties,
    "penalties_with_rows": _penalties_with_rows,
    "penalties_growth": partial(_converged, "Large MCP with rows"),
    "index_tracking": _index_tracking,
    "proofs": _proofs,
    "cuts": _cuts,
    "copositive": _copositive,
    "cliques": _cliques,
    "units": partial(_graded, "`units`"),
    "ugly": partial(_graded, "`ugly`"),
    "bounds": partial(_graded, "`bounds`"),
}
