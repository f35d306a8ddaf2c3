"""Losses of a linear model: a mean over the samples of a convex function of Ax."""

import copy
import math
from abc import abstractmethod
from functools import cached_property, partial
from typing import Any, NamedTuple, cast

import numpy as np
from scipy import linalg

from bdca_repro.solver import labels
from bdca_repro.solver.checks import Array
from bdca_repro.solver.labels import Order
from bdca_repro.solver.objectives import samples, smooth
from bdca_repro.solver.objectives.base import Tangent
from bdca_repro.solver.objectives.dc import DC
from bdca_repro.solver.objectives.in_place import Pairing, sum_of_squares
from bdca_repro.solver.objectives.smooth import Parabola, Restriction, Smooth
from bdca_repro.solver.qp import factors
from bdca_repro.solver.qp.by_daqp import LARGEST_ORDER
from bdca_repro.solver.qp.kkt import ROUND_OFF, UNDERFLOW
from bdca_repro.solver.qp.matrices import SMALL, Matrix, as_dense

_DENSE_SHARE = 0.05  # of nonzeros, from which a Gram matrix is factorised faster as a dense one
_CERTAIN_MARGIN = 20.0  # beyond which a sample's loss is below 1e-8
_NO_LOSS_OF_MARGIN = 1e-6  # beside a gain of 1 in other samples
_LARGEST_BLUR = 0.01  # of the sample slopes, as round-off gives at a condition number of 1e14
_LOST_MARGIN = 45.0  # so far beyond the least margin, a sample's slope is in no digit of a sum
_LARGEST_CONVEXITY_TEST = 500  # variables; beyond, AᵀA costs more than the whole solve

_length = partial(linalg.norm, check_finite=False)  # whose squares, unlike NumPy's, never underflow


class _Gathered(NamedTuple):
    columns: Any  # in rising order
    block: Matrix
    gram: Matrix


