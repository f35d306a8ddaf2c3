"""Minimise a convex function, known by values and subgradients, by a proximal bundle method."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.optimize import nnls

from bdca_repro.solver.checks import Array
from bdca_repro.solver.qp.matrices import as_dense
from bdca_repro.solver.qp.model import Mask
from bdca_repro.solver.sets.base import FeasibleSet

Oracle = Callable[[Array], tuple[float, Array]]

ACCURACY = 1e-9  # of a subproblem, so that it does not disturb the paper's stopping rule at 1e-8
_ROUND_OFF = 1e-14  # of a value, relative to its terms: some fifty units in the last place
_SERIOUS = 0.1  # the usual share of the predicted decrease that a serious step must achieve
_GROWTH = 4  # f rises no faster than a polynomial of this degree where its range is measured
_FAR = 1e15  # so many radii away, the start is lost in the round-off of x
_HALVINGS = 50  # after which a step is round-off beside the one first tried


class _Cut(NamedTuple):
    point: Array
    value: float
    slope: Array


class _Rows(NamedTuple):
    """Affine functions slopes·d − gaps of the step d from the centre, with gaps ≥ 0."""

    slopes: Array
    gaps: Array


def minimise_by_bundle(
    oracle: Oracle, region: FeasibleSet, x: Array, accuracy: float = ACCURACY
) -> Array:
    """Minimise a convex f from the feasible `x`, calling `oracle` only at feasible points.

    The result y is certified: no feasible point within R = max(‖y‖, min(1, region.extent)) of y
    is lower than y by more than `accuracy` times the range of f over those points, plus a
    round-off of 1e-14·(|f(y)| + R·‖subgradient‖). If the certificate covers `x`, `x` itself is
    returned. If none is found, an ArithmeticError says why. The certificate takes the oracle's
    answers as exact.
    """
    start = centre = _ask(oracle, x)
    if not _is_finite(start):
        raise ArithmeticError("The function or its subgradient is not finite at the start.")
    if not start.slope.any():
        return x
    bundle, memory = [start], 2 * len(x) + 20
    normals, sides = _half_spaces(region, x)
    # The first trial is far even from a warm start, since it also shows the range of f.
    predicted = 0.9 * _radius(region, x) * linalg.norm(start.slope)
    t = 0.9 * _radius(region, x) / linalg.norm(start.slope)  # the proximal parameter

    for _ in range(limit := 2000 + 200 * len(x)):
        cuts = _linearise(bundle, centre)
        walls = _Rows(normals, np.maximum(sides - normals @ centre.point, 0.0))
        step, weights, duals = _proximal_step(cuts, walls, t, depth=100 * predicted)

        # Whatever the QP's errors, f(z) ≥ f(centre) − error − slope·‖z − centre‖ on the set.
        slope = linalg.norm(weights @ cuts.slopes + duals @ walls.slopes)
        error = weights @ cuts.gaps + duals @ walls.gaps
        for candidate, share in (start, 1.0), (centre, 0.5):  # the margin favours the start
            reach = _radius(region, candidate.point) + linalg.norm(candidate.point - centre.point)
            tolerance, highest = _tolerance(bundle, weights, candidate, region, accuracy)
            if candidate.value - centre.value + error + slope * reach <= share * tolerance:
                return candidate.point

        predicted = float(error + slope * linalg.norm(step))
        if predicted <= tolerance / 4:  # nothing is left to gain nearby, so look farther
            t, predicted = 10 * t, tolerance
            continue
        trial = region.project(wanted := centre.point + step)
        if (cuts.slopes @ (trial - centre.point) - cuts.gaps).max() > -predicted / 2:
            # Not worth a call: the step left the set, or the QP was too ill-conditioned.
            if region.is_explicit or (trial == wanted).all():
                t /= 2
            else:
                normal, side = _supporting_half_space(region, wanted, trial)
                kept = _active_or_recent(duals, memory)
                normals, sides = np.vstack([normals[kept], normal]), np.append(sides[kept], side)
            continue

        new, share = _first_finite(oracle, region, centre.point, trial)
        kept = _active_or_recent(weights, memory)
        kept[highest] = True
        bundle = [cut for cut, keep in zip(bundle, kept, strict=True) if keep] + [new]
        t *= _change_of_t(centre, new, share * predicted, _radius(region, centre.point))
        if centre.value - new.value >= _SERIOUS * share * predicted:
            centre = new
        if linalg.norm(centre.point) > _FAR * _radius(region, x):
            raise ArithmeticError(
                "The function seems unbounded below, or to have no minimiser: it still falls "
                f"at a point of norm {linalg.norm(centre.point):.0e}."
            )
    raise ArithmeticError(
        f"The bundle method certified no minimiser in {limit} iterations. The function may be "
        "too ill-conditioned, too noisy or not convex, or its subgradient may be wrong."
    )


def cutting_plane_step(slopes: Array, gaps: Array, t: float, fall: float) -> tuple[Array, Array]:
    """Minimise max(slopes·d − gaps) + ‖d‖²/(2t). Return d and the cuts' multipliers.

    `fall` is a rough guess at how far the maximum falls. The answer is exact for a shorter t,
    which is 1% shorter if the guess is right.
    """
    no_walls = _Rows(slopes[:0], gaps[:0])
    return _proximal_step(_Rows(slopes, gaps - gaps.min()), no_walls, t, depth=100 * fall)[:2]


def _radius(region: FeasibleSet, x: Array) -> float:
    return max(float(linalg.norm(x)), min(1.0, region.extent))


def _ask(oracle: Oracle, point: Array) -> _Cut:
    value, slope = oracle(point)
    return _Cut(point, float(value), np.array(slope, float))  # the oracle may reuse its array


def _is_finite(cut: _Cut) -> bool:
    """A subgradient whose square overflows counts as infinite."""
    with np.errstate(over="ignore"):
        return math.isfinite(cut.value + float(cut.slope @ cut.slope))


def _first_finite(
    oracle: Oracle, region: FeasibleSet, x: Array, trial: Array
) -> tuple[_Cut, float]:
    """Halve the step until the oracle's answer is finite. Return it, and the share of the step."""
    for halvings in range(_HALVINGS):
        if _is_finite(cut := _ask(oracle, trial)):
            return cut, 0.5**halvings
        trial = region.project((x + trial) / 2)
    raise ArithmeticError(
        "The function or its subgradient is not finite, however short the step. "
        "State the edge of its domain as a constraint."
    )


