"""HiGHS alone, as a peer on linear programs and as an independent reader of their files."""

from pathlib import Path
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from bdca_repro.formats.parts import Program


def _read(path: Path) -> Any:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    return highs


def solve(path: Path) -> None:
    _read(path).run()


def reads_alike(path: Path, ours: Program) -> bool:
    """Tell whether HiGHS reads the same names, sense, costs, bounds, rows and sides, exactly."""
    lp, region = _read(path).getLp(), ours.constraints
    matrix, low, high = lp.a_matrix_, np.array(lp.row_lower_), np.array(lp.row_upper_)
    A = sparse.csc_array((matrix.value_, matrix.index_, matrix.start_), (len(low), lp.num_col_))
    equal = low == high
    above, below = ~equal & (high < np.inf), ~equal & (low > -np.inf)
    pairs: list[tuple[Any, Any]] = [
        (ours.names, lp.col_names_),
        (ours.maximise, lp.sense_ == highspy.ObjSense.kMaximize),
        (ours.constant, lp.offset_),
        (-ours.objective.q if ours.maximise else ours.objective.q, lp.col_cost_),
        (region.box.lower, lp.col_lower_),
        (region.box.upper, lp.col_upper_),
        (region.b_eq, high[equal]),
        (region.b_ub, np.r_[high[above], -low[below]]),
    ]
    matrices = [(region.A_eq, A[equal]), (region.A_ub, sparse.vstack([A[above], -A[below]]))]
    return all(np.array_equal(*pair) for pair in pairs) and not any(
        (sparse.csr_array(own) != theirs).nnz for own, theirs in matrices if theirs.shape[0]
    )