class Loss(Smooth):
    """A subclass gives the mean loss, and its two derivatives, as functions of u = Ax.

    The first derivatives are the *sample slopes* s, so that the gradient is Aᵀs. For least squares
    they are the residuals, divided by m.
    """

    is_convex = True
    _pairing: Pairing | None
    largest_curvature: float  # of one sample's loss

    def __init__(self, A: Any, response_name: str, response: Any) -> None:
        self.A, self._names, self._pairing = samples.design_matrix(A), labels.of_columns(A), None
        self.m, self.n = self.A.shape
        self.rank = min(self.m, self.n)
        # The columns are measured by `minimize`, since A may change until then.
        squares = sum_of_squares(self.A if isinstance(self.A, np.ndarray) else self.A.data)
        if not math.isfinite(squares):
            samples.column_lengths(self.A, self._names)  # which names the entry
        if isinstance(self.A, np.ndarray):
            names = "A", response_name
            self._pairing = Pairing(type(self).__name__, names, self.A, squares, response)
        self.forget()

    def variables(self) -> Order:
        return Order("A.columns", self._names)

    def for_one_call(self) -> "Loss":
        if self._pairing:
            self._pairing.warn_if_broken()
        fresh = copy.copy(self)
        for learnt in ("_norms", "scales"):
            fresh.__dict__.pop(learnt, None)
        fresh._pairing = None
        fresh.forget()
        return fresh

    @cached_property
    def _norms(self) -> Array:
        return samples.column_lengths(self.A, self._names)

    @cached_property
    def scales(self) -> Array:
        return smooth.positive(self._norms * math.sqrt(self.largest_curvature / self.m))

    def forget(self) -> None:
        self._last = _Gathered(np.empty(0, int), self.A[:, :0], None)

    @abstractmethod
    def _value(self, u: Array) -> float: ...

    @abstractmethod
    def _slopes(self, u: Array) -> Array: ...

    @abstractmethod
    def _curvatures(self, u: Array) -> Array: ...

    @abstractmethod
    def _fixed_terms(self, u: Array) -> Array:
        """Return the sizes of the slopes' terms, apart from those that come from Ax."""

    @abstractmethod
    def _magnitude(self, u: Array, size_of_terms: float) -> float:
        """Return what the value's round-off is in proportion to, given a bound on ‖|A||x|‖."""

    def columns(self, chosen: Any) -> Matrix:
        return self.A[:, chosen]

    def _in_use(self, x: Array) -> tuple[Matrix, Array]:
        """Return some columns of A that cover x's support, and x's entries in them.

        Gathering columns is slow, and the last working set's mostly serve.
        """
        (columns, block, _), count = self._last, np.count_nonzero(x)
        if np.count_nonzero(x[columns]) == count:
            return block, x[columns]
        if 8 * count > self.n:
            return self.A, x
        return self.columns(x.nonzero()[0]), x[x.nonzero()[0]]

    def _size_of_terms(self, x: Array) -> float:
        """Bound ‖|A||x|‖. A BLAS would wake its threads for this, and leave them spinning."""
        return float((self._norms * np.abs(x)).sum())

    def linearise(self, x: Array) -> Tangent:
        block, entries = self._in_use(x)
        u = block @ entries
        magnitude = self._magnitude(u, self._size_of_terms(x))
        return Tangent(x, self._value(u), self.A.T @ self._slopes(u), magnitude, u)

    def term_bounds(self, here: Tangent) -> Array:
        """By the inequality of Cauchy and Schwarz."""
        return self._norms * self._size_of_slope_terms(here)

    def _size_of_slope_terms(self, here: Tangent) -> float:
        u = cast(Array, here.parts)
        of_u = self._curvatures(u).max() * self._size_of_terms(here.x)
        return float(_length(self._fixed_terms(u)) + of_u)

    def slope_error(self, here: Tangent, slopes: Array | None) -> float:
        """Return the distance of these sample slopes from those at x, as a share of their terms."""
        u, terms = cast(Array, here.parts), self._size_of_slope_terms(here)
        distance = 0.0 if slopes is None else _length(slopes - self._slopes(u))
        if terms < UNDERFLOW:
            return 0.0 if self._fits_exactly(u) and not distance else math.inf
        return float(distance / terms)

    def _fits_exactly(self, u: Array) -> bool:
        return False

    def gradient_and_terms(self, here: Tangent, slopes: Array | None) -> tuple[Array, Array]:
        """Return Aᵀs, and ‖a‖·‖s‖ for each column a. None stands for the slopes at x."""
        own = self._slopes(cast(Array, here.parts)) if slopes is None else slopes
        terms = self._norms * _length(own)
        if terms.max() < UNDERFLOW and own.any() and abs(self.A).max() > 0:
            terms += math.inf  # which no point passes with
        return here.gradient if slopes is None else self.A.T @ slopes, terms

    def cancellation(self, here: Tangent) -> float:
        """Return how many times as large the terms of Ax are as Ax and the response."""
        u = cast(Array, here.parts)
        size = _length(u) + self.m * _length(self._fixed_terms(u))
        return float(self._size_of_terms(here.x) / size) if self._fixed_terms(u).any() else 0.0

    def newton_model(self, here: Tangent) -> tuple[Array, Array]:
        """Return the samples' slopes and their curvatures, which are positive."""
        u = cast(Array, here.parts)
        return self._slopes(u), self._curvatures(u)

    def may_level_off(self, here: Tangent) -> bool:
        """Tell whether a small gradient at x leaves it in doubt that there is a minimum."""
        return False

    def levels_off(self, here: Tangent, columns: Any, d: Array) -> bool:
        """Tell whether Newton's step d shows a direction in which the loss falls for ever."""
        return False

    def restricted(self, here: Tangent, columns: Any) -> Restriction:
        block, u = self.columns(columns), cast(Array, here.parts)
        gram = self._gram_of(columns, block) if self.is_quadratic else None
        if (np.diff(columns) > 0).all():  # so that none stands twice
            self._last = _Gathered(columns, block, gram)
        if gram is None:
            return _RestrictedLoss(self, block, u, here.value)
        return Parabola(here.gradient[columns], gram)

    def _gram_of(self, columns: Any, block: Matrix) -> Matrix:
        """Return blockᵀ·block/m. A large working set shares most of it with the last one."""
        last = self._last
        if not (isinstance(block, np.ndarray) and len(last.columns) > SMALL):
            return gram_matrix(block) / self.m
        places = last.columns.searchsorted(columns).clip(None, len(last.columns) - 1)
        new = np.flatnonzero(last.columns[places] != columns)
        gram = last.gram.take(places, 0).take(places, 1)
        gram[new] = block[:, new].T @ block / self.m
        gram[:, new] = gram[new].T
        return gram

    def hessian_block(self, here: Tangent, rows: Any, columns: Any) -> Array:
        weighted = self.columns(rows) * self._curvatures(cast(Array, here.parts))[:, None]
        return as_dense(weighted.T @ (self.A if len(columns) == self.n else self.columns(columns)))

    def hessian_diagonal(self, here: Tangent) -> Array:
        if self.is_quadratic:
            return self._norms**2 / self.m
        A, weights = self.A, self._curvatures(cast(Array, here.parts))
        is_dense = isinstance(A, np.ndarray)
        return np.einsum("i,ij,ij->j", weights, A, A) if is_dense else weights @ (A * A)

    def as_functions(self) -> DC:
        def gradient(x: Array) -> Array:
            return self.A.T @ self._slopes(self.A @ x)

        return DC(lambda x: self._value(self.A @ x), gradient, lambda x: 0.0, np.zeros_like)


