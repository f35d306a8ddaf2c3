"""Carry a loss's point to the accuracy that its data allow, by a primal active-set method.

The working sets take their steps from AᵀA, and judge them by the gradient at x. Neither sees a
slope along which the columns are nearly collinear. Here each step comes from `face_fits`, and the
variables are priced with the sample slopes at its end, which the rounding of x does not blur.
"""

from collections.abc import Generator, Iterator
from enum import Enum
from typing import Any, NamedTuple, cast

import numpy as np

from bdca_repro.solver import clock
from bdca_repro.solver.checks import Array
from bdca_repro.solver.objectives.losses import Loss
from bdca_repro.solver.objectives.penalised import Penalised
from bdca_repro.solver.problem import Problem
from bdca_repro.solver.qp import kkt
from bdca_repro.solver.qp.kkt import ROUND_OFF
from bdca_repro.solver.qp.model import Constraints, Mask
from bdca_repro.solver.qp.newton import ratios
from bdca_repro.solver.sparse.face_fits import FaceFit, Step, Weighted, fit_for
from bdca_repro.solver.sparse.subproblem import BOOSTS, without_collapsed
from bdca_repro.solver.verify import first_order

# The method aims at ten units in the last place, as a least-squares solver reaches. It settles for
# the check's own accuracy only where it gets no further.
_AIM = 2e-15
_MOST_STEPS_ON_A_FACE = 50  # Newton's method needs far fewer, unless the loss levels off
_AT_REST = 1e-6  # of the largest entry of a step, in like units
_FARTHEST_BOUND = 1e6  # in Newton steps that separate the classes; beyond, their round-off counts
_MANY_SPARSE_COLUMNS = 200
_HALVINGS = 0.5 ** np.arange(40)


class _Move(Enum):
    NONE, WITHIN_THE_FACE, BLOCKED = range(3)


class Fit(NamedTuple):
    """A point, with the rows' multipliers and the sample slopes that go with it."""

    x: Array
    duals: Array
    slopes: Array | None = None


def free_support(given: Constraints, x: Array) -> Mask:
    return (x != 0) & (given.lower < x) & (x < given.upper)


