"""A sentence or two for each benchmark: what was solved, against what, and how it came out."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import pandas as pd

from experiments.bench.summary import duels, duration, times

Line = tuple[str, str]  # the problems, and the result
_PEER_CASES = {
    "linf, n = 1000": "Dense nonconvex QPs on a box, with 1000 variables",
    "linf, n = 5000": "The same with 5000 variables",
    "sparse, n = 100000": "Sparse nonconvex QPs on a box, with 100,000 variables",
    "l1, n = 1000": "Nonconvex QPs on the ℓ1 ball, with 1000 variables",
    "piecewise, n = 1000": "The paper's piecewise problem, with 1000 variables",
    "boxqp": "The BoxQP set, from 100 starts",
    "randqp": "The RandQP set, from 30 starts",
}


def table(folder: Path) -> pd.DataFrame:
    paths = {folder / f"{name}.csv": lines for name, lines in _PARTS.items()}
    found = [
        line for path, lines in paths.items() if path.exists() for line in lines(pd.read_csv(path))
    ]
    return pd.DataFrame(found, columns=["problems", "result"])


def _of(holds: pd.Series) -> str:
    return f"all {len(holds)}" if holds.all() else f"{holds.sum()} of {len(holds)}"


def _compared(ratio: float, peer: str, is_bound: bool = False) -> str:
    """`ratio` is the peer's time over ours. It is only a bound if the peer was stopped."""
    if ratio < 1:
        return f"We take {times(1 / ratio)} times as long as {peer}"
    return f"We are {'over ' * bool(is_bound)}{times(ratio)} times as fast as {peer}"


def _speed(rows: pd.DataFrame, peer: str, is_bound: bool = False) -> str:
    return _compared((rows.seconds_peer / rows.seconds).median(), peer, is_bound)


def _objective(excess: float) -> str:
    if abs(excess) < 5e-5:
        return "reach the same objective"
    return f"reach an objective that is {abs(excess):.2%} {'higher' if excess > 0 else 'lower'}"


def _peers(rows: pd.DataFrame) -> Iterator[Line]:
    both = duels(rows)
    for case, name in _PEER_CASES.items():
        if len(own := both[both.case == case]):
            speed = _speed(own, own.solver_peer.iloc[0], own.accurate_peer.mean() < 0.5)
            answers = _objective(own.gap.median())
            if own.starts.max() > 1:
                answers = f"find the optimum of {_of(own.optimum)} problems"
                answers += f", where it finds {own.optimum_peer.sum()}"
            yield name, f"{speed}, and {answers}."


def _dense_rows(rows: pd.DataFrame) -> Iterator[Line]:
    for name, kind in (
        ("Dense nonconvex QPs with 500 to 2000 variables and up to 20 equalities", "dense"),
        ("Nonconvex QPs on the 30 × 30 assignment polytope", "assignment"),
    ):
        own = rows[rows.problem.str.startswith(kind)]
        judged = own.dropna(subset="objective_peer")
        excess = ((judged.objective - judged.objective_peer) / judged.objective_peer.abs()).median()
        result = f"{_speed(own, 'the faster of IPOPT and QPALM')}, and {_objective(excess)}. "
        result += "Given a tenth of its time for more starts, we reach an equal or lower objective "
        yield name, f"{result}on {_of(judged.more_objective <= judged.objective_peer)} problems."


def _ncvxqp(rows: pd.DataFrame) -> Iterator[Line]:
    result = f"We converge on {_of(rows.status == 'converged')}, in a median of "
    result += f"{duration(rows.seconds.median())}. IPOPT or QPALM converges on "
    result += f"{(rows.peer != 'neither').sum()} of them, given up to 22 times as long."
    yield f"CUTEst's nine NCVXQP problems, with {rows.n.max():,} variables", result


def _memory(rows: pd.DataFrame) -> Iterator[Line]:
    last = rows.iloc[-1]
    cost = f"{duration(last.seconds)} and {last.peak_bytes / 1e9:.2f} GB"
    yield f"NCVXQP4 with {last.n:,} variables", f"The run takes {cost}, and ends as {last.status}."


def _files(rows: pd.DataFrame) -> Iterator[Line]:
    convex, others = rows[rows.family == "maros_meszaros"], rows[rows.family == "qplib"]
    right = (convex.status == "converged") & (convex.gap.abs() <= 1e-5)
    solving = convex.assign(seconds=convex.seconds - convex.reading_seconds)
    result = f"{_speed(solving, 'PIQP')}, and reach the published optimum on {_of(right)} files, "
    result += f"each within {duration(convex.seconds.max())}."
    yield "Convex QPs of the Maros–Mészáros set", result
    worst = f"{others.gap.max():.2%}"
    yield "Three nonconvex QPLIB files", f"We end at most {worst} above the best known values."


def _commands(rows: pd.DataFrame) -> Iterator[Line]:
    result = f"It finds the best known value of {_of(rows.optimum)} problems"
    yield (
        "BoxQP and RandQP by `bdca solve`",
        f"{result}, each within {duration(rows.seconds.max())}.",
    )


