# @package reading
# The best case: for each family, the interpretation in results/trial that fits the paper best.
# `make check` repeats the choice.
copositivity:
  line_7: subset
  ball: single
  active_tol: 0.0
  line_8: cut
  feasibility_tol: 1.0e-8
  reduction: backtracking
  skipped: ignored
  starts: uniform
l1:
  line_7: subset
  ball: single
  active_tol: 0.0
  line_8: cut
  feasibility_tol: 1.0e-8
  reduction: any
  skipped: accepted
  starts: uniform
linf: &box
  line_7: equal
  ball: single
  active_tol: 1.0e-8
  line_8: cut
  feasibility_tol: 0.0
  reduction: backtracking
  skipped: ignored
  starts: uniform
piecewise: *box