def _by_sample(A: Any, name: str, given: Any, values: Array) -> Array:
    """Return the values of a response in the order of A's rows."""
    return Order("A.index", labels.of_rows(A)).arranged(name, labels.of_entries(given), values)


class _RestrictedLoss(NamedTuple):
    loss: Loss
    block: Matrix
    u: Array
    value: float

    def change(self, d: Array) -> float:
        return self.loss._value(self.u + self.block @ d) - self.value

    def gradient(self, d: Array) -> Array:
        return self.block.T @ self.loss._slopes(self.u + self.block @ d)

    def hessian(self, d: Array) -> Matrix:
        return gram_matrix(
            self.block * np.sqrt(self.loss._curvatures(self.u + self.block @ d))[:, None]
        )


def gram_matrix(block: Matrix) -> Matrix:
    """Return blockᵀ·block, which is sparse only where that pays."""
    gram = block.T @ block
    if isinstance(gram, np.ndarray):
        return gram
    order = gram.shape[0]
    is_full = order <= LARGEST_ORDER or gram.nnz > _DENSE_SHARE * order**2
    return gram.toarray(order="C") if is_full else gram.tocsr()


class LeastSquares(Loss):
    """The loss ‖Ax − b‖²/(2m), for m samples.

    Parameters
    ----------
    A : array_like, sparse matrix or DataFrame, shape (m, n)
        In any units. For an intercept, add a column of ones. A float64 array is used in place, and
        each call to `minimize` reads it afresh.
    b : array_like, shape (m,)
        It is copied. A Series is matched to A's rows by its labels.

    Examples
    --------
    >>> from bdca_repro import Orthant, minimize
    >>> minimize(LeastSquares([[1, 0], [0, 1], [0, 0]], [2, -1, 5]), constraints=Orthant()).x
    array([2., 0.])
    """

    is_quadratic, largest_curvature = True, 1.0

    def __init__(self, A: Any, b: Any) -> None:
        super().__init__(A, "b", b)
        self.b = _by_sample(A, "b", b, samples.response(b, self.m))

    def _value(self, u: Array) -> float:
        return 0.5 * float((u - self.b) @ (u - self.b)) / self.m

    def _slopes(self, u: Array) -> Array:
        return (u - self.b) / self.m

    def _curvatures(self, u: Array) -> Array:
        return np.full(self.m, 1 / self.m)

    def _fixed_terms(self, u: Array) -> Array:
        return np.abs(self.b) / self.m

    def _magnitude(self, u: Array, size_of_terms: float) -> float:
        return float(np.linalg.norm(u - self.b) * (np.linalg.norm(self.b) + size_of_terms)) / self.m

    def _fits_exactly(self, u: Array) -> bool:
        return np.array_equal(u, self.b)

    def outweighs(self, concavity: Array) -> bool:
        is_cheap = self.n <= min(self.m, _LARGEST_CONVEXITY_TEST)
        if not is_cheap or (self._norms**2 < self.m * concavity).any():
            return False
        return smooth.is_semidefinite(factors.shifted(gram_matrix(self.A) / self.m, -concavity))


