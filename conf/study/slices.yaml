# @package slices
# Figures 10 and 11, and claim 13: one row and one column of the piecewise grid, with several
# instances in each cell.
at: 500  # the row and the column are those nearest to this
instances: 10
starts: 10  # for each instance

like: piecewise
grid:
  m: ${piecewise.grid.m}
  instance: ${count_to:${..instances}}
  n: ${piecewise.grid.n}
only: m == ${nearest:${.at},${.grid.m}} or n == ${nearest:${.at},${.grid.n}}
timed: false
