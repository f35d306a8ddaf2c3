# @package _global_
# Seconds of work, to try things out.
scale_name: quick
starts: 5
horn:
  sizes: [50, 100, 150]
  trace_size: ${nearest:50,${.grid.n}}
trsp:
  sizes: [50, 100, 150]
  trace_size: ${nearest:50,${.grid.n}}
piecewise:
  sizes: [20, 40, 60]
  pieces: [20, 40, 60]
variants:
  sizes: [50]
  piece_count: 20
curved:
  sizes: [25]
compare:
  sizes: [50]
  piece_count: 20
library:
  sizes: [10]
  piece_count: 5
  max_products: 400
  most_starts: 1
clustering:
  grid: {m: [100], d: [2], k: [3, 5]}
mds:
  grid: {m: [20], d: [2, 4]}
four_points:
  batch: 20
slices:
  at: 40
  instances: 3
  starts: 2
one_instance:
  repeats: 3
pilot:
  sizes: [20, 40]
  piecewise_sizes: [40, 60]
  pieces: [20, 40]