def _linearise(bundle: list[_Cut], centre: _Cut) -> _Rows:
    """The gaps are the linearisation errors, raised by the round-off in moving a cut from afar."""
    points, values, slopes = map(np.array, zip(*bundle, strict=True))
    terms = slopes * (points - centre.point)
    errors = np.maximum(centre.value - values + terms.sum(axis=1), 0.0)
    return _Rows(slopes, errors + 0.1 * _ROUND_OFF * np.abs(terms).sum(axis=1))


def _tolerance(
    bundle: list[_Cut], weights: Array, at: _Cut, region: FeasibleSet, accuracy: float
) -> tuple[float, int]:
    """Return the gap that counts as solved at a point, and the cut that shows the range of f."""
    points, values, slopes = map(np.array, zip(*bundle, strict=True))
    radius, away, rises = _radius(region, at.point), points - at.point, values - at.value
    near = np.linalg.norm(away, axis=1) <= radius
    # One trial up an exponential wall would make any point look good.
    moderate = (slopes * away).sum(axis=1) <= _GROWTH * rises
    rises = np.where(near & moderate, rises.clip(0), 0.0)
    terms = abs(at.value) + radius * weights @ np.linalg.norm(slopes, axis=1)
    return float(accuracy * rises.max() + _ROUND_OFF * terms), int(rises.argmax())


