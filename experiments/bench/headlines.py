"""A sentence or two for each benchmark: what was solved, against what, and how it came out.

Each function gets a part's duels with the fastest peer on each problem, and no others.
"""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import pandas as pd

from experiments.bench import duels
from experiments.bench.summary import duration, times

Line = tuple[str, str]  # the problems, and the result
# The family of the part `peers`, and its size unless it is a public set.
_PEER_CASES = {
    ("linf", 1000): "Dense nonconvex QPs on a box, with 1000 variables",
    ("linf", 5000): "The same with 5000 variables",
    ("sparse", 100_000): "Sparse ones with 100,000 variables",
    ("l1", 1000): "Nonconvex QPs on the ℓ1 ball, with 1000 variables",
    ("piecewise", 1000): "The piecewise problem, with 1000 variables",
    ("boxqp", None): "BoxQP, from 100 starts",
    ("randqp", None): "RandQP, from 30 starts",
}


def tables(folder: Path) -> dict[str, pd.DataFrame]:
    measured = duels.read(folder)
    found = [
        line
        for part, lines in _PARTS.items()
        if part in measured
        for line in lines(duels.with_fastest_peer(measured[part]))
    ]
    return {"headlines": pd.DataFrame(found, columns=["problems", "result"])}


def _of(holds: pd.Series) -> str:
    return f"all {len(holds)}" if holds.all() else f"{holds.sum()} of {len(holds)}"


def _compared(ratio: float, peer: str, is_bound: bool = False) -> str:
    """`ratio` is the peer's time over ours. It is only a bound if the peer was stopped."""
    if ratio < 1:
        return f"We take {times(1 / ratio)} times as long as {peer}"
    return f"We are {'over ' * bool(is_bound)}{times(ratio)} times as fast as {peer}"


def _lead(rows: pd.DataFrame) -> float:
    return (rows.seconds_peer / rows.seconds).median()


def _speed(rows: pd.DataFrame) -> str:
    """Name every peer that was the first to finish some problem."""
    *others, last = sorted(set(rows.peer[rows.finished]) or set(rows.peer))
    peer = last
    if others:
        peer = (
            f"the {'faster' if len(others) == 1 else 'fastest'} of {', '.join(others)} and {last}"
        )
    return _compared(_lead(rows), peer, is_bound=rows.finished.mean() <= 0.5)


def _objective(excess: float) -> str:
    if abs(excess) < 5e-5:
        return "reach the same value"
    return f"end {abs(excess):.2%} {'higher' if excess > 0 else 'lower'}"


def _peers(rows: pd.DataFrame) -> Iterator[Line]:
    for (family, n), name in _PEER_CASES.items():
        if len(own := rows[(rows.family == family) & ((rows.n == n) | (n is None))]):
            answers = _objective(own.excess.median())
            if own.starts.max() > 1:
                answers = f"find {_of(own.optimum)} optima, where it finds {own.optimum_peer.sum()}"
            yield name, f"{_speed(own)}, and {answers}."


def _spg(rows: pd.DataFrame) -> Iterator[Line]:
    """Quote the best family and the worst, so that neither is chosen by hand."""
    cases = {f"{family}, n = {n:,}": own for (family, n), own in rows.groupby(["family", "n"])}
    ranked = sorted(cases, key=lambda case: _lead(cases[case]))
    result = f"{_speed(cases[ranked[-1]])} at best ({ranked[-1]}). "
    result += f"{_speed(cases[ranked[0]])} at worst ({ranked[0]})."
    yield "Random QPs on simple sets", result


def _ball(rows: pd.DataFrame) -> Iterator[Line]:
    result = f"Easy cases: {_speed(rows[rows.is_easy])}. "
    result += f"Hard cases: {_speed(rows[~rows.is_easy])}. We solve {_of(rows.solved)}."
    yield f"Trust-region subproblems, with up to {rows.n.max()} variables", result


