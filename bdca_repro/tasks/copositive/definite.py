"""Show that a matrix is copositive because it is positive semidefinite plus nonnegative."""

import math
from typing import Any

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from bdca_repro.solver.checks import Array
from bdca_repro.tasks.search import Budget

# Below this order, branching is cheaper than looking for the best split.
_SPLIT_ORDER = 20
_ELIMINATION_ORDER = 200


def is_surely_definite(matrix: Array, uncertainty: float) -> bool:
    """Prove that all symmetric matrices within `uncertainty`, in norm, are positive definite.

    A Cholesky factorisation that completes is exact for a matrix within about (n + 1)·u·trace of
    its input, where u is the unit round-off. The shift is four times that.
    """
    n = len(matrix)
    shift = 2 * (n + 2) * np.finfo(float).eps * np.abs(np.diag(matrix)).sum() + uncertainty
    shifted = matrix.copy()
    shifted.flat[:: n + 1] -= shift + 1e-280
    try:
        linalg.cholesky(shifted.T, overwrite_a=True, check_finite=False)
    except linalg.LinAlgError:
        return False
    return True


def lowered(matrix: Any) -> Any:
    """Return the matrix without its positive off-diagonal entries."""
    result = np.minimum(matrix, 0)
    np.fill_diagonal(result, np.diag(matrix))
    return result


def step_for_large(integers: Any, budget: Budget) -> list[Any] | None:
    """Like `closing_step`, after a test that is cheap at any order."""
    budget.spend(0.02 * integers.size)
    is_small = integers.dtype == object or max(integers.max(), -integers.min()) < 2**62 // len(
        integers
    )
    if (lowered(integers).sum(axis=1, dtype=None if is_small else object) >= 0).all():
        return ["dominant"]
    return closing_step(integers, budget)


def closing_step(integers: Any, budget: Budget) -> list[Any] | None:
    """Return a step that shows an integer matrix with a positive diagonal to be copositive.

    Floating point only proposes; integers decide.
    """
    n = len(integers)
    roots = np.array([math.isqrt(int(entry) << 128) for entry in integers.diagonal()], object)
    budget.spend(30 + n * n * (0.1 if integers.dtype == object else 0.01))
    unit = _with_unit_diagonal(integers, roots)
    if unit.min() < -1 - 1e-9:
        return None
    for name, form in (("semidefinite", lambda matrix: matrix), ("lowered", lowered)):
        if not lapack.dpotrf(form(unit) + 1e-9 * np.eye(n))[1]:
            step = _factor_step(integers, roots, form(unit), budget) if n > 12 else None
            if step or (n <= _ELIMINATION_ORDER and _is_semidefinite(form(integers), budget)):
                return step or [name]
    if (
        n >= _SPLIT_ORDER
        and n <= _ELIMINATION_ORDER
        and (part := _semidefinite_part(unit, budget)) is not None
    ):
        return _factor_step(integers, roots, part, budget)
    return None


def _with_unit_diagonal(integers: Any, roots: Any) -> Array:
    try:
        sizes = roots.astype(float) / 2.0**64
        return integers.astype(float) / sizes / sizes[:, None]
    except OverflowError:
        shares = (integers.astype(object) << 188) // np.outer(roots, roots)
        return np.clip(shares, -(2**70), 2**70).astype(float) / 2.0**60


def _is_semidefinite(integers: Any, budget: Budget) -> bool:
    """Decide exactly, by fraction-free elimination."""
    rest, previous = integers.astype(object), 1
    while len(rest):
        pivot, row, rest = rest[0, 0], rest[0, 1:], rest[1:, 1:]
        if pivot < 0 or (pivot == 0 and any(row)):
            return False
        if pivot > 0:
            budget.spend(10 + 0.25 * rest.size * (1 + pivot.bit_length() / 200) ** 2)
            rest, previous = (pivot * rest - np.outer(row, row)) // previous, pivot
    return True


def _factor_step(integers: Any, roots: Any, part: Array, budget: Budget) -> list[Any] | None:
    """Round a factor of the definite `part`, lowered a little so that no entry is too high."""
    n = len(part)
    for bits in (30, 48):
        factor, failed = lapack.dpotrf(part - 2.0 ** (2 - bits) * math.sqrt(n), lower=True)
        if failed:
            continue
        L = np.rint(np.ldexp(factor, bits)).astype(np.int64 if bits == 30 else object)
        L = L if bits == 30 else np.frompyfunc(int, 1, 1)(L)
        budget.spend(0.5 * n * n + n**3 * (0.001 if bits == 30 else 0.05))
        if (
            (integers.astype(object) << (2 * bits + 128)) >= (L @ L.T) * np.outer(roots, roots)
        ).all():
            return ["factor", bits, [row[: i + 1] for i, row in enumerate(L.tolist())]]
    return None


def _semidefinite_part(unit: Array, budget: Budget) -> Array | None:
    """Look for a definite P ≤ `unit`, entry by entry, by Douglas and Rachford's method.

    It works on the largest t with P − t·I semidefinite, and gives up once that seems negative.
    """
    n = len(unit)
    ceiling, identity = np.minimum(unit, 1.0), np.eye(n)
    point, weight = ceiling.copy(), 0.1
    for iteration in range(1, 1501):
        budget.spend(25 + 0.11 * n * n)
        below = np.minimum(point, ceiling)
        np.fill_diagonal(below, 1.0)
        values, vectors = np.linalg.eigh(2 * below - point)
        # The best t for this step raises the eigenvalues below it by `weight` in all.
        level = ((weight + np.cumsum(values)) / np.arange(1, n + 1)).min()
        low = vectors[:, values < level]
        push = (low * (level - values[values < level])) @ low.T
        point = point + 1.6 * (below - point + push)
        if iteration % 10 == 0:
            if not lapack.dpotrf(below - 1e-11 * n * identity)[1]:
                return below
            # A semidefinite, nonnegative matrix on which `unit` is negative rules every split out.
            excess = -push.clip(None, 0)
            if ((push + excess + np.diag(excess.sum(axis=1))) * ceiling).sum() < 0:
                return None
    return None
