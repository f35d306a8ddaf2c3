# @package variants
# Our solver's DCA and its three straight boosts, with the paper's instances and settings.
sizes: [1000, 2000]
piece_count: 500
inertia: 0.5

_target_: bdca_repro.benchmark.studies.variants.Variants
grid:
  family: [horn, noncopositive, l1, linf, piecewise]
  n: ${either:${sizes},${..sizes}}
