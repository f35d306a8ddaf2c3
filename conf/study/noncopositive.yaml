# @package noncopositive
# Figure 4: DCA against BDCA on matrices that are not copositive.
sizes: ${horn.sizes}
threshold_max_size: 2000  # the second criterion is run up to this size
mu: 1.9
gamma: 2.0
threshold: -1.0e-4  # on <Ax, x>

family:
  _target_: bdca_repro.benchmark.problems.copositivity.noncopositive
  mu: ${..mu}
  threshold: ${..threshold}
grid:
  criterion: [negative, threshold]
  n: ${either:${sizes},${..sizes}}
only: criterion == "negative" or n <= ${.threshold_max_size}
reading: copositivity
matrix: structured