def _dense_rows(rows: pd.DataFrame) -> Iterator[Line]:
    for name, kind in (
        ("Dense nonconvex QPs with 500 to 2000 variables and up to 20 equalities", "dense"),
        ("Nonconvex QPs on the 30 × 30 assignment polytope", "assignment"),
    ):
        if len(own := rows[rows.problem.str.startswith(kind)]):
            judged = own[own.finished]
            result = f"{_speed(own)}, and {_objective(judged.excess.median())}. "
            result += "With a tenth of its time for more starts, we end no higher on "
            yield (
                name,
                f"{result}{_of(judged.more_objective <= judged.objective_peer)} that it finishes.",
            )


def _ncvxqp(rows: pd.DataFrame) -> Iterator[Line]:
    result = f"We converge on {_of(rows.solved)}, in a median of "
    result += f"{duration(rows.seconds.median())}. IPOPT or QPALM converges on "
    result += f"{rows.finished.sum()}, given up to 22 times as long."
    yield f"CUTEst's NCVXQP, with {rows.n.max():,} variables", result


def _memory(rows: pd.DataFrame) -> Iterator[Line]:
    last = rows.iloc[-1]
    cost = f"{duration(last.seconds)} and {last.peak_bytes / 1e9:.2f} GB"
    yield f"NCVXQP4 with {last.n:,} variables", f"The run takes {cost}, and ends as {last.status}."


def _files(rows: pd.DataFrame) -> Iterator[Line]:
    convex = rows[rows.family == "maros_meszaros"]
    result = f"{_speed(convex)}, and reach the published optimum on {_of(convex.solved)} files, "
    result += f"each within {duration(convex.seconds_with_reading.max())}. "
    result += f"PIQP reaches {convex.finished.sum()}."
    yield "Convex QPs of the Maros–Mészáros set", result


def _commands(rows: pd.DataFrame) -> Iterator[Line]:
    result = f"It finds the best known value of {_of(rows.optimum)} problems"
    yield (
        "BoxQP and RandQP by `bdca solve`",
        f"{result}, each within {duration(rows.seconds.max())}.",
    )


def _netlib(rows: pd.DataFrame) -> Iterator[Line]:
    result = f"{_speed(rows)}, and get {_of(rows.solved)} right, each within "
    result += f"{duration(rows.seconds.max())}. We read {_of(rows.read_alike)} files as HiGHS does."
    yield "Netlib's linear programs", result


def _grades(case: str, rows: pd.DataFrame) -> Iterator[Line]:
    counts = rows.groupby("grade").size()
    result = f"Of {counts.sum():,} results, {counts.get('right', 0):,} are right"
    for grade, count in counts.drop(["right", "false"], errors="ignore").items():
        result += f', {count} "{grade}"'
    result += f" and {counts.get('false', 0)} false."
    yield case, result


def _tables(rows: pd.DataFrame) -> Iterator[Line]:
    """Each peer has its own bounds. Only the one that does best against us is quoted."""
    totals = rows.groupby("peer")[["seconds", "seconds_peer", "right", "fits"]].sum()
    leads = totals.seconds_peer / totals.seconds
    peer = leads.idxmin()
    result = f"{_compared(leads[peer], peer)} in total, and fit as well in "
    result += f"{totals.right[peer]} of {totals.fits[peer]} cases."
    yield "Least squares with bounds, on tables in raw units", result


def _stiff(rows: pd.DataFrame) -> Iterator[Line]:
    for name, own in (
        (
            "Convex QPs on a box, with 200 variables and condition number 1e4",
            rows[rows.condition == 1e4],
        ),
        ("The same with 1e6 to 1e10", rows[rows.condition > 1e4]),
    ):
        result = f"{_speed(own)}, solve {_of(own.solved)}, "
        yield name, f"{result}and end lower on {(own.excess < -1e-6).sum()}."


