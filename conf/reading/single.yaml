# @package reading
# One interpretation for all families: the one in results/trial whose misses have the smallest sum.
# `make check` repeats the choice.
copositivity: &single
  line_7: subset
  ball: single
  active_tol: 0.0
  line_8: cut
  feasibility_tol: 1.0e-8
  reduction: backtracking
  skipped: accepted
  starts: uniform
l1: *single
linf: *single
piecewise: *single
