"""One line for each benchmark: what was solved, against what, and how it came out."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import pandas as pd

from experiments.bench.summary import duels, duration, times

Line = tuple[str, str, str, str]  # the case, the peer, the speed-up and the answers
COLUMNS = ["case", "peer", "speed-up", "answers"]
_PEER_CASES = {
    "linf, n = 1000": "dense box QP, n = 1000",
    "linf, n = 5000": "dense box QP, n = 5000",
    "sparse, n = 100000": "sparse box QP, n = 100 000",
    "l1, n = 1000": "ℓ1 ball, n = 1000",
    "piecewise, n = 1000": "piecewise, n = 1000",
    "boxqp": "BoxQP set, 100 starts",
    "randqp": "RandQP set, 30 starts",
}


def table(folder: Path) -> pd.DataFrame:
    paths = {folder / f"{name}.csv": lines for name, lines in _PARTS.items()}
    found = [
        line for path, lines in paths.items() if path.exists() for line in lines(pd.read_csv(path))
    ]
    return pd.DataFrame(found, columns=COLUMNS)


def _of(holds: pd.Series) -> str:
    return f"{holds.sum()} of {len(holds)}"


def _speed_up(rows: pd.DataFrame, is_bound: bool = False) -> str:
    return "over " * bool(is_bound) + times((rows.seconds_peer / rows.seconds).median())


def _peers(rows: pd.DataFrame) -> Iterator[Line]:
    both = duels(rows)
    for case, name in _PEER_CASES.items():
        if len(own := both[both.case == case]):
            answers = f"objective {round(own.gap.median(), 4) + 0:+.2%}"
            if own.starts.max() > 1:
                answers = f"optima {own.optimum.sum()} against {own.optimum_peer.sum()}"
            yield (
                name,
                own.solver_peer.iloc[0],
                _speed_up(own, own.accurate_peer.mean() < 0.5),
                answers,
            )


def _dense_rows(rows: pd.DataFrame) -> Iterator[Line]:
    for name, kind in (
        ("dense Q, n = 500 to 2000, 1 to 20 rows", "dense"),
        ("30 × 30 assignment", "assignment"),
    ):
        own = rows[rows.problem.str.startswith(kind)]
        judged = own.dropna(subset="objective_peer")
        gap = ((judged.objective - judged.objective_peer) / judged.objective_peer.abs()).median()
        as_low = _of(judged.more_objective <= judged.objective_peer)
        answers = f"objective {gap:+.1%}; with a tenth of its time, as low in {as_low}"
        yield name, "IPOPT or QPALM", _speed_up(own), answers


def _ncvxqp(rows: pd.DataFrame) -> Iterator[Line]:
    stopped = rows.peer == "neither"
    answers = f"we converge on {_of(rows.status == 'converged')}, the peers on {_of(~stopped)}"
    yield (
        f"NCVXQP1 to 9, n = {rows.n.max():,}".replace(",0", " 0"),
        "IPOPT or QPALM",
        _speed_up(rows, stopped.any()),
        answers,
    )


def _memory(rows: pd.DataFrame) -> Iterator[Line]:
    last = rows.iloc[-1]
    answers = f"{last.status} in {duration(last.seconds)} and {last.peak_bytes / 1e9:.2f} GB"
    yield f"NCVXQP4, n = {last.n:,}".replace(",0", " 0"), "", "", answers


def _files(rows: pd.DataFrame) -> Iterator[Line]:
    convex, others = rows[rows.family == "maros_meszaros"], rows[rows.family == "qplib"]
    right = (convex.status == "converged") & (convex.gap.abs() <= 1e-5)
    solving = convex.assign(seconds=convex.seconds - convex.reading_seconds)
    answers = (
        f"published optimum on {_of(right)} files, in at most {duration(convex.seconds.max())}"
    )
    yield "Maros–Mészáros set", "PIQP", _speed_up(solving), answers
    gaps = ", ".join(f"{round(gap, 6) + 0:+.4%}" for gap in others.gap)
    yield "three QPLIB files", "", "", f"best known value {gaps}"


def _commands(rows: pd.DataFrame) -> Iterator[Line]:
    answers = f"best known value on {_of(rows.optimum)}, in at most {duration(rows.seconds.max())}"
    yield "BoxQP and RandQP by `bdca solve`", "", "", answers


def _netlib(rows: pd.DataFrame) -> Iterator[Line]:
    best = pd.to_numeric(rows.best_known, errors="coerce")  # NaN for "infeasible"
    is_optimal = (rows.status == "converged") & ((rows.value - best).abs() <= 1e-8 * best.abs())
    right = is_optimal | ((rows.status == "infeasible") & best.isna())
    answers = f"{_of(right)} right, in at most {duration(rows.seconds.max())}"
    answers += f"; {_of(rows.read_alike)} read as HiGHS reads them"
    yield "Netlib LPs", "HiGHS", _speed_up(rows), answers


def _grades(case: str, rows: pd.DataFrame) -> Iterator[Line]:
    counts = rows.groupby("grade")["count"].sum()
    rest = "".join(
        f", {count} {grade}"
        for grade, count in counts.drop(["right", "false"], errors="ignore").items()
    )
    answers = f"{counts.get('right', 0)} right, {counts.get('false', 0)} false{rest}"
    yield case, "", "", answers


def _tables(rows: pd.DataFrame) -> Iterator[Line]:
    for peer, own in rows.groupby("peer", sort=False):
        ratio = times(own.seconds_peer.sum() / own.seconds.sum())
        yield (
            "least squares on raw tables",
            f"`{peer}`",
            ratio,
            f"{own.right.sum()} of {own.fits.sum()} right",
        )


def _stiff(rows: pd.DataFrame) -> Iterator[Line]:
    for name, own in (
        ("1e4", rows[rows.condition == 1e4]),
        ("1e6 to 1e10", rows[rows.condition > 1e4]),
    ):
        lower = own.objective < own.objective_peer - 1e-6 * own.objective.abs()
        answers = f"{_of(own.success)} solved; lower on {lower.sum()}"
        yield f"box QP, n = 200, condition {name}", "L-BFGS-B", _speed_up(own), answers


def _copositive(rows: pd.DataFrame) -> Iterator[Line]:
    names = {
        "public": "copositivity test set",
        "horn": "Horn matrices, n = 5000 and 4999",
        "clique": "clique matrices",
        "random": "random matrices near the boundary",
    }
    for family, own in rows.groupby("family"):
        decided = own.verdict != "undecided"
        if own.verdict_peer.isna().all():
            yield (
                names[family],
                "",
                "",
                f"{_of(decided)} decided, in at most {duration(own.seconds.max())}",
            )
            continue
        theirs = own.verdict_peer != "undecided"
        soon = [
            (known & (seconds <= 2)).sum()
            for known, seconds in ((decided, own.seconds), (theirs, own.seconds_peer))
        ]
        answers = f"of {len(own)}, decided in 2 s: {soon[0]} against {soon[1]}; in 30 s: "
        answers += f"{decided.sum()}, and the peer decides {(theirs & ~decided).sum()} of the rest"
        yield names[family], "pycoposit", "", answers


def _cliques(rows: pd.DataFrame) -> Iterator[Line]:
    networks, dimacs = rows.dropna(subset="seconds_peer"), rows[rows.family == "dimacs"]
    ratios = ", ".join(map(times, networks.seconds_peer / networks.seconds))
    yield (
        "cliques in three networks",
        "NetworkX",
        ratios,
        f"{_of(networks['size'] == networks.upper_bound)} proved",
    )
    best, proved = dimacs["size"] >= dimacs.best_known, dimacs["size"] == dimacs.upper_bound
    answers = f"best known size on {_of(best)}, {proved.sum()} proved"
    answers += f", in at most {duration(dimacs.seconds.max())}"
    yield "DIMACS cliques", "", "", answers


_PARTS: dict[str, Callable[[pd.DataFrame], Iterator[Line]]] = {
    "peers": _peers,
    "dense_rows": _dense_rows,
    "ncvxqp": _ncvxqp,
    "memory": _memory,
    "files": _files,
    "netlib": _netlib,
    "commands": _commands,
    "units": partial(_grades, "convex problems in units from 1e-6 to 1e6"),
    "ugly": partial(_grades, "ugly DC objectives, penalised models and nonconvex QPs"),
    "bounds": partial(_grades, "global bounds against the enumeration of faces"),
    "tables": _tables,
    "stiff": _stiff,
    "copositive": _copositive,
    "cliques": _cliques,
}
