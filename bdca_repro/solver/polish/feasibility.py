"""Find a feasible point, or a Farkas certificate that there is none."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bdca_repro.solver.candidate import Stop
from bdca_repro.solver.checks import Array
from bdca_repro.solver.memo import remembers_last_call
from bdca_repro.solver.polish.run import Run
from bdca_repro.solver.qp import convex, kkt, scaling
from bdca_repro.solver.qp.model import Constraints, Model
from bdca_repro.solver.verify import cancellation, certificates

# Violations below HiGHS's tolerance are magnified by this factor, which leaves round-off below it.
_MAGNIFICATION = 2.0**17
_BY_A_HAIR = (
    "No feasible point was found, nor a proof that there is none: the constraints may be "
    "inconsistent by a hair. Loosen them, or remove redundant rows."
)


class Feasibility(NamedTuple):
    """At most one field is set, and it has passed the verifier's check."""

    x: Array | None = None
    farkas: Array | None = None


def make_feasible(run: Run) -> None:
    """Leave the run at a feasible point, or end it because there is none.

    A point that is slightly off the rows is projected. HiGHS is asked if that fails, if the run has
    no point, or if the point is so large that it would pass on an empty set too.
    """
    problem, x = run.problem, run.x if run.candidate.has_point else run.candidate.start
    constraints = problem.constraints_at(x)
    if not run.candidate.has_point:
        is_feasible = False
    elif not (is_feasible := kkt.is_feasible(constraints, x)):
        x = convex.project(x, constraints).x
        if is_feasible := kkt.is_feasible(constraints, x):
            run.update(x=x, value=problem.value(x))
    if is_feasible and not cancellation.hides_rows(constraints, x):
        return

    found = end_if_empty(run)
    if is_feasible or found.farkas is not None:
        return
    if found.x is None:
        run.end(Stop.NO_FEASIBLE_POINT, _BY_A_HAIR, x=np.full(len(x), np.nan), value=np.inf)
    else:
        run.reopen()  # what it claimed was about another point
        run.begin_at(found.x, "HiGHS")


def end_if_empty(run: Run) -> Feasibility:
    """End the run if HiGHS finds a Farkas certificate, and return what it found."""
    found = _search(run.problem.constraints_at(run.candidate.start))
    if found.farkas is not None:
        detail = f"A weighted sum of {np.count_nonzero(found.farkas)} of the rows proves it."
        run.end(Stop.EMPTY_SET, detail, farkas=found.farkas, solved_by="HiGHS")
    return found


def fall_back_on_start(run: Run) -> None:
    """Give a run that was cut short before its first point its start, if that is feasible."""
    if not run.candidate.has_point:
        constraints = run.problem.constraints_at(run.candidate.start)
        if kkt.is_feasible(constraints, x := constraints.clip(run.candidate.start)):
            run.update(x=x, value=run.problem.value(x))


@remembers_last_call
def _search(constraints: Constraints) -> Feasibility:
    """Ask HiGHS. A very large point is returned only if nothing better is found."""
    scales, scaled = scaling.equilibrate(Model.feasibility(constraints))
    very_large = None
    for x, weights in _guesses(scaled):
        if certificates.proves_empty(constraints, weights * scales.rows):
            return Feasibility(farkas=weights * scales.rows)
        if kkt.is_feasible(constraints, x := x * scales.columns):
            if not cancellation.hides_rows(constraints, x):
                return Feasibility(x)
            very_large = x
    return Feasibility(very_large)


def _guesses(model: Model) -> Iterator[tuple[Array, Array]]:
    """Yield guesses at a feasible point and at the weights of a certificate, cheapest first."""
    given = model.constraints
    yield convex.solve(model).point.x, np.zeros(len(given.b))
    x, weights = _least_violation(given)
    yield x, weights
    if np.isfinite(x).all():
        # One round of iterative refinement: the same problem for the magnified correction to x.
        sides = (
            _MAGNIFICATION * side
            for side in (given.b - given.A @ x, given.lower - x, given.upper - x)
        )
        b, lower, upper = sides
        correction, weights = _least_violation(replace(given, b=b, lower=lower, upper=upper))
        yield given.clip(x + correction / _MAGNIFICATION), weights


def _least_violation(given: Constraints) -> tuple[Array, Array]:
    """Minimise the sum of the rows' violations. If it is positive, the duals are a certificate."""
    (m, n), slack = given.A.shape, sparse.eye_array(len(given.b), format="csr")
    A = sparse.hstack([sparse.csr_array(given.A), -slack, slack[:, given.equal]], format="csr")
    extra = m + given.equal.sum()
    lower, upper = np.r_[given.lower, np.zeros(extra)], np.r_[given.upper, np.full(extra, np.inf)]
    elastic = Constraints(A, given.b, given.equal, lower, upper)
    point = convex.solve(Model.linear(np.r_[np.zeros(n), np.ones(extra)], elastic)).point
    return point.x[:n], point.duals
