"""HiGHS's simplex method, for linear programs."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from bdca_repro.solver import clock, interrupts
from bdca_repro.solver.checks import Array
from bdca_repro.solver.errors import TimeIsUpError
from bdca_repro.solver.qp.faces import Face, Guess
from bdca_repro.solver.qp.model import Model

Answer = TypeVar("Answer")

_OPTIONS = {
    "output_flag": False,
    "threads": 1,  # its simplex method uses no more
    "small_matrix_value": 1e-12,  # it drops smaller entries, and allows no lower limit
    # A hundredth of its defaults, so that the basis is right at the accuracy of our check.
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}
_ROW_WISE, _MINIMISE = 2, 1  # HiGHS's own codes
_INFINITY = 1e20  # HiGHS takes a side of this size for an infinite one
_ORDINARY = 1e6  # a size of sides whose round-off is below the tolerances


class Outcome(NamedTuple):
    """The vectors are zero where HiGHS has none."""

    status: str  # "refused", or HiGHS's word in lower case, such as "optimal" or "unbounded"
    x: Array
    duals: Array  # with HiGHS's signs; a dual ray if the status is "infeasible" and one is wanted
    basis: Any = None


class Solver:
    """A linear model that can be solved again from its last basis, for other costs and bounds."""

    def __init__(self, model: Model, *, presolve: bool = True, wants_rays: bool = False) -> None:
        self._model, self._wants_rays = model, wants_rays
        self._options = _OPTIONS | ({} if presolve else {"presolve": "off"})
        self._by_unit: dict[float, Any] = {}

    def solve(self, cost: Array | None = None, box: tuple[Array, Array] | None = None) -> Outcome:
        """HiGHS ignores huge sides, which mostly stand for none, or refuses them.

        If that leaves no answer, x is measured in a unit so large that they become ordinary.
        """
        given, outcome = self._model.constraints, self._solve(1.0, cost, box)
        if outcome.status not in ("optimal", "infeasible", "timelimit"):
            sizes = np.abs(np.concatenate([given.b, *(box or (given.lower, given.upper))]))
            if (largest := sizes.max(where=sizes < np.inf, initial=0.0)) >= _INFINITY:
                return self._solve(2.0 ** math.ceil(math.log2(largest / _ORDINARY)), cost, box)
        return outcome

    def _solve(self, unit: float, cost: Array | None, box: tuple[Array, Array] | None) -> Outcome:
        if unit not in self._by_unit:
            self._by_unit[unit] = self._loaded(unit)
        if (highs := self._by_unit[unit]) is None:
            return self._refusal()
        n = len(self._model.q)
        columns = np.arange(n, dtype=np.int32)
        seconds = highs.getRunTime() + max(0.0, clock.seconds_left())
        statuses = [highs.setOptionValue("time_limit", seconds)]
        if box is not None:
            statuses.append(highs.changeColsBounds(n, columns, box[0] / unit, box[1] / unit))
        if cost is not None:
            statuses.append(highs.changeColsCost(n, columns, cost))
        if any(map(_is_error, statuses)):
            return self._refusal()
        return in_own_thread(partial(self._run, highs, unit))

    def _loaded(self, unit: float) -> Any:
        """Return a HiGHS that holds the model, or None if it refuses an option or the model."""
        import highspy

        given, highs = self._model.constraints, highspy.Highs()
        statuses = [highs.setOptionValue(name, value) for name, value in self._options.items()]
        A, (m, n) = sparse.csr_array(given.A), given.A.shape
        columns = self._model.q, given.lower / unit, given.upper / unit
        sides = np.where(given.equal, given.b, -np.inf) / unit, given.b / unit
        entries = A.indptr.astype(np.int32), A.indices.astype(np.int32), A.data
        arrays = *columns, *sides, *entries, np.zeros(n, np.int32)  # the last says "continuous"
        statuses.append(highs.passModel(n, m, A.nnz, _ROW_WISE, _MINIMISE, 0.0, *arrays))
        return None if any(map(_is_error, statuses)) else highs

    def _run(self, highs: Any, unit: float) -> Outcome:
        if _is_error(highs.run()):
            return self._refusal()
        m, n = self._model.constraints.A.shape
        status, solution = highs.getModelStatus().name[1:].lower(), highs.getSolution()
        x = unit * np.array(solution.col_value) if solution.value_valid else np.zeros(n)
        duals = np.array(solution.row_dual) if solution.dual_valid else np.zeros(m)
        if status == "infeasible" and self._wants_rays:
            answered, has_ray, ray = highs.getDualRay()
            duals = ray if has_ray and not _is_error(answered) else np.zeros(m)
        return Outcome(status, x, duals, highs.getBasis())

    def _refusal(self) -> Outcome:
        m, n = self._model.constraints.A.shape
        return Outcome("refused", np.zeros(n), np.zeros(m))


def _is_error(status: Any) -> bool:
    """A warning, say about a tiny entry that was dropped, leaves the answer to our own checks."""
    return bool(status.name == "kError")


def in_own_thread(call: Callable[[], Answer]) -> Answer:
    """Make a call that runs HiGHS, in a thread that ends with it.

    The first run in a thread fixes the number of HiGHS's workers there, and later runs that ask for
    another number fail. So a run in the user's thread would break their own use of HiGHS.
    """
    future: Future[Answer] = Future()

    def answer() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    thread = threading.Thread(target=answer)
    try:
        thread.start()
    except RuntimeError:  # there is no room for another thread
        return interrupts.in_this_process(call)
    try:
        interrupts.in_this_process(future.exception)
    finally:
        thread.join()  # even after Ctrl-C, so that no work is left behind
    return future.result()


def solve(model: Model) -> Guess | None:
    """Return an optimal basic solution of a linear model, or None if HiGHS finds none."""
    import highspy

    status, x, duals, basis = Solver(model).solve()
    if status == "timelimit":
        raise TimeIsUpError
    if status != "optimal" or not basis.valid:
        return None

    given, basic = model.constraints, highspy.HighsBasisStatus.kBasic
    held, tight = (
        np.array([entry != basic for entry in statuses], bool)
        for statuses in (basis.col_status, basis.row_status)
    )
    duals = -duals * tight
    duals = np.where(given.equal, duals, np.maximum(duals, 0.0))
    return Guess(Face(held, tight), given.clip(x), duals)
