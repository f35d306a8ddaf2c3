# @package curved
# The straight boost and the arc on sets with curved boundaries. See docs/arc.md.
sizes: [400]  # each is a square, and a multiple of 5
gamma: 20.0  # these two as in the paper's trust-region study
tol: 1.0e-8  # on |d| / |x|

_target_: bdca_repro.paper.curved_study.CurvedStudy
family: bdca_repro.benchmark.problems.curved.curved
grid:
  shape: [ball, balls, semidefinite]
  n: ${either:${sizes},${..sizes}}
