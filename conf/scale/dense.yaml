# @package _global_
# The part of the paper's sweeps on which the paper's algorithm is timed with dense products.
scale_name: dense
engine: literal
products: dense
starts: 20
horn:
  sizes: [1000, 2000]
trsp:
  sizes: ${horn.sizes}
thinning:  # leaves out the studies of rates and slices, which are not timed
  full_size: 1000  # every start is run at this n
  starts: 3  # at the other sizes
  slice_at: 500  # the piecewise slices n = 500 and m = 500
  slice_starts: 3
