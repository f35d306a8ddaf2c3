"""Minimise a penalised model in a few of its variables, whose signs are fixed.

There the penalty is smooth and concave. So a step of DCA is a small convex QP, and the boost that
follows it is Newton's step wherever the objective is convex on the face.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bdca_repro.solver import clock
from bdca_repro.solver.bdca.rules import OVERFLOWING
from bdca_repro.solver.checks import Array
from bdca_repro.solver.objectives.base import Tangent
from bdca_repro.solver.objectives.penalised import Penalised
from bdca_repro.solver.polish import active_set
from bdca_repro.solver.qp import by_daqp, convex, curvature, faces, factors, kkt, newton
from bdca_repro.solver.qp.faces import Face, Guess
from bdca_repro.solver.qp.kkt import ACCURACY, ROUND_OFF
from bdca_repro.solver.qp.matrices import Matrix
from bdca_repro.solver.qp.model import Constraints, Model

# Shares of the diagonal to add to the Hessian, until it is definite. The first makes up for
# dependent columns, and the others for a nonconvex quadratic.
_SHIFTS = (1e-10, *(0.01 * 3.0 ** np.arange(20)))
_TWINS = 1e-3  # the share added for a column that stands twice, which is exactly dependent
_NEWTON_ROUNDS = 12  # faces that a primal-dual active-set method may try on a large QP
BOOSTS = 4.0 ** np.arange(12)  # the λ that the paper's line search may try
_NEGLIGIBLE = 1e-13  # the share of the largest entry, in like units, below which one counts as 0
_COLLAPSED = 1e-9  # of an entry's size before a step; ten times what the least shift leaves
_SHORTER = 0.5 ** np.arange(4)
_DAMPING_FACTOR, _CAUTIOUS_DAMPING = (
    30.0,
    1e-3,
)  # the second is for a first step that cannot be judged


class Solution(NamedTuple):
    x: Array  # in all variables
    change: float  # of the objective
    duals: Array
    boosts: int


class Subproblem:
    """The variables in `columns` move within `bounds`, and all others stay as they are in `here`.

    A column may stand twice, with opposite signs. Only one of the two starts away from 0.
    """

    def __init__(
        self,
        objective: Penalised,
        here: Tangent,
        given: Constraints,
        columns: Any,
        signs: Array,
        bounds: tuple[Array, Array] | None = None,
    ) -> None:
        self.smooth, self.penalty = objective.smooth, objective.penalty.on(columns)
        self.restriction = self.smooth.restricted(here, columns)
        self.columns, self.scales = columns, self.smooth.scales[columns]
        self.signs = signs * (objective.slopes_at_zero(columns) > 0)
        self.start = np.where(self.signs * here.x[columns] < 0, 0.0, here.x[columns])
        self._first_penalties = self.penalty.values(np.abs(self.start))
        self._noise = ROUND_OFF * (here.magnitude + self._first_penalties.sum())

        self.rest = here.x.copy()
        self.rest[columns] = 0.0
        lower, upper = bounds or (given.lower[columns], given.upper[columns])
        lower = np.where(self.signs > 0, np.maximum(lower, 0.0), lower)
        upper = np.where(self.signs < 0, np.minimum(upper, 0.0), upper)
        sides = given.b - given.A @ self.rest
        # What the other variables leave of a side may be round-off for zero.
        sides[np.abs(sides) <= ROUND_OFF * (given.sizes @ np.abs(self.rest))] = 0.0
        self.constraints = Constraints(
            given.A[:, columns], sides, given.equal, lower, upper, given.negligible_sides
        )
        # DAQP's set-up is slow, but it pays for a larger QP if that is to be solved many times.
        is_repeated = self.smooth.is_quadratic and np.any(self.penalty.concavity())
        self._largest_for_daqp = by_daqp.LARGEST_ORDER * (2 if is_repeated else 1)
        self._hessian: Matrix = None
        self._daqp: by_daqp.Solver | None = None

    def solve(
        self, duals: Array, tolerances: Array, rounds: int, *, is_quick: bool, starts_inside: bool
    ) -> Solution | None:
        """Take up to `rounds` iterations, until each entry of the KKT residual is within tolerance.

        Returns None if not even the first QP is solved. A quick solve takes DAQP's answers as they
        are, where a thorough one corrects their last digits and has other solvers to fall back on.
        """
        z, change, boosts, is_solved = self.start, 0.0 if starts_inside else np.inf, 0, False
        self._damping = 0.0 if starts_inside or self.smooth.is_quadratic else _CAUTIOUS_DAMPING
        slope = self._gradient(z)
        for left in reversed(range(rounds)):
            if (step := self._descent_step(z, change, slope, duals, is_quick)) is None:
                break
            before, (guess, z, change) = z, step
            duals, is_solved = guess.duals, True
            if not left or np.abs(z).max() > OVERFLOWING:
                break
            if self._is_stationary(z, slope := self._gradient(z), duals, tolerances):
                break
            # The paper's line 7: boost only once the face has settled.
            if not (guess.face.held & (z != before)).any():
                y = z
                z, change, duals = self._boost(y, y - before, slope, change, guess)
                boosts += z is not y
                if self._is_stationary(z, slope := self._gradient(z), duals, tolerances):
                    break
        x = self.rest.copy()
        z = without_collapsed(self.constraints, z, self.start, self.scales)
        np.add.at(x, self.columns, z)
        return Solution(x, change, duals, boosts) if is_solved else None

    def _descent_step(
        self, z: Array, change: float, slope: Array, duals: Array, is_quick: bool
    ) -> tuple[Guess, Array, float] | None:
        """Return the QP's answer, the next point and the objective's change there.

        Far from its minimum a logistic loss has almost no curvature, and its model leads far too
        far. So the model is damped until its step descends, as in Levenberg and Marquardt's method.
        """
        if self._hessian is None or not self.smooth.is_quadratic:
            self._hessian, self._daqp = self.restriction.hessian(z - self.start), None
        while True:
            clock.check()
            guess = self._dca_step(z, slope, duals, is_quick)
            guess = guess and self._without_round_off(guess, slope)
            if guess and not (is_quick or kkt.is_feasible(self.constraints, guess.x)):
                guess = None
            y, new_change = z, change
            if guess:
                y, new_change = self._first_lower(self._toward(z, guess.x), _SHORTER, z, change)
            if y is not z or self.smooth.is_quadratic or self._damping >= len(z):
                self._damping /= _DAMPING_FACTOR
                return guess and (guess, y, new_change)
            self._damping, self._daqp = max(_DAMPING_FACTOR * self._damping, _SHIFTS[0]), None

    def _change(self, z: Array) -> float:
        of_penalty = self.penalty.values(np.abs(z)) - self._first_penalties
        return self.restriction.change(z - self.start) + float(of_penalty.sum())

    def _gradient(self, z: Array) -> Array:
        of_penalty = self.signs * self.penalty.slopes(np.abs(z))
        return self.restriction.gradient(z - self.start) + of_penalty

    def _is_stationary(self, z: Array, slope: Array, duals: Array, tolerances: Array) -> bool:
        given = self.constraints
        left = violations(given, z, slope + given.transposed @ duals)
        return bool((left <= tolerances).all() and ((duals >= 0) | given.equal).all())

    def _dca_step(self, z: Array, slope: Array, duals: Array, is_quick: bool) -> Guess | None:
        """Minimise the smooth part's convex quadratic model plus the penalty's tangent."""
        if self._daqp is None:
            twins = np.diff(self.columns, append=-1) == 0
            extra = (self._damping + _TWINS * twins) * self.scales**2
            self._definite = convexified(self._hessian, self.scales, self.smooth.is_convex, extra)
        model = Model(self._definite, slope - self._definite @ z, self.constraints)
        if is_quick and (self._daqp or by_daqp.suits(model, self._largest_for_daqp)):
            self._daqp = self._daqp or by_daqp.Solver(model)
            return self._daqp.solve(model.q, 0.1 * ACCURACY)
        given, reduced = self.constraints, slope + self.constraints.transposed @ duals
        held = ((z == given.lower) & (reduced >= 0)) | ((z == given.upper) & (reduced <= 0))
        face = Face(held, given.equal | (duals > 0))
        point = newton.refine(model, face, given.clip(z), duals, _NEWTON_ROUNDS)
        point = point if point.holds() else convex.solve(model).point
        if not np.isfinite(point.x).all():
            return None
        held = Face.of(given, point.x).held
        return Guess(Face(held, given.equal | (point.duals > 0)), point.x, point.duals)

    def _without_round_off(self, guess: Guess, slope: Array) -> Guess:
        """Zero the entries and multipliers that are 0 in the QP's answer but for round-off."""
        given, sizes = self.constraints, self.scales * np.abs(guess.x)
        size = np.abs([sizes, self.scales * self.start, slope / self.scales]).max()
        is_round_off = sizes <= _NEGLIGIBLE * size  # which rows may pin to 0
        x = given.clip(np.where(is_round_off, 0.0, guess.x)) if len(given.b) else guess.x
        pulls = np.abs(guess.duals) * (given.sizes @ (1 / self.scales))
        duals = np.where(pulls <= ROUND_OFF * size, 0.0, guess.duals)
        return Guess(Face((x == given.lower) | (x == given.upper), guess.face.rows), x, duals)

    def _boost(
        self, y: Array, d: Array, slope: Array, change: float, guess: Guess
    ) -> tuple[Array, float, Array]:
        """Return the next point on y's face, the objective's change there, and the multipliers."""
        given, face = self.constraints, guess.face
        H = factors.shifted(self._hessian, self.penalty.curvatures(np.abs(y)))
        model = Model(H, slope - H @ y, given)
        if not self._is_convex(model, face):
            steps = BOOSTS[BOOSTS * (d @ (H @ d)) <= -(slope @ d)]  # short of the model's minimum
            return *self._along(y, d, steps, change), guess.duals
        found = faces.solve(model, face, y, guess.duals)
        z, change = self._along(y, found.x - y, _SHORTER, change)
        is_whole_step = found.exists and np.array_equal(z, y + (found.x - y))
        if not is_whole_step:
            return z, change, guess.duals
        return z, change, self._without_round_off(Guess(face, z, found.duals), slope).duals

    def _is_convex(self, model: Model, face: Face) -> bool:
        return curvature.on_face(model, face, finds_direction=False).is_nonnegative

    def _along(self, y: Array, d: Array, steps: Any, change: float) -> tuple[Array, float]:
        """Try the steps along d. A bound that cuts one short is met exactly."""
        given = self.constraints
        limit, to_bounds, _ = active_set.ratio_test(given, y, d)
        walls = np.where(d > 0, given.upper, given.lower)

        def point(step: float) -> Array:
            return np.where(to_bounds <= step, walls, given.clip(y + step * d))

        z, new_change = self._first_lower(
            point, np.unique(np.minimum(steps, limit))[::-1], y, change
        )
        return (z, new_change) if kkt.is_feasible(given, z) else (y, change)

    def _toward(self, z: Array, y: Array) -> Callable[[float], Array]:
        return lambda step: y if step == 1 else self.constraints.clip(z + step * (y - z))

    def _first_lower(
        self, point: Callable[[float], Array], steps: Any, z: Array, change: float
    ) -> tuple[Array, float]:
        """Return the first step's point that is no higher than z, or else z; with its change."""
        for step in steps:
            if (found := self._change(trial := point(step))) <= change + self._noise:
                return trial, found
        return z, change