def _change_of_t(centre: _Cut, new: _Cut, predicted: float, radius: float) -> float:
    """Return a factor for t, much as in Kiwiel's proximity control."""
    step = new.point - centre.point
    decrease, rate = centre.value - new.value, float(new.slope @ step)
    # Where a parabola along the step is lowest, as a multiple of the step from 0.1 to 10.
    best = 0.5 / min(max(1 - decrease / predicted, 0.05), 5.0)
    if decrease >= _SERIOUS * predicted:
        return max(best, 1.0)
    if rate < -predicted / 2:  # the values deny convexity, as noise does over a short step
        if linalg.norm(step) > radius:
            raise ArithmeticError(
                "The values contradict the subgradients: the function is noisy or not convex, "
                "or its subgradient is wrong."
            )
        return 10.0
    return best if decrease + rate > 10 * predicted else 1.0  # a cut from too far says little


def _active_or_recent(multipliers: Array, memory: int) -> Mask:
    return (multipliers > 0) | (np.arange(len(multipliers))[::-1] < memory)


def _half_spaces(region: FeasibleSet, x: Array) -> tuple[Array, Array]:
    """Return normals and sides with normals·z ≤ sides on the set: none, unless it lists them."""
    if not region.is_explicit:
        return np.empty((0, len(x))), np.empty(0)
    given = region.constraints(x, x)
    A, identity = as_dense(given.A), np.eye(len(x))
    normals = np.vstack([A, -A[given.equal], identity, -identity])
    sides = np.concatenate([given.b, -given.b[given.equal], given.upper, -given.lower])
    limiting = np.isfinite(sides) & normals.any(axis=1)
    return normals[limiting], sides[limiting]


def _supporting_half_space(region: FeasibleSet, outside: Array, foot: Array) -> tuple[Array, float]:
    """Project again from farther out, since a short `outside − foot` has few correct digits."""
    far = foot + _radius(region, foot) * (outside - foot) / linalg.norm(outside - foot)
    foot = region.project(far)
    return far - foot, float((far - foot) @ foot)


def _proximal_step(cuts: _Rows, walls: _Rows, t: float, depth: float) -> tuple[Array, Array, Array]:
    """Minimise r + r²/(2·depth) + ‖d‖²/(2t), where cuts(d) ≤ r and walls(d) ≤ 0.

    Return d, the cuts' multipliers, which sum to 1, and the walls'. The term in r² only shortens
    t, by the share |r|/depth. It makes this a least-distance problem in d/√(t·depth) and
    1 + r/depth, which Lawson and Hanson reduce to non-negative least squares.
    """
    count, length = len(cuts.gaps), math.sqrt(t) * math.sqrt(depth)
    slopes, gaps = np.vstack([cuts.slopes, walls.slopes]), np.append(cuts.gaps, walls.gaps)
    lift = np.where(np.arange(len(gaps)) < count, depth, 0.0)
    try:
        with np.errstate(all="raise", under="ignore"):
            system = np.column_stack([-length * slopes, lift, lift - gaps])
            sizes = np.abs(system).max(axis=1)
            system /= sizes[:, None]
            last = np.append(np.zeros(system.shape[1] - 1), 1.0)
            multipliers = nnls(system.T, last, maxiter=30 * len(system))[0] / sizes
            multipliers /= multipliers[:count].sum()
        # −t·Σ multiplier·slope cancels as t grows, so d comes from the active rows instead.
        active = system[multipliers > 0]
        solution = linalg.lstsq(active[:, :-1], active[:, -1], lapack_driver="gelsy")[0]
    except (FloatingPointError, RuntimeError, ValueError) as failure:
        raise ArithmeticError(f"The bundle method's QP was not solved: {failure}") from failure
    return length * solution[:-1], multipliers[:count], multipliers[count:]
