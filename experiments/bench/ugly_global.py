"""Seeded small nonconvex QPs on bounded sets, whose minimum is found by enumerating all faces.

They are degenerate, singular, shifted and in mixed units, with redundant rows and fixed variables.
The data are small integers and the units are powers of two, so that the truth is the same in both.
"""

import itertools
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

from bdca_repro import L1Ball, Polyhedron, Quadratic, Simplex, minimize
from bdca_repro.global_search.search import Search
from bdca_repro.solver.checks import Array

KINDS = ("box", "rows", "degenerate rows", "rows that imply the bounds", "simplex", "ℓ1 ball")


class Case(NamedTuple):
    """Minimise ½xᵀQx + qᵀx with Ax ≤ b and Ex = e. The solver sees z = (x + shift)/units."""

    kind: str
    Q: Array
    q: Array
    A: Array  # without the bounds
    b: Array
    E: Array
    e: Array
    lower: Array
    upper: Array
    shift: Array
    units: Array
    weight: float  # of the objective
    has_poor_incumbent: bool


def generate(seed: int) -> Case:
    rng, kind = np.random.default_rng([seed, 4]), KINDS[seed % len(KINDS)]
    n = int(rng.integers(1, 8 if kind in ("box", "simplex") else 5))

    def integers(*shape: int) -> Array:
        entries = rng.integers(-4, 5, shape) * (rng.random(shape) < rng.choice([0.5, 1]))
        return entries.astype(float)

    B, low_rank = integers(n, n), integers(n, 2)
    choices = [B + B.T, low_rank * [1, -1] @ low_rank.T, B @ B.T - 2 * np.eye(n), np.triu(B, 1)]
    Q = choices[rng.integers(4)]
    Q, q = Q + Q.T, integers(n) * rng.choice([0, 1, 3])
    lower: Any = rng.integers(-2, 2, n) * 1.0
    upper = lower + rng.choice([0, 1, 2, 4], n, p=[0.1, 0.4, 0.3, 0.2])
    inside = lower + (upper - lower) * rng.integers(0, 3, n) / 2
    A, E = np.zeros((2, 0, n))
    if "rows" in kind:
        A, E = integers(int(rng.integers(1, 4)), n), integers(int(rng.integers(0, 2)), n)
    b = A @ inside + rng.integers(0, 3, len(A)) * (kind != "degenerate rows")
    if kind == "degenerate rows":
        A, E = np.vstack([A, A.sum(axis=0), -A[:1]]), np.vstack([E, 2 * E])
        b = np.concatenate([b, [b.sum()], -b[:1]])
    if kind == "rows that imply the bounds":
        mixed = np.eye(n) + np.triu(integers(n, n), 1)
        corner = np.vstack([-mixed, mixed.sum(axis=0)])
        A, b = np.vstack([A, corner]), np.r_[b, corner @ inside + rng.integers(0, 3, n + 1)]
        lower, upper = np.full(n, -np.inf), np.full(n, np.inf)
    e = E @ inside
    if kind == "simplex":
        E, e, lower, upper = np.ones((1, n)), np.ones(1), np.zeros(n), np.full(n, np.inf)
    if kind == "ℓ1 ball":
        A, b = np.array(list(itertools.product([-1.0, 1.0], repeat=n))), np.full(2**n, 2.0)
        lower, upper = np.full(n, -np.inf), np.full(n, np.inf)
    is_plain = kind in ("simplex", "ℓ1 ball") or rng.random() < 0.4
    units: Any = 2.0 ** (rng.integers(-16, 17, n) * (not is_plain))
    shift: Any = rng.integers(-50, 50, n) * (not is_plain and rng.random() < 0.3) * 1.0
    weight = 2.0 ** rng.choice([-30, 0, 0, 20])
    return Case(kind, Q, q, A, b, E, e, lower, upper, shift, units, weight, rng.random() < 0.5)


def least_value(case: Case) -> float:
    """Return the minimum as the solver sees it: the least value of any face's stationary point.

    Where a face has a whole line of them, a smaller face has one that is as low.
    """
    n, eye = len(case.q), np.eye(len(case.q))
    G, h = np.vstack([case.A, -eye, eye]), np.concatenate([case.b, -case.lower, case.upper])
    G, h, best = G[h < np.inf], h[h < np.inf], np.inf
    _, first = np.unique(
        case.E / (abs(case.E).max(axis=1)[:, None] + 1e-300), return_index=True, axis=0
    )
    first = first[case.E[first].any(axis=1)]
    for count in range(n + 1 - len(first)):
        faces = np.array(list(itertools.combinations(range(len(h)), count)), int)
        if not len(faces):
            break
        rows = np.concatenate([G[faces], np.tile(case.E[first], (len(faces), 1, 1))], axis=1)
        K = np.zeros((len(faces), n + rows.shape[1], n + rows.shape[1]))
        K[:, :n, :n], K[:, n:, :n], K[:, :n, n:] = case.Q, rows, rows.transpose(0, 2, 1)
        ends = (np.tile(part, (len(faces), 1)) for part in (-case.q, case.e[first]))
        sides = np.hstack([next(ends), h[faces], next(ends)])
        is_regular = np.abs(np.linalg.det(K)) > 0.5  # K holds integers
        x = np.linalg.solve(K[is_regular], sides[is_regular, :, None])[:, :n, 0]
        x = x[(x @ G.T <= h + 1e-11).all(axis=1)]
        best = (0.5 * np.sum(x @ case.Q * x, axis=1) + x @ case.q).min(initial=best)
    at_origin = 0.5 * case.shift @ case.Q @ case.shift - case.q @ case.shift
    return float(case.weight * (best - at_origin))


def solve(case: Case, **options: Any) -> Any:
    """A poor incumbent is that of a single start. A good one would hide a wrong pruning rule."""
    units, shift = case.units, case.shift
    Q, q = units[:, None] * case.Q * units, units * (case.q - case.Q @ shift)
    rows = case.A * units, case.b + case.A @ shift, case.E * units, case.e + case.E @ shift
    region = {"simplex": Simplex(), "ℓ1 ball": L1Ball(2)}.get(case.kind)
    region = region or Polyhedron(*rows, (case.lower + shift) / units, (case.upper + shift) / units)
    objective, descend = Quadratic(case.weight * Q, case.weight * q), Search.descend_from

    def only_once(search: Search, *arguments: Any) -> None:
        if search.best is None:
            descend(search, *arguments)
        elif search.nodes >= 8:
            search.work = np.inf
            search.options.seconds = np.inf

    with mock.patch.object(
        Search, "descend_from", only_once if case.has_poor_incumbent else descend
    ):
        return minimize(objective, constraints=region, method="global", **options)


def grade(case: Case, result: Any) -> str:
    """Return "right", "false", or "no answer" where a search with good points left a gap."""
    truth = least_value(case)
    slack = 1e-10 * (abs(truth) + case.weight)  # for the enumeration's own round-off
    is_closed = result.optimality == "global"
    if result.bound > truth + slack or result.fun < truth - 1e3 * slack:
        return "false"
    if is_closed and result.fun > truth + 1e-4 * max(abs(result.fun), 0.01) + slack:
        return "false"
    return "right" if is_closed or case.has_poor_incumbent else "no answer"