def without_collapsed(given: Constraints, x: Array, before: Array, scales: Array) -> Array:
    """Set the entries to 0 that a step has all but removed, if the point stays feasible.

    Steps towards a minimum at 0 leave a share of x each time, and would never arrive. An entry that
    is truly so small enters again, and from 0 it gets all of its digits.
    """
    sizes, limits = np.abs(x) * scales, _COLLAPSED * np.abs(before) * scales
    limits[before == 0] = limits[sizes <= limits].max(initial=0.0)  # round-off spills into these
    cleaned = np.where(sizes <= limits, 0.0, x)
    return cleaned if (cleaned != x).any() and kkt.is_feasible(given, cleaned) else x


def convexified(H: Matrix, scales: Array, is_semidefinite: bool, extra: Any = 0.0) -> Matrix:
    """Add the least of the shifts that makes H definite, and `extra`, to its diagonal."""
    diagonal = np.maximum(np.abs(H.diagonal()), ROUND_OFF * scales**2)
    diagonal = np.where(H.diagonal() != 0, diagonal, scales**2)
    for share in _SHIFTS:
        if is_semidefinite or factors.definite(H, 0.5 * share * diagonal):
            break
    return factors.shifted(H, share * diagonal + extra)


def violations(given: Constraints, x: Array, reduced_gradient: Array) -> Array:
    """Return the part of each entry that its bounds cannot take up."""
    return np.maximum(reduced_gradient * (x > given.lower), -reduced_gradient * (x < given.upper))