class Logistic(Loss):
    """The loss of logistic regression: the mean of log(1 + exp(−yᵢ·aᵢᵀx)), with yᵢ = ±1.

    Parameters
    ----------
    A : array_like, sparse matrix or DataFrame, shape (m, n)
        As for `LeastSquares`.
    y : array_like, shape (m,)
        Labels of two classes, of any type. The one that sorts last counts as +1.

    Examples
    --------
    >>> from bdca_repro import minimize
    >>> log_odds = minimize(Logistic(np.ones((4, 1)), ["no", "yes", "yes", "yes"])).x
    >>> np.exp(log_odds).round(9)
    array([3.])
    """

    is_quadratic, largest_curvature = False, 0.25

    def __init__(self, A: Any, y: Any) -> None:
        super().__init__(A, "y", y)
        self.y = _by_sample(A, "y", y, samples.signs_of_classes(y, self.m))

    def slope_error(self, here: Tangent, slopes: Array | None) -> float:
        """The slopes are bounded, so that at a huge x their terms would excuse any at all."""
        error, own = super().slope_error(here, slopes), self._slopes(cast(Array, here.parts))
        is_near = slopes is None or _length(slopes - own) <= _LARGEST_BLUR * _length(own)
        return error if is_near else max(error, 1.0)

    def may_level_off(self, here: Tangent) -> bool:
        return bool((self.y * cast(Array, here.parts)).max() > _CERTAIN_MARGIN)

    def levels_off(self, here: Tangent, columns: Any, d: Array) -> bool:
        """In the loss's exponential tail, Newton's step adds about 1 to the least margins."""
        block = self.columns(columns)
        gains, noise = self.y * (block @ d), ROUND_OFF * (abs(block) @ np.abs(here.x[columns] + d))
        return bool(gains.max() > 0.5 and (gains >= -(noise + _NO_LOSS_OF_MARGIN)).all())

    def newton_model(self, here: Tangent) -> tuple[Array, Array]:
        """Margins are capped, so that no slope underflows and no step is absurdly long."""
        margins = self.y * cast(Array, here.parts)
        u = self.y * np.minimum(margins, max(margins.min(), 0.0) + _LOST_MARGIN)
        curvatures = self._curvatures(np.maximum(self.y * u, -_CERTAIN_MARGIN))
        return self._slopes(u), np.maximum(curvatures, UNDERFLOW)

    def _chances_of_error(self, u: Array) -> Array:
        return np.exp(-np.logaddexp(0.0, self.y * u))

    def _value(self, u: Array) -> float:
        return float(np.logaddexp(0.0, -self.y * u).sum()) / self.m

    def _slopes(self, u: Array) -> Array:
        return -self.y * self._chances_of_error(u) / self.m

    def _curvatures(self, u: Array) -> Array:
        odds = np.exp(-np.abs(u))
        return odds / (self.m * (1 + odds) ** 2)

    def _fixed_terms(self, u: Array) -> Array:
        return self._chances_of_error(u) / self.m

    def _magnitude(self, u: Array, size_of_terms: float) -> float:
        """The 1 lets a run stall whose loss only creeps towards 0."""
        return 1 + self._value(u) + float(np.linalg.norm(self._fixed_terms(u))) * size_of_terms