def _copositive(rows: pd.DataFrame) -> Iterator[Line]:
    names = {
        "public": "The public copositivity set",
        "horn": "Copositivity of Horn matrices of order 4999 and 5000",
        "clique": "Copositivity of clique matrices",
        "random": "Copositivity of random matrices near the boundary",
    }
    for family, own in rows.groupby("family"):
        decided, theirs = own.solved, own.finished
        if own.verdict_peer.isna().all():
            result = f"We decide {_of(decided)}, each within {duration(own.seconds.max())}."
        else:
            result = f"Within 2 s we decide {_of(decided & (own.seconds <= 2))}, and pycoposit "
            result += f"{(theirs & (own.seconds_peer <= 2)).sum()}. "
            result += f"Within 30 s we decide {decided.sum()}"
            if not decided.all():
                result += f", and it decides {(theirs & ~decided).sum()} of the rest"
            result += "."
        yield names[family], result


def _cliques(rows: pd.DataFrame) -> Iterator[Line]:
    networks, dimacs = rows.dropna(subset="seconds_peer"), rows[rows.family == "dimacs"]
    result = f"{_speed(networks)}, and prove {_of(networks.solved)} answers."
    yield "Largest cliques of three real networks", result
    best = dimacs["size"] >= dimacs.best_known
    result = f"We find the best known size on {_of(best)} and prove {dimacs.solved.sum()}, "
    yield (
        "Largest cliques of DIMACS graphs",
        f"{result}each within {duration(dimacs.seconds.max())}.",
    )


def _functions(rows: pd.DataFrame) -> Iterator[Line]:
    own = rows[rows.peer == "L-BFGS-B"]
    result = f"{_speed(own)} at the same accuracy, and converge in "
    name = "General g − h without rows, given as Python functions"
    yield name, f"{result}{_of(own.solved)} runs."


def _penalties(rows: pd.DataFrame) -> Iterator[Line]:
    few, many = (rows[rows.share == share] for share in (rows.share.max(), rows.share.min()))
    result = f"{_speed(few)} if about {round(few.nonzeros.median(), -1):.0f} "
    result += f"coefficients are nonzero. {_speed(many)} if several hundred are nonzero."
    yield (
        f"Lasso and MCP regression, with {rows.m.max()} samples of {rows.n.max()} variables",
        result,
    )


def _penalties_with_rows(rows: pd.DataFrame) -> Iterator[Line]:
    least = times((rows.seconds_peer / rows.seconds).min())
    result = f"We are at least {least} times as fast as a loop of DCA steps in CVXPY."
    yield f"MCP regression with linear constraints, and up to {rows.n.max():,} variables", result


def _proofs(rows: pd.DataFrame) -> Iterator[Line]:
    own = rows[rows.family == "boxqp"]
    finished = own[own.finished]
    result = f"We prove {_of(own.proved)} optima, each within {duration(own.seconds.max())}. "
    result += f"{_speed(finished)} on the {len(finished)} that it proves within 5 s."
    yield f"Global optima of the BoxQP set, with up to {own.n.max()} variables", result


_PARTS: dict[str, Callable[[pd.DataFrame], Iterator[Line]]] = {
    "spg": _spg,
    "peers": _peers,
    "ball": _ball,
    "dense_rows": _dense_rows,
    "ncvxqp": _ncvxqp,
    "memory": _memory,
    "commands": _commands,
    "proofs": _proofs,
    "penalties": _penalties,
    "penalties_with_rows": _penalties_with_rows,
    "functions": _functions,
    "files": _files,
    "netlib": _netlib,
    "tables": _tables,
    "stiff": _stiff,
    "copositive": _copositive,
    "cliques": _cliques,
    "units": partial(_grades, "Convex problems in units from 1e-6 to 1e6"),
    "ugly": partial(_grades, "Degenerate, unbounded and badly scaled nonconvex problems"),
    "bounds": partial(_grades, "Global bounds on small degenerate problems"),
}
