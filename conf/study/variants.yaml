# @package variants
# Our solver's four named methods, on the instances and with the settings of the paper's studies.
sizes: [1000, 2000]
piece_count: 500
inertia: 0.5

_target_: bdca_repro.benchmark.studies.variants.Variants
grid:
  family: [horn, noncopositive, l1, linf, piecewise]
  n: ${either:${sizes},${..sizes}}