def _netlib(rows: pd.DataFrame) -> Iterator[Line]:
    best = pd.to_numeric(rows.best_known, errors="coerce")  # NaN for "infeasible"
    is_optimal = (rows.status == "converged") & ((rows.value - best).abs() <= 1e-8 * best.abs())
    right = is_optimal | ((rows.status == "infeasible") & best.isna())
    result = f"{_speed(rows, 'HiGHS')}, and get {_of(right)} right, each within "
    result += f"{duration(rows.seconds.max())}. We read {_of(rows.read_alike)} files as HiGHS does."
    yield "Netlib's linear programs", result


def _grades(case: str, rows: pd.DataFrame) -> Iterator[Line]:
    counts = rows.groupby("grade")["count"].sum()
    result = f"Of {counts.sum():,} results, {counts.get('right', 0):,} are right and "
    result += f"{counts.get('false', 0)} are false."
    for grade, count in counts.drop(["right", "false"], errors="ignore").items():
        result += f' The judge marks {count} as "{grade}".'
    yield case, result


def _tables(rows: pd.DataFrame) -> Iterator[Line]:
    for peer, own in rows.groupby("peer", sort=False):
        speed = _compared(own.seconds_peer.sum() / own.seconds.sum(), f"SciPy's `{peer}`")
        result = f"{speed}, and fit as well in {own.right.sum()} of {own.fits.sum()} cases."
        yield "Least squares with bounds, on tables in raw units", result


def _stiff(rows: pd.DataFrame) -> Iterator[Line]:
    for name, own in (
        ("1e4", rows[rows.condition == 1e4]),
        ("1e6 to 1e10", rows[rows.condition > 1e4]),
    ):
        lower = own.objective < own.objective_peer - 1e-6 * own.objective.abs()
        result = f"{_speed(own, 'L-BFGS-B')}, solve {_of(own.success)}, "
        result += f"and end lower than it on {lower.sum()}."
        yield f"Convex QPs on a box, with 200 variables and condition number {name}", result


def _copositive(rows: pd.DataFrame) -> Iterator[Line]:
    names = {
        "public": "The public test set for copositivity",
        "horn": "Copositivity of Horn matrices of order 4999 and 5000",
        "clique": "Copositivity of matrices from clique problems",
        "random": "Copositivity of random matrices near the boundary",
    }
    for family, own in rows.groupby("family"):
        decided = own.verdict != "undecided"
        if own.verdict_peer.isna().all():
            result = f"We decide {_of(decided)}, each within {duration(own.seconds.max())}."
        else:
            theirs = own.verdict_peer != "undecided"
            result = f"Within 2 s we decide {_of(decided & (own.seconds <= 2))}, and pycoposit "
            result += f"decides {(theirs & (own.seconds_peer <= 2)).sum()}. "
            result += f"Within 30 s we decide {_of(decided)}."
            if not decided.all():
                result += f" Of the other {(~decided).sum()}, pycoposit decides "
                result += f"{(theirs & ~decided).sum()} in that time."
        yield names[family], result


def _cliques(rows: pd.DataFrame) -> Iterator[Line]:
    networks, dimacs = rows.dropna(subset="seconds_peer"), rows[rows.family == "dimacs"]
    proved = _of(networks["size"] == networks.upper_bound)
    result = f"{_speed(networks, 'NetworkX')}, and prove {proved} answers."
    yield "Largest cliques of three real networks", result
    best, is_proved = dimacs["size"] >= dimacs.best_known, dimacs["size"] == dimacs.upper_bound
    result = f"We find the best known size on {_of(best)} and prove {is_proved.sum()}, "
    yield (
        "Largest cliques of DIMACS graphs",
        f"{result}each within {duration(dimacs.seconds.max())}.",
    )


def _functions(rows: pd.DataFrame) -> Iterator[Line]:
    own = rows[rows.peer == "L-BFGS-B"]
    result = f"{_speed(own, 'L-BFGS-B at the same accuracy')}, and converge in "
    name = "General g − h without rows, given as Python functions, such as multidimensional scaling"
    yield name, f"{result}{_of(own.status == 'converged')} runs."


def _penalties(rows: pd.DataFrame) -> Iterator[Line]:
    few, many = (rows[rows.share == share] for share in (rows.share.max(), rows.share.min()))
    result = f"{_speed(few, 'skglm')} if about {round(few.nonzeros.median(), -1):.0f} "
    result += f"coefficients are nonzero. {_speed(many, 'skglm')} if several hundred are nonzero."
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
    finished = own[own.proved_peer.eq(True)]
    result = f"We prove {_of(own.proved)} optima, each within {duration(own.seconds.max())}. "
    result += f"{_speed(finished, 'SCIP')} on the {len(finished)} that it proves within 5 s."
    yield f"Global optima of the BoxQP set, with up to {own.n.max()} variables", result


_PARTS: dict[str, Callable[[pd.DataFrame], Iterator[Line]]] = {
    "peers": _peers,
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
    "units": partial(_grades, "Convex problems whose variables have units from 1e-6 to 1e6"),
    "ugly": partial(_grades, "Degenerate, unbounded and badly scaled nonconvex problems"),
    "bounds": partial(_grades, "Global bounds on small degenerate problems"),
}
