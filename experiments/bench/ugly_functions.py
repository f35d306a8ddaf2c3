"""Seeded DC objectives that are unbounded, or only seem so, far from the origin or on empty sets.

Each is built around a shift c, so that its answer is known in closed form or from a convex solver
that works in z = x − c.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linprog

from bdca_repro import DC, Polyhedron, Status, minimize
from bdca_repro.solver.checks import Array

KINDS = ("unbounded", "far from the origin", "on an empty set", "constant along a line")
TOLERANCE = 1e-5  # on the slope of any feasible move of length 1, in functions whose scale is 1

Function = tuple[Callable[[Array], Any], Callable[[Array], Any]]  # with its derivative


class Case(NamedTuple):
    """Minimise g(z) − h(z) for z = x − shift, with Az ≤ b and lower ≤ z ≤ upper."""

    kind: str
    g: Function
    h: Function
    shift: Array
    z0: Array
    A: Array
    b: Array
    lower: Array
    upper: Array


def _of_residuals(outer: Function, M: Array, target: Array | float = 0.0) -> Function:
    return lambda z: np.sum(outer[0](M @ z - target)), lambda z: M.T @ outer[1](M @ z - target)


def _convex_of_residuals(rng: np.random.Generator, M: Array, target: Array) -> Function:
    """Return a convex function of Mz − target that grows faster than any norm."""
    shape = str(rng.choice(["squares", "quartic", "cosh"], p=[0.6, 0.2, 0.2]))
    shapes: dict[str, Function] = {
        "squares": (lambda r: 0.5 * r**2, lambda r: r),
        "quartic": (lambda r: 0.25 * r**4 + 0.5 * r**2, lambda r: r**3 + r),
        "cosh": (np.cosh, np.sinh),
    }
    return _of_residuals(shapes[shape], M, target)


def _norm_or_linear(rng: np.random.Generator, rising: Array) -> Function:
    """Return a convex function that grows linearly along the given direction."""
    weight, norm = rng.choice([0.01, 0.1, 1.0]), np.linalg.norm
    cost = rising / norm(rising) + 0.3 * rng.uniform(-1, 1, len(rising)) / len(rising) ** 0.5
    choices: list[Function] = [
        (lambda z: weight * cost @ z, lambda z: weight * cost),
        (lambda z: weight * norm(z), lambda z: weight * z / (norm(z) or 1.0)),
        (lambda z: weight * np.abs(z).sum(), lambda z: weight * np.sign(z)),
    ]
    return choices[rng.integers(3)]


def generate(seed: int) -> Case:
    rng, kind = np.random.default_rng([seed, 2]), KINDS[seed % len(KINDS)]
    n = int(rng.integers(2, 9))
    is_shifted = kind == "far from the origin" or rng.random() < 0.4
    shift = (10 ** rng.uniform(2, 8) * rng.normal(size=n)).round() * is_shifted
    A = rng.integers(-3, 4, (int(rng.integers(1, n + 2) * (rng.random() < 0.5)), n)).astype(float)
    b = rng.integers(1, 5, len(A)).astype(float)  # so that z = 0 is feasible
    lower = np.where(rng.random(n) < rng.choice([0, 0.5]), -rng.integers(1, 4, n), -np.inf)
    upper = np.where(rng.random(n) < rng.choice([0, 0.5]), rng.integers(1, 4, n), np.inf)

    if kind in ("unbounded", "constant along a line"):
        ray = rng.integers(-2, 3, n) * 1.0 + 3 * np.eye(n)[0]
        A *= np.where(A @ ray > 0, -1, 1)[:, None]
        lower[ray < 0], upper[ray > 0] = -np.inf, np.inf
        M = rng.normal(size=(int(rng.integers(1, n)), n))
        M -= np.outer(M @ ray, ray) / (ray @ ray)
        g, h = _convex_of_residuals(rng, M, rng.normal(size=len(M))), _norm_or_linear(rng, ray)
        if kind == "constant along a line":
            h = _of_residuals(_norm_or_linear(rng, rng.normal(size=len(M))), M)
    elif rng.random() < 0.25:  # double wells
        g = lambda z: (z**4).sum(), lambda z: 4 * z**3
        h = lambda z: z @ z, lambda z: 2 * z
    else:
        basis = np.linalg.qr(rng.normal(size=(n, n)))[0]
        M = np.geomspace(1, 10 ** -rng.uniform(0, 2), n)[:, None] * basis
        g = _convex_of_residuals(rng, M, M @ rng.normal(size=n))
        h = _norm_or_linear(rng, rng.normal(size=n))
    if kind == "on an empty set":
        A = np.vstack([A, rng.integers(1, 4, n) * rng.choice([-1, 1], n)])
        b, weights = np.append(b, 1.0), rng.integers(1, 3, len(A))
        A, b = np.vstack([A, -weights @ A]), np.append(b, -weights @ b - rng.choice([1, 10]))
        shift *= rng.choice([1, 1e4])
    return Case(kind, g, h, shift, 3 * rng.normal(size=n), A, b, lower, upper)


def solve(case: Case, **options: Any) -> Any:
    """On an empty set only the objective is shifted, so the run is drawn far out from the set."""
    (g, grad_g), (h, subgrad_h), c = case.g, case.h, case.shift
    functions = (lambda x, f=f: f(x - c) for f in (g, grad_g, h, subgrad_h))
    if case.kind == "on an empty set":
        region = Polyhedron(case.A, case.b)
    else:
        region = Polyhedron(case.A, case.b + case.A @ c, None, None, case.lower + c, case.upper + c)
    return minimize(DC(*functions), c + case.z0, constraints=region, **options)


def grade(case: Case, result: Any) -> str:
    """Return "right", "false", or "no answer" where the result claims nothing.

    An unbounded problem may have local minima too, so a success is judged by its point alone.
    """
    if "check its formula" in result.message:
        return "false"
    if result.status == Status.INFEASIBLE:
        return "right" if case.kind == "on an empty set" else "false"
    if result.status == Status.UNBOUNDED:
        return "right" if case.kind == "unbounded" else "false"
    if not result.success:
        return "no answer"
    is_right = case.kind != "on an empty set" and _is_stationary(case, result.x - case.shift)
    return "right" if is_right else "false"


def _is_stationary(case: Case, z: Array) -> bool:
    """Ask an LP for the best slope of a feasible move. x cannot be finer than its last digits."""
    digits = 1e-11 * np.abs(case.shift).max() + 1e-10
    slack, gradient = case.b - case.A @ z, case.g[1](z) - case.h[1](z)
    if (slack < -digits * np.abs(case.A).sum(axis=1)).any():
        return False
    bounds = np.column_stack([(case.lower - z).clip(-1, 0), (case.upper - z).clip(0, 1)])
    best = linprog(gradient, case.A, slack.clip(0), bounds=bounds)
    return bool(-best.fun <= (TOLERANCE + digits) * max(1.0, np.abs(gradient).max()))
