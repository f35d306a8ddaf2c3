# @package reading
# The plainest interpretation: line 7 as printed, exact comparisons, and the paper's bounds mended.
copositivity: &plain
  line_7: subset
  ball: single
  active_tol: 0.0
  line_8: cut
  feasibility_tol: 0.0
  reduction: backtracking
  skipped: ignored
  starts: uniform
l1: *plain
linf: *plain
piecewise: *plain
