"""The product of a dense matrix with a sparse vector, for the kernels."""

from bdca_repro.solver.checks import Array
from bdca_repro.solver.kernels.marks import Indices, called


@called
def add_rows(
    matrix: Array, rows: Indices, weights: Array, count: int, out: Array, width: int
) -> None:
    """Add Σ weights[k]·matrix[rows[k]], for k < count, to `out`. Rows are `width` entries long."""
    # Four rows at a time keep more loads from memory in flight, and `out` is written less often.
    for k in range(0, count - 3, 4):
        a, b = matrix[rows[k] * width :], matrix[rows[k + 1] * width :]
        c, d = matrix[rows[k + 2] * width :], matrix[rows[k + 3] * width :]
        wa, wb, wc, wd = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
        for j in range(width):
            out[j] += (wa * a[j] + wb * b[j]) + (wc * c[j] + wd * d[j])
    for k in range(count - count % 4, count):
        a, wa = matrix[rows[k] * width :], weights[k]
        for j in range(width):
            out[j] += wa * a[j]
