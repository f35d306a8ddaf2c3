"""The trust-region subproblem: the whole default call beside SciPy's two solvers for it.

SciPy's are private classes, which `minimize(method="trust-exact")` and "trust-krylov" use with
loose tolerances. Here they get tight ones, though the Krylov solver stops at about six digits
whatever it is given. Only our call checks that its answer is global.
"""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import fft
from scipy.linalg import blas
from scipy.optimize._trlib import TRLIBQuadraticSubproblem
from scipy.optimize._trustregion_exact import IterativeSubproblem

from bdca_repro import Ball, Quadratic, minimize
from bdca_repro.benchmark.storing.tables import Row
from bdca_repro.solver.checks import Array
from experiments.bench.measure import timed

_SIZES = (100, 300, 1000, 5000)
_TOL = 1e-10  # for SciPy, a hundredth of the error that the table shows
_MOST_FACTORISATIONS = 100  # for SciPy's exact solver, whose default of 25 is for loose tolerances
SOLVED = 1e-8  # the share of the minimum by which a value may miss it


class _Case(NamedTuple):
    """A problem on the unit ball."""

    Q: Array
    q: Array
    minimum: float


def _case(n: int, is_hard: bool) -> _Case:
    """Choose the eigenvalues, the minimiser y and μ, and rotate by cosine transforms.

    The eigenvalues are uniform on [−1, 1]. In the hard case μ = −λ_min, so that q has no part along
    the lowest eigenvector, and otherwise μ is higher by a tenth.
    """
    rng = np.random.default_rng(n)
    values, y = np.sort(rng.uniform(-1, 1, n)), rng.normal(size=n)
    y[0] = np.linalg.norm(y) if is_hard else y[0]
    y /= np.linalg.norm(y)
    slopes = -(values - values[0] + (0.0 if is_hard else 0.1)) * y
    order = rng.permutation(n)
    Q = fft.dctn(np.diag(values[order]), norm="ortho")
    minimum = float(y @ (0.5 * values * y + slopes))
    return _Case(0.5 * (Q + Q.T), fft.dct(slopes[order], norm="ortho"), minimum)


def _ours(Q: Array, q: Array) -> Array:
    result = minimize(Quadratic(Q, q), constraints=Ball(1.0))
    return result.x if result.optimality == "global" else np.full(len(q), np.nan)


def _exact(Q: Array, q: Array) -> Array:
    functions = lambda _: 0.0, lambda _: q, lambda _: Q
    settings = {"k_easy": _TOL, "k_hard": _TOL, "maxiter": _MOST_FACTORISATIONS}
    return IterativeSubproblem(np.zeros(len(q)), *functions, **settings).solve(1.0)[0]


def _krylov(Q: Array, q: Array) -> Array:
    """It gets the symmetric product that our Lanczos steps use."""
    functions = lambda _: 0.0, lambda _: q, None, lambda _, v: blas.dsymv(1.0, Q.T, v)
    solver = TRLIBQuadraticSubproblem(np.zeros(len(q)), *functions, tol_rel_i=_TOL, tol_rel_b=_TOL)
    return solver.solve(1.0)[0]


_SOLVERS: dict[str, Callable[[Array, Array], Array]] = {
    "ours": _ours,
    "SciPy exact": _exact,
    "SciPy Krylov": _krylov,
}


def ball(largest: int) -> Iterator[Row]:
    for n in [size for size in _SIZES if size <= largest] or [largest]:
        for name in ("easy", "hard"):
            Q, q, minimum = _case(n, is_hard=name == "hard")
            for solver, solve in _SOLVERS.items():
                x, seconds = timed(partial(solve, Q, q))
                x = x / max(1.0, float(np.linalg.norm(x)))  # SciPy's may lie just outside
                error = (x @ (0.5 * (Q @ x) + q) - minimum) / abs(minimum)
                yield {"case": name, "n": n, "solver": solver, "seconds": seconds, "error": error}


def tables(folder: Path) -> dict[str, pd.DataFrame]:
    if not (path := folder / "ball.csv").exists():
        return {}
    rows = pd.read_csv(path)
    misses = rows.error.map(", off by {:.0e}".format).where(rows.error.notna(), ", no answer")
    times = (1e3 * rows.seconds).map(lambda ms: f"{ms:.1f} ms" if ms < 10 else f"{ms:,.0f} ms")
    rows["cell"] = times + misses.where(~(rows.error <= SOLVED), "")
    table = rows.pivot_table("cell", ["case", "n"], "solver", aggfunc="first")
    return {"ball": table[list(_SOLVERS)].reset_index().rename_axis(columns=None)}
