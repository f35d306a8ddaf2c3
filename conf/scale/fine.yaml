# @package _global_
# Where the paper's text and captions give different grids, the finer one.
scale_name: fine
trsp:
  sizes: ${horn.sizes}
piecewise:
  sizes: [100, 150, 200, 250, 300, 350, 400, 450, 500, 550, 600, 650, 700, 750, 800, 850, 900, 950, 1000]
  pieces: ${piecewise.sizes}
