# @package pilot
# The trial of interpretations: the paper's algorithm under every combination of these choices.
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

_target_: bdca_repro.paper.trial_study.Trial
grid:  # m is 0 for the quadratic problems; the piecewise one has the two lists above
  problem: [horn, negative, threshold, l1, linf]
  m: [0]
  n: ${either:${sizes},${..sizes}}
