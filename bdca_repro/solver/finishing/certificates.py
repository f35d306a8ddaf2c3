"""Find what `verify` asks for before a set is called empty or an objective unbounded."""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import sparse

from bdca_repro.solver import verify
from bdca_repro.solver.checks import Array
from bdca_repro.solver.finishing import convex, units
from bdca_repro.solver.model import Constraints, Model, stacked
from bdca_repro.solver.outcome import InfeasibleError, Status, SubproblemError


def feasible_point(constraints: Constraints, near: Array) -> Array:
    """Return a checked feasible point near another, or raise with a checked proof of none."""
    if verify.is_feasible(constraints, clipped := constraints.clip(near)):
        return clipped
    found = convex.solve(Model.nearest(near, constraints))
    return found.x if verify.is_feasible(constraints, found.x) else any_point(constraints)


def any_point(constraints: Constraints) -> Array:
    """Return a checked feasible point, or raise with a checked proof that there is none."""
    n = len(constraints.lower)
    level = Model(sparse.csr_array((n, n)), np.zeros(n), constraints)
    chosen = units.choose(level)
    even, far_out = chosen.apply(level).constraints, None
    for weights, x in _least_violation(even):
        if verify.proves_empty(constraints, weights * chosen.rows):
            rows = np.flatnonzero(weights)
            raise InfeasibleError(f"A weighted sum of {len(rows)} of the rows proves it.")
        if verify.is_feasible(constraints, x := x * chosen.columns):
            if not verify.drowns_rows(constraints, x):
                return x
            far_out = x
    if far_out is not None:
        return far_out
    raise SubproblemError(
        "No feasible point was found, nor a proof that there is none: the constraints may be "
        "inconsistent by a hair. Loosen them, or remove redundant rows."
    )


def _least_violation(given: Constraints) -> Iterator[tuple[Array, Array]]:
    """Yield guesses at the weights of a proof, and at a feasible point."""
    (m, n), A = given.A.shape, sparse.csr_array(given.A)
    yield np.zeros(m), convex.solve(Model.nearest(np.zeros(n), given)).x
    # Minimise the sum of the violations. At the optimum, the rows' multipliers are the proof.
    slack = sparse.eye_array(m, format="csr")
    rows = sparse.hstack([A, -slack, slack[:, np.flatnonzero(given.equal)]], format="csr")
    extra = rows.shape[1] - n
    bounds = np.r_[given.lower, np.zeros(extra)], np.r_[given.upper, np.full(extra, np.inf)]
    elastic = Constraints(rows, given.b, given.equal, *bounds, given.residues)
    cost = np.r_[np.zeros(n), np.ones(extra)]
    found = convex.solve(Model(sparse.csr_array((n + extra, n + extra)), cost, elastic))
    yield found.duals, found.x[:n]


class UnboundedError(SubproblemError):
    """The objective falls without bound along x + t·d."""

    status = Status.UNBOUNDED

    def __init__(self, x: Array, d: Array) -> None:
        super().__init__()
        self.x, self.d = x, d


def look_for_ray(model: Model, x: Array, hints: Iterable[Array] = ()) -> None:
    """Raise if there is a checked ray from the feasible x."""
    for d in _rays(model, x, hints):
        if verify.is_ray(model, x, d):
            raise UnboundedError(x, d)


def _rays(model: Model, x: Array, hints: Iterable[Array]) -> Iterator[Array]:
    """Yield directions to try: near each hint, and where Q has no effect."""
    given = model.constraints
    open_ended = (given.lower == -np.inf) | (given.upper == np.inf)
    if not open_ended.any():
        return
    hints = [hint for hint in hints if np.isfinite(hint).all() and hint.any()]
    yield from (hint / np.abs(hint).max() for hint in hints)
    chosen = units.choose(model)
    even, supports = chosen.apply(model), [open_ended]
    cone = verify.recession_cone(even.constraints)
    for hint in hints:
        d = hint / chosen.columns / np.abs(hint / chosen.columns).max()
        d = convex.solve(Model.nearest(d, cone)).x if len(cone.b) else cone.clip(d)
        yield d * chosen.columns
        supports.append(np.abs(d) > 1e-6 * np.abs(d).max())
    for support in supports:
        yield chosen.columns * _level_descent(even, x / chosen.columns, cone, support)


def _level_descent(model: Model, x: Array, cone: Constraints, support: Array) -> Array:
    """Return the steepest direction of the cone on these coordinates along which Q is zero."""
    moving, d = np.flatnonzero(support), np.zeros(len(x))
    if not len(moving):
        return d
    H = model.block(moving)
    H = H[np.flatnonzero(abs(H) @ np.ones(len(moving)))]
    rows = stacked([cone.A[:, moving], H])
    equal = np.r_[cone.equal, np.ones(H.shape[0], bool)]
    level = Constraints(rows, np.zeros(len(equal)), equal, cone.lower[moving], cone.upper[moving])
    slope = model.gradient(np.where(support, 0.0, x))[moving]
    d[moving] = convex.solve(Model.nearest(-slope / (np.abs(slope).max() or 1.0), level)).x
    return d
