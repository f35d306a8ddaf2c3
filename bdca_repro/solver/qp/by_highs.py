"""HiGHS's simplex method, for linear programs."""

from typing import Any

import numpy as np
from scipy import sparse

from bdca_repro.solver import clock, interrupts
from bdca_repro.solver.errors import TimeIsUpError
from bdca_repro.solver.qp.faces import Face, Guess
from bdca_repro.solver.qp.model import Model

_OPTIONS = {
    "output_flag": False,
    "small_matrix_value": 1e-12,  # it drops smaller entries, and allows no lower limit
    # A hundredth of its defaults, so that the basis is right at the accuracy of our check.
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}
_ROW_WISE, _MINIMISE = 2, 1  # HiGHS's own codes


def loaded(model: Model) -> Any:
    """Return a HiGHS that holds the linear model."""
    import highspy

    given, highs = model.constraints, highspy.Highs()
    for name, value in (_OPTIONS | {"time_limit": max(0.0, clock.seconds_left())}).items():
        highs.setOptionValue(name, value)
    A, (m, n) = sparse.csr_array(given.A), given.A.shape
    sides = np.where(given.equal, given.b, -np.inf), given.b
    entries = A.indptr.astype(np.int32), A.indices.astype(np.int32), A.data
    columns, continuous = (model.q, given.lower, given.upper), np.zeros(n, np.int32)
    highs.passModel(n, m, A.nnz, _ROW_WISE, _MINIMISE, 0.0, *columns, *sides, *entries, continuous)
    return highs


def solve(model: Model) -> Guess | None:
    """Return an optimal basic solution of a linear model, or None if HiGHS finds none."""
    import highspy

    given, highs = model.constraints, loaded(model)
    interrupts.in_this_process(highs.run)
    status = highs.getModelStatus()
    if status == highspy.HighsModelStatus.kTimeLimit:
        raise TimeIsUpError
    if status != highspy.HighsModelStatus.kOptimal:
        return None

    solution, basis, basic = highs.getSolution(), highs.getBasis(), highspy.HighsBasisStatus.kBasic
    held, tight = (
        np.array([entry != basic for entry in statuses], bool)
        for statuses in (basis.col_status, basis.row_status)
    )
    duals = -np.array(solution.row_dual) * tight
    duals = np.where(given.equal, duals, np.maximum(duals, 0.0))
    return Guess(Face(held, tight), given.clip(np.array(solution.col_value)), duals)
