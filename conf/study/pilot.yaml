# @package pilot
# Every combination of these choices, for the literal program.
choices:
  line_7: [subset, equal]
  ball: [single, faces]
  active_tol: [0.0, 1.0e-8]
  line_8: [cut, printed, shrink]
  feasibility_tol: [0.0, 1.0e-8]
  reduction: [backtracking, any]
  skipped: [ignored, reduced, accepted]
  starts: [uniform, cube]
sizes: [1000, 2000]
piecewise_sizes: [500, 1000]
pieces: [100, 500]