class Refinement:
    """Iterate over it for the points on the way. Then `end` is the KKT point, if there is one.

    The face is given by the free variables, their signs, and the active rows. `end` is the last
    point that passed the check, and is dropped as soon as a clearly lower one is found.
    """

    def __init__(self, problem: Problem, x: Array, duals: Array, entering: Any = None) -> None:
        """Variables that are 0 or on a bound are held at first, but for those that are entering."""
        self._problem, self._objective = problem, cast(Penalised, problem.objective)
        self._loss = cast(Loss, self._objective.smooth)
        self._accuracy = first_order.loss_accuracy(self._loss)
        self._x, self._duals, self._signs = x, duals, np.sign(x)
        self._given = given = problem.constraints_at(x, self._objective.without_penalty(x).gradient)
        self._free = free_support(given, x)
        if entering is not None:
            self._free[entering] = True
        self._rows = given.equal | (duals > 0) | (kkt.row_excess(given, x) > ROUND_OFF)
        self._solver: FaceFit  # for the face, at x
        self.end: Fit | None = None
        self._error_of_end = np.inf

    def __iter__(self) -> Iterator[Array]:
        # A dense QR of many sparse columns is slow, and for dummy variables it is seldom needed.
        if not isinstance(self._loss.A, np.ndarray) and self._free.sum() > _MANY_SPARSE_COLUMNS:
            yield from self._from_face_to_face(may_use_qr=False)
            if self.end and self._error_of_end <= 0.1 * self._accuracy:
                return
        yield from self._from_face_to_face(may_use_qr=True)

    def _from_face_to_face(self, may_use_qr: bool) -> Iterator[Array]:
        if self._passes_without_a_step():
            return
        faces_seen = set()
        while bottom := (yield from self._down_to_a_stationary_point(may_use_qr)):
            point = self._examined(bottom)
            face = (self._signs * self._free).tobytes() + self._rows.tobytes()
            face += (self._x == self._given.lower).tobytes() + self._free.tobytes()
            if self._is_exact_fit() or face in faces_seen or not self._release(point):
                return
            faces_seen.add(face)

    def _examined(self, fit: Fit) -> kkt.Point:
        """Check a fit, and make it the end if it passes."""
        point = first_order.examine(self._problem, *fit)
        if point.holds():
            self.end, self._error_of_end = fit, point.error
        return point

    def _passes_without_a_step(self) -> bool:
        """On well-conditioned data, the slopes at x itself pass to round-off."""
        if self._loss.may_level_off(self._objective.without_penalty(self._x)):
            return False
        return self._is_exact_fit() or self._examined(Fit(self._x, self._duals)).holds(ROUND_OFF)

    def _is_exact_fit(self) -> bool:
        """Try slopes of 0. Those that a step leaves of an exact fit are nothing but round-off."""
        here, zeros = self._objective.without_penalty(self._x), np.zeros(self._loss.m)
        if self._loss.slope_error(here, zeros) > self._accuracy:
            return False
        return self._examined(Fit(self._x, np.zeros(len(self._duals)), zeros)).holds(_AIM)

    def _down_to_a_stationary_point(self, may_use_qr: bool) -> Generator[Array, None, Fit | None]:
        """Yield the iterates, and hold whatever blocks a step. Return None if it gets stuck."""
        steps_on_face, last_error = 0, np.inf
        while steps_on_face < _MOST_STEPS_ON_A_FACE:
            clock.check()
            here, free = self._objective.without_penalty(self._x), np.flatnonzero(self._free)
            if not (steps_on_face and self._loss.is_quadratic):
                rows = self._given.A[np.flatnonzero(self._rows)][:, free]
                self._solver = fit_for(Weighted.of(self._loss, here, free, rows), may_use_qr)
            steps_on_face += 1
            if steps_on_face == 1 and self._restore_rows(free):
                yield self._x
                continue
            step = self._step(free)
            is_separating = self._separates(free, step.d)
            if step.slopes is not None and not is_separating:
                error = self._loss.slope_error(here, step.slopes)
                gets_no_further = error > 0.5 * last_error
                if error <= (self._accuracy if gets_no_further else _AIM):
                    self._duals = np.zeros(len(self._duals))
                    self._duals[self._rows] = step.duals
                    return Fit(self._x, self._duals, step.slopes)
                last_error = error
            move = self._move(free, step, is_separating)
            if move is _Move.NONE:
                self.end = None if is_separating else self.end  # then there is no minimum
                return None
            if move is _Move.BLOCKED:
                steps_on_face, last_error = 0, np.inf
            if not np.array_equal(self._x, here.x) and kkt.is_feasible(self._given, self._x):
                yield self._x
        return None

    def _step(self, free: Any, curvatures: Any = 0.0) -> Step:
        """Return DCA's step, for which the penalty is linear; or Newton's, given its curvatures."""
        slopes = self._loss.newton_model(self._objective.without_penalty(self._x))[0]
        linear = self._signs[free] * self._objective.penalty.on(free).slopes(np.abs(self._x[free]))
        return self._solver.step(slopes, linear, self._duals[self._rows], curvatures)

    def _separates(self, free: Any, d: Array) -> bool:
        """Tell whether the objective falls along d for ever, and yet has no minimum there."""
        is_penalised = self._objective.penalty.on(free).slopes(np.abs(self._x[free])) > 0
        moves = np.abs(d) * self._loss.scales[free]
        if moves[is_penalised].max(initial=0.0) > _AT_REST * moves.max(initial=0.0):
            return False
        return self._loss.levels_off(self._objective.without_penalty(self._x), free, d)

    def _move(self, free: Any, step: Step, is_separating: bool) -> _Move:
        """Take the longest step that descends."""
        d, lengths = np.zeros(len(self._x)), _HALVINGS
        d[free] = step.d
        if step.slopes is None or is_separating:  # only a constraint ends such a move
            lengths = np.append(np.inf, lengths)
        elif (curved := self._objective.penalty.on(free).curvatures(np.abs(self._x[free]))).any():
            d[free] = self._step(free, curved).d
            if np.array_equal(d[free], step.d):  # the face is not convex, so boost DCA's step
                lengths = np.concatenate([BOOSTS[:0:-1], lengths])
        walls, to_walls, to_rows = self._ratio_test(d)
        limit = min(to_walls.min(), to_rows.min(initial=np.inf))
        if is_separating and limit > _FARTHEST_BOUND:
            return _Move.NONE
        here = self._objective.linearise(self._x)
        for length in np.unique(np.minimum(lengths, limit))[::-1] if limit > 0 else [0.0]:
            if length == np.inf:
                break
            x = np.where(to_walls <= length, walls, self._given.clip(self._x + length * d))
            x = self._onto_rows(free, x, to_walls > length)
            x = without_collapsed(self._given, x, self._x, self._loss.scales)
            there = self._objective.linearise(x)
            noise = ROUND_OFF * max(here.magnitude, there.magnitude)
            # A long step must earn its length. Newton's may be too short for φ to show it.
            is_lower = there.value <= here.value + (-noise if 1 < length < limit else noise)
            # Where a step is blocked, the rows are restored on the next face.
            if is_lower and (length == limit or kkt.is_feasible(self._given, x)):
                self._go_to(x, has_fallen=there.value < here.value - noise)
                self._free &= to_walls > length
                self._rows |= to_rows <= length
                return _Move.BLOCKED if length == limit else _Move.WITHIN_THE_FACE
        return _Move.NONE

    def _ratio_test(self, d: Array) -> tuple[Array, Array, Array]:
        """Return the bound or the kink that lies ahead of each variable, and the steps to all."""
        given, x = self._given, self._x
        has_kink = self._objective.slopes_at_zero(np.flatnonzero(self._free)) > 0
        sides = np.zeros(len(x))
        sides[self._free] = self._signs[self._free] * has_kink
        lower = np.where(sides > 0, np.maximum(given.lower, 0.0), given.lower)
        upper = np.where(sides < 0, np.minimum(given.upper, 0.0), given.upper)
        walls, rates = np.where(d > 0, upper, lower), given.A @ d
        blocks = ~self._rows & (rates > ROUND_OFF * (given.sizes @ np.abs(d)))
        to_rows = ratios(given.b - given.A @ x, rates * blocks)
        return walls, ratios(np.abs(walls - x), np.abs(d)), to_rows

    def _onto_rows(self, free: Any, x: Array, may_move: Any = True) -> Array:
        """Take back what round-off has added to the active rows, if that is more than their own."""
        given = self._given
        if np.abs(kkt.row_excess(given, x)[self._rows]).max(initial=0.0) <= _AIM:
            return x
        move = np.zeros(len(x))
        move[free] = self._solver.onto_rows((given.b - given.A @ x)[self._rows])
        return without_collapsed(given, given.clip(x + move * may_move), x, self._loss.scales)

    def _restore_rows(self, free: Any) -> bool:
        """The rows may have been met only to ACCURACY, which at a large x is much of the value."""
        x = self._onto_rows(free, self._x)
        misses = (np.abs(kkt.row_excess(self._given, z)[self._rows]) for z in (x, self._x))
        now, before = (miss.max(initial=0.0) for miss in misses)
        if is_better := now < 0.5 * before and kkt.is_feasible(self._given, x):
            self._go_to(x, has_fallen=False)
        return is_better

    def _go_to(self, x: Array, has_fallen: bool) -> None:
        self._x, self._signs = x, np.where(x == 0, self._signs, np.sign(x))
        if has_fallen:  # so a point that passed the check earlier was no minimum
            self.end = None

    def _release(self, point: kkt.Point) -> bool:
        """Drop the row, or else free the variable, that hinders most. False if none does."""
        self._given = point.constraints
        pulls = self._duals * ~self._given.equal * (self._given.sizes @ (1 / self._loss.scales))
        if pulls.min(initial=0.0) < 0:
            self._rows[row := pulls.argmin()] = False
            self._duals = np.where(np.arange(len(pulls)) == row, 0.0, self._duals)
            return True
        errors = point.column_errors * ~self._free
        if errors.max() <= _AIM:
            return False
        # Those that may move either way can enter together, since none of them blocks the step.
        x, given = self._x, self._given
        is_unhindered = (errors > _AIM) & (given.lower < x) & (x < given.upper)
        is_unhindered &= self._objective.penalty.slopes(np.abs(x)) == 0
        room = max(self._loss.rank - np.count_nonzero(self._free), 0)
        entering = np.append(np.flatnonzero(is_unhindered)[:room], errors.argmax())
        self._free[entering] = True
        self._signs[entering] = np.sign(np.where(x == 0, -point.residual, x))[entering]
        return True
